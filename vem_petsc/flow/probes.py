"""Forces on boundaries, and fluxes through them."""

from collections.abc import Sequence
from functools import cache, partial

import numpy as np
from ufl import dot

from vem_petsc import fem
from vem_petsc.arrays import Array, cross
from vem_petsc.errors import InputError, blaming
from vem_petsc.fem.problem import Report
from vem_petsc.flow.boundaries import Tag, anywhere, over
from vem_petsc.flow.equations import Equations
from vem_petsc.flow.forces import FORCE, PRESSURE, SYMMETRIC, WallForces, wall_edges
from vem_petsc.flow.readings import Readings
from vem_petsc.flow.sections import Section
from vem_petsc.flow.system import System
from vem_petsc.flow.wanted import Results
from vem_petsc.forms import Form
from vem_petsc.memo import memoised
from vem_petsc.mesh import Mesh
from vem_petsc.parallel import global_sum


def flux_edges(msh: Mesh, *tags: Tag) -> Array:
    """This rank's boundary edges with these tags, each of which must have some. Collective."""
    return _tagged(msh, tags, msh.topology.boundary_facets)


def force_edges(equations: Equations, *tags: Tag) -> Array:
    """Like `flux_edges`, but thin plates count too. Collective."""
    return _tagged(equations.mesh, tags, wall_edges(equations))


def check_results(equations: Equations, results: Results) -> None:
    """Refuse unknown tags, and sections that end outside the mesh. Collective."""
    for tag in results.force:
        force_edges(equations, tag)
    for tag in results.flux:
        flux_edges(equations.mesh, tag)
    for kind, name, points in results.scalars:
        if kind == "torque":
            force_edges(equations, name)
        elif kind == "pressure":
            flux_edges(equations.mesh, name)
        else:
            with blaming(f"the section {name!r}"):
                Section(equations, *np.array(points))


def _tagged(msh: Mesh, tags: Sequence[Tag], allowed: Array) -> Array:
    if not tags:
        raise InputError("name at least one boundary")
    for tag in tags:
        if not anywhere(msh, np.intersect1d(msh.facet_tags.find(msh.facet_tags[tag]), allowed)):
            raise InputError(f"the tag {tag!r} has no edges on the boundary")
    return np.intersect1d(msh.facet_tags.find(*tags), allowed)


class Probes:
    """Measures a system's present fields. The forms are kept, for the next time step."""

    def __init__(self, system: System) -> None:
        self.system = system
        self._walls = cache(partial(WallForces, system))
        self._last: tuple[int | None, Report | None, Readings] | None = None

    def readings(self, time: float, steps: int | None) -> Readings:
        """Those of the present fields. A time step has one set, made with the data that it had."""
        last, report = self._last, self.system.report
        if not (steps and last and last[0] == steps and last[1] is report):
            last = self._last = steps, report, Readings(self.system, time, self._walls)
        return last[2]

    def force(self, tags: tuple[Tag, ...], side_forces: Array) -> Array:
        """The sum of those rows of `side_forces` that bear the tags. Collective."""
        return global_sum(self.system.equations.mesh.comm, self.force_share(tags, side_forces))

    def force_share(self, tags: tuple[Tag, ...], side_forces: Array) -> Array:
        """This rank's part of that. Collective."""
        return self.system.equations.density * side_forces[self._sides(tags), FORCE].sum(axis=0)

    def torque(self, tags: tuple[Tag, ...], side_forces: Array, about: Array) -> float:
        """Likewise, the anticlockwise one about a point. Collective."""
        equations = self.system.equations
        total = global_sum(
            equations.mesh.comm, side_forces[self._sides(tags), SYMMETRIC].sum(axis=0)
        )
        return equations.density * float(total[2] - cross(about, total[:2]))

    def mean_pressure(self, tags: tuple[Tag, ...], side_forces: Array) -> float:
        """Likewise, ∫ p over the length. Collective."""
        equations, rows = self.system.equations, side_forces[self._outer_sides(tags), PRESSURE]
        integral, length = global_sum(equations.mesh.comm, rows.sum(axis=0))
        return equations.density * float(integral / length)

    def torque_weights(self, tags: tuple[Tag, ...], about: Array) -> tuple[Array, Array]:
        """See `WallForces.torque_weights`. Collective."""
        return self._walls().torque_weights(self._sides(tags), about)

    def pressure_weights(self, tags: tuple[Tag, ...]) -> tuple[Array, Array]:
        """See `WallForces.pressure_weights`. Collective."""
        return self._walls().pressure_weights(self._outer_sides(tags))

    def force_weights(self, tags: tuple[Tag, ...]) -> Array:
        """See `WallForces.weights`. Collective."""
        return self._walls().weights(self._sides(tags))

    def body_nodes(self, tags: tuple[Tag, ...]) -> Array | None:
        """See `WallForces.body_nodes`. Collective."""
        return self._walls().body_nodes(self._sides(tags))

    def flux(self, tags: tuple[Tag, ...]) -> float:
        """∫ u·n over the tagged boundary edges. Collective."""
        return float(fem.integrate(self._flux_form(tags)))

    @memoised
    def _sides(self, tags: tuple[Tag, ...]) -> Array:
        return self._walls().on(force_edges(self.system.equations, *tags))

    @memoised
    def _outer_sides(self, tags: tuple[Tag, ...]) -> Array:
        return self._walls().on(flux_edges(self.system.equations.mesh, *tags))

    @memoised
    def _flux_form(self, tags: tuple[Tag, ...]) -> Form:
        msh, normal = self.system.equations.mesh, self.system.equations.normal
        return fem.form(dot(self.system.u, normal) * over(msh, flux_edges(msh, *tags)))
