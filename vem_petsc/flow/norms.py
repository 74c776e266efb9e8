"""Norms of a flow, and of its difference from an exact one."""

from ufl import Measure, div, grad, inner
from ufl.core.expr import Expr

from vem_petsc import fem
from vem_petsc.flow.data import Data, Datum, calls_function
from vem_petsc.flow.equations import Equations
from vem_petsc.flow.spaces import shifted
from vem_petsc.flow.system import System
from vem_petsc.forms import cell_means
from vem_petsc.parallel import collective


def norms(equations: Equations, u: fem.Function) -> dict[str, float]:
    """The L² norms of u, ∇u and div u, without stabilisation. Collective."""
    parts = {"velocity_l2": u, "velocity_h1": grad(u), "divergence_l2": div(u)}
    return _norms(parts, equations.dx(metadata={"stabilisation": 0}))


def errors(
    system: System, u: fem.Function, p: fem.Function, velocity: Datum | None, pressure: Datum | None
) -> dict[str, float]:
    """The errors of Π∇u and p, for each exact field that is not None."""
    equations, data = system.shown, Data(system.equations.mesh)
    parts = {}
    if velocity is not None:
        exact = data.convert(velocity, "the exact velocity", (2,))
        parts["velocity_l2"] = u - exact
        parts["velocity_h1"] = grad(u) - grad(_differentiable(equations, exact))
    if pressure is not None:
        error = p - data.convert(pressure, "the exact pressure")
        parts["pressure_l2"] = error - _free_constants(system, error)
    return _norms(parts, equations.dx(metadata={"scheme": "paper"}))


def _norms(parts: dict[str, Expr], dx: Measure) -> dict[str, float]:
    squares = fem.integrate([inner(part, part) * dx for part in parts.values()])
    return {name: abs(square) ** 0.5 for name, square in zip(parts, squares, strict=True)}


def _differentiable(equations: Equations, velocity: Expr) -> Expr:
    """A callable has no gradient, so polynomials of a higher degree stand in for it."""
    if not calls_function(velocity):
        return velocity
    element = shifted(equations.V.ufl_element(), "DG", 2, (2,))
    fit = fem.Function(fem.FunctionSpace(equations.mesh, element))
    fit.interpolate(velocity)
    return fit


def _free_constants(system: System, pressure: Expr) -> fem.Function:
    """The mean of a pressure on each closed region; zero on the others."""
    msh = system.equations.mesh
    constants = fem.Function(fem.functionspace(msh, ("DG", 0)))
    if closed := system.solver.closed_regions():
        with collective(msh.comm):
            means = cell_means(pressure, msh)
        constants.x.array[:] = closed.means(means)
    return constants
