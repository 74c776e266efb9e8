"""The [output] table of a case file."""

from dataclasses import dataclass
from pathlib import Path

from vem_petsc.cli.entry import Entry
from vem_petsc.cli.profiles import Profile, read_profile
from vem_petsc.cli.run_tables import MAX_STEPS
from vem_petsc.io.plots import FORMATS
from vem_petsc.io.subdivided import MAX_SUBDIVISIONS

KEYS = (
    *("file", "subdivisions", "plot", "plot_field", "plot_limits", "profiles"),
    *("history", "history_plot", "every"),
)


@dataclass(frozen=True)
class OutputTable:
    """The files to write. A series gets `every` so many steps."""

    file: Path | None
    subdivisions: int
    plot: Path | None
    plot_field: str
    plot_limits: tuple[float, ...] | None
    history: Path | None
    history_plot: Path | None
    every: int
    profiles: tuple[Profile, ...]

    def files(self) -> dict[str, Path | None]:
        """By their keys."""
        keys = "file", "plot", "history", "history_plot"
        files = {f"output.{key}": getattr(self, key) for key in keys}
        return files | {f"{profile.key}.file": profile.file for profile in self.profiles}


def read_output_table(table: Entry, unsteady: bool) -> OutputTable:
    """Check [output]. A run in time needs a .pvd file, and only it has a history."""
    table.only(KEYS)
    for entry in (table["history"], table["history_plot"], table["every"]):
        if entry and not unsteady:
            entry.refuse("this needs a [time] table")
    if table["plot_limits"] and not table["plot"]:
        table["plot_limits"].refuse("this needs a plot")
    if table["subdivisions"] and not table["file"]:
        table["subdivisions"].refuse("this needs a file")
    suffixes = [".pvd"] if unsteady else [".pvd", ".pvtu", ".vtu"]
    return OutputTable(
        table["file"].path(suffixes) if table["file"] else None,
        table["subdivisions"].otherwise(0).integer(0, MAX_SUBDIVISIONS),
        table["plot"].path(FORMATS) if table["plot"] else None,
        table["plot_field"].otherwise("speed").choice(("speed", "pressure", "vorticity")),
        _limits(table["plot_limits"]) if table["plot_limits"] else None,
        table["history"].path([".csv"]) if table["history"] else None,
        table["history_plot"].path(FORMATS) if table["history_plot"] else None,
        table["every"].otherwise(1).integer(1, MAX_STEPS),
        tuple(map(read_profile, table["profiles"].otherwise([]).list("a list of tables"))),
    )


def _limits(entry: Entry) -> tuple[float, ...]:
    left, right, bottom, top = (e.number() for e in entry.list("[xmin, xmax, ymin, ymax]", 4))
    if left >= right or bottom >= top:
        entry.refuse("in [xmin, xmax, ymin, ymax] each min must be below its max")
    return left, right, bottom, top
