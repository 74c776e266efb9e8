"""The sequences of meshes of the unit square."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from mpi4py import MPI

from vem_petsc import io, mesh

# The paper's values of 1/h.
FAMILIES = {"Voronoi": (4, 8, 16, 32), "triangles": (2, 4, 8, 16), "squares": (4, 8, 16, 32)}
_POLYMESHER = {8: "meshdata64.mat", 16: "meshdata256.mat", 32: "meshdata1000.mat"}


@dataclass
class Study:
    """Where the experiments run, and on which meshes."""

    comm: MPI.Comm
    quick: bool = False
    polymesher: Path | None = None

    def __post_init__(self) -> None:
        self.mesh = cache(self._create)

    def meshes(self, family: str) -> Iterator[tuple[int, mesh.Mesh]]:
        for n in FAMILIES[family][: 2 if self.quick else None]:
            yield n, self.mesh(family, n)

    def _create(self, family: str, n: int) -> mesh.Mesh:
        if family == "Voronoi" and self.polymesher and n in _POLYMESHER:
            return io.read_mesh(self.comm, self.polymesher / _POLYMESHER[n])
        if family == "Voronoi":
            return mesh.create_voronoi(self.comm, n * n)
        if family == "non-convex":
            return _chevrons(self.comm, n)
        if family == "triangles":
            return _crossed(self.comm, n)
        return mesh.create_unit_square(self.comm, n, n)


def _crossed(comm: MPI.Comm, n: int) -> mesh.Mesh:
    """Squares cut by both diagonals. For h = 1/2 these have the counts of the paper's mesh."""
    corners = np.mgrid[: n + 1, : n + 1].reshape(2, -1).T
    first = np.flatnonzero((corners < n).all(axis=1))
    around = first[:, None] + np.array([0, n + 1, n + 2, 1])
    centres = np.repeat(len(corners) + np.arange(n * n), 4)
    cells = np.column_stack([around.ravel(), np.roll(around, -1, axis=1).ravel(), centres])
    return mesh.from_polygons(comm, np.vstack([corners, corners[first] + 0.5]) / n, cells)


def _chevrons(comm: MPI.Comm, n: int) -> mesh.Mesh:
    """Squares whose inner horizontal edges are bent upwards in the middle."""
    column, row = np.meshgrid(np.arange(2 * n + 1), np.arange(n + 1))
    height = row + 0.4 * (column % 2) * (row % n > 0)
    points = np.column_stack([column.ravel() / 2, height.ravel()]) / n
    corners = np.arange(column.size).reshape(column.shape)[:-1, :-1:2].reshape(-1, 1)
    above = 2 * n + 1
    return mesh.from_polygons(comm, points, corners + np.r_[0, 1, 2, above + 2, above + 1, above])
