"""Forces on boundaries, and fluxes through them."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import ufl
from ufl import div, dot, inner

from vem_petsc import fem
from vem_petsc.arrays import Array
from vem_petsc.errors import InputError
from vem_petsc.flow.boundaries import Tag, anywhere, boundary_edges, over
from vem_petsc.flow.conditions import NoSlip, Slip, Velocity
from vem_petsc.flow.equations import Equations
from vem_petsc.flow.system import System
from vem_petsc.mesh import Mesh
from vem_petsc.parallel.exchange import gather_everywhere, global_sum


def tag_list(tags: Any) -> list[Tag]:
    """One tag, or any nesting of lists of them, as a flat list."""
    if isinstance(tags, str) or not isinstance(tags, Iterable):
        return [tags]
    return [tag for item in tags for tag in tag_list(item)]


def flux_edges(msh: Mesh, *tags: Tag) -> Array:
    return _tagged(msh, tags, boundary_edges(msh))


def force_edges(equations: Equations, *tags: Tag) -> Array:
    """Thin plates inside the mesh feel a force too."""
    walls = np.union1d(boundary_edges(equations.mesh), equations.edges(Velocity | NoSlip))
    return _tagged(equations.mesh, tags, walls)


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
        self._forces: dict[tuple[Tag, ...], _Force] = {}
        self._fluxes: dict[tuple[Tag, ...], Any] = {}

    def balance(self) -> Array:
        return fem.assemble_vector(self._balance)

    def force(self, tags: tuple[Tag, ...], balance: Array) -> Array:
        if tags not in self._forces:
            self._forces[tags] = _Force(self.system, force_edges(self.system.equations, *tags))
        return self._forces[tags].measure(balance)

    def flux(self, tags: tuple[Tag, ...]) -> float:
        if tags not in self._fluxes:
            equations = self.system.equations
            ds = over(equations.mesh, flux_edges(equations.mesh, *tags))
            self._fluxes[tags] = fem.form(dot(self.system.u, equations.normal) * ds)
        return float(fem.integrate(self._fluxes[tags]))

    def divergence(self) -> float:
        return abs(fem.integrate(self._divergence)) ** 0.5

    @cached_property
    def _balance(self) -> Any:
        return fem.form(self.system.balance)

    @cached_property
    def _divergence(self) -> Any:
        return fem.form(div(self.system.u) ** 2 * self.system.equations.dx)


class _Force:
    """Tests the momentum balance with functions that are e_x and e_y on some edges.

    That converges twice as fast as an integral of the computed stress. The test functions reach
    into the neighbouring boundary edges, whose traction is taken out again.
    """

    def __init__(self, system: System, edges: Array) -> None:
        equations = system.equations
        self._mesh = msh = equations.mesh
        joined = msh.topology.joined[edges]
        self._dofs = _component_dofs(equations.V, edges[~joined])
        self._neighbours = _neighbours(system, edges[~joined])
        # The tractions on two joined sides cancel in the balance.
        self._periodic = []
        if anywhere(msh, edges[joined]):
            traction, ds = equations.traction(system.u, system.p), over(msh, edges[joined])
            self._periodic = [fem.form(traction[i] * ds) for i in range(2)]

    def measure(self, balance: Array) -> Array:
        if self._neighbours is not None:
            balance = balance - fem.assemble_vector(self._neighbours)
        on_fluid = global_sum(self._mesh.comm, [balance[dofs].sum() for dofs in self._dofs])
        if self._periodic:
            on_fluid += fem.integrate(self._periodic)
        return -on_fluid


def _component_dofs(V: Any, edges: Array) -> list[Array]:
    """The owned DoFs of each component on these edges."""
    owned = V.dofmap.index_map.size_local
    found = (fem.locate_dofs_topological(V.sub(i), 1, edges) for i in range(2))
    return [dofs[dofs < owned] for dofs in found]


def _neighbours(system: System, edges: Array) -> Any:
    """The form ∫ σn·v over the boundary edges that touch these, or None if there are none."""
    equations = system.equations
    msh, normal = equations.mesh, equations.normal
    ends = msh.topology.vertex_keys[msh.topology.edges]
    others = np.setdiff1d(boundary_edges(msh), edges)
    touched = np.isin(ends[others], gather_everywhere(msh.comm, np.unique(ends[edges])))
    touching = others[touched.any(axis=1)]

    computed = equations.traction(system.u, system.p)
    tractions = [
        (equations.edges(Velocity | NoSlip), computed),
        (equations.edges(Slip), dot(computed, normal) * normal),
        (equations.open_edges(), equations.open_traction(system.u)),
        *((segment.edges, load) for segment, load in equations.loads if load is not None),
    ]
    v = ufl.TestFunction(equations.V)
    terms = [
        inner(traction, v) * over(msh, near)
        for where, traction in tractions
        if anywhere(msh, near := np.intersect1d(where, touching))
    ]
    return fem.form(sum(terms)) if terms else None
