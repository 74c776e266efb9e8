"""An assembled matrix for SciPy."""

import numpy as np
from scipy.sparse import csr_matrix

from vem_petsc.arrays import Array
from vem_petsc.la.vectors import Vector
from vem_petsc.parallel import IndexMap, PETSc


class MatrixCSR:
    """A rank's rows, already summed over the ranks. Make one with `fem.assemble_matrix`.

    Attributes:
        data: The entries, row by row.
        indices: Their columns, as `index_map(1)` numbers them on this rank.
        indptr: Where each row starts.
    """

    def __init__(self, matrix: PETSc.Mat, rows: IndexMap, columns: IndexMap) -> None:
        self.indptr, numbers, self.data = matrix.getValuesCSR()
        first, stop = columns.local_range
        far = (numbers < first) | (numbers >= stop)
        # The space's own ghosts come first, so that its vectors fit the leading columns.
        ghosts = np.concatenate([columns.ghosts, np.setdiff1d(numbers[far], columns.ghosts)])
        order = np.argsort(ghosts)
        self.indices = numbers - first
        self.indices[far] = stop - first + order[np.searchsorted(ghosts[order], numbers[far])]
        self._maps = rows, IndexMap(columns.comm, stop - first, ghosts)

    def index_map(self, i: int) -> IndexMap:
        """Who owns what.

        Args:
            i: 0 for the rows, 1 for the columns.

        Returns:
            Their map.
        """
        return self._maps[i]

    def scatter_reverse(self) -> None:
        """Accepted as in DOLFINx, and not needed."""

    def squared_norm(self) -> float:
        """The sum of the squares of all entries. Collective."""
        return self._maps[0].comm.allreduce(float(self.data @ self.data))

    def mult(self, x: Vector, y: Vector) -> None:
        """Add its product with a vector to another. Collective.

        Args:
            x: Only the owned entries are read.
            y: Only the owned entries are changed.
        """
        rows, columns = self._maps
        whole = Vector(columns)
        whole.array[: columns.size_local] = x.array[: columns.size_local]
        whole.scatter_forward()
        y.array[: rows.size_local] += self.to_scipy() @ whole.array

    def to_scipy(self) -> csr_matrix:
        """The owned rows, in the same memory."""
        shape = self._maps[0].size_local, self._maps[1].size_with_ghosts
        return csr_matrix((self.data, self.indices, self.indptr), shape=shape)

    def to_petsc(self) -> PETSc.Mat:
        """A copy, in the AIJ format. Collective."""
        rows, columns = self._maps
        sizes = [(own.size_local, own.size_global) for own in self._maps]
        numbers = columns.global_indices()[self.indices].astype(PETSc.IntType)
        return PETSc.Mat().createAIJ(sizes, csr=(self.indptr, numbers, self.data), comm=rows.comm)

    def set_value(self, x: float) -> None:
        """Overwrite all entries.

        Args:
            x: Their new value.
        """
        self.data[:] = x

    def to_dense(self) -> Array:
        """A copy of the owned rows."""
        return self.to_scipy().toarray()
