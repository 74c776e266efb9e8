"""Makes a name of DOLFINx that the library lacks raise an error that says what to use."""

import opcode
import sys
from types import FrameType
from typing import Any

from vem_petsc.lacking.older import OLDER
from vem_petsc.lacking.table import LACKING

_PACKAGE = "vem_petsc"
_ADVICE = {
    ".".join(filter(None, (_PACKAGE, owner, name))): whose
    + ".".join(filter(None, (owner, name)))
    + ". "
    + advice
    for whose, table in (("DOLFINx's ", LACKING), ("DOLFINx's former ", OLDER))
    for owner, rows in table.items()
    for names, advice in rows.items()
    for name in names.split()
}


def explain_lacking(module_name: str) -> None:
    """Give a module those errors, and its classes too. Call it at the module's end."""
    module = sys.modules[module_name]
    own_look_up = vars(module).get("__getattr__")

    def look_up(name: str) -> Any:
        if (path := f"{module_name}.{name}") in _ADVICE:
            # `from module import name` would replace an AttributeError by a message of its own.
            kind = ImportError if _is_importing(sys._getframe(1)) else AttributeError  # noqa: SLF001
            raise kind(_message(path))
        if own_look_up is None:
            raise AttributeError(f"module {module_name!r} has no attribute {name!r}")
        return own_look_up(name)

    vars(module)["__getattr__"] = look_up
    for name, value in vars(module).items():
        owner = f"{module_name}.{name}"
        if isinstance(value, type) and owner.removeprefix(f"{_PACKAGE}.") in LACKING | OLDER:
            _explain_members(value, owner)


def _explain_members(cls: Any, owner: str) -> None:
    def look_up(self: object, name: str) -> Any:
        if (path := f"{owner}.{name}") in _ADVICE:
            raise AttributeError(_message(path))
        # Python's own error, which may come from within a property.
        return object.__getattribute__(self, name)

    cls.__getattr__ = look_up


def _is_importing(frame: FrameType) -> bool:
    return opcode.opname[frame.f_code.co_code[frame.f_lasti]] == "IMPORT_FROM"


def _message(path: str) -> str:
    return f"{_PACKAGE} lacks {_ADVICE[path]}".replace("`", "")


class _LackingModules:
    """The last of Python's finders: `import package.module` never asks the package."""

    @staticmethod
    def find_spec(name: str, *where: object) -> None:
        if name in _ADVICE:
            raise ModuleNotFoundError(_message(name), name=name)


sys.meta_path.append(_LackingModules)  # type: ignore[arg-type]
