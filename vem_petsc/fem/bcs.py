"""Essential boundary conditions."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from vem_petsc.arrays import Array
from vem_petsc.assembly.constraints import Constraints, Prescribed, Wall
from vem_petsc.assembly.dofmap import Space
from vem_petsc.assembly.nodes import Nodes
from vem_petsc.assembly.slip import bends
from vem_petsc.errors import InputError
from vem_petsc.fem.coefficients import Data, as_expression
from vem_petsc.fem.function import Function
from vem_petsc.fem.space import Component, FunctionSpace
from vem_petsc.fixed import fixed
from vem_petsc.forms import Sampler
from vem_petsc.mesh.locate import Marker, mark_points
from vem_petsc.mesh.topology import check_dimension
from vem_petsc.parallel import collective


@fixed("g", "function_space", advice="give a Constant or a Function as the value, and change that")
class DirichletBC:
    """Values at some DoFs. Make one with `fem.dirichletbc`.

    Attributes:
        g: The value, as a UFL expression.
    """

    def __init__(self, value: Data, dofs: ArrayLike, V: FunctionSpace | Component) -> None:
        self.function_space, nodes, components = _unpack(V)
        space = self.function_space
        shape = () if isinstance(V, Component) else space.ufl_element().reference_value_shape
        self.g = as_expression(value, space.mesh, shape)
        sampler = Sampler(self.g, space.mesh)
        chosen = np.zeros((nodes.count, space.dofmap.components), dtype=bool)
        with collective(space.mesh.comm):
            node, component = space.dofmap.nodes_of(_indices(dofs, space.dofmap.size, "DoFs"))
            if (node < 0).any() or not np.isin(component, components).all():
                raise InputError("the DoFs are not nodes of this space: use fem.locate_dofs_*")
            chosen[node, component] = True
        self.constraint = Prescribed(sampler, nodes.index_map.combine(chosen, np.logical_or))


class SlipBC:
    """No flow through some edges. Make one with `fem.slipbc`."""

    def __init__(self, facets: ArrayLike, V: FunctionSpace) -> None:
        self.function_space = _unpack(V)[0]
        if isinstance(V, Component) or V.ufl_element().components != 2:
            raise InputError("a slip condition needs a vector space")
        topology = V.mesh.topology
        with collective(V.mesh.comm):
            facets = _indices(facets, len(topology.facet_vertices), "facets")
            corners = topology.boundary_corners
            self.constraint = Wall(corners[np.isin(topology.corners.facets[corners], facets)])
            if len(self.constraint.corners) < len(np.unique(facets)):
                raise InputError("a slip condition can hold only on the boundary")

    def bends(self) -> tuple[Array, Array]:
        """This rank's edges, and about the angle between each and the wall's curve. Collective."""
        nodes, corners = _unpack(self.function_space)[1], self.constraint.corners
        return nodes.mesh.topology.corners.facets[corners], bends(nodes, corners)


Condition: TypeAlias = DirichletBC | SlipBC
Conditions: TypeAlias = Condition | Sequence[Condition | list[Condition]] | None


def as_conditions(bcs: Conditions) -> list[Condition]:
    """One condition, a list, or a list of lists, as a list."""
    entries = [bcs] if isinstance(bcs, Condition) else bcs or []
    flat = [bc for entry in entries for bc in (entry if isinstance(entry, list) else [entry])]
    for bc in flat:
        if not isinstance(bc, Condition):
            raise InputError(f"bcs must come from fem.dirichletbc or fem.slipbc, not be {bc!r}")
    return flat


def constraints_of(bcs: Sequence[Condition], spaces: Sequence[Space]) -> dict[int, Constraints]:
    """For each space that has nodes, by its position: the effect of the conditions on it."""
    found = {}
    for i, space in enumerate(spaces):
        if nodes := space.dofmap.nodes:
            own = [bc.constraint for bc in bcs if bc.function_space is space]
            found[i] = Constraints(nodes, space.dofmap.components, own)
    return found


def dirichletbc(
    value: Data, dofs: ArrayLike, V: FunctionSpace | Component | None = None
) -> DirichletBC:
    """Prescribe values at DoFs. Collective.

    The value is evaluated anew at each solve. Each edge carries the value's exact flux, and where
    two conditions share a vertex the later one in a problem's list wins.

    Args:
        value: Numbers, a callable of `x`, a Constant, a Function or a UFL expression.
        dofs: From `locate_dofs_topological` or `locate_dofs_geometrical`.
        V: The space, or `V.sub(i)` for one component; by default that of a Function.

    Returns:
        The condition, for a problem's `bcs`.

    Raises:
        InputError: If the space is discontinuous, or the value or the DoFs do not fit it.

    Example:
        >>> square = mesh.create_unit_square(MPI.COMM_WORLD, 4, 4)
        >>> V = fem.functionspace(square, ("DivFree", 2))
        >>> top = fem.locate_dofs_topological(V, 1, square.facet_tags.find("top"))
        >>> lid = fem.dirichletbc((1.0, 0.0), top, V)
        >>> lid.g.ufl_shape
        (2,)
    """
    if V is not None:
        return DirichletBC(value, dofs, V)
    if not isinstance(value, Function):
        raise InputError("dirichletbc needs the space, unless the value is a Function")
    return DirichletBC(value, dofs, value.function_space)


def slipbc(facets: ArrayLike, V: FunctionSpace) -> SlipBC:
    """Prescribe u·n = 0 on boundary edges, in any direction. Collective.

    Args:
        facets: This rank's edges. Where they form a corner, the velocity is zero.
        V: A continuous vector space.

    Returns:
        The condition, for a problem's `bcs`.

    Raises:
        InputError: If the space is another, or an edge is not on the boundary.
    """
    return SlipBC(facets, V)


def locate_dofs_topological(
    V: FunctionSpace | Component, entity_dim: int, entities: ArrayLike
) -> Array:
    """Find the DoFs on some entities. Collective.

    Args:
        V: The space, or `V.sub(i)` for one component.
        entity_dim: 0 for vertices, 1 for edges with their ends, 2 for the outlines of cells.
        entities: This rank's indices of them.

    Returns:
        This rank's DoFs, ghosts included.

    Raises:
        InputError: If the space is discontinuous, or an index is out of range.
    """
    space, nodes, components = _unpack(V)
    topology, corners = space.mesh.topology, space.mesh.topology.corners
    check_dimension(entity_dim)
    wanted = np.zeros(topology.index_map(entity_dim).size_with_ghosts, dtype=bool)
    with collective(space.mesh.comm):
        wanted[_indices(entities, len(wanted), "entities")] = True
    if entity_dim == 0:
        found = nodes.at_vertices[wanted[corners.vertices]]
    else:
        entity = corners.facets if entity_dim == 1 else corners.cells()
        found = nodes.of_sides(np.flatnonzero(wanted[entity]))
    return space.dofmap.of_nodes(np.flatnonzero(nodes.mask(found)))[:, components].ravel()


def locate_dofs_geometrical(V: FunctionSpace | Component, marker: Marker) -> Array:
    """Find the DoFs at some places on vertices and edges. Collective.

    Args:
        V: The space, or `V.sub(i)` for one component.
        marker: Takes coordinates `x[0]`, `x[1]` of nodes, and says which are wanted.

    Returns:
        This rank's DoFs, ghosts included.

    Raises:
        InputError: If the space is discontinuous, or the marker gives no truth values.
    """
    space, nodes, components = _unpack(V)
    marked = mark_points(space.mesh, nodes.corner_points().reshape(-1, 2), marker)
    chosen = nodes.mask(nodes.of_corner.ravel()[marked])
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


def _indices(given: ArrayLike, size: int, what: str) -> Array:
    indices = np.asarray(given)
    if indices.ndim == 0:
        way = "fem.locate_dofs_topological" if what == "DoFs" else "msh.facet_tags.find(tag)"
        raise InputError(f"the {what} must be an array of indices, such as {way} gives")
    if indices.size and (
        indices.dtype.kind not in "iu" or indices.min() < 0 or indices.max() >= size
    ):
        raise InputError(f"the {what} must be this rank's indices, from 0 to {size - 1}")
    return indices.astype(np.int64).ravel()
