"""The coarse level of multigrid: values at the vertices, interpolated linearly along the edges."""

from functools import cache

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.assembly.constraints import Constraints
from vem_petsc.assembly.dofmap import Space
from vem_petsc.assembly.layout import Layout
from vem_petsc.assembly.matrices import create_matrix, insert
from vem_petsc.assembly.nodes import shared_nodes
from vem_petsc.assembly.sparsity import neighbour_counts
from vem_petsc.element.traces import Trace
from vem_petsc.forms import Batch, Element
from vem_petsc.parallel import PETSc

_NODES_AT_ONCE = 20_000


class CoarseLevel:
    """The Galerkin product, made cell by cell while the fine matrix is assembled.

    Away from constrained nodes, the components get the mean of their matrices, and no coupling.
    That costs half as much and serves as well, unless stiff bodies must turn freely.

    Args:
        fine: The layout of the fine level.
        constraints: Those of its velocity.
        may_couple: Whether `finish` may be asked to keep the coupling everywhere.
    """

    def __init__(self, fine: Layout, constraints: Constraints, may_couple: bool) -> None:
        self._fine, self._constraints, self._may_couple = fine, constraints, may_couple
        self._field = fine.fields["u"][0]
        shape = fine.spaces[self._field].ufl_element().reference_value_shape
        space = Space(fine.mesh, Element("H1", 1, shape))
        self._layout = Layout([space], reduce=True)
        self._vertices = shared_nodes(fine.mesh, space.ufl_element().trace).of_corner[:, 0]
        # The fine node at each coarse one.
        self._nodes = np.zeros(self._layout.size // fine.width, dtype=np.int64)
        self._nodes[self._vertices] = constraints.nodes.of_corner[:, 0]
        # Vertices (cells, n), and matrices over all components or over one.
        self._parts: list[tuple[Array, Array]] = []

    def add(self, batch: Batch, matrices: Array) -> None:
        """Take in a batch's matrices of the block uu."""
        trace = self._constraints.nodes.trace
        lift = _local_interpolation(batch.corners.shape[1], trace, self._fine.width)
        half = (matrices.reshape(-1, len(lift)) @ lift).reshape(len(matrices), *lift.shape)
        part = self._vertices[batch.corners], lift.T @ half
        self._parts += [part] if self._may_couple else self._uncoupled(*part)

    def finish(self, scale: Array, coupled: bool, springs: Array) -> tuple[PETSc.Mat, PETSc.Mat]:
        """The interpolation to the fine unknowns, whose factors are `scale`, and the matrix.

        Args:
            scale: For each place of the fine level's mixed vector.
            coupled: Whether to keep the coupling of the components everywhere.
            springs: The places, at vertices, that have one more on the fine diagonal.
        """
        width, constraints, numbers = self._fine.width, self._constraints, self._layout.numbers
        if self._may_couple and not coupled:
            self._parts = [part for whole in self._parts for part in self._uncoupled(*whole)]
        matrix = self._create_matrix()
        while self._parts:
            vertices, coarse = self._parts.pop()
            rows = numbers[vertices * width]
            if coarse.shape[1] < rows.shape[1] * width:
                for c in range(width):
                    insert(matrix, rows + c, rows + c, coarse)
                continue
            for view in (coarse, coarse.transpose(0, 2, 1)):
                constraints.restrict_rows(view, constraints.place[self._nodes[vertices]])
            insert(matrix, rows // width, rows // width, coarse)
        place = constraints.place[self._nodes[: len(self._layout.owned) // width]]
        constrained = np.flatnonzero(place >= 0)
        fine = self._fine.of_nodes(self._field, self._nodes[: len(place)])
        weight = scale[fine[constrained, :1, None]] ** -2
        rows = numbers[constrained[:, None] * width] // width
        insert(matrix, rows, rows, constraints.projectors[place[constrained]] * weight)
        sprung = np.flatnonzero(np.isin(fine, springs))
        rows = numbers[sprung, None]
        insert(matrix, rows, rows, scale[fine.ravel()[sprung], None, None] ** -2)
        matrix.assemble()
        return self._interpolation(scale), matrix

    def _uncoupled(self, vertices: Array, coarse: Array) -> list[tuple[Array, Array]]:
        width = self._fine.width
        constrained = (self._constraints.place[self._nodes[vertices]] >= 0).any(axis=1)
        mean = np.add.reduce([coarse[:, c::width, c::width] for c in range(width)]) / width
        return [
            (vertices[constrained], coarse[constrained]),
            (vertices[~constrained], mean[~constrained]),
        ]

    def _create_matrix(self) -> PETSc.Mat:
        layout, width = self._layout, self._fine.width
        entries = np.ones((len(self._nodes), width), dtype=np.int32)
        for vertices, coarse in self._parts:
            if coarse.shape[1] > vertices.shape[1]:
                entries[vertices] = width
        entries = layout.combine(entries.ravel(), np.maximum)[layout.owned]
        within, outside = (np.repeat(c, width) * entries for c in neighbour_counts(layout, "uu"))
        return create_matrix(layout.mesh.comm, (len(entries),) * 2, width, within, outside)

    def _interpolation(self, scale: Array) -> PETSc.Mat:
        width, constraints = self._fine.width, self._constraints
        nodes, places = constraints.nodes, self._fine.unknowns["u"]
        owned = nodes.index_map.size_local
        where = np.zeros(nodes.count, dtype=np.int64)
        where[nodes.of_corner.ravel()] = np.arange(nodes.of_corner.size)
        # A constraint along a slanted wall ties the components of the nodes near it together.
        room = np.full(len(places), 2 if constraints.aligned else 2 * width)
        shape = len(places), len(self._layout.owned)
        matrix = create_matrix(self._fine.mesh.comm, shape, width, room, room)
        matrix.setOption(PETSc.Mat.Option.IGNORE_ZERO_ENTRIES, True)
        for fine in np.array_split(np.arange(owned), owned // _NODES_AT_ONCE + 1):
            corner, position = np.divmod(where[fine], nodes.trace.per_corner)
            t = nodes.trace.positions[position]
            rows = self._fine.numbers[places[fine * width], None] // width
            for end, weight in (
                (corner, 1 - t),
                (nodes.mesh.topology.corners.following(corner), t),
            ):
                vertices = self._vertices[end, None]
                blocks = (weight / scale[places[fine * width]])[:, None, None] * np.eye(width)
                constraints.restrict_rows(blocks, constraints.place[fine, None])
                constrained = constraints.place[self._nodes[vertices]]
                constraints.restrict_rows(blocks.transpose(0, 2, 1), constrained)
                insert(matrix, rows, self._layout.numbers[vertices * width] // width, blocks)
        matrix.assemble()
        return matrix


@cache
def _local_interpolation(sides: int, trace: Trace, width: int) -> Array:
    t = trace.positions[:-1, None]
    same = np.eye(sides)
    return np.kron(np.kron(same, 1 - t) + np.kron(np.roll(same, 1, axis=1), t), np.eye(width))
