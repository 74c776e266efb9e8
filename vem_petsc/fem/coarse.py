"""The coarse level of multigrid: values at the vertices, interpolated linearly along the edges."""

from functools import cache

import numpy as np
import scipy.sparse

from vem_petsc.arrays import Array
from vem_petsc.element.quadrature import lobatto
from vem_petsc.fem.constraints import Constraints
from vem_petsc.fem.dofmap import Nodes
from vem_petsc.fem.layout import Layout
from vem_petsc.fem.space import functionspace
from vem_petsc.forms.batch import Batch
from vem_petsc.parallel.start import PETSc
from vem_petsc.solvers.system import insert


class CoarseLevel:
    """The Galerkin product, made cell by cell while the fine matrix is assembled."""

    def __init__(self, fine: Layout, constraints: Constraints) -> None:
        self._fine, self._constraints = fine, constraints
        self._field = fine.fields["u"][0]
        shape = fine.spaces[self._field].ufl_element().reference_value_shape
        self._layout = Layout([functionspace(fine.mesh, ("H1", 1, shape))], reduce=True)
        self._vertices = Nodes.of(fine.mesh, 1).of_corner[:, 0]
        # The fine node at each coarse one.
        self._nodes = np.zeros(self._layout.size // fine.width, dtype=np.int64)
        self._nodes[self._vertices] = constraints.nodes.of_corner[:, 0]
        self._batches: list[tuple[Array, Array]] = []

    def add(self, batch: Batch, matrices: Array) -> None:
        degree = self._constraints.nodes.degree
        lift = _local_interpolation(batch.corners.shape[1], degree, self._fine.width)
        self._batches.append((batch.corners, lift.T @ matrices @ lift))

    def finish(self, scale: Array, coupled: bool) -> tuple[PETSc.Mat, PETSc.Mat]:
        """The interpolation to the scaled fine unknowns, and the coarse matrix.

        Args:
            scale: The fine unknowns' factors.
            coupled: Whether to keep the coupling between the components. Without it the level
                costs half as much and serves as well, unless stiff bodies must turn freely.
        """
        width, constraints = self._fine.width, self._constraints
        matrix = self._layout.create_velocity_block("aij")
        matrix.setOption(PETSc.Mat.Option.IGNORE_ZERO_ENTRIES, True)
        while self._batches:
            corners, coarse = self._batches.pop()
            count, rows = len(coarse), self._layout.numbers[self._vertices[corners] * width]
            place = constraints.place[constraints.nodes.of_corner[corners, 0]]
            whole = (place >= 0).any(axis=1) | coupled
            if not whole.all():
                mean = sum(coarse[~whole, c::width, c::width] for c in range(width)) / width
                for c in range(width):
                    insert(matrix, rows[~whole] + c, rows[~whole] + c, mean)
            coarse = coarse[whole] if whole.sum() < count else coarse
            for view in (coarse, coarse.transpose(0, 2, 1)):
                constraints.release_rows(view, place[whole])
            insert(matrix, rows[whole] // width, rows[whole] // width, coarse)
        place = constraints.place[self._nodes[: len(self._layout.owned) // width]]
        held = np.flatnonzero(place >= 0)
        weight = scale[self._fine.of_nodes(self._field, self._nodes[held])[:, :1, None]] ** -2
        rows = self._layout.numbers[held[:, None] * width] // width
        insert(matrix, rows, rows, constraints.projectors[place[held]] * weight)
        matrix.assemble()
        # A copy has no room to spare.
        return self._interpolation(scale), matrix.copy()

    def _interpolation(self, scale: Array) -> PETSc.Mat:
        width, nodes, place = self._fine.width, self._constraints.nodes, self._constraints.place
        owned = nodes.index_map.size_local
        where = np.zeros(nodes.count, dtype=np.int64)
        where[nodes.of_corner.ravel()] = np.arange(nodes.of_corner.size)
        corner, position = np.divmod(where[:owned], nodes.degree)
        t = lobatto(nodes.degree)[0][position]
        ends = self._vertices[np.column_stack([corner, nodes.next_corners(corner)])]
        weights = np.column_stack([1 - t, t]) / scale[self._fine.unknowns["u"][::width], None]
        used = weights != 0
        rows, columns = np.nonzero(used)[0], ends[used]
        blocks = weights[used][:, None, None] * np.eye(width)
        self._constraints.release_rows(blocks, place[rows, None])
        self._constraints.release_rows(blocks.transpose(0, 2, 1), place[self._nodes[columns], None])
        comm, local = self._fine.mesh.comm, len(self._layout.owned)
        total = comm.allreduce(local)
        pointers = np.concatenate([[0], np.cumsum(used.sum(axis=1))])
        numbers = self._layout.numbers[columns * width] // width
        csr = scipy.sparse.bsr_matrix((blocks, numbers, pointers), (owned * width, total)).tocsr()
        csr.sum_duplicates()
        csr.eliminate_zeros()
        arrays = (csr.indptr.astype(PETSc.IntType), csr.indices.astype(PETSc.IntType), csr.data)
        sizes = ((owned * width, PETSc.DECIDE), (local, total))
        return PETSc.Mat().createAIJ(sizes, csr=arrays, comm=comm)


@cache
def _local_interpolation(sides: int, degree: int, width: int) -> Array:
    t = lobatto(degree)[0][:-1, None]
    same = np.eye(sides)
    return np.kron(np.kron(same, 1 - t) + np.kron(np.roll(same, 1, axis=1), t), np.eye(width))
