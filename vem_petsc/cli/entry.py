"""A value of a case file, with the key that messages name it by."""

import math
import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn, TypeAlias

from vem_petsc.cli.formula import Formula
from vem_petsc.cli.suggest import shortened, unknown
from vem_petsc.cli.syntax import EVERY_VARIABLE, SHEAR_RATE, Node, parse, variable
from vem_petsc.errors import InputError
from vem_petsc.io.paths import user_path

Vector = tuple[Formula, ...]
# TOML also has dates and times, which every method refuses.
Toml: TypeAlias = float | str | list["Toml"] | dict[str, "Toml"] | None


@dataclass(frozen=True)
class Entry:
    """Anything that TOML holds, or None for a key that is absent.

    Each method returns the value as one type, or raises an `InputError` that names the key.
    `names` are those that formulas may use; all entries of a case share them.
    """

    value: Toml
    key: str
    names: dict[str, Node]

    def __bool__(self) -> bool:
        return self.value is not None

    def __getitem__(self, name: str) -> "Entry":
        shown = name if re.fullmatch(r"[\w-]{1,60}", name) else repr(shortened(name))
        return Entry(self._table().get(name), f"{self.key}.{shown}".lstrip("."), self.names)

    def otherwise(self, default: Toml) -> "Entry":
        """This entry, or the default under the same key if it is absent."""
        return self if self else Entry(default, self.key, self.names)

    def refuse(self, reason: str) -> NoReturn:
        """Raise an `InputError` that starts with the key."""
        raise InputError(f"{self.key}: {reason}" if self.key else reason)

    def expected(self, what: str) -> NoReturn:
        """Refuse the value, or its absence, and say what belongs here."""
        if not self:
            raise InputError(f"{self.key} is missing; it takes {what}")
        self.refuse(f"expected {what}, found {_described(self.value)}")

    def items(self) -> list[tuple[str, "Entry"]]:
        """The entries of a table whose keys the user chooses."""
        return [(name, self[name]) for name in self._table()]

    def only(self, names: Collection[str]) -> "Entry":
        """This table, if it has no other keys than these."""
        for name in self._table():
            if name not in names:
                self.refuse(unknown("key", name, names))
        return self

    def one_of(self, names: Collection[str]) -> str:
        """Which one of these keys the table has."""
        present = [name for name in names if self[name]]
        if len(present) != 1:
            found = f", not {' and '.join(present)}" if present else ""
            self.refuse(f"give one of {', '.join(names)}{found}")
        return present[0]

    def list(self, what: str, length: int | None = None) -> tuple["Entry", ...]:
        """The items, keyed as `key[i]`; `what` describes the list for messages."""
        if not isinstance(self.value, list) or length not in (None, len(self.value)):
            self.expected(what)
        return tuple(Entry(v, f"{self.key}[{i}]", self.names) for i, v in enumerate(self.value))

    def boolean(self) -> bool:
        """TOML's true or false; 0 and 1 do not count."""
        if not isinstance(self.value, bool):
            self.expected("true or false")
        return self.value

    def integer(self, least: int, most: int) -> int:
        """A whole number within inclusive bounds; 1e3 and "2^10" count too."""
        value = self.number() if isinstance(self.value, str) else self.value
        number = (
            value if isinstance(value, int | float) and not isinstance(value, bool) else math.nan
        )
        if not (least <= number <= most and number % 1 == 0):
            self.expected(f"a whole number from {least} to {most}")
        return int(number)

    def text(self, what: str = "a name") -> str:
        """A string, stripped, that is not blank and has no control characters."""
        if not isinstance(self.value, str) or not self.value.strip():
            self.expected(f"{what} in quotes")
        if re.search(r"[\x00-\x1f]", self.value):
            self.refuse(f"{self.value[:60]!r} holds a control character; in a path write /, not \\")
        return self.value.strip()

    def tag(self) -> str:
        """The name or the number of a boundary."""
        return str(self.integer(0, 2**62)) if type(self.value) is int else self.text()

    def choice(self, choices: Collection[str], kind: str = "value") -> str:
        """One of these words; for another, the message suggests the nearest."""
        word = self.text(f"one of {', '.join(choices)}")
        if word not in choices:
            self.refuse(unknown(kind, word, choices))
        return word

    def path(self, suffixes: Iterable[str] = ()) -> Path:
        """A path with / or a backslash between its parts, and one of these suffixes if any."""
        text = self.text("a path").replace("\\", "/")
        try:
            path = user_path(text)
        except InputError as error:
            self.refuse(str(error))
        if suffixes and path.suffix.lower() not in suffixes:
            self.refuse(f"{path.name!r} must end in {' or '.join(suffixes)}")
        return path

    def formula(self, variables: Collection[str] = "xyt") -> Formula:
        """A number or a formula in some of these variables."""
        if isinstance(self.value, int | float) and not isinstance(self.value, bool):
            if not abs(self.value) < 1.7e308:
                self.expected("a finite number")
            tree = Node(float(self.value))
        elif isinstance(self.value, str):
            rate = {SHEAR_RATE: variable(SHEAR_RATE)} if SHEAR_RATE in variables else {}
            try:
                tree = parse(self.value, rate | self.names)
            except InputError as error:
                self.refuse(str(error))
        else:
            self.expected("a number or a formula in quotes" if variables else "a number")
        for name in EVERY_VARIABLE:
            if name in tree.variables and name not in variables:
                self.refuse(f"this value cannot depend on {name}")
        formula = Formula(tree, self.key)
        return Formula(Node(formula.number()), self.key) if formula.is_constant else formula

    def condition(self) -> Formula:
        """A formula in x and y that is true or false, or the constant 1 for everywhere."""
        formula = self.formula("xy")
        if not formula.is_condition and formula.tree != Node(1.0):
            self.expected('a condition on x and y, such as "near(x, 0) and y < 1"')
        return formula

    def vector(self) -> Vector:
        """Two formulas in x, y and t."""
        return tuple(e.formula() for e in self.list("a list of two components", 2))

    def number(self) -> float:
        """A finite number, which may be written as a constant formula such as "pi/2"."""
        return self.formula("").number()

    def positive(self) -> float:
        """A `number` above zero."""
        if not 0 < (number := self.number()) < math.inf:
            self.expected("a positive number")
        return number

    def point(self) -> tuple[float, float]:
        """Two numbers, [x, y]."""
        x, y = self.list("a point [x, y]", 2)
        return x.number(), y.number()

    def points(self, length: int | None = None) -> tuple[tuple[float, float], ...]:
        """A list of `point`s, of this length if one is given."""
        what = f"a list of {length or 'some'} points, as in [[0, 0], [2, 1]]"
        return tuple(entry.point() for entry in self.list(what, length))

    def _table(self) -> dict[str, Toml]:
        if self.value is not None and not isinstance(self.value, dict):
            self.expected("a table")
        return self.value or {}


def _described(value: Toml) -> str:
    if isinstance(value, dict):
        return "a table"
    if isinstance(value, list):
        return f"a list of {len(value)}"
    if isinstance(value, int) and abs(value) > 10**30:
        return "a huge number"
    return repr(shortened(value)) if isinstance(value, str) else str(value).lower()
