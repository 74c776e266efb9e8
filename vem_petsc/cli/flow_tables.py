"""The [flow] and [boundary] tables of a case file."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from vem_petsc.cli.entry import Entry, Vector
from vem_petsc.cli.formula import Formula
from vem_petsc.cli.syntax import EVERY_VARIABLE, SHEAR_RATE
from vem_petsc.element import MAX_DEGREE, MAX_INNER_DEGREE
from vem_petsc.flow.statement import DEFAULT_DEGREE
from vem_petsc.forms.options import MAX_LOAD_DEGREE

KEYS = (
    "equations",
    "degree",
    "viscosity",
    "permeability",
    "force",
    "stress",
    "load_degree",
    "inner_degree",
    "density",
    "depth",
)
EQUATIONS = ("stokes", "brinkman", "navier-stokes")

_PLAIN = ("no-slip", "slip", "outflow")
_WITH_VALUE = ("velocity", "flow_rate", "traction", "pressure", "periodic", "slip_length")
_OPEN = ("traction", "pressure")

Scalar = Formula | float
Tensor = tuple[Vector, ...]
T = TypeVar("T")


@dataclass(frozen=True)
class FlowTable:
    """The equations and their data. A dict holds a value for each cell tag."""

    equations: str
    degree: int
    viscosity: Scalar | dict[str, Scalar]
    permeability: Scalar | Tensor | dict[str, Scalar | Tensor] | None
    force: Vector | dict[str, Vector]
    stress: str
    load_degree: int | None
    inner_degree: int | None
    density: float
    depth: float | None

    @property
    def has_shear_law(self) -> bool:
        """Whether the viscosity depends on the shear rate."""
        given = self.viscosity.values() if isinstance(self.viscosity, dict) else [self.viscosity]
        return any(isinstance(value, Formula) and value.uses(SHEAR_RATE) for value in given)


@dataclass(frozen=True)
class Condition:
    """A boundary condition. A periodic one has a partner, and its pressure drop as the value."""

    boundary: str
    kind: str
    value: Formula | Vector | None = None
    partner: str | None = None
    backflow: bool = False

    @property
    def is_at_rest(self) -> bool:
        """Whether it gives a velocity or a flow rate of plain zeros."""
        parts = self.value if isinstance(self.value, tuple) else [self.value]
        return self.kind in ("velocity", "flow_rate") and all(
            part is not None and part.is_constant and part.number() == 0 for part in parts
        )


def read_flow_table(table: Entry) -> FlowTable:
    """Check [flow], and fill in its defaults."""
    equations = table.only(KEYS)["equations"].otherwise("stokes").choice(EQUATIONS)
    viscosity, permeability = table["viscosity"], table["permeability"]
    if permeability and equations == "stokes":
        permeability.refuse('Stokes flow has none; set equations = "brinkman"')
    porous = permeability or equations == "brinkman"
    force, load_degree = table["force"].otherwise([0, 0]), table["load_degree"]
    degree, inner = (
        table["degree"].integer(2, MAX_DEGREE) if table["degree"] else DEFAULT_DEGREE,
        table["inner_degree"],
    )
    return FlowTable(
        equations=equations,
        degree=degree,
        viscosity=_by_tag(viscosity, lambda entry: entry.formula(EVERY_VARIABLE)),
        permeability=_by_tag(permeability, _permeability) if porous else None,
        force=_by_tag(force, Entry.vector),
        stress=table["stress"].otherwise("gradient").choice(("gradient", "symmetric")),
        load_degree=load_degree.integer(0, MAX_LOAD_DEGREE) if load_degree else None,
        inner_degree=inner.integer(degree, MAX_INNER_DEGREE) if inner else None,
        density=table["density"].otherwise(1).positive(),
        depth=table["depth"].positive() if table["depth"] else None,
    )


def read_boundary_table(table: Entry) -> tuple[Condition, ...]:
    """The conditions in the file's order, since the later one wins a shared edge."""
    if not table.items():
        table.refuse('no condition is given; default = "no-slip" puts a wall on every edge')
    conditions = tuple(_condition(name, entry) for name, entry in table.items())
    for condition in conditions:
        if condition.partner is not None and table[condition.partner]:
            table[condition.partner].refuse(
                f"it is periodic with {condition.boundary!r}, and takes no entry of its own"
            )
    return conditions


def _by_tag(entry: Entry, read: Callable[[Entry], T]) -> T | dict[str, T]:
    if not isinstance(entry.value, dict):
        return read(entry)
    if not entry.items():
        entry.refuse("the table names no cell tag")
    return {tag: read(value) for tag, value in entry.items()}


def _permeability(entry: Entry) -> Scalar | Tensor:
    if isinstance(entry.value, list):
        what = "a number, a formula, or a tensor [[kxx, kxy], [kxy, kyy]]"
        if not all(isinstance(row, list) for row in entry.value):
            entry.expected(what)
        return tuple(row.vector() for row in entry.list(what, 2))
    return math.inf if entry.value == math.inf else entry.formula()


def _condition(boundary: str, entry: Entry) -> Condition:
    if isinstance(entry.value, str):
        if entry.value in _WITH_VALUE:
            entry.refuse(f"{entry.value} needs a value: write {{ {entry.value} = ... }}")
        return Condition(boundary, entry.choice(_PLAIN, "condition"))
    if not isinstance(entry.value, dict):
        entry.expected('"no-slip", "slip", "outflow", or a table such as { velocity = [1, 0] }')
    kind = entry.only((*_WITH_VALUE, "pressure_drop", "backflow")).one_of(_WITH_VALUE)
    if entry["backflow"] and kind not in _OPEN:
        entry["backflow"].refuse(f"this goes with {' or '.join(_OPEN)}, not with {kind}")
    if kind == "periodic":
        drop = entry["pressure_drop"].otherwise(0).formula("t")
        return Condition(boundary, kind, drop, entry[kind].tag())
    if entry["pressure_drop"]:
        entry["pressure_drop"].refuse(f"this goes with periodic, not with {kind}")
    if kind == "flow_rate":
        return Condition(boundary, kind, entry[kind].formula("t"))
    value = entry[kind].formula() if kind in ("pressure", "slip_length") else entry[kind].vector()
    return Condition(boundary, kind, value, backflow=entry["backflow"].otherwise(False).boolean())
