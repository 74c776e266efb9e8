"""An exact factorisation of a small saddle-point matrix, whose solves cost least."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from vem_petsc.arrays import Array
from vem_petsc.assembly.matrices import converted
from vem_petsc.assembly.system import System
from vem_petsc.parallel import PETSc

# The relative residual that a sound factorisation leaves.
_SOUND = 1e-12


class SaddleFactors:
    """PETSc's own LU of a system on one rank, with a pressure pinned in each closed region.

    It does not pivot. The nodes are ordered by minimum degree, and each pressure follows the last
    velocity that it acts on, so that no pivot is zero.

    Attributes:
        order: That of the elimination, which a later matrix of the same problem may be given.
        residual: The relative one of a trial solve.
    """

    def __init__(self, system: System, order: Array | None = None) -> None:
        uu, up, pu, pp = (_as_scipy(system.blocks[name]) for name in ("uu", "up", "pu", "pp"))
        pp = pp - sparse.diags(np.bincount(system.pinned(), minlength=pp.shape[0]).astype(float))
        self.order = order = _elimination_order(uu, pu) if order is None else order
        whole = sparse.bmat([[uu, up], [pu, pp]], format="csr")[order][:, order]
        # PETSc wants every diagonal entry stored.
        whole = whole + sparse.diags((whole.diagonal() == 0) * np.finfo(float).tiny)
        whole.sort_indices()
        indices = (part.astype(PETSc.IntType) for part in (whole.indptr, whole.indices))
        matrix = PETSc.Mat().createAIJ(
            whole.shape, csr=(*indices, whole.data), comm=PETSc.COMM_SELF
        )
        self._pc = PETSc.PC().create(PETSc.COMM_SELF)
        self._pc.setOperators(matrix)
        self._pc.setType("lu")
        self._pc.setFactorOrdering("natural")
        self._pc.setFactorPivot(zeropivot=0.0)
        self._arrays = np.zeros((2, len(order)))
        self._b, self._x = (PETSc.Vec().createWithArray(a, comm=matrix.comm) for a in self._arrays)
        self._places = np.argsort(order)
        trial = whole @ np.cos(np.arange(len(order)) ** 2.0)
        with np.errstate(all="ignore"):
            left = whole @ self.solve(trial[self._places])[order] - trial
            self.residual = float(np.linalg.norm(left) / np.linalg.norm(trial))

    @property
    def sound(self) -> bool:
        """Whether the lack of pivoting did no harm."""
        return self.residual <= _SOUND

    def solve(self, b: Array) -> Array:
        """The unknowns for a right-hand side."""
        b.take(self.order, out=self._arrays[0], mode="clip")
        self._pc.apply(self._b, self._x)
        return self._arrays[1][self._places]


def _as_scipy(block: PETSc.Mat) -> sparse.csr_matrix:
    """Without the zeros that constraints have left."""
    matrix = sparse.csr_matrix(converted(block, "aij").getValuesCSR()[::-1], shape=block.getSize())
    matrix.eliminate_zeros()
    return matrix


def _elimination_order(uu: sparse.csr_matrix, pu: sparse.csr_matrix) -> Array:
    entries = uu.tocoo()
    links = sparse.csc_matrix((np.ones(uu.nnz), (entries.row // 2, entries.col // 2)))
    # SciPy gives its ordering only with a factorisation, here of a dominant matrix.
    dominant = sparse.csc_matrix(links + uu.nnz * sparse.identity(links.shape[0]))
    turns = splu(dominant, "MMD_AT_PLUS_A", options={"SymmetricMode": True}).perm_c.repeat(2)
    last = (pu != 0).multiply(turns[None]).max(axis=1).toarray().ravel()
    return np.argsort(np.concatenate([turns, last]), kind="stable")
