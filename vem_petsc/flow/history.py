"""Results at each time step, and their CSV file."""

import os
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from vem_petsc.arrays import Array
from vem_petsc.errors import InputError
from vem_petsc.flow.boundaries import Tag
from vem_petsc.flow.wanted import Results
from vem_petsc.forms.probing import as_points
from vem_petsc.io.csv_file import write_columns
from vem_petsc.io.paths import user_path
from vem_petsc.parallel import MPI, on_root

_REFRESH_SECONDS = 5.0
_TITLES = {"force_x": "force in x", "force_y": "force in y", "pressure": "mean pressure"}


class History:
    """Columns of numbers, one row a step."""

    def __init__(self, results: Results, points: ArrayLike) -> None:
        self.forces, self.fluxes, self.scalars = results.force, results.flux, results.scalars
        self.points = as_points(points)
        names = ["time", "divergence_l2"]
        names += [f"force_{axis}:{name}" for name in self.forces for axis in "xy"]
        names += [f"flux:{name}" for name in self.fluxes]
        names += [f"{field}:{i}" for i in range(len(self.points)) for field in "uvp"]
        scalars = {f"{one.kind.removesuffix('s')}:{one.name}": one.points for one in self.scalars}
        self.columns: dict[str, list[float]] = {name: [] for name in (*names, *scalars)}
        # With its axis or its ends, so that a restart does not continue another result's column.
        self.stored_names = {name: f"{name}{scalars.get(name) or ''}" for name in self.columns}

    def add_row(self, row: Sequence[float]) -> None:
        """Append a value to each column."""
        for column, value in zip(self.columns.values(), row, strict=True):
            column.append(float(value))

    def force(self, name: Tag) -> Array:
        """That on a boundary, as (2, steps)."""
        if f"force_x:{name}" not in self.columns:
            raise InputError(
                f"the history has no force on {name!r}; name it in the stepper's force"
            )
        return np.array([self.columns[f"force_{axis}:{name}"] for axis in "xy"])

    def panels(self) -> dict[str, dict[str, list[float]]]:
        """The results by their kind and their place; without any, the divergence."""
        panels: dict[str, dict[str, list[float]]] = {}
        for column, values in list(self.columns.items())[2:]:
            kind, _, place = column.partition(":")
            if kind in ("u", "v", "p"):
                place = "({:g}, {:g})".format(*self.points[int(place)])
            panels.setdefault(_TITLES.get(kind, kind), {})[place] = values
        return panels or {"divergence": {"": self.columns["divergence_l2"]}}

    def restore(self, steps: int, columns: Mapping[str, Sequence[float]]) -> None:
        """Take over saved columns, which must be this run's and have a row for each step."""
        if set(columns) != set(self.columns):
            raise InputError(
                f"the saved history has the columns {', '.join(columns)}, "
                f"but this run has {', '.join(self.columns)}"
            )
        if any(len(values) != steps for values in columns.values()):
            raise InputError(f"the saved history does not have one row for each of {steps} steps")
        self.columns = {name: [float(value) for value in columns[name]] for name in self.columns}


class HistoryFile:
    """Keeps a CSV file whole, and at most a few seconds behind a history."""

    def __init__(self, comm: MPI.Comm, path: str | os.PathLike[str], history: History) -> None:
        self._comm = comm
        self._path = user_path(path)
        self._history = history
        self._due = 0.0

    def __enter__(self) -> "HistoryFile":
        self.refresh()
        return self

    def refresh(self) -> None:
        """Write the file if it is due. Collective."""
        on_root(self._comm, lambda: self._write() if time.monotonic() >= self._due else None)

    def __exit__(self, kind: type[BaseException] | None, *details: object) -> None:
        if kind is None:
            on_root(self._comm, self._write)
        elif self._comm.rank == 0:
            # The other ranks may not be here, and the first error is the one to report.
            with suppress(InputError):
                self._write()

    def _write(self) -> None:
        began = time.monotonic()
        write_columns(self._path, self._history.columns)
        # A long history is written less often, so that it never takes much of the time.
        self._due = began + max(_REFRESH_SECONDS, 100 * (time.monotonic() - began))
