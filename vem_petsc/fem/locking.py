"""Finds a stabilisation that locks strongly anisotropic diffusion.

No one weight serves: the strong direction's locks a solution that varies only across it, and the
weak direction's lets any other solution oscillate. So the solution decides.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from vem_petsc.fem.assembly import visits
from vem_petsc.fem.function import Function
from vem_petsc.forms.form import Form
from vem_petsc.forms.weights import SLACK
from vem_petsc.parallel.exchange import global_sum
from vem_petsc.parallel.failure import collective

_LEAST = 1e-12


def relief(form: Form | None, solution: Function) -> float:
    """The factor that brings a diagonal block's weight near what its solution feels; else 1."""
    integrals = form.cell_integrals if form else []
    energies = [(integral, integral.anisotropic_energies(solution)) for integral in integrals]
    if form is None or not energies:
        return 1.0
    sums = np.zeros(2)
    with collective(form.mesh.comm):
        for visit in visits(form.mesh, form.degree, "integrating"):
            for integral, nodes in energies:
                sums += [integral.integral_of(node, visit) for node in nodes]
    felt, isotropic = global_sum(form.mesh.comm, sums)
    return max(SLACK * felt / isotropic, _LEAST) if SLACK**2 * felt < isotropic else 1.0


@contextmanager
def relieved(rows: Sequence[Sequence[Form | None]], factors: Sequence[float]) -> Iterator[None]:
    """Put a factor on the forms of each equation, for a while: other problems may share them."""
    chosen = [
        (integral, factor)
        for row, factor in zip(rows, factors, strict=True)
        for form in filter(None, row)
        for integral in form.cell_integrals
    ]
    for integral, factor in chosen:
        integral.relieve(factor)
    try:
        yield
    finally:
        for integral, _ in chosen:
            integral.relieve(1.0)
