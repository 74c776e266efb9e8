"""Norms of a flow, and of its difference from an exact one."""

from typing import Any

import numpy as np
from ufl import div, grad, inner

from vem_petsc import fem
from vem_petsc.element import MAX_DEGREE
from vem_petsc.fem.sampling import cell_means
from vem_petsc.flow.boundaries import sides_on
from vem_petsc.flow.conditions import NoSlip, Open, Velocity
from vem_petsc.flow.data import Data, calls_function
from vem_petsc.flow.equations import Equations
from vem_petsc.mesh.pieces import connected_pieces
from vem_petsc.parallel.exchange import global_sum
from vem_petsc.parallel.failure import collective


def norms(equations: Equations, u: fem.Function) -> dict[str, float]:
    parts = {"velocity_l2": u, "velocity_h1": grad(u), "divergence_l2": div(u)}
    return _norms(parts, equations.dx(metadata={"stabilisation": 0}))


def errors(
    equations: Equations, u: fem.Function, p: fem.Function, velocity: Any, pressure: Any
) -> dict[str, float]:
    """The errors of Π∇u and p, for each exact field that is not None."""
    data = Data(equations.mesh)
    parts = {}
    if velocity is not None:
        exact = data.convert(velocity, "the exact velocity", (2,))
        parts["velocity_l2"] = u - exact
        parts["velocity_h1"] = grad(u) - grad(_differentiable(equations, exact))
    if pressure is not None:
        error = p - data.convert(pressure, "the exact pressure")
        parts["pressure_l2"] = error - _free_constants(equations, error)
    metadata = {"scheme": "paper", "quadrature_degree": 2 * equations.degree + 4}
    return _norms(parts, equations.dx(metadata=metadata))


def _norms(parts: dict[str, Any], dx: Any) -> dict[str, float]:
    squares = fem.integrate([inner(part, part) * dx for part in parts.values()])
    return {name: abs(square) ** 0.5 for name, square in zip(parts, squares, strict=True)}


def _differentiable(equations: Equations, velocity: Any) -> Any:
    """A callable has no gradient, so polynomials of a higher degree stand in for it."""
    if not calls_function(velocity):
        return velocity
    element = "DG", min(equations.degree + 2, MAX_DEGREE), (2,)
    fit = fem.Function(fem.functionspace(equations.mesh, element))
    fit.interpolate(velocity)
    return fit


def _free_constants(equations: Equations, pressure: Any) -> fem.Function:
    """The mean of a pressure on each piece that no boundary opens; zero on the others."""
    msh = equations.mesh
    # A plate inside the mesh keeps two pieces apart, as it does for the solver.
    count, piece = connected_pieces(msh, sides_on(msh, equations.edges(Velocity | NoSlip)))
    opening = msh._cells_of(np.flatnonzero(sides_on(msh, equations.edges(Open))))
    closed = global_sum(msh.comm, np.bincount(piece[opening], minlength=count)) == 0
    with collective(msh.comm):
        integrals = np.bincount(piece, cell_means(pressure, msh) * msh._areas, count)
    areas = np.bincount(piece, msh._areas, count)
    means = global_sum(msh.comm, integrals) / global_sum(msh.comm, areas)
    constants = fem.Function(fem.functionspace(msh, ("DG", 0)))
    constants.x.array[:] = (means * closed)[piece]
    return constants
