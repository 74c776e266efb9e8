"""Forces on boundaries, and fluxes through them."""

from collections.abc import Iterable, Sequence
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
from ufl import div, dot

from vem_petsc import fem
from vem_petsc.arrays import Array
from vem_petsc.errors import InputError
from vem_petsc.flow.boundaries import Tag, anywhere, over
from vem_petsc.flow.equations import Equations
from vem_petsc.flow.forces import WallForces, wall_edges
from vem_petsc.flow.readings import Readings
from vem_petsc.flow.system import System
from vem_petsc.mesh import Mesh
from vem_petsc.parallel import global_sum


def tag_list(tags: Any) -> list[Tag]:
    """One tag, or any nesting of lists of them, as a flat list."""
    if isinstance(tags, str) or not isinstance(tags, Iterable):
        return [tags]
    return [tag for item in tags for tag in tag_list(item)]


def flux_edges(msh: Mesh, *tags: Tag) -> Array:
    return _tagged(msh, tags, msh.topology.boundary_facets)


def force_edges(equations: Equations, *tags: Tag) -> Array:
    return _tagged(equations.mesh, tags, wall_edges(equations))


def _tagged(msh: Mesh, tags: Sequence[Tag], allowed: Array) -> Array:
    if not tags:
        raise InputError("name at least one boundary")
    for tag in tags:
        if not anywhere(msh, np.intersect1d(msh.facet_tags.find(tag), allowed)):
            raise InputError(f"the tag {tag!r} has no edges on the boundary")
    return np.intersect1d(msh.facet_tags.find(*tags), allowed)


class Probes:
    """Measures a system's present fields. The forms are kept, for the next time step."""

    def __init__(self, system: System) -> None:
        self.system = system
        self._walls = cache(partial(WallForces, system))
        self._force_sides: dict[tuple[Tag, ...], Array] = {}
        self._fluxes: dict[tuple[Tag, ...], Any] = {}
        self._last: tuple[int | None, Any, Readings] | None = None

    def readings(self, time: float, steps: int | None) -> Readings:
        """Those of the present fields. A time step has one set, made with the data that it had."""
        last, report = self._last, self.system.report
        if not (steps and last and last[0] == steps and last[1] is report):
            last = self._last = steps, report, Readings(self.system, time, self._walls)
        return last[2]

    def force(self, tags: tuple[Tag, ...], side_forces: Array) -> Array:
        equations = self.system.equations
        if tags not in self._force_sides:
            self._force_sides[tags] = self._walls().on(force_edges(equations, *tags))
        return global_sum(equations.mesh.comm, side_forces[self._force_sides[tags]].sum(axis=0))

    def flux(self, tags: tuple[Tag, ...]) -> float:
        if tags not in self._fluxes:
            equations = self.system.equations
            ds = over(equations.mesh, flux_edges(equations.mesh, *tags))
            self._fluxes[tags] = fem.form(dot(self.system.u, equations.normal) * ds)
        return float(fem.integrate(self._fluxes[tags]))

    def divergence(self) -> float:
        return abs(fem.integrate(self._divergence)) ** 0.5

    @cached_property
    def _divergence(self) -> Any:
        return fem.form(div(self.system.u) ** 2 * self.system.equations.dx)
