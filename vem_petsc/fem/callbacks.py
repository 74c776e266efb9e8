"""The residual and the Jacobian of a whole system, as a SNES of the user's own asks for them."""

from collections.abc import Sequence

from vem_petsc.arrays import as_list
from vem_petsc.fem import blocks
from vem_petsc.fem.assemble import Forms
from vem_petsc.fem.bcs import Conditions, bcs_by_block
from vem_petsc.fem.function import Function
from vem_petsc.fem.lifting import apply_lifting, set_bc
from vem_petsc.fem.matrices import assemble_matrix
from vem_petsc.fem.vectors import add_vector, assign
from vem_petsc.parallel import PETSc


def assemble_residual(
    snes: PETSc.SNES | None,
    x: PETSc.Vec,
    b: PETSc.Vec,
    u: Function | Sequence[Function],
    residual: Forms,
    jacobian: Forms,
    bcs: Conditions,
    _blocks: object = None,
) -> None:
    """For `snes.setFunction`, once all but the first three arguments are bound. Collective.

    Args:
        snes: Not used.
        x: Where to take it.
        b: Gets the residual, with x − g at the conditions.
        u: The unknown Function or Functions, which are set to `x`.
        residual: The linear form or forms.
        jacobian: The bilinear ones.
        bcs: The conditions.
        _blocks: Not used: the spaces say where the blocks are.
    """
    assign(x, u)
    b.zeroEntries()
    add_vector(b, residual, [field for function in as_list(u) for field in function.fields])
    apply_lifting(b, blocks.as_table(jacobian), bcs, x, -1.0)
    set_bc(b, bcs_by_block([own.function_space for own in as_list(u)], bcs), x, -1.0)


def assemble_jacobian(
    snes: PETSc.SNES | None,
    x: PETSc.Vec,
    J: PETSc.Mat,
    P_mat: PETSc.Mat,
    u: Function | Sequence[Function],
    jacobian: Forms,
    preconditioner: Forms,
    bcs: Conditions,
) -> None:
    """For `snes.setJacobian`, once all but the first four arguments are bound. Collective.

    Args:
        snes: Not used.
        x: Where to take it.
        J: Gets the Jacobian.
        P_mat: Gets the preconditioner's matrix, if that has forms.
        u: The unknown Function or Functions, which are set to `x`.
        jacobian: The bilinear form or forms.
        preconditioner: Likewise, or None.
        bcs: The conditions.
    """
    assign(x, u)
    for matrix, forms in ((J, jacobian), (P_mat, preconditioner)):
        if forms is not None:
            matrix.zeroEntries()
            assemble_matrix(matrix, forms, bcs)
