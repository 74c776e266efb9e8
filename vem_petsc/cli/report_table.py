"""The [report] table of a case file."""

from dataclasses import dataclass
from typing import Any

from vem_petsc.cli.entry import Entry
from vem_petsc.errors import InputError
from vem_petsc.flow.coefficients import Reference, checked_reference
from vem_petsc.flow.wanted import Point

KEYS = (
    *("force", "flux", "points", "permeability", "stream_function", "estimates"),
    *("torque", "pressure", "sections", "reference", "strouhal"),
)


@dataclass(frozen=True)
class ReportTable:
    """What the summary holds beyond norms and costs. A `reference` gives coefficients."""

    force: tuple[str, ...]
    flux: tuple[str, ...]
    points: tuple[Point, ...]
    permeability: bool
    permeability_tensor: bool
    stream_function: bool
    estimates: bool
    torque: dict[str, Point]
    pressure: tuple[str, ...]
    sections: dict[str, tuple[Point, ...]]
    reference: Reference | None
    strouhal: tuple[str, ...]

    def named(self) -> dict[str, Any]:
        """The arguments that summaries, histories, estimates and tolerances share."""
        keys = "force", "flux", "torque", "pressure", "sections"
        return {key: getattr(self, key) for key in keys}


def read_report_table(table: Entry, unsteady: bool) -> ReportTable:
    """Check [report]. A boundary that is named twice counts once."""
    strouhal = _boundaries(table.only(KEYS)["strouhal"])
    force = tuple(dict.fromkeys(_boundaries(table["force"]) + strouhal))
    if strouhal and not unsteady:
        table["strouhal"].refuse("this needs a [time] table")
    if strouhal and not table["reference"]:
        table["strouhal"].refuse("this needs the scales, reference = { speed = ..., length = ... }")
    if table["reference"] and not force:
        table["reference"].refuse("these scales are for coefficients; name boundaries in force")
    permeability = table["permeability"].otherwise(False)
    if not (isinstance(permeability.value, bool) or permeability.value == "tensor"):
        permeability.expected('true, false or "tensor"')
    return ReportTable(
        force,
        _boundaries(table["flux"]),
        table["points"].otherwise([]).points(),
        permeability.value is True,
        permeability.value == "tensor",
        table["stream_function"].otherwise(False).boolean(),
        table["estimates"].otherwise(True).boolean(),
        _axes(table["torque"]),
        _boundaries(table["pressure"]),
        {name: ends.points(2) for name, ends in table["sections"].items()},
        _reference(table["reference"]) if table["reference"] else None,
        strouhal,
    )


def _reference(table: Entry) -> Reference:
    direction = table.only(Reference._fields)["direction"].otherwise([1, 0]).point()
    speed, length = table["speed"].positive(), table["length"].positive()
    try:
        return checked_reference(speed, length, direction)
    except InputError as error:
        table.refuse(str(error))


def _axes(entry: Entry) -> dict[str, Point]:
    if isinstance(entry.value, dict):
        return {name: about.point() for name, about in entry.items()}
    return dict.fromkeys(_boundaries(entry), (0.0, 0.0))


def _boundaries(entry: Entry) -> tuple[str, ...]:
    return tuple(dict.fromkeys(e.tag() for e in entry.otherwise([]).list("a list of boundaries")))
