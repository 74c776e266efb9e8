"""Groups a rank's cells by vertex count, into batches that fit the processor's cache."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.element import FAMILIES, LocalSpace, quadrature
from vem_petsc.element.cells import Cells
from vem_petsc.mesh.mesh import Mesh

# Entries of one local matrix, times the cells of a batch.
_BATCH_ENTRIES = 300_000
# About five arrays of that size stay behind for each batch whose tables are kept.
_KEPT_ENTRIES = 20_000_000
# Cells that differ by this share of their size differ only by the round-off of their coordinates.
_CONGRUENT = 3e-13


class Batch:
    """Local cells with equally many vertices. What is computed on them is remembered."""

    def __init__(self, msh: Mesh, cells: Array) -> None:
        self.mesh = msh
        self.cells = cells
        offsets = msh._part.offsets
        self.corners = offsets[cells, None] + np.arange(offsets[cells[0] + 1] - offsets[cells[0]])
        self._spaces: dict[Any, LocalSpace] = {}
        self._rules: dict[int, tuple[Array, Array]] = {}
        self.remembered: dict[Any, Any] = {}

    @cached_property
    def vertices(self) -> Array:
        return self.mesh._part.points[self.mesh._part.vertices[self.corners]]

    @cached_property
    def geometry(self) -> Cells:
        return Cells(self.vertices, self.mesh._part.cell_labels()[self.cells])

    @property
    def template(self) -> "Batch":
        """The first cell alone if the others are its translates, as in a grid; else all of them."""
        return self._first_if_congruent or self

    @cached_property
    def _first_if_congruent(self) -> "Batch | None":
        if len(self.cells) < 2:
            return None
        for some in (self.vertices[:2], self.vertices):
            shapes = some - some[:, :1]
            size = np.abs(shapes[0]).max(axis=0)
            if (np.abs(shapes - shapes[0]) > _CONGRUENT * size.min()).any():
                return None
        return Batch(self.mesh, self.cells[:1])

    def space(self, element: Any) -> LocalSpace:
        if element not in self._spaces:
            family = FAMILIES[element.family_name]
            self._spaces[element] = family(self.geometry, element.degree, element.components)
        return self._spaces[element]

    def rule(self, degree: int) -> tuple[Array, Array]:
        # A Gauss rule for an even degree is exact for the next one too.
        degree |= 1
        if degree not in self._rules:
            self._rules[degree] = quadrature.polygon_rule(self.geometry.triangles, degree)
        return self._rules[degree]


def group_cells(msh: Mesh, cells: Array, degree: int) -> Iterator[tuple[Array, Batch]]:
    """Batches of these cells, which may repeat, each with its positions among them."""
    counts = msh._part.offsets[cells + 1] - msh._part.offsets[cells]
    for sides in np.flatnonzero(np.bincount(counts)):
        members = np.flatnonzero(counts == sides)
        pieces = -(-len(members) * _entries(int(sides), degree) // _BATCH_ENTRIES)
        for piece in np.array_split(members, min(pieces, len(members))):
            yield piece, Batch(msh, cells[piece])


def batches(msh: Mesh, degree: int) -> Iterator[Batch]:
    """All local cells, always in the same batches for one degree."""
    kept = msh._cache.get(("batches", degree))
    if kept is not None:
        return iter(kept)
    return (batch for _, batch in group_cells(msh, np.arange(msh._part.num_cells), degree))


def keep_batches(msh: Mesh, degree: int) -> None:
    """From now on keep the elements' tables, if they are small: they will be used again."""
    if _entries(msh._part.counts, degree).sum() <= _KEPT_ENTRIES:
        msh._cache["batches", degree] = list(batches(msh, degree))


class SomeBatches:
    """The batches of some cells, for many passes. Their tables are kept if they are small."""

    def __init__(self, msh: Mesh, cells: Array, degree: int) -> None:
        self._grouping = msh, cells, degree
        self._kept: list[Batch] = []
        if _entries(msh._part.counts[cells], degree).sum() <= _KEPT_ENTRIES // 10:
            self._kept = list(self)

    def __iter__(self) -> Iterator[Batch]:
        return iter(self._kept or (batch for _, batch in group_cells(*self._grouping)))


def _entries(sides: Any, degree: int) -> Any:
    return ((2 * sides + degree) * max(degree, 2)) ** 2
