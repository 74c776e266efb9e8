"""Gives each boundary edge one condition."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import ufl

from vem_petsc.arrays import Array
from vem_petsc.errors import InputError
from vem_petsc.flow.conditions import Condition, Dirichlet, NoSlip, Periodic, Slip
from vem_petsc.flow.data import is_number
from vem_petsc.memo import memoised
from vem_petsc.mesh import Mesh, MeshTags, exterior_facet_indices, make_periodic
from vem_petsc.mesh.periodic import PeriodicMesh
from vem_petsc.parallel import gather_everywhere, global_max, warn

Tag = int | str
Tags: TypeAlias = Tag | Iterable["Tags"]
# The keys are tags or tuples of them; a Mapping of that union would not take a dict of str.
Boundary = Mapping[Any, Condition]


@dataclass(frozen=True)
class Segment:
    """This rank's edges under one condition; for a periodic pair, those of its first side."""

    key: Tag | tuple[Tag, ...]
    condition: Condition
    edges: Array


def tag_list(tags: Tags) -> list[Tag]:
    """One tag, or any nesting of lists of them, as a flat list."""
    if isinstance(tags, str) or not isinstance(tags, Iterable):
        return [tags]
    return [tag for item in tags for tag in tag_list(item)]


def over(msh: Mesh, edges: Array) -> ufl.Measure:
    """The measure of some boundary edges."""
    tags = MeshTags(1, edges, np.ones_like(edges), {1: None}, msh)
    return ufl.Measure("ds", domain=msh, subdomain_data=tags, subdomain_id=1)


def anywhere(msh: Mesh, entities: Array) -> bool:
    """Whether any rank lists one. Collective."""
    return msh.comm.allreduce(len(entities)) > 0


def sides_on(msh: Mesh, edges: Array) -> Array:
    """For each corner, whether its side lies on an edge that any rank lists. Collective."""
    listed = np.zeros(len(msh.topology.facet_vertices), dtype=bool)
    listed[edges] = True
    return msh.topology.index_map(1).combine(listed, np.logical_or)[msh.topology.corners.facets]


def assign(msh: Mesh, boundary: Boundary) -> tuple[Mesh, list[Segment]]:
    """The mesh to solve on, which may be a periodic copy, and its segments in the given order."""
    msh.geometry.update()
    _check_entries(boundary)
    boundary = {key: _simplest(condition) for key, condition in boundary.items()}
    msh = _periodic(msh, [key for key, value in boundary.items() if isinstance(value, Periodic)])
    exterior = exterior_facet_indices(msh.topology)
    entry = np.full(len(msh.topology.facet_vertices), -1)
    if "default" in boundary:
        entry[exterior] = list(boundary).index("default")
    for i, (key, condition) in enumerate(boundary.items()):
        if isinstance(condition, Periodic):
            entry[msh.facet_tags.find(key[0])] = i
        elif key != "default":
            entry[_edges_for(msh, key, condition, exterior)] = i
    _check_covered(msh, exterior[entry[exterior] < 0])
    segments = [
        Segment(key, condition, np.flatnonzero(entry == i))
        for i, (key, condition) in enumerate(boundary.items())
    ]
    kept = [segment for segment in segments if anywhere(msh, segment.edges)]
    for key in boundary:
        if key not in ["default", *(segment.key for segment in kept)]:
            _warn_of_lost(msh, key, boundary, entry)
    return msh, kept


def _warn_of_lost(msh: Mesh, key: Tag | tuple[Tag, ...], boundary: Boundary, entry: Array) -> None:
    winner = list(boundary)[int(global_max(msh.comm, entry[msh.facet_tags.find(*tag_list(key))]))]
    warn(
        msh.comm,
        f"the condition on {key!r} holds nowhere: later entries, such as {winner!r}, take all its "
        "edges. Put it after them",
    )


def _check_entries(boundary: object) -> None:
    if not isinstance(boundary, Mapping):
        raise InputError(
            f"boundary must be a dict such as {{'default': flow.NoSlip()}}, not {boundary!r}"
        )
    for key, condition in boundary.items():
        if isinstance(condition, type) and issubclass(condition, Condition):
            raise InputError(f"boundary {key!r} needs {condition.__name__}(...), with parentheses")
        if not isinstance(condition, Condition):
            known = ", ".join(kind.__name__ for kind in Condition.__subclasses__())
            raise InputError(f"boundary {key!r} needs one of {known}, not {condition!r}")
        if isinstance(condition, Periodic) and not (isinstance(key, tuple) and len(key) == 2):
            raise InputError(f"Periodic goes with a pair such as ('left', 'right'), not {key!r}")


def _simplest(condition: Condition) -> Condition:
    """The limits of a slip length, which a parameter study may reach."""
    if isinstance(condition, Slip) and is_number(condition.length):
        return {0.0: NoSlip(), math.inf: Slip()}.get(condition.length, condition)
    return condition


def _periodic(msh: Mesh, pairs: list[tuple[Tag, Tag]]) -> Mesh:
    if pairs and not isinstance(msh, PeriodicMesh):
        return _periodic_copy(msh, msh.facet_tags, msh.cell_tags, *pairs)
    for pair in pairs:
        first, second = (msh.facet_tags[tag] for tag in pair)
        if not {(first, second), (second, first)} & set(getattr(msh, "translations", ())):
            raise InputError(f"the mesh is periodic already, but does not join {pair!r}")
    return msh


@memoised
def _periodic_copy(msh: Mesh, facets: MeshTags, cells: MeshTags, *pairs: tuple[Tag, Tag]) -> Mesh:
    """One for each set of tags, so that the solution of a problem can be the data of another."""
    return make_periodic(msh, *pairs)


def _edges_for(
    msh: Mesh, key: Tag | tuple[Tag, ...], condition: Condition, exterior: Array
) -> Array:
    """A velocity may also be given inside the mesh, as on a thin plate."""
    found = []
    for tag in key if isinstance(key, tuple) else (key,):
        edges = msh.facet_tags.find(msh.facet_tags[tag])
        if not anywhere(msh, edges):
            raise InputError(f"the boundary {tag!r} has no edges")
        edges = edges[~msh.topology.periodic_facets[edges]]
        if not anywhere(msh, edges):
            raise InputError(f"the boundary {tag!r} is periodic, and cannot also be {condition}")
        if not isinstance(condition, Dirichlet):
            edges = np.intersect1d(edges, exterior)
        if not anywhere(msh, edges):
            raise InputError(f"{tag!r} lies inside the mesh, where only a velocity can be given")
        found.append(edges)
    return np.concatenate([np.zeros(0, dtype=np.int64), *found])


def _check_covered(msh: Mesh, bare: Array) -> None:
    if not anywhere(msh, bare):
        return
    tags = msh.facet_tags
    numbers = np.unique(gather_everywhere(msh.comm, tags.values[np.isin(tags.indices, bare)]))
    places = [repr(tags.names[number] or number) for number in numbers.tolist()]
    untagged = msh.geometry.points[msh.topology.facet_vertices[np.setdiff1d(bare, tags.indices)]]
    if middles := gather_everywhere(msh.comm, untagged.mean(axis=1)).tolist():
        x, y = min(middles)
        places.append(f"{len(middles)} untagged edges, one of them at ({x:.6g}, {y:.6g})")
    raise InputError(
        f"no boundary condition on {', '.join(places)}; give one by name or as 'default'"
    )
