"""Solves a step's equations with convection at the new time."""

from vem_petsc import fem
from vem_petsc.arrays import Array
from vem_petsc.flow.problems import Problem
from vem_petsc.flow.system import Inertia, System


class Implicit:
    """By Newton's method, which reduces the residual of the extrapolated velocity by `rtol`.

    Attributes:
        reactions: None: they are no by-product here.
    """

    reactions: Array | None = None

    def __init__(self, problem: Problem, rtol: float) -> None:
        equations = problem.weak_form
        self.inertia = Inertia(fem.Constant(problem.mesh, 1.0), fem.Function(equations.V))
        newton = {"vem_reuse_jacobian": True, "snes_rtol": rtol} if equations.is_nonlinear else {}
        self.system = System(equations, newton | problem.given_options, self.inertia)

    def solve(self, t: float) -> None:
        """Start from the system's velocity. Collective."""
        self.system.solve(t)
