"""Finds a stabilisation that locks strongly anisotropic diffusion.

No one weight serves: the strong direction's locks a solution that varies only across it, and the
weak direction's lets any other solution oscillate. So the solution decides.
"""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

import numpy as np

from vem_petsc.assembly.vectors import evaluations
from vem_petsc.forms import DiscreteFunction, Form
from vem_petsc.forms.weights import SLACK
from vem_petsc.parallel import collective, global_sum

_LEAST = 1e-12
# A stabilisation with more than this share of the energy may have locked the solution altogether.
_DOMINANT = 0.05


class Energies(NamedTuple):
    """Of a solution, in a diagonal block.

    Attributes:
        felt: That of the diffusion, where it is strongly anisotropic.
        isotropic: ∫ ν |∇u|² there.
        stabilisation: That of the stabilisation.
    """

    felt: float
    isotropic: float
    stabilisation: float

    @property
    def relief(self) -> float:
        """The factor on the weight that is worth a second solve; else 1."""
        if self.stabilisation > _DOMINANT * self.felt:
            return _LEAST
        weak = SLACK**2 * self.felt < self.isotropic
        return max(SLACK * self.felt / self.isotropic, _LEAST) if weak else 1.0

    def is_better_than(self, other: "Energies") -> bool:
        """An oscillation puts its energy into the stabilisation, as a locked solution does."""
        return self.stabilisation * other.felt <= other.stabilisation * self.felt


def energies(form: Form, solution: DiscreteFunction) -> Energies:
    """Those of a solution in a bilinear form. Collective."""
    parts = [(part, part.anisotropic_energies(solution)) for part in form.cell_integrals]
    sums = np.zeros(3)
    with collective(form.mesh.comm):
        for evaluation in evaluations(form.mesh, form.degree, "integrating"):
            for integral, nodes in parts:
                sums[:2] += [integral.integral_of(node, evaluation) for node in nodes]
                sums[2] += integral.stabilisation_energy(solution, evaluation)
    return Energies(*global_sum(form.mesh.comm, sums))


@contextmanager
def relieved(rows: Sequence[Sequence[Form | None]], factors: Sequence[float]) -> Iterator[None]:
    """Put a factor on the forms of each equation, for a while: other problems may share them."""
    with ExitStack() as undo:
        for row, factor in zip(rows, factors, strict=True):
            for integral in (part for form in row if form for part in form.cell_integrals):
                integral.relieve(factor)
                undo.callback(integral.relieve, 1.0)
        yield
