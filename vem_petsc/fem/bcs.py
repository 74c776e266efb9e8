"""Essential boundary conditions."""

from typing import Any

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.errors import InputError
from vem_petsc.fem.coefficients import as_expression
from vem_petsc.fem.dofmap import Nodes
from vem_petsc.fem.function import Function
from vem_petsc.fem.sampling import Sampler
from vem_petsc.fem.slip import bends
from vem_petsc.fem.space import Component, FunctionSpace
from vem_petsc.fixed import fixed
from vem_petsc.mesh.locate import Marker, mark_points
from vem_petsc.parallel.failure import collective


@fixed("g", "function_space", advice="give a Constant or a Function as the value, and change that")
class DirichletBC:
    """Values at some DoFs. Make one with `fem.dirichletbc`.

    Attributes:
        g: The value, as a UFL expression.
    """

    def __init__(self, value: Any, dofs: Any, V: FunctionSpace | Component) -> None:
        self.function_space, nodes, components = _unpack(V)
        space = self.function_space
        shape = () if isinstance(V, Component) else space.ufl_element().reference_value_shape
        self.g = as_expression(value, space.mesh, shape)
        self._sampler = Sampler(self.g, space.mesh)
        self._chosen = np.zeros((nodes.count, space.dofmap.components), dtype=bool)
        with collective(space.mesh.comm):
            node, component = space.dofmap.nodes_of(_indices(dofs, space.dofmap.size, "DoFs"))
            if (node < 0).any() or not np.isin(component, components).all():
                raise InputError("the DoFs are not nodes of this space: use fem.locate_dofs_*")
            self._chosen[node, component] = True
        nodes.index_map.combine(self._chosen, np.logical_or)


class SlipBC:
    """No flow through some edges. Make one with `fem.slipbc`."""

    def __init__(self, facets: Any, V: FunctionSpace) -> None:
        self.function_space = _unpack(V)[0]
        if isinstance(V, Component) or V.ufl_element().components != 2:
            raise InputError("a slip condition needs a vector space")
        topology = V.mesh.topology
        with collective(V.mesh.comm):
            facets = _indices(facets, len(topology.edges), "facets")
            corners = topology.boundary_corners
            self._corners = corners[np.isin(topology.corner_edges[corners], facets)]
            if len(self._corners) < len(np.unique(facets)):
                raise InputError("a slip condition can hold only on the boundary")

    def bends(self) -> tuple[Array, Array]:
        """This rank's edges, and about the angle between each and the wall's curve. Collective."""
        nodes = _unpack(self.function_space)[1]
        return nodes.mesh.topology.corner_edges[self._corners], bends(nodes, self._corners)


def dirichletbc(value: Any, dofs: Any, V: FunctionSpace | Component | None = None) -> DirichletBC:
    """Prescribe values at DoFs. Collective.

    The value is evaluated anew at each solve. Each edge carries the value's exact flux, and where
    two conditions share a vertex the later one in a problem's list wins.

    Args:
        value: Numbers, a callable of `x`, a Constant, a Function or a UFL expression.
        dofs: From `locate_dofs_topological` or `locate_dofs_geometrical`.
        V: The space, or `V.sub(i)` for one component; by default that of a Function.
    """
    if V is None and not isinstance(value, Function):
        raise InputError("dirichletbc needs the space, unless the value is a Function")
    return DirichletBC(value, dofs, value.function_space if V is None else V)


def slipbc(facets: Any, V: FunctionSpace) -> SlipBC:
    """Prescribe u·n = 0 on boundary edges, in any direction. Corners are held still."""
    return SlipBC(facets, V)


def locate_dofs_topological(V: FunctionSpace | Component, entity_dim: int, entities: Any) -> Array:
    """This rank's DoFs on vertices (0), edges (1) or the outlines of cells (2). Collective."""
    space, nodes, components = _unpack(V)
    msh = space.mesh
    if entity_dim not in (0, 1, 2):
        raise InputError(f"a plane mesh has entities of dimension 0, 1 and 2, not {entity_dim}")
    wanted = np.zeros(msh.topology.index_map(entity_dim).size_with_ghosts, dtype=bool)
    with collective(msh.comm):
        wanted[_indices(entities, len(wanted), "entities")] = True
    chosen = np.zeros(nodes.count, dtype=bool)
    if entity_dim == 0:
        chosen[nodes.of_corner[wanted[msh._part.vertices], 0]] = True
    else:
        owner = msh.topology.corner_edges if entity_dim == 1 else msh._part.corner_cells()
        chosen[nodes.of_sides(np.flatnonzero(wanted[owner]))] = True
    nodes.index_map.combine(chosen, np.logical_or)
    return space.dofmap.of_nodes(np.flatnonzero(chosen))[:, components].ravel()


def locate_dofs_geometrical(V: FunctionSpace | Component, marker: Marker) -> Array:
    """This rank's DoFs at the nodes where `marker(x)` holds. Collective."""
    space, nodes, components = _unpack(V)
    points = nodes.corner_points()
    chosen = np.zeros(nodes.count, dtype=bool)
    chosen[nodes.of_corner.ravel()[mark_points(space.mesh, points.reshape(-1, 2), marker)]] = True
    nodes.index_map.combine(chosen, np.logical_or)
    return space.dofmap.of_nodes(np.flatnonzero(chosen))[:, components].ravel()


def _unpack(V: FunctionSpace | Component) -> tuple[FunctionSpace, Nodes, list[int]]:
    space = V.space if isinstance(V, Component) else V
    if not isinstance(space, FunctionSpace):
        raise InputError("expected a space from fem.functionspace, or a component V.sub(i)")
    if space.dofmap.nodes is None:
        raise InputError(
            "a DG space has no DoFs on the boundary. A pressure needs no pinning: where it is "
            "known only up to a constant, the solver gives it zero mean"
        )
    every = list(range(space.dofmap.components))
    return space, space.dofmap.nodes, [V.index] if isinstance(V, Component) else every


def _indices(given: Any, size: int, what: str) -> Array:
    indices = np.asarray(given)
    if indices.ndim == 0:
        way = "fem.locate_dofs_topological" if what == "DoFs" else "msh.facet_tags.find(tag)"
        raise InputError(f"the {what} must be an array of indices, such as {way} gives")
    if indices.size and (
        indices.dtype.kind not in "iu" or indices.min() < 0 or indices.max() >= size
    ):
        raise InputError(f"the {what} must be this rank's indices, from 0 to {size - 1}")
    return indices.astype(np.int64).ravel()
