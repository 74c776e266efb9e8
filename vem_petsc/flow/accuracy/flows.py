"""The computed flow and its adjoints, each with the equations that it should solve."""

from typing import NamedTuple

import numpy as np
import ufl
from ufl import dot, grad
from ufl.core.expr import Expr

from vem_petsc import fem
from vem_petsc.arrays import Array
from vem_petsc.assembly.vectors import assemble_vectors
from vem_petsc.flow.boundaries import Tag, anywhere, over
from vem_petsc.flow.conditions import Open
from vem_petsc.flow.probes import Probes, flux_edges
from vem_petsc.flow.system import System

# An adjoint's error is read from its jumps, so the solver's own must be smaller: at the degrees 2,
# 3 and beyond, on a mesh of 10,000 cells.
_RTOL = 1e-5, 1e-6, 1e-7


class Flow(NamedTuple):
    """Fields for −div σ = body, with σn given on some edges."""

    u: fem.Function
    p: fem.Function
    body: Expr | None
    tractions: list[tuple[Array, Expr]]


class Goal(NamedTuple):
    """A result: ∫ body·u + ∫ traction·u, and at the nodes load·u − values·residual."""

    values: Array
    body: Expr | None = None
    tractions: tuple[tuple[Array, Expr], ...] = ()
    load: Array | None = None


def computed_flow(system: System) -> Flow:
    """A system's present fields."""
    equations, u = system.equations, system.u
    terms = [] if equations.force is None else [equations.force]
    if equations.resistivity is not None:
        terms.append(-equations.drag(u))
    if equations.has_convection:
        terms.append(-grad(u) * u)
    if system.inertia is not None:
        terms.append(system.inertia.rate * (system.inertia.target - u))
    return Flow(u, system.p, _sum(terms), system.tractions())


def force_goals(probes: Probes, tag: Tag) -> list[Goal]:
    """Both components. Collective."""
    return [Goal(values) for values in probes.force_weights((tag,)).swapaxes(0, 1)]


def flux_goals(system: System, tag: Tag) -> list[Goal]:
    """None if the data fix the flux: on walls, and on the only open end. Collective."""
    equations, msh = system.equations, system.equations.mesh
    edges = flux_edges(msh, tag)
    free = np.union1d(equations.edges(Open), np.flatnonzero(msh.topology.periodic_facets))
    if not (
        anywhere(msh, np.intersect1d(free, edges)) and anywhere(msh, np.setdiff1d(free, edges))
    ):
        return []
    return [Goal(_at_rest(system), tractions=((edges, equations.normal),))]


def mean_flow_goal(system: System, weights: Array) -> Goal:
    """∫ u·weights, as the permeability is."""
    return Goal(_at_rest(system), fem.Constant(system.equations.mesh, weights))


def adjoint_flows(system: System, goals: list[Goal]) -> list[Flow]:
    """For each goal, the flow that weighs the residuals to give its error. Collective."""
    if not goals:
        return []
    equations, u = system.equations, system.u
    goals = [_with_friction(system, goal) for goal in goals]
    data = [(_load(system, goal), goal.values) for goal in goals]
    flows, rtol = [], _RTOL[min(equations.degree, 4) - 2]
    rtol *= min(1, 1e4 / equations.mesh.num_cells)
    for goal, (z, r) in zip(goals, system.adjoint().respond(data, rtol), strict=True):
        terms, tractions = [] if goal.body is None else [goal.body], list(goal.tractions)
        if equations.resistivity is not None:
            terms.append(-equations.drag(z))
        if equations.has_convection:
            terms.append(grad(z) * u - grad(u).T * z)
            tractions.append((equations.edges(Open), -dot(u, equations.normal) * z))
        flows.append(Flow(z, r, _sum(terms), tractions + equations.wall_friction(z, u)))
    return flows


def _with_friction(system: System, goal: Goal) -> Goal:
    """Along a wall with a slip length the residuals are its friction, which follows the flow."""
    equations = system.equations
    if not equations.slip_lengths:
        return goal
    values = fem.Function(equations.V)
    values.x.array[equations.V.dofmap.of_nodes(np.arange(len(goal.values)))] = goal.values
    friction = ((edges, -drag) for edges, drag in equations.wall_friction(values, system.u))
    return goal._replace(tractions=(*goal.tractions, *friction))


def _load(system: System, goal: Goal) -> Array:
    equations = system.equations
    v = ufl.TestFunction(equations.V)
    terms = [dot(g, v) * over(equations.mesh, edges) for edges, g in goal.tractions]
    terms += [] if goal.body is None else [dot(goal.body, v) * equations.dx]
    load = np.zeros(equations.V.dofmap.size)
    if goal.load is not None:
        load[equations.V.dofmap.of_nodes(np.arange(len(goal.load)))] = goal.load
    if terms:
        form = fem.form(sum(terms))
        load += assemble_vectors([form], [equations.V], form.degree)[0]
    return load


def _at_rest(system: System) -> Array:
    nodes = system.equations.V.dofmap.nodes
    assert nodes is not None
    return np.zeros((nodes.count, 2))


def _sum(terms: list[Expr]) -> Expr | None:
    return sum(terms[1:], terms[0]) if terms else None
