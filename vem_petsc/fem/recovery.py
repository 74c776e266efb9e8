"""The paper's post-processing: the full pressure from a reduced solution, cell by cell."""

from collections.abc import Sequence

import numpy as np

from vem_petsc.assembly.vectors import evaluations
from vem_petsc.element import DG, DivFree, DivFreeReduced
from vem_petsc.errors import InputError
from vem_petsc.fem.assemble import FormLike, form_of_rank
from vem_petsc.fem.function import Function
from vem_petsc.parallel import collective


def recover_pressure(
    a: Sequence[Sequence[FormLike]], L: Sequence[FormLike], u: Function, p: Function
) -> Function:
    """The pressure of degree k − 1 that goes with a solution in the reduced spaces. Collective.

    On each cell it solves the momentum equations that the reduced problem leaves out: those of
    the DoFs of div v. `LinearProblem` does this by itself when it is given the full spaces.

    Args:
        a: The 2 × 2 blocks of the problem, written for ("DivFree", k) and ("DG", k - 1).
        L: Its two right-hand sides.
        u: The velocity that solves it in ("DivFreeReduced", k).
        p: The pressure in ("DG", 0).

    Returns:
        A Function in ("DG", k - 1), whose cell means are those of `p`.

    Raises:
        InputError: If the forms or the solution are in other spaces, or on other meshes.
    """
    if not (_is_pair(a) and _is_pair(a[0]) and _is_pair(L)):
        raise InputError("give the forms as blocks: a is 2 × 2, and L has 2 entries")
    viscous, gradient = (form_of_rank(block, 2) for block in a[0])
    load = form_of_rank(L[0], 1)
    if viscous is None or gradient is None:
        raise InputError("the first row of a needs both of its blocks")
    if any(form.inner_integrals for form in (viscous, gradient, load) if form):
        raise InputError("forms with dS are not supported here: give LinearProblem the full spaces")
    V, Q = gradient.function_spaces
    k = V.ufl_element().degree
    spaces = [*viscous.function_spaces, *(load.function_spaces if load else [V]), V, Q]
    spaces += [u.function_space, p.function_space]
    found = [(space.ufl_element().family, space.ufl_element().degree) for space in spaces]
    wanted = [(DivFree, k)] * 4 + [(DG, k - 1), (DivFreeReduced, k), (DG, 0)]
    if found != wanted or any(space.ufl_element().is_enriched for space in spaces):
        raise InputError(
            "the forms must be on ('DivFree', k) and ('DG', k - 1), "
            "and the solution in ('DivFreeReduced', k) and ('DG', 0), with no inner_degree"
        )
    if any(space.mesh.ufl_domain() is not V.mesh.ufl_domain() for space in spaces):
        raise InputError("the forms and the solution are on different meshes")

    pressure = Function(Q, p.name)
    with collective(V.mesh.comm):
        for evaluation in evaluations(V.mesh, k, "recovering the pressure"):
            velocity = u.x.array[u.function_space.dofmap.of_batch(evaluation.batch)][:, :, None]
            mean = p.dofs[evaluation.batch.cells, None, None]
            kept = velocity.shape[1]
            coupling = gradient.tensor(evaluation)
            if coupling is None:
                raise InputError("the pressure's form must cover every cell")
            residual = -coupling[:, kept:, :1] @ mean
            if (stiffness := viscous.tensor(evaluation)) is not None:
                residual -= stiffness[:, kept:, :kept] @ velocity
            if load is not None and (force := load.tensor(evaluation)) is not None:
                residual += force[:, kept:, None]
            variation = np.linalg.solve(coupling[:, kept:, 1:], residual)
            dofs = Q.dofmap.of_batch(evaluation.batch)
            pressure.x.array[dofs] = np.hstack([mean, variation])[..., 0]
    return pressure


def _is_pair(blocks: object) -> bool:
    return isinstance(blocks, list | tuple) and len(blocks) == 2
