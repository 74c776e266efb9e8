"""`--set KEY=VALUE`, which changes a case before it is read."""

import json
import re
import tomllib
from collections.abc import Sequence
from typing import Any

from vem_petsc.cli.case import parse_toml
from vem_petsc.cli.suggest import shortened, unknown
from vem_petsc.errors import InputError, blaming

_NAME = r'(?:[\w-]+|"[^"]+")'
_SETTING = re.compile(rf"\s*({_NAME}(?:\.{_NAME}|\[\d{{1,9}}\])*)\s*=\s*(\S.*)")
_PART = re.compile(r'\[(\d+)\]|([\w-]+)|"([^"]+)"')


def overridden(text: str, settings: Sequence[str]) -> str:
    """The text of the case that is solved, which is also what its checkpoints remember."""
    if not settings:
        return text
    case = parse_toml(text)
    for setting in settings:
        with blaming(f"--set {shortened(setting)!r}"):
            _set(case, setting)
    try:
        return "".join(f"{_as_toml(key)} = {_as_toml(value)}\n" for key, value in case.items())
    except RecursionError:
        raise InputError("its lists or tables are nested too deeply") from None


def _as_toml(value: object) -> str:
    """Inline. Libraries reorder a table's entries, but of two conditions the later wins."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_as_toml(k)} = {_as_toml(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_as_toml, value)) + "]"
    if isinstance(value, str | bool):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")
    return str(value)


def _set(case: dict[str, Any], setting: str) -> None:
    if not (found := _SETTING.fullmatch(setting)):
        raise InputError("write KEY=VALUE, as in flow.viscosity=0.01")
    path = [int(i) if i else plain or quoted for i, plain, quoted in _PART.findall(found[1])]
    value = _value(found[2].strip())
    if len(path) == 1 and not isinstance(value, dict):
        path.insert(0, "define")
    holder: Any = case
    for part in path[:-1]:
        _require_place(holder, part)
        holder = holder.setdefault(part, {}) if isinstance(holder, dict) else holder[part]
    _require_place(holder, path[-1])
    # No formula could use a new name, so it is a slip that would change nothing.
    if path[0] == "define" and len(path) == 2 and path[1] not in holder:
        known = unknown("name", str(path[1]), holder) if holder else "the case has no names"
        raise InputError(f"[define]: {known}. Give other keys in full, as in flow.viscosity")
    holder[path[-1]] = value


def _require_place(holder: object, part: int | str) -> None:
    if isinstance(part, int) and not (isinstance(holder, list) and part < len(holder)):
        raise InputError(f"the case has no item [{part}] there; lists count from 0")
    if isinstance(part, str) and not isinstance(holder, dict):
        raise InputError(f"what stands before {part!r} is no table")


def _value(text: str) -> object:
    """The shell removes quotes, so what is no TOML is a word, a path or a formula."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        if text[0] in "[{":
            raise InputError(
                "this is no list or table of TOML; keep the shell from its quotes"
            ) from None
        return text
