"""Groups a rank's cells by vertex count, into batches that fit the processor's cache."""

from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.element import LocalSpace
from vem_petsc.element.cells import Cells
from vem_petsc.forms.elements import Element
from vem_petsc.geometry import tolerances
from vem_petsc.geometry.edges import Edges
from vem_petsc.memo import memoised
from vem_petsc.mesh import Mesh
from vem_petsc.mesh.grades import Grade, cell_grades

# Entries of one local matrix, times the cells of a batch.
_BATCH_ENTRIES = 600_000
# With fewer cells Python's own time shows; for so many a batch may grow to twice that.
_FEWEST_CELLS = 40
# About five arrays of that size stay behind for each batch whose tables are kept.
_KEPT_ENTRIES = 20_000_000
# A pass with its tables at hand costs about this share of one that makes them.
_WORTH_BORROWING = 0.15


class Batch:
    """Local cells of one grade and number of sides, all or none curved. It keeps its results."""

    def __init__(self, msh: Mesh, cells: Array) -> None:
        self.mesh = msh
        self.cells, self.grade = cells, int(cell_grades(msh)[cells[0]])
        offsets = msh.topology.corners.offsets
        self.corners = offsets[cells, None] + np.arange(offsets[cells[0] + 1] - offsets[cells[0]])

    @cached_property
    def vertices(self) -> Array:
        """Their coordinates (cells, n, 2)."""
        return self.mesh.geometry.points[self.mesh.topology.corners.vertices[self.corners]]

    @cached_property
    def edges(self) -> Edges:
        """Their sides (cells, n)."""
        return Edges.around(self.vertices).shaped(self.mesh.geometry.curves, self.corners)

    @cached_property
    def geometry(self) -> Cells:
        """The cells' shapes and polynomials."""
        return Cells(self.edges, self.mesh.topology.original_cell_index[self.cells])

    @property
    def template(self) -> "Batch":
        """The first cell alone if the others are its translates, as in a grid; else all of them."""
        return self._first_if_congruent or self

    @cached_property
    def _first_if_congruent(self) -> "Batch | None":
        if len(self.cells) < 2 or self.edges.bulges:
            return None
        for some in (self.vertices[:2], self.vertices):
            shapes = some - some[:, :1]
            size = np.abs(shapes[0]).max(axis=0)
            if (np.abs(shapes - shapes[0]) > tolerances.CONGRUENT * size.min()).any():
                return None
        return Batch(self.mesh, self.cells[:1])

    @memoised
    def space(self, element: Element) -> LocalSpace:
        """An element on these cells."""
        return element.on(self.geometry, self.grade)

    @memoised
    def rule(self, degree: int) -> tuple[Array, Array]:
        """The points and weights of `Cells.rule`."""
        return self.geometry.rule(degree)

    @memoised
    def subset(self, rows: tuple[int, ...]) -> "Batch":
        """Some of the cells."""
        return Batch(self.mesh, self.cells[list(rows)])


def group_cells(msh: Mesh, cells: Array, degree: int) -> Iterator[tuple[Array, Batch]]:
    """Batches of these cells, which may repeat, each with its positions among them."""
    offsets = msh.topology.corners.offsets
    sides, grades = offsets[cells + 1] - offsets[cells], cell_grades(msh)[cells]
    kinds = 2 * (len(Grade) * sides + grades) + msh.geometry.curved_cells[cells]
    for kind in np.flatnonzero(np.bincount(kinds)):
        members = np.flatnonzero(kinds == kind)
        entries = _entries(sides[members[0]], degree)
        room = np.clip(_FEWEST_CELLS * entries, _BATCH_ENTRIES, 2 * _BATCH_ENTRIES)
        count = -(-len(members) * entries // room)
        for rows in np.array_split(members, min(count, len(members))):
            yield rows, Batch(msh, cells[rows])


def batches(msh: Mesh, degree: int) -> Iterable[Batch]:
    """All local cells, always in the same batches for one degree."""
    cells = np.arange(msh.topology.num_local_cells)
    return _kept(msh).get(degree) or (batch for _, batch in group_cells(msh, cells, degree))


def keep_batches(msh: Mesh, degree: int, sizes: Array) -> None:
    """From now on keep the tables, if cells with these numbers of DoFs make them small."""
    if np.square(sizes, dtype=float).sum() <= _KEPT_ENTRIES:
        _kept(msh)[degree] = list(batches(msh, degree))


def forget_batches(msh: Mesh) -> None:
    """Free the tables that were kept."""
    _kept(msh).clear()


class SomeBatches:
    """The batches of some cells, for many passes. Their tables are kept if they are small.

    The first pass may be over all cells instead, if their tables are at hand.
    """

    def __init__(self, msh: Mesh, cells: Array, degree: int) -> None:
        self._grouping = msh, cells, degree
        self._kept: list[Batch] = []
        self._borrowed: list[Batch] = []
        # A bent cell may have twice the degree inside, which triples its entries.
        factors = np.where(cell_grades(msh)[cells] > Grade.ORDINARY, 3, 1)
        if _entries(msh.topology.corners.counts[cells], degree) @ factors <= _KEPT_ENTRIES // 10:
            self._kept = list(self)
        if len(cells) >= _WORTH_BORROWING * msh.topology.num_local_cells:
            self._borrowed = _kept(msh).get(degree, [])

    def __iter__(self) -> Iterator[Batch]:
        borrowed, self._borrowed = self._borrowed, []
        return iter(borrowed or self._kept or (batch for _, batch in group_cells(*self._grouping)))


@memoised
def _kept(msh: Mesh) -> dict[int, list[Batch]]:
    return {}


def _entries(sides: Array, degree: int) -> Array:
    return ((2 * sides + degree) * max(degree, 2)) ** 2
