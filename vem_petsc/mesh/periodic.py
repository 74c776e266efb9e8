"""Joins boundaries that are translates of each other."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from vem_petsc.arrays import Array, find_rows
from vem_petsc.errors import InputError
from vem_petsc.geometry import tolerances
from vem_petsc.geometry.curves import reverse
from vem_petsc.graphs import lowest_linked
from vem_petsc.mesh.lines import Line, add_vertices, with_shapes
from vem_petsc.mesh.mesh import Mesh, local_polygons
from vem_petsc.mesh.polygons import Polygons
from vem_petsc.mesh.repair.outline import within
from vem_petsc.mesh.topology import Topology
from vem_petsc.parallel import MPI, gather_everywhere

Tag = int | str
Translations = dict[tuple[int, int], Array]


class PeriodicMesh(Mesh):
    """A mesh with joined boundaries.

    Attributes:
        translations: For each pair of tag numbers, the vector from the first side to the second.
    """

    def __init__(
        self, parent: Mesh, part: Polygons, translations: Translations, leaders: Array, edges: Array
    ) -> None:
        super().__init__(parent.comm, part, parent.ufl_domain())
        self.translations = translations
        self.topology = _identified(self, leaders, edges)


def make_periodic(msh: Mesh, *pairs: tuple[Tag, Tag]) -> Mesh:
    """A copy of a mesh on which continuous functions are periodic. Collective.

    The two sides of a pair need not have the same vertices: each gains those that it lacks.
    Cells keep their order and tags, and `ds` without a tag skips the joined edges.

    Args:
        msh: The mesh.
        *pairs: Pairs of boundary tags, such as `("left", "right"), ("bottom", "top")`.

    Returns:
        The copy. Its edges are numbered anew, so tags on the edges of `msh` do not fit it.

    Raises:
        InputError: If the mesh is periodic already; if a side is unknown, empty, inside the mesh
            or part of another; or if no pairs are given, or the sides of one are not translates
            that face each other.

    Example:
        >>> square = mesh.create_unit_square(MPI.COMM_WORLD, 4, 3)
        >>> tube = mesh.make_periodic(square, ("left", "right"))
        >>> tube.comm.allreduce(len(mesh.exterior_facet_indices(tube.topology)))
        8
    """
    if isinstance(msh, PeriodicMesh):
        raise InputError("the mesh is periodic already; join all pairs of sides in one call")
    if not pairs or any(not isinstance(p, tuple | list) or len(p) != 2 for p in pairs):
        raise InputError(f"periodic sides come in pairs such as ('left', 'right'), not {pairs!r}")
    msh.geometry.update()
    _check_sides(msh, [tag for pair in pairs for tag in pair])
    comm, part = msh.comm, local_polygons(msh)
    translations, vertex_pairs, shifts, edge_pairs = {}, [], [], []
    for names in pairs:
        numbers = msh.facet_tags[names[0]], msh.facet_tags[names[1]]
        first, second = (_side(comm, part, number) for number in numbers)
        shift = translations[numbers] = second.centre - first.centre
        reach = tolerances.PERIODIC * msh.geometry.diameter
        merge = min(reach, first.lengths.min() / 4, second.lengths.min() / 4)
        part = _add_vertices(comm, part, first, second.points - shift, reach, merge)
        part = _add_vertices(comm, part, second, first.points + shift, reach, merge)
        first, second = (_side(comm, part, number) for number in numbers)
        image = _match(first, second, shift, reach + merge, names)
        part = _with_same_curves(part, first, second, image, reach + merge, names)
        vertex_pairs.append(np.column_stack([first.labels, image]))
        shifts.append(np.broadcast_to(shift, first.points.shape))
        edge_pairs.append(np.hstack([first.labels[first.edges], image[first.edges]]))

    labels, links = np.unique(np.concatenate(vertex_pairs).ravel(), return_inverse=True)
    links = links.reshape(-1, 2)
    leaders = lowest_linked(links, len(labels))
    part = _align(comm, part, labels, leaders, links, np.concatenate(shifts))
    with_leaders = np.column_stack([labels, labels[leaders]])
    return PeriodicMesh(msh, part, translations, with_leaders, np.concatenate(edge_pairs))


def _side(comm: MPI.Comm, part: Polygons, number: int) -> Line:
    (group,) = (group for group in part.facet_groups if group.number == number)
    return Line(comm, part, group.members)


def _check_sides(msh: Mesh, tags: list[Tag]) -> None:
    taken = np.zeros(0, dtype=np.int64)
    for tag in tags:
        edges = msh.facet_tags.find(msh.facet_tags[tag])
        if not msh.comm.allreduce(len(edges)):
            raise InputError(f"the periodic side {tag!r} has no edges")
        if msh.comm.allreduce(len(np.setdiff1d(edges, msh.topology.boundary_facets))):
            raise InputError(f"the periodic side {tag!r} has edges inside the mesh")
        if msh.comm.allreduce(len(np.intersect1d(edges, taken))):
            raise InputError(f"{tag!r} shares edges with another periodic side")
        taken = np.concatenate([taken, edges])


def _add_vertices(
    comm: MPI.Comm, part: Polygons, side: Line, wanted: Array, reach: float, merge: float
) -> Polygons:
    """Split the side's edges at the wanted points that lie on them and are no vertices yet."""
    wanted = wanted[KDTree(side.points).query(wanted)[0] > merge]
    if len(wanted) == 0:
        return part
    edge, point = within(KDTree(wanted), side.shapes.points(0.5), side.lengths / 1.5 + reach)
    t, gaps = side.shapes[edge].nearest(wanted[point])
    on = (t > 0) & (t < 1) & (gaps <= reach)
    points = side.shapes[edge[on]].points(t[on, None])[:, 0]
    return add_vertices(comm, part, side, edge[on], t[on], points)


