"""Darcy's law for a periodic cell, or for a sample between two pressures."""

import numpy as np
import ufl
from ufl.core.expr import Expr

from vem_petsc import fem
from vem_petsc.arrays import Array, cross
from vem_petsc.element import quadrature
from vem_petsc.errors import InputError
from vem_petsc.flow.boundaries import Segment, tag_list
from vem_petsc.flow.conditions import FlowRate, Open, Periodic, Velocity
from vem_petsc.flow.ends import straight_end
from vem_petsc.flow.equations import Equations
from vem_petsc.forms import Sampler, cell_means
from vem_petsc.mesh import Mesh
from vem_petsc.mesh.components import Components
from vem_petsc.mesh.periodic import PeriodicMesh
from vem_petsc.parallel import collective, global_max, global_sum


def permeability(weights: Array, u: fem.Function) -> float:
    """ν U·G / |G|², for the mean velocity U over the cell, solids included, and the drive G."""
    return float(_integral(u) @ weights)


def mean_velocity(u: fem.Function) -> Array:
    """That over a periodic cell, solids included. Collective."""
    msh = u.function_space.mesh
    return _integral(u) / _cell_area(msh, _periods(_shifts(msh)))


def periodic_directions(msh: Mesh) -> Array:
    """Orthonormal rows that span the translations: both axes, or a channel's direction."""
    periods = _periods(_shifts(msh))
    return np.eye(2) if len(periods) == 2 else periods / np.linalg.norm(periods)


def _integral(u: fem.Function) -> Array:
    msh = u.function_space.mesh
    return global_sum(msh.comm, msh.geometry.areas @ cell_means(u, msh))


def _shifts(msh: Mesh) -> Array:
    assert isinstance(msh, PeriodicMesh)
    return np.array(list(msh.translations.values()))


def darcy_weights(equations: Equations) -> Array:
    """ν G / |G|² over the cell's area: all that the permeability needs of the data."""
    msh = equations.mesh
    if equations.has_shear_law:
        raise InputError("a permeability needs one viscosity, not a law of the shear rate")
    if isinstance(msh, PeriodicMesh):
        shifts, drops = _shifts(msh), _pressure_drops(equations, msh)
    else:
        shifts, drops = _between_ends(equations)
    periods = _periods(shifts)
    # The mean of −∇p that the pressure drops imply.
    drive = np.linalg.lstsq(shifts, drops, rcond=1e-6)[0]
    if equations.force is not None:
        with collective(msh.comm):
            means = cell_means(equations.force, msh)
        force = global_sum(msh.comm, msh.geometry.areas @ means)
        force /= global_sum(msh.comm, msh.geometry.areas.sum())
        # Across a channel, the pressure balances the force.
        drive += np.linalg.pinv(periods) @ periods @ force
    if not drive.any():
        raise InputError("a permeability needs a pressure drop or a force that drives the flow")
    with collective(msh.comm):
        viscosity = cell_means(equations.viscosity, msh)
    most, least = global_max(msh.comm, viscosity), -global_max(msh.comm, -viscosity, -np.inf)
    if most - least > 1e-9 * most:
        raise InputError(f"a permeability needs one viscosity, not {least:g} to {most:g}")
    return most * drive / (drive @ drive) / _cell_area(msh, periods)


def _between_ends(equations: Equations) -> tuple[Array, Array]:
    """The step from one open end to the other, and the drop along it; each as the one row."""
    msh, loads = equations.mesh, {segment.key: load for segment, load in equations.loads}
    opened = [s for s in equations.segments if isinstance(s.condition, Open)]
    driven = any(isinstance(s.condition, Velocity | FlowRate) for s in equations.segments)
    ends = [] if driven else [end for s in opened if (end := straight_end(msh, s.edges))]
    if not len(opened) == len(ends) == 2 or ends[0].inward @ ends[1].inward > 1e-9 - 1:
        raise InputError(
            "a permeability is that of a Periodic cell, or of a sample between walls and two "
            "straight, opposite ends with a Pressure"
        )
    _check_path(msh, opened)
    first, second = (
        -_mean_on(msh, s.edges, ufl.dot(loads[s.key], equations.normal)) if s.key in loads else 0.0
        for s in opened
    )
    inward = ends[0].inward
    return inward[None] * ((ends[1].first - ends[0].first) @ inward), np.array([first - second])


def _check_path(msh: Mesh, ends: list[Segment]) -> None:
    """Without one the solver returns round-off, which could pass for a tight rock's value."""
    pores, corners = Components(msh), msh.topology.corners
    cells = (corners.cells(np.flatnonzero(np.isin(corners.facets, end.edges))) for end in ends)
    first, second = (pores.sum(np.ones(len(own)), pores.of_cell[own]) for own in cells)
    if not (first * second).any():
        raise InputError(
            f"no path through the fluid leads from {ends[0].key!r} to {ends[1].key!r}, so the "
            "permeability between them is zero"
        )


def _periods(shifts: Array) -> Array:
    """One translation, or the two that span the least area: a hexagon has three."""
    areas = np.abs(cross(shifts[:, None], shifts[None]))
    areas[areas <= 1e-6 * (shifts**2).sum(axis=1).max()] = np.inf
    if np.isinf(areas).all():
        return shifts[:1]
    return shifts[list(np.unravel_index(areas.argmin(), areas.shape))]


def _cell_area(msh: Mesh, periods: Array) -> float:
    """With one period, the cell is the narrowest strip that holds the mesh, and its picture."""
    if len(periods) == 2:
        return abs(cross(*periods))
    across = cross(periods[0], msh.geometry.points if msh.bulk is None else msh.bulk)
    return global_max(msh.comm, across, -np.inf) + global_max(msh.comm, -across, -np.inf)


def _pressure_drops(equations: Equations, msh: PeriodicMesh) -> Array:
    """The mean drop along each of the mesh's translations."""
    drops = dict.fromkeys(msh.translations, 0.0)
    for segment, load in equations.loads:
        if isinstance(segment.condition, Periodic):
            drop = -_mean_on(msh, segment.edges, ufl.dot(load, equations.normal))
            first, second = (msh.facet_tags[tag] for tag in tag_list(segment.key))
            if (first, second) in drops:
                drops[first, second] += drop
            else:
                drops[second, first] -= drop
    return np.array(list(drops.values()))


def _mean_on(msh: Mesh, edges: Array, expression: Expr) -> float:
    corners = np.flatnonzero(np.isin(msh.topology.corners.facets, edges))
    t, weights = quadrature.gauss(3)
    weights = msh.geometry.sides(corners).weights(t, weights)
    with collective(msh.comm):
        values = Sampler(expression, msh).on_sides(corners, t)[:, :, 0]
    integral, length = global_sum(msh.comm, [(values * weights).sum(), weights.sum()])
    return integral / length
