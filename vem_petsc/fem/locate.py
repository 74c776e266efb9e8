"""Finds DoFs by their entities, or by their coordinates."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from vem_petsc.arrays import Array, as_list, ranges
from vem_petsc.errors import InputError
from vem_petsc.fem.coordinates import interior_points, is_nodal
from vem_petsc.fem.space import FunctionSpace, Subspace, field_places
from vem_petsc.mesh.locate import Marker, mark_points
from vem_petsc.mesh.topology import check_dimension
from vem_petsc.parallel import collective

Spaces: TypeAlias = FunctionSpace | Sequence[FunctionSpace]

NO_BOUNDARY_DOFS = (
    "a DG space has no DoFs on the boundary. A pressure needs no pinning: where it is "
    "known only up to a constant, the solver gives it zero mean"
)


def locate_dofs_topological(
    V: Spaces, entity_dim: int, entities: ArrayLike, remote: bool = True
) -> Any:
    """Find the DoFs on some entities. Collective.

    Args:
        V: A space, a subspace, or a pair of a subspace and its collapsed space.
        entity_dim: 0 for vertices, 1 for edges with their ends, 2 for cells with their outlines.
        entities: This rank's indices of them.
        remote: Not used: a DoF that any rank finds is found by all that hold it.

    Returns:
        This rank's DoFs, ghosts included; of a pair, a list of two arrays. In a whole
        "Lagrange" space of vectors they are nodes, as in DOLFINx.

    Raises:
        InputError: If a discontinuous space is asked for edges, or an index is out of range.
    """
    msh = _checked(V)[0].mesh
    topology, corners = msh.topology, msh.topology.corners
    check_dimension(entity_dim)
    wanted = np.zeros(topology.index_map(entity_dim).size_with_ghosts, dtype=bool)
    with collective(msh.comm):
        wanted[as_indices(entities, len(wanted), "entities")] = True

    def find(field: FunctionSpace) -> Array | None:
        dofmap, inside = field.dofmap, np.zeros(0, dtype=int)
        if entity_dim == 2 and (is_nodal(field.element) or not dofmap.nodes):
            cells = np.flatnonzero(wanted[: topology.num_local_cells])
            inside = np.unique(ranges(dofmap.first_interiors[cells], dofmap.interior_sizes[cells]))
        if not (nodes := dofmap.nodes):
            return inside if entity_dim == 2 else None
        if entity_dim == 0:
            found = nodes.at_vertices[wanted[corners.vertices]]
        else:
            entity = corners.facets if entity_dim == 1 else corners.cells()
            found = nodes.of_sides(np.flatnonzero(wanted[entity]))
        return np.append(dofmap.of_nodes(np.flatnonzero(nodes.mask(found))), inside)

    return _in_each(V, find)


def locate_dofs_geometrical(V: Spaces, marker: Marker) -> Any:
    """Find the DoFs at some places. Collective.

    Args:
        V: A space, a subspace, or a pair of a subspace and its collapsed space.
        marker: Takes coordinates `x[0]`, `x[1]` of nodes, and says which are wanted.

    Returns:
        This rank's DoFs, ghosts included; of a pair, a list of two arrays. In a whole
        "Lagrange" space of vectors they are nodes, as in DOLFINx.

    Raises:
        InputError: If the space is DG of degree 1 or more, or the marker gives no truth values.
    """

    def find(field: FunctionSpace) -> Array | None:
        dofmap, nodes = field.dofmap, field.dofmap.nodes
        if not (nodes or is_nodal(field.element)):
            return None
        first, inside = interior_points(field)
        around = nodes.corner_points().reshape(-1, 2) if nodes else np.zeros((0, 2))
        marked = mark_points(field.mesh, np.concatenate([around, inside]), marker)
        dofs = first[marked[len(around) :], None] + np.arange(dofmap.components)
        if nodes:
            chosen = nodes.mask(nodes.of_corner.ravel()[marked[: len(around)]])
            dofs = np.concatenate([dofs, dofmap.of_nodes(np.flatnonzero(chosen))])
        return dofs.ravel()

    return _in_each(V, find)


def block_size(V: FunctionSpace) -> int:
    """The number of DoFs that each index stands for, of those that are located in a space."""
    return 1 if isinstance(V, Subspace) else V.dofmap.index_map_bs


def as_indices(given: ArrayLike, size: int, what: str) -> Array:
    """The user's indices of "DoFs", "facets" or others; else an `InputError`."""
    indices = np.asarray(given)
    if indices.ndim == 0:
        way = "fem.locate_dofs_topological" if what == "DoFs" else "msh.facet_tags.find(tag)"
        raise InputError(f"the {what} must be an array of indices, such as {way} gives")
    if indices.size and (
        indices.dtype.kind not in "iu" or indices.min() < 0 or indices.max() >= size
    ):
        raise InputError(f"the {what} must be this rank's indices, from 0 to {size - 1}")
    return indices.astype(np.int64).ravel()


def _checked(V: Spaces) -> list[FunctionSpace]:
    spaces = as_list(V)
    if len(spaces) not in (1, 2) or not all(isinstance(s, FunctionSpace) for s in spaces):
        raise InputError("expected a space from fem.functionspace, a subspace, or a pair of them")
    if spaces[0].element != spaces[-1].element or spaces[0].mesh is not spaces[-1].mesh:
        raise InputError("a pair must be a subspace and the space that its collapse() gives")
    return spaces


def _in_each(V: Spaces, find: Callable[[FunctionSpace], Array | None]) -> Any:
    """`find` gives a field's DoFs, or None if it has none of that kind."""
    answers = []
    for space in _checked(V):
        found = []
        for field, places in zip(space.fields, field_places(space), strict=True):
            if (dofs := find(field)) is not None:
                if isinstance(space, Subspace) and space.axis is not None:
                    dofs = dofs[dofs % field.dofmap.components == space.axis]
                found.append(places[dofs])
        if not found:
            raise InputError(NO_BOUNDARY_DOFS)
        # Every numbering keeps the order of the DoFs, so those of a pair still match.
        answers.append(np.sort(np.concatenate(found)).astype(np.int32))
    if len(answers) == 2:
        return answers
    size = block_size(as_list(V)[0])
    return answers[0][::size] // size
