"""The discrete equations of a steady problem or of a time step, and their solver."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from copy import deepcopy
from functools import cached_property, partial
from typing import NamedTuple

import ufl
from ufl import div, grad, inner
from ufl.core.expr import Expr

from vem_petsc import fem
from vem_petsc.arrays import Array
from vem_petsc.fem import petsc
from vem_petsc.fem.problem import Report
from vem_petsc.fem.repeated import RepeatedProblem
from vem_petsc.fem.responses import RespondingProblem
from vem_petsc.flow.boundaries import anywhere, over
from vem_petsc.flow.checks import backflow_advice, check_coefficients, warn_of_varying_viscosity
from vem_petsc.flow.continuation import solve_with_continuation
from vem_petsc.flow.data import Snapshot, Variable
from vem_petsc.flow.equations import Equations
from vem_petsc.flow.shear import Shear
from vem_petsc.forms import Evaluation, Sampler
from vem_petsc.forms.points import Points
from vem_petsc.memo import memoised
from vem_petsc.parallel import PETSc

Fields = tuple[fem.Function, fem.Function]
# Newton's tolerance in a solve that is only the start of the next.
_ROUGH = 1e-3


class Inertia(NamedTuple):
    """The time derivative of an implicit step, written as `rate (u − target)`."""

    rate: fem.Constant
    target: fem.Function


class Explicit(NamedTuple):
    """Convection in a semi-implicit step.

    Attributes:
        velocity: Where it is taken.
        load: This rank's share of what it gives beyond the matrix, and of the inertia's target.
        drift: The matrix has the convection by this velocity.
    """

    velocity: fem.Function
    load: fem.Function
    drift: fem.Function


class System:
    """Solves the equations for `u` and `p`, again and again.

    Attributes:
        shown: The equations in whose spaces users get the fields.
        sources: The body force's term, and that of the earlier time steps.
        momentum: Of linear equations, the blocks of the velocity's rows.
        balance: The momentum residual without any boundary traction, so that it equals ∮ σn·v.
        backflow: Edges of open ends, and the traction that resists inflow there.
        wall_friction: Likewise, of the walls with a slip length.
        report: That of the last solve, or None.
        newton_iterations: Of all solves that converged; None if the equations are linear.
    """

    def __init__(
        self,
        equations: Equations,
        options: Mapping[str, object],
        inertia: Inertia | None = None,
        explicit: Explicit | None = None,
    ) -> None:
        self.u = fem.Function(equations.V, name="velocity")
        self.p = fem.Function(equations.Q, name="pressure")
        if equations.has_shear_law:
            equations = equations.sheared(Shear([self.u, self.p]))
        self.equations = self.shown = equations
        self.report: Report | None = None
        self.newton_iterations = 0 if equations.is_nonlinear and not explicit else None
        self.inertia, self.explicit = inertia, explicit
        self._watch_viscosity = True
        self._weight = fem.Constant(equations.mesh, 1.0)

        msh, dx, bcs, u, p = equations.mesh, equations.dx, equations.bcs, self.u, self.p
        v, q = ufl.TestFunction(equations.V), ufl.TestFunction(equations.Q)
        sources: list[ufl.Form] = []
        self.sources = sources
        if equations.force is not None:
            sources.append(inner(equations.force, v) * equations.force_dx)
        if inertia is not None and not explicit:
            sources.append(inertia.rate * inner(inertia.target, v) * dx)
        loads = [inner(g, v) * over(msh, s.edges) for s, g in equations.loads]

        self.balance = self._operator(u, v) - p * div(v) * dx - sum(sources)
        self.backflow: list[tuple[Array, Expr]] = []
        self.wall_friction = equations.wall_friction(u, u)
        self.solver: RespondingProblem | petsc.NonlinearProblem
        if equations.has_convection and explicit:
            self.backflow = equations.backflow(explicit.velocity, self._weight)
            self.balance += inner(grad(u) * explicit.drift, v) * dx
        if equations.has_convection and not explicit:
            self.balance += equations.convection(u, v, self._weight)
            self.backflow = equations.backflow(u, self._weight)
        if self.newton_iterations is not None:
            loads += [inner(g, v) * over(msh, edges) for edges, g in self.backflow]
            ends = equations.wall_pressure(p, v) - self._boundary_terms(u, v)
            F = [self.balance + ends - sum(loads), -q * div(u) * dx]
            self.solver = petsc.NonlinearProblem(F, [u, p], bcs=bcs, petsc_options=options)
        else:
            du, dp = ufl.TrialFunction(equations.V), ufl.TrialFunction(equations.Q)
            gradient = -dp * div(v) * dx + equations.wall_pressure(dp, v)
            momentum = self._operator(du, v) - self._boundary_terms(du, v)
            if equations.has_convection and explicit:
                momentum += inner(grad(du) * explicit.drift, v) * dx
            self.momentum = fem.form([momentum, gradient])
            a = [self.momentum, [-q * div(du) * dx, None]]
            L = [sum(sources + loads) or None, None]
            kind = RepeatedProblem if explicit else RespondingProblem
            self.solver = kind(a, L, bcs=bcs, u=[u, p], petsc_options=options)

    def solve(self, t: float) -> None:
        """Check the data at the time `t`, and solve with them. Collective."""
        self.equations.data.set_time(t)
        if shear := self.equations.shear:
            shear.fit_floor()
        self.check_data()
        self.equations.update_inlets()
        if shear:
            shear.solve(self._solve_once, self._creep, partial(self._convect, True))
        else:
            self._convect()

    def check_data(self) -> None:
        """Refuse the present coefficients if they describe no fluid. Collective."""
        equations, data = self.equations, self.equations.data
        check_coefficients(equations, data.may_change)
        if self._watch_viscosity:
            warned = warn_of_varying_viscosity(equations)
            self._watch_viscosity = not warned and data.may_change(equations.viscosity)

    @memoised
    def adjoint(self) -> RespondingProblem:
        """The transposed equations, linearised at the present fields and viscosity. Collective."""
        if isinstance(self.solver, RespondingProblem) and not self._open_ends(self.u, self.u):
            return self.solver
        equations = self.equations
        z, w = ufl.TrialFunction(equations.V), ufl.TestFunction(equations.V)
        r, q = ufl.TrialFunction(equations.Q), ufl.TestFunction(equations.Q)
        momentum = self._operator(w, z) - self._boundary_terms(w, z)
        if equations.has_convection:
            momentum += inner(grad(w) * self.u + grad(self.u) * w, z) * equations.dx
            for edges, traction in self.backflow:
                resisted = inner(traction, z) * over(equations.mesh, edges)
                momentum -= ufl.derivative(resisted, self.u, w)
        a = [[momentum, -r * div(w) * equations.dx], [-q * div(z) * equations.dx, None]]
        recipe = {"vem_solver": "direct"} if self.solver.report.recipe != "multigrid" else {}
        return RespondingProblem(
            a,
            [None, None],
            bcs=equations.bcs,
            petsc_options=recipe,
            petsc_options_prefix="adjoint_",
        )

    def fields(self) -> Callable[[], Fields]:
        """What gives copies of the present velocity and pressure, at any later time."""
        copies = self.u.copy(), self.p.copy()
        return lambda: copies

    def residual(self, evaluation: Evaluation) -> Array | None:
        """The cells' vectors of `balance`."""
        return fem.form(self.balance).tensor(evaluation)

    def traction(self, points: Points) -> Array:
        """The computed σ n (cells, q, 2), at points on sides."""
        return self._traction.at(points)

    @cached_property
    def _traction(self) -> Sampler:
        return Sampler(self.equations.traction(self.u, self.p), self.equations.mesh)

    def snapshot(self) -> Snapshot:
        """All that `balance` depends on, but the time."""
        inertia: list[Variable] = [*(self.inertia or ()), *(self.explicit or ())]
        shear = self.equations.shear.constants if self.equations.shear else ()
        return Snapshot([self.u, self.p, *inertia, *shear, *self.equations.data.inputs])

    def tractions(self) -> list[tuple[Array, Expr]]:
        """All that are given, each with its edges; first those of the equations' `loads`."""
        loads = [(segment.edges, load) for segment, load in self.equations.loads]
        return loads + self.backflow + self.wall_friction

    def _convect(self, roughly: bool = False) -> None:
        if self.newton_iterations is None or not self.equations.has_convection:
            return self._solve_once(roughly)
        advice, fields = partial(backflow_advice, self.equations, self.u), [self.u, self.p]
        comm, solve = self.equations.mesh.comm, partial(self._solve_once, roughly)
        solve_with_continuation(comm, solve, self._weight, fields, advice)

    def _creep(self) -> None:
        with Snapshot([self._weight]).in_effect():
            self._weight.value = 0.0
            self._solve_once(roughly=True)

    def _solve_once(self, roughly: bool = False) -> None:
        with _loosened(self.solver.solver) if roughly else nullcontext():
            self.solver.solve()
        self.report = deepcopy(self.solver.report)
        if self.newton_iterations is not None:
            self.newton_iterations += len(self.report.newton_residuals) - 1

    def _operator(self, u: Expr, v: Expr) -> ufl.Form:
        form = self.equations.friction(u, v)
        if self.inertia is not None:
            form += self.inertia.rate * inner(u, v) * self.equations.dx
        return form

    def _boundary_terms(self, u: Expr, v: Expr) -> ufl.Form | int:
        """The work of those tractions that are linear in u, for a given viscosity."""
        msh, walls = self.equations.mesh, self.equations.wall_friction(u, self.u)
        return self._open_ends(u, v) + sum(inner(g, v) * over(msh, edges) for edges, g in walls)

    def _open_ends(self, u: Expr, v: Expr) -> ufl.Form | int:
        msh, edges = self.equations.mesh, self.equations.open_edges()
        if not anywhere(msh, edges):
            return 0
        return inner(self.equations.open_traction(u), v) * over(msh, edges)


@contextmanager
def _loosened(snes: PETSc.SNES) -> Iterator[None]:
    rtol = snes.getTolerances()[0]
    snes.setTolerances(rtol=max(rtol, _ROUGH))
    try:
        yield
    finally:
        snes.setTolerances(rtol=rtol)
