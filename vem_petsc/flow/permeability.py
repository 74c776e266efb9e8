"""Darcy's law for a periodic cell, or for a sample between two pressures."""

import numpy as np

from vem_petsc import fem
from vem_petsc.arrays import Array, cross
from vem_petsc.errors import InputError
from vem_petsc.flow.drive import mean_drive, spanning
from vem_petsc.flow.equations import Equations
from vem_petsc.forms import batches, cell_means
from vem_petsc.forms.points import local_dofs
from vem_petsc.mesh import Mesh
from vem_petsc.mesh.periodic import PeriodicMesh
from vem_petsc.parallel import collective, global_max, global_min, global_sum

# A curved wall bulges between its vertices. So many points a side miss under 1e-6 of an arc's sag.
_ALONG_CURVES = np.linspace(0, 1, 1025)


def permeability(weights: Array, u: fem.Function) -> float:
    """ν U·G / |G|², for the mean velocity U over the cell, solids included, and the drive G."""
    return float(_integral(u) @ weights)


def mean_velocity(u: fem.Function) -> Array:
    """That over a periodic cell, solids included. Collective."""
    msh = u.function_space.mesh
    return _integral(u) / _cell_area(msh, _periods(msh))


def periodic_directions(msh: Mesh) -> Array:
    """Orthonormal rows that span the translations: both axes, or a channel's direction."""
    periods = _periods(msh)
    return np.eye(2) if len(periods) == 2 else periods / np.linalg.norm(periods)


def darcy_weights(equations: Equations) -> Array:
    """ν G / |G|² over the cell's area: all that the permeability needs of the data."""
    msh = equations.mesh
    if equations.has_shear_law:
        raise InputError("a permeability needs one viscosity, not a law of the shear rate")
    drive, steps = mean_drive(equations)
    with collective(msh.comm):
        viscosity = cell_means(equations.viscosity, msh)
    most, least = global_max(msh.comm, viscosity), global_min(msh.comm, viscosity)
    if most - least > 1e-9 * most:
        low, high = (value * equations.density for value in (least, most))
        raise InputError(f"a permeability needs one viscosity, not {low:g} to {high:g}")
    return most * drive / (drive @ drive) / _cell_area(msh, steps)


def _integral(u: fem.Function) -> Array:
    """The means need none of the costly higher moments that a form would ask for."""
    msh, element, total = u.function_space.mesh, u.ufl_element(), np.zeros(2)
    with collective(msh.comm):
        for batch in batches(msh, element.usual_degree):
            means = batch.space(element).values(0)[:, :, 0] @ local_dofs(u, batch)[..., None]
            total += msh.geometry.areas[batch.cells] @ means[..., 0]
    return global_sum(msh.comm, total)


def _periods(msh: Mesh) -> Array:
    assert isinstance(msh, PeriodicMesh)
    return spanning(np.array(list(msh.translations.values())))


def _cell_area(msh: Mesh, steps: Array) -> float:
    """With one step, the cell is the narrowest strip that holds the mesh, or its picture."""
    if len(steps) == 2:
        return abs(cross(*steps))
    across = cross(steps[0], _outline(msh, steps[0]) if msh.bulk is None else msh.bulk)
    return global_max(msh.comm, across, -np.inf) - global_min(msh.comm, across)


def _outline(msh: Mesh, along: Array) -> Array:
    """The vertices, and points on those curved sides that may reach beyond them all."""
    topology, points = msh.topology, msh.geometry.points
    corners = topology.corners.on_facets(topology.boundary_facets)
    sides, unit = msh.geometry.sides(corners), along / np.linalg.norm(along)
    middles, across = cross(unit, sides.points(0.5)), cross(unit, points)
    inside = np.minimum(across.max(initial=-np.inf) - middles, middles - across.min(initial=np.inf))
    outer = msh.geometry.sides(corners[sides.curved & (inside < sides.lengths)])
    return np.concatenate([points, outer.points(_ALONG_CURVES).reshape(-1, 2)])
