"""Numbers the DoFs of a mixed space, and finds those of a subspace among them."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from vem_petsc.arrays import Array, offsets_of, ranges
from vem_petsc.assembly.dofmap import CellDofs, DofMap
from vem_petsc.forms import Batch
from vem_petsc.la.stacking import Stack


class MixedDofMap(CellDofs):
    """The owned DoFs of each field in turn, and then their ghosts. Collective."""

    def __init__(self, fields: Sequence[DofMap]) -> None:
        self._fields = fields
        self.stack = Stack([(field.unrolled, 1) for field in fields])
        self.index_map = self.unrolled = self.stack.index_map()
        self.size = self.unrolled.size_with_ghosts

    @cached_property
    def of_cells(self) -> tuple[Array, Array]:
        """Offsets, and the DoFs of all cells joined."""
        counts = [np.diff(field.of_cells[0]) for field in self._fields]
        offsets = offsets_of(np.sum(counts, axis=0))
        dofs, first = np.empty(offsets[-1], dtype=np.int64), offsets[:-1]
        for i, (field, own) in enumerate(zip(self._fields, counts, strict=True)):
            dofs[ranges(first, own)] = self.stack.places(i, i + 1)[field.of_cells[1]]
            first = first + own
        return offsets, dofs


class SubDofMap(CellDofs):
    """Answers as the collapsed space's map does, but with places in the whole space's array.

    Args:
        own: That of the collapsed space.
        places: Where each of its DoFs stands in the whole.
        whole: The map of that.
    """

    def __init__(self, own: DofMap, places: Array, whole: CellDofs) -> None:
        self._own, self._places = own, places
        self.index_map, self.index_map_bs = whole.index_map, whole.index_map_bs
        self.unrolled, self.size = whole.unrolled, whole.size

    def __getattr__(self, name: str) -> object:
        # These say nothing of where a DoF stands.
        if name in ("mesh", "nodes", "components", "interior_sizes", "cell_sizes"):
            return getattr(self._own, name)
        raise AttributeError(f"a subspace's dofmap has no {name!r}: collapse the subspace")

    @property
    def first_interiors(self) -> Array:
        """See `DofMap`."""
        return self._places[self._own.first_interiors]

    def of_nodes(self, nodes: Array) -> Array:
        """See `DofMap`."""
        return self._places[self._own.of_nodes(nodes)]

    def of_interiors(self, cells: Array) -> Array:
        """See `DofMap`."""
        return self._places[self._own.of_interiors(cells)]

    def of_means(self) -> Array:
        """See `DofMap`."""
        return self._places[self._own.of_means()]

    def of_batch(self, batch: Batch) -> Array:
        """See `DofMap`."""
        return self._places[self._own.of_batch(batch)]

    @cached_property
    def of_cells(self) -> tuple[Array, Array]:
        """See `DofMap`."""
        offsets, dofs = self._own.of_cells
        return offsets, self._places[dofs]
