"""What drives the flow through a sample: the G of Darcy's law."""

import numpy as np
import ufl

from vem_petsc.arrays import Array, cross
from vem_petsc.element import quadrature
from vem_petsc.errors import InputError
from vem_petsc.flow.boundaries import tag_list
from vem_petsc.flow.conditions import Open, Periodic, Traction, moves_fluid
from vem_petsc.flow.ends import straight_end
from vem_petsc.flow.equations import Equations
from vem_petsc.forms import Sampler, cell_means
from vem_petsc.mesh import Mesh
from vem_petsc.mesh.components import Components
from vem_petsc.mesh.periodic import PeriodicMesh
from vem_petsc.parallel import collective, gather_everywhere, global_max, global_sum

# A drive below this share of its terms is round-off, as when the pressures only carry the weight.
_BALANCED = 1e-13
# A traction of few digits is normal to its end up to this angle.
_NORMAL = 1e-4
_NEITHER = (
    "a permeability is that of a Periodic cell, or of a sample between two straight, opposite "
    "ends with a Pressure"
)


def mean_drive(equations: Equations) -> tuple[Array, Array]:
    """The mean of f − ∇p, and the one or two steps that span the sample. Collective."""
    msh, force = equations.mesh, _mean_force(equations)
    _refuse_other_drives(equations)
    # Each row: a step, the pressures at its start and end, and the force's work along it.
    rows = [(step, drop, 0.0, force @ step) for step, drop in _periodic_drops(equations)]
    opened = _Sides(equations, equations.edges(Open))
    if ends := _opposite_ends(msh, opened):
        _check_path(equations, *ends)
        first, second = (_Sides(equations, edges) for edges in ends)
        between, inward = second.centre - first.centre, -first.normal
        # The openings may lie at different heights. Between walls, no drive points across.
        step = between if rows else inward * (between @ inward)
        rows.append((step, first.pressure, second.pressure, force @ between))
    elif not rows or not opened.is_level():
        raise InputError(_NEITHER)
    steps, start, end, work = map(np.array, zip(*rows, strict=True))
    inverse = np.linalg.pinv(steps, rcond=1e-6)
    drive = inverse @ (start - end + work)
    terms = np.abs(inverse) @ (abs(start) + abs(end)) + np.linalg.norm(force)
    if np.linalg.norm(drive) <= _BALANCED * np.linalg.norm(terms):
        raise InputError("a permeability needs a pressure drop or a force that drives the flow")
    return drive, spanning(steps)


def spanning(steps: Array) -> Array:
    """One of them, or the two that span the least area: a hexagon has three translations."""
    areas, lengths = np.abs(cross(steps[:, None], steps[None])), np.linalg.norm(steps, axis=1)
    areas[areas <= 1e-6 * np.outer(lengths, lengths)] = np.inf
    if np.isinf(areas).all():
        return steps[:1]
    return steps[list(np.unravel_index(areas.argmin(), areas.shape))]


class _Sides:
    """Some open or periodic edges, and the pressure that is given on them. Collective."""

    def __init__(self, equations: Equations, edges: Array) -> None:
        msh, (t, weights) = equations.mesh, quadrature.gauss(3)
        corners = msh.topology.corners.on_facets(edges)
        self._comm, self.edges = msh.comm, msh.topology.corners.facets[corners]
        sides = msh.geometry.sides(corners)
        self.normals, self._pressures = sides.normals(0.5), np.zeros((len(corners), len(t)))
        for segment, load in equations.loads:
            on = np.isin(self.edges, segment.edges)
            with collective(msh.comm):
                given = Sampler(-ufl.dot(load, equations.normal), msh).on_sides(corners[on], t)
            self._pressures[on] = given[..., 0]
        self._weights, self._points = sides.weights(t, weights), sides.points(t)

    @property
    def centre(self) -> Array:
        return self._mean(self._points)

    @property
    def normal(self) -> Array:
        mean = self._mean(self.normals[:, None])
        return mean / np.linalg.norm(mean)

    @property
    def pressure(self) -> float:
        return float(self._mean(self._pressures[..., None])[0])

    def is_level(self) -> bool:
        """Whether they all have one pressure, which drives nothing."""
        given = gather_everywhere(self._comm, self._pressures)
        return not given.size or np.ptp(given) <= _BALANCED * np.abs(given).max()

    def _mean(self, values: Array) -> Array:
        integral = global_sum(self._comm, (self._weights[..., None] * values).sum(axis=(0, 1)))
        return integral / global_sum(self._comm, self._weights.sum())


