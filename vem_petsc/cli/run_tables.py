"""The tables of a case file that say how to run it."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path

from vem_petsc.cli.entry import Entry, Vector
from vem_petsc.cli.formula import Formula
from vem_petsc.cli.mesh_table import MAX_CELLS
from vem_petsc.flow.accuracy.adapting import LEAST_TOLERANCE
from vem_petsc.flow.stepping import SCHEMES, default_scheme
from vem_petsc.flow.steps import controlled

MAX_STEPS = 10**9

KEYS = {
    "time": ("end", "step", "tolerance", "scheme", "start", "initial"),
    "accuracy": ("tolerance", "max_cells"),
    "exact": ("velocity", "pressure"),
    "checkpoint": ("file", "every", "minutes"),
}


@dataclass(frozen=True)
class TimeTable:
    """The steps. `initial` is a velocity, or "steady"."""

    end: float = field(compare=False)
    step: float | None
    tolerance: float | None
    scheme: str
    start: float
    initial: Vector | str


@dataclass(frozen=True)
class AccuracyTable:
    """What the mesh is refined for, and how far."""

    tolerance: float
    max_cells: int | None


@dataclass(frozen=True)
class ExactTable:
    """The fields that errors are measured against."""

    velocity: Vector | None
    pressure: Formula | None


@dataclass(frozen=True)
class CheckpointTable:
    """Where the state is saved, and after how many steps or minutes."""

    file: Path
    every: int | None
    minutes: float


def read_time_table(table: Entry, has_shear_law: bool) -> TimeTable:
    """Check [time], which has either a step or a tolerance."""
    start = table.only(KEYS["time"])["start"].otherwise(0).number()
    end, step, tolerance = table["end"].number(), None, None
    if end <= start:
        table["end"].refuse(f"it must be later than the start, {start:g}")
    if bool(table["step"]) == bool(table["tolerance"]):
        table.refuse("give either a step or a tolerance, and not both")
    if table["step"]:
        step = _whole_steps(table["step"], end - start)
    else:
        tolerance = _relative(table["tolerance"], controlled.LEAST_TOLERANCE)
    scheme = table["scheme"].otherwise(default_scheme(step, has_shear_law)).choice(SCHEMES)
    initial = table["initial"].otherwise([0, 0])
    if initial.value == "steady" and start != 0:
        initial.refuse("the steady flow is that of t = 0, so the start must be 0")
    is_word = isinstance(initial.value, str)
    first = initial.choice(["steady"]) if is_word else initial.vector()
    return TimeTable(end, step, tolerance, scheme, start, first)


def _whole_steps(entry: Entry, span: float) -> float:
    step = entry.positive()
    if span / step > MAX_STEPS:
        entry.refuse(f"that makes more than {MAX_STEPS} steps")
    if abs(math.remainder(span / step, 1)) > 1e-6:
        entry.refuse(f"that makes {span / step:.8g} steps, not a whole number")
    return step


def _relative(entry: Entry, least: float) -> float:
    if not least <= (tolerance := entry.positive()) < 1:
        entry.refuse(f"it is relative, and must be from {least:g} to below 1")
    return tolerance


def read_accuracy_table(table: Entry, unsteady: bool) -> AccuracyTable:
    """Check [accuracy], which only a steady case may have."""
    most = table.only(KEYS["accuracy"])["max_cells"]
    tolerance = _relative(table["tolerance"], LEAST_TOLERANCE)
    if unsteady:
        table.refuse("this is for steady flow, and the case has a [time] table")
    return AccuracyTable(tolerance, most.integer(1, MAX_CELLS) if most else None)


def read_exact_table(table: Entry) -> ExactTable:
    """Check [exact], in which either field may be absent."""
    velocity, pressure = table.only(KEYS["exact"])["velocity"], table["pressure"]
    return ExactTable(
        velocity.vector() if velocity else None, pressure.formula() if pressure else None
    )


def read_checkpoint_table(table: Entry, unsteady: bool) -> CheckpointTable:
    """Check [checkpoint], which only a run in time may have."""
    table.only(KEYS["checkpoint"])
    if not unsteady:
        table.refuse("this needs a [time] table")
    return CheckpointTable(
        table["file"].path([".h5", ".hdf5"]),
        table["every"].integer(1, MAX_STEPS) if table["every"] else None,
        table["minutes"].otherwise(10).positive(),
    )


def read_petsc_table(table: Entry) -> dict[str, str]:
    """The options as PETSc takes them: names in lower case, and "" for a flag that is set."""
    options = {}
    for name, entry in table.items():
        if not re.fullmatch(r"-?[A-Za-z]\w{0,200}", name, re.ASCII):
            entry.refuse("this is not the name of a PETSc option")
        if not isinstance(entry.value, str | int | float):
            entry.expected("a number, a word in quotes, true or false")
        value = entry.value
        if isinstance(value, bool):
            # To PETSc an option without a value is true, and -ksp_view true names a file.
            value = "" if value else "false"
        elif isinstance(value, float) and value.is_integer() and abs(value) < 2**31:
            value = int(value)
        elif isinstance(value, str) and value:
            value = entry.text("a word")
        options[name.lstrip("-").lower()] = str(value)
    return options
