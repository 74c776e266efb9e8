"""PETSc options: the command line overrides a problem's own, and those override our defaults."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from vem_petsc.errors import InputError
from vem_petsc.parallel.start import PETSc

_TRUTH = {"": True, "1": True, "true": True, "yes": True, "on": True}
_TRUTH |= {"0": False, "false": False, "no": False, "off": False}
_OUR_KEYS = ("vem_solver", "vem_reduce", "vem_reuse_jacobian")


class Options:
    """What the user has set for one problem.

    Attributes:
        given: By key, without the prefix.
    """

    def __init__(self, own: Mapping[str, Any] | None, prefix: str | None) -> None:
        self.prefix = prefix or ""
        self._own = {
            str(key).lstrip("-").lower(): _text(value)
            for key, value in (own or {}).items()
            # PETSc would take "false" for the name of a viewer.
            if value is not False or not re.search(r"monitor|view|converged_reason", str(key))
        }
        self.given = dict(self._own)
        for key, value in PETSc.Options().getAll().items():
            if key.startswith(self.prefix):
                self.given[key.removeprefix(self.prefix).lower()] = _text(value)
        for key in self.given:
            if key.startswith("vem_") and key not in _OUR_KEYS:
                raise InputError(f"there is no option -{key}; there are -{', -'.join(_OUR_KEYS)}")

    def choice(self, key: str, allowed: tuple[str, ...]) -> str:
        """One of our own options; the first value is the default."""
        value = self._read(key, allowed[0])
        if value not in allowed:
            raise InputError(f"-{key} must be one of {', '.join(allowed)}, not {value!r}")
        return value

    def flag(self, key: str, default: bool) -> bool:
        value = self._read(key, _text(default))
        if value not in _TRUTH:
            raise InputError(f"-{key} must be true or false, not {value!r}")
        return _TRUTH[value]

    def any_of(self, *starts: str) -> list[str]:
        return [key for key in self.given if key.startswith(starts)]

    @contextmanager
    def applied(self, defaults: Mapping[str, Any]) -> Iterator[None]:
        """Lend options to PETSc's database, so that they reach no other problem."""
        database = PETSc.Options(self.prefix or None)
        wanted = {key: _text(value) for key, value in defaults.items()} | self._own
        lent = [key for key in wanted if not database.hasName(key)]
        for key in lent:
            database.setValue(key, wanted[key] or None)
        try:
            yield
        finally:
            for key in lent:
                database.delValue(key)

    def _read(self, key: str, default: str) -> str:
        # Asking the database tells -options_left that the option was used.
        PETSc.Options(self.prefix or None).hasName(key)
        return self.given.get(key, default).lower()


def prefixed(prefix: str, options: Mapping[str, Any]) -> dict[str, Any]:
    return {prefix + key: value for key, value in options.items()}


def has(package: str) -> bool:
    return bool(PETSc.Sys.hasExternalPackage(package))


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return "" if value is None else str(value)