def _mean_force(equations: Equations) -> Array:
    if equations.force is None:
        return np.zeros(2)
    msh, areas = equations.mesh, equations.mesh.geometry.areas
    with collective(msh.comm):
        means = cell_means(equations.force, msh)
    return global_sum(msh.comm, areas @ means) / global_sum(msh.comm, areas.sum())


def _refuse_other_drives(equations: Equations) -> None:
    msh, n = equations.mesh, equations.normal
    keys = [segment.key for segment in equations.segments if moves_fluid(segment.condition)]
    for segment, load in equations.loads:
        if isinstance(segment.condition, Traction):
            corners = msh.topology.corners.on_facets(segment.edges)
            parts = ufl.as_vector([ufl.dot(load, n), load[0] * n[1] - load[1] * n[0]])
            with collective(msh.comm):
                values = Sampler(parts, msh).on_sides(corners, quadrature.gauss(3)[0])
            normal, along = (global_max(msh.comm, np.abs(values[..., i])) for i in range(2))
            keys += [segment.key] * (along > _NORMAL * normal)
    if keys:
        raise InputError(
            f"a permeability needs a flow that pressures or a force drive, and {keys[0]!r} moves "
            "the fluid too. Give an inlet a Pressure: in creeping flow its size does not matter"
        )


def _periodic_drops(equations: Equations) -> list[tuple[Array, float]]:
    """Each of the mesh's translations, and the mean drop along it."""
    if not isinstance(msh := equations.mesh, PeriodicMesh):
        return []
    drops = dict.fromkeys(msh.translations, 0.0)
    for segment in equations.segments:
        if isinstance(segment.condition, Periodic):
            drop = _Sides(equations, segment.edges).pressure
            first, second = (msh.facet_tags[tag] for tag in tag_list(segment.key))
            if (first, second) in drops:
                drops[first, second] += drop
            else:
                drops[second, first] -= drop
    return [(np.array(msh.translations[pair]), drop) for pair, drop in drops.items()]


def _opposite_ends(msh: Mesh, opened: _Sides) -> tuple[Array, Array] | None:
    """The edges of both, whichever entries of the boundary they belong to."""
    if not len(normals := gather_everywhere(msh.comm, opened.normals)):
        return None
    facing = opened.normals @ normals[0] > 0
    edges = opened.edges[facing], opened.edges[~facing]
    first, second = (straight_end(msh, own) for own in edges)
    return edges if first and second and first.inward @ second.inward < 1e-9 - 1 else None


def _check_path(equations: Equations, *ends: Array) -> None:
    """Without one the solver returns round-off, which could pass for a tight rock's value."""
    pores, corners = Components(equations.mesh), equations.mesh.topology.corners
    cells = (corners.cells(corners.on_facets(edges)) for edges in ends)
    first, second = (pores.sum(np.ones(len(own)), pores.of_cell[own]) for own in cells)
    if not (first * second).any():
        keys = [repr(s.key) for s in equations.segments if isinstance(s.condition, Open)]
        way = f"from {keys[0]} to {keys[1]}" if len(keys) == 2 else "from one end to the other"
        raise InputError(
            f"no path through the fluid leads {way}, so the permeability between them is zero"
        )
