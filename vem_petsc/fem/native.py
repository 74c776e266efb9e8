"""Assembly into the vectors and matrices of `la`, for NumPy and SciPy."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from vem_petsc import la
from vem_petsc.arrays import Array
from vem_petsc.errors import InputError
from vem_petsc.fem import matrices
from vem_petsc.fem.assemble import FormLike, form_of_rank
from vem_petsc.fem.bcs import Conditions
from vem_petsc.fem.entries import PlainResults
from vem_petsc.fem.overloads import or_into
from vem_petsc.fem.space import FunctionSpace
from vem_petsc.fem.vectors import add_vector
from vem_petsc.parallel import PETSc


class AssembledVector(PlainResults):
    """An array whose ghosts hold their owners' sums, until it is first used as a `la.Vector`.

    They are then zeroed, since programs for DOLFINx go on to add them to the owners.
    """

    _vector: la.Vector | None = None
    _is_array = True

    @classmethod
    def of(cls, vector: la.Vector) -> "AssembledVector":
        """In the same memory. Collective."""
        vector.scatter_forward()
        self = vector.array.view(cls)
        self._vector = vector
        return self

    def __getitem__(self, key: Any) -> Any:
        return np.asarray(self)[key]

    def __getattr__(self, name: str) -> Any:
        vector = self._vector
        if vector is None or name not in (*vars(vector), *vars(la.Vector)) or name[0] == "_":
            raise AttributeError(f"an assembled vector has no {name!r}")
        if self._is_array:
            vector.array[vector.index_map.size_local * vector.block_size :] = 0.0
            self._is_array = False
        return getattr(vector, name)


def create_vector(V: FunctionSpace, dtype: DTypeLike | None = None) -> la.Vector:
    """A vector of zeros, with an entry for each DoF of a space.

    Args:
        V: The space.
        dtype: Only float64.

    Returns:
        The vector.

    Raises:
        InputError: If `V` is no space.
    """
    if not isinstance(V, FunctionSpace):
        raise InputError("a vector needs a space, as fem.extract_function_spaces(L) gives")
    return la.vector(V.dofmap.index_map, V.dofmap.index_map_bs, dtype)


@or_into(np.ndarray, add_vector)
def assemble_vector(L: FormLike) -> Array:
    """The values of a linear form on the shape functions. Collective.

    `assemble_vector(b.array, L)` adds to the owned entries of a vector that exists.

    Args:
        L: A form with a test function.

    Returns:
        An array laid out like `Function.x.array`, already summed over the ranks. It also serves
        as a `la.Vector`, whose ghosts hold zero, so `scatter_reverse` does no harm.

    Raises:
        InputError: If the form is empty, not linear, or not finite.
    """
    b = create_vector(_spaces(L, 1)[0])
    add_vector(b.array, L)
    return AssembledVector.of(b)


def create_matrix(a: FormLike) -> la.MatrixCSR:
    """A matrix of zeros, with the pattern of a bilinear form. Collective.

    Args:
        a: The form.

    Returns:
        The matrix, for `assemble_matrix(A, a)`.

    Raises:
        InputError: If the form is empty or not bilinear.
    """
    return _as_csr(_spaces(a, 2), matrices.create_matrix(a))


def _add_matrix(
    A: la.MatrixCSR, a: FormLike, bcs: Conditions = None, diag: float = 1.0
) -> la.MatrixCSR:
    spaces, matrix = _spaces(a, 2), A.to_petsc()
    matrices.assemble_matrix(matrix, a, bcs, diag)
    total = _as_csr(spaces, matrix)
    if spaces[0].mesh.comm.allreduce(len(total.data) != len(A.data)):
        raise InputError("the matrix does not fit the form: make it with create_matrix")
    A.data[:] = total.data
    return A


@or_into(la.MatrixCSR, _add_matrix)
def assemble_matrix(a: FormLike, bcs: Conditions = None, diag: float = 1.0) -> la.MatrixCSR:
    """The matrix of a bilinear form, as arrays. Collective.

    `assemble_matrix(A, a, bcs, diag)` adds to a matrix that exists, and returns it.

    Args:
        a: The form.
        bcs: Their rows and columns are zeroed.
        diag: What those rows get on the diagonal.

    Returns:
        This rank's rows, already summed over the ranks. `to_scipy()` gives them to SciPy.

    Raises:
        InputError: If the form is empty, not bilinear or not finite.
    """
    return _as_csr(_spaces(a, 2), matrices.assemble_matrix(a, bcs, diag))


def _spaces(given: FormLike, rank: int) -> list[FunctionSpace]:
    if (prepared := form_of_rank(given, rank)) is None:
        raise InputError("the form is empty, so its space is unknown")
    return prepared.function_spaces


def _as_csr(spaces: list[FunctionSpace], matrix: PETSc.Mat) -> la.MatrixCSR:
    copy = la.MatrixCSR(matrix, *(space.dofmap.unrolled for space in spaces))
    matrix.destroy()
    return copy
