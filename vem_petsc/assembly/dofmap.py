"""Numbers the DoFs of a space: owned nodes, then the cells' interiors, then ghost nodes."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
import ufl

from vem_petsc.arrays import Array, offsets_of, ranges
from vem_petsc.assembly.nodes import shared_nodes
from vem_petsc.forms import Batch, Element
from vem_petsc.la.stacking import Stack
from vem_petsc.memo import lasting, memoised
from vem_petsc.mesh import Mesh
from vem_petsc.mesh.grades import Grade, cell_grades
from vem_petsc.parallel import IndexMap


class CellDofs(ABC):
    """What programs ask of any space's `dofmap`, by the names of DOLFINx.

    Attributes:
        size: The length of `Function.x.array`.
        unrolled: Who owns each of its entries. The library itself reads only this map.
        index_map: The same for runs of `index_map_bs` entries.
        bs: The number of entries that an index of `cell_dofs` stands for.
    """

    size: int
    unrolled: IndexMap
    index_map: IndexMap
    bs = index_map_bs = 1

    @property
    @abstractmethod
    def of_cells(self) -> tuple[Array, Array]:
        """Offsets, and the DoFs of all cells joined."""

    def cell_dofs(self, cell_index: int) -> Array:
        """Those of a cell: counter-clockwise around it, and then those within it."""
        offsets, dofs = self.of_cells
        own = dofs[offsets[cell_index] : offsets[cell_index + 1] : self.bs]
        return (own // self.bs).astype(np.int32)

    @cached_property
    def list(self) -> Array:
        """A row of `cell_dofs` for each cell. A cell with fewer than others repeats its last."""
        offsets, dofs = self.of_cells
        steps = np.arange(0, np.diff(offsets).max(initial=0), self.bs)
        places = np.minimum(offsets[:-1, None] + steps, offsets[1:, None] - 1)
        return (dofs[places] // self.bs).astype(np.int32)


class DofMap(CellDofs):
    """Where a space's DoFs stand in `Function.x.array`. The components of a node are together.

    Attributes:
        nodes: None for a discontinuous space.
        interior_sizes: For each cell, the number of DoFs that it shares with no other.
        interiors: Where those of all cells stand, cell by cell.
        first_interiors: The first of each cell's, which for a discontinuous space is the mean.
    """

    def __init__(self, msh: Mesh, element: Element) -> None:
        self.mesh = msh
        self.components = element.components
        self.bs = self.components if element.family.componentwise else 1
        self.interior_sizes = np.array(list(map(element.interior_size, Grade)), np.int32)[
            cell_grades(msh)
        ]
        self.nodes = shared_nodes(msh, element.trace) if element.trace else None
        self._node_map = self.nodes.index_map if self.nodes else IndexMap(msh.comm, 0)
        self._first_interior = self._node_map.size_local * self.components
        self._interiors = int(self.interior_sizes.sum())
        self.first_interiors = self._first_interior + offsets_of(self.interior_sizes)[:-1]
        self.interiors = slice(self._first_interior, self._first_interior + self._interiors)
        self.size = self._node_map.size_with_ghosts * self.components + self._interiors
        self.index_map = self.unrolled = _joined(self._node_map, self.components, self._interiors)
        if element.blocked and self.bs > 1:
            self.index_map = _joined(self._node_map, 1, self._interiors // self.bs)
            self.index_map_bs = self.bs

    def of_nodes(self, nodes: Array) -> Array:
        """The DoFs of nodes, with the components on a new last axis."""
        first = nodes.astype(np.int64) * self.components
        first += (first >= self._first_interior) * self._interiors
        return np.stack([first + c for c in range(self.components)], axis=-1)

    def nodes_of(self, dofs: Array) -> tuple[Array, Array]:
        """The node and the component of each DoF; node −1 for an interior one."""
        beyond = dofs >= self._first_interior
        nodes, components = np.divmod(dofs - beyond * self._interiors, self.components)
        return np.where(beyond & (dofs < self.unrolled.size_local), -1, nodes), components

    def of_interiors(self, cells: Array) -> Array:
        """The DoFs (cells, DoF) that some cells of one grade share with no other."""
        return self.first_interiors[cells, None] + np.arange(self.interior_sizes[cells[0]])

    def of_means(self) -> Array:
        """Of a discontinuous space, the DoFs (cells, component) that are the means."""
        return self.first_interiors[:, None] + np.arange(self.components)

    def of_batch(self, batch: Batch) -> Array:
        """The DoFs (cells, DoF) in the element's order."""
        return _of_batch(batch, self)

    def cell_sizes(self) -> Array:
        """The number of DoFs of each cell."""
        per_corner = self.nodes.trace.per_corner * self.components if self.nodes else 0
        return self.mesh.topology.corners.counts * per_corner + self.interior_sizes

    @cached_property
    def of_cells(self) -> tuple[Array, Array]:
        """Offsets, and the DoFs of all cells joined."""
        offsets = offsets_of(self.cell_sizes())
        dofs = np.empty(offsets[-1], dtype=np.int64)
        interior = np.zeros(len(dofs), dtype=bool)
        interior[ranges(offsets[1:] - self.interior_sizes, self.interior_sizes)] = True
        dofs[interior] = self._first_interior + np.arange(self._interiors)
        if self.nodes:
            dofs[~interior] = self.of_nodes(self.nodes.of_corner).ravel()
        return offsets, dofs