def _match(first: Line, second: Line, shift: Array, reach: float, names: tuple[Tag, Tag]) -> Array:
    """The label of the image of each vertex of the first side."""
    distance, image = KDTree(second.points).query(first.points + shift)
    back, _ = KDTree(first.points).query(second.points - shift)
    problem = f"{names[0]!r} and {names[1]!r} cannot be periodic:"
    for name, side, gaps in zip(names, (first, second), (distance, back), strict=True):
        if gaps.max() > reach:
            x, y = side.points[gaps.argmax()]
            raise InputError(
                f"{problem} the point ({x:.6g}, {y:.6g}) of {name!r} has no image on the other "
                f"side under the translation ({shift[0]:.6g}, {shift[1]:.6g})"
            )
    facing = find_rows(second.edges, image[first.edges[:, ::-1]]) >= 0
    if len(first.edges) != len(second.edges) or not facing.all():
        raise InputError(f"{problem} their edges do not face each other one to one")
    return second.labels[image]


def _with_same_curves(
    part: Polygons, first: Line, second: Line, image: Array, reach: float, names: tuple[Tag, Tag]
) -> Polygons:
    """Give the second side the first one's shapes, so that both carry the same flux."""
    pairs = image[first.edges[:, ::-1]]
    facing = second.shapes[find_rows(second.labels[second.edges], pairs)]
    gaps = facing.points(0.5) - facing.ends - first.shapes.points(0.5) + first.shapes.starts
    if np.abs(gaps).max() > reach:
        raise InputError(f"{names[0]!r} and {names[1]!r} cannot be periodic: their curves differ")
    return with_shapes(part, pairs, replace(first.curves, shapes=reverse(first.curves.shapes)))


def _align(
    comm: MPI.Comm, part: Polygons, labels: Array, leaders: Array, links: Array, shifts: Array
) -> Polygons:
    """Move joined vertices onto exact translates, so that both sides carry the same flux."""
    points = _everywhere(comm, part.point_labels(), part.points, labels)
    placed = leaders == np.arange(len(labels))
    source, target = np.concatenate([links, links[:, ::-1]]).T
    shifts = np.concatenate([shifts, -shifts])
    while (step := placed[source] & ~placed[target]).any():
        points[target[step]] = points[source[step]] + shifts[step]
        placed[target[step]] = True
    row = find_rows(labels, part.point_labels())
    return replace(part, points=np.where((row >= 0)[:, None], points[row], part.points))


def _everywhere(comm: MPI.Comm, local: Array, values: Array, wanted: Array) -> Array:
    """The value of each wanted key, from whichever rank holds that key."""
    place = find_rows(local, wanted)
    here = np.flatnonzero(place >= 0)
    result = np.empty((len(wanted), *values.shape[1:]), dtype=values.dtype)
    result[gather_everywhere(comm, here)] = gather_everywhere(comm, values[place[here]])
    return result


def _identified(msh: Mesh, leaders: Array, pairs: Array) -> Topology:
    """Give vertices and edges the keys of their images, and edges their direction too.

    Args:
        msh: The mesh, before its sides are joined.
        leaders: Rows of a vertex's label and that of the vertex that stands for it.
        pairs: Rows of the labels of an edge's two ends and of their images.
    """
    topology, local = msh.topology, msh.geometry.input_global_indices
    shared = _everywhere(msh.comm, local, topology.vertex_keys, leaders[:, 1])
    row = find_rows(leaders[:, 0], local)
    topology = replace(topology, vertex_keys=np.where(row >= 0, shared[row], topology.vertex_keys))
    vertices, local = topology.facet_vertices, local[topology.facet_vertices]
    unordered = np.sort(local, axis=1)
    keys = _everywhere(msh.comm, unordered, topology.facet_keys, np.sort(pairs[:, :2], axis=1))
    for ends in (pairs[:, :2], pairs[:, 2:]):
        edge = find_rows(unordered, np.sort(ends, axis=1))
        edge, here = edge[edge >= 0], edge >= 0
        backwards = edge[local[edge, 0] != ends[here, 0]]
        vertices[backwards] = vertices[backwards, ::-1]
        topology.facet_keys[edge] = keys[here]
        topology.periodic_facets[edge] = True
    return topology