class GlobalDofMap(DofMap):
    """That of a real unknown. Every cell has the same interior DoFs, which the first rank owns."""

    def __init__(self, msh: Mesh, element: Element) -> None:
        super().__init__(msh, element)
        self.size = self._interiors = size = self.components
        self.first_interiors, self.interiors = np.zeros_like(self.first_interiors), slice(0, size)
        owned = 0 if msh.comm.rank else size
        ghosts = np.arange(owned, size, dtype=np.int64)
        self.index_map = self.unrolled = IndexMap(msh.comm, owned, ghosts)

    @cached_property
    def of_cells(self) -> tuple[Array, Array]:
        """Offsets, and the DoFs of all cells joined."""
        return offsets_of(self.interior_sizes), self.of_means().ravel()


class Space(ufl.FunctionSpace):
    """An element on every cell of a mesh, with its DoFs numbered. Collective."""

    def __init__(self, msh: Mesh, element: Element) -> None:
        super().__init__(msh.ufl_domain(), element)
        self.mesh = msh
        if not element.moves_with_mesh:
            msh.geometry.fix(
                f"it has a space of {element}, whose DoFs depend on the shapes of the cells. Move "
                "the mesh before making that space, or a flow problem"
            )
        self.dofmap = _shared_dofmap(msh, element, element.blocked)
        if element.reference_value_shape and element.family.componentwise:
            # One rank alone may then take a component.
            _shared_dofmap(msh, element.sub_elements[0], element.blocked)


@lasting
def _shared_dofmap(msh: Mesh, element: Element, blocked: bool) -> DofMap:
    """Elements that differ only in being `blocked` are equal, so that is a key of its own."""
    return (GlobalDofMap if element.family.is_global else DofMap)(msh, element)


@memoised
def _of_batch(batch: Batch, dofmap: DofMap) -> Array:
    dofs = dofmap.of_interiors(batch.cells)
    if dofmap.nodes is None:
        return dofs
    around = dofmap.of_nodes(dofmap.nodes.of_corner[batch.corners])
    return np.concatenate([around.reshape(len(dofs), -1), dofs], axis=1)


def _joined(nodes: IndexMap, components: int, interiors: int) -> IndexMap:
    """The map of a rank's owned nodes × components, followed by `interiors` more."""
    return Stack([(nodes, components), (IndexMap(nodes.comm, interiors), 1)]).index_map()
