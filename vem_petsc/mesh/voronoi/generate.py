"""Voronoi meshes of the unit square."""

from typing import TYPE_CHECKING

import numpy as np
from scipy.spatial import Voronoi

from vem_petsc.arrays import Array, cross, offsets_of
from vem_petsc.mesh.polygons import Group, Polygons
from vem_petsc.parallel.start import MPI

if TYPE_CHECKING:
    from vem_petsc.mesh.mesh import Mesh

_SIDES = (("left", 0, 0.0), ("right", 0, 1.0), ("bottom", 1, 0.0), ("top", 1, 1.0))


def create_voronoi(comm: MPI.Comm, cells: int, *, seed: int = 0, smoothing: int = 20) -> "Mesh":
    """A Voronoi mesh of the unit square, after `smoothing` Lloyd steps."""
    from vem_petsc.mesh.partition import scatter_mesh

    return scatter_mesh(comm, _square(cells, seed, smoothing) if comm.rank == 0 else None)


def _square(cells: int, seed: int, smoothing: int) -> Polygons:
    polygons = _diagram(np.random.default_rng(seed).random((cells, 2)))
    for _ in range(smoothing):
        a, b = polygons.points[polygons.sides().T]
        moments = np.add.reduceat((a + b) * cross(a, b)[:, None], polygons.offsets[:-1])
        polygons = _diagram(moments / (6 * polygons.signed_areas()[:, None]))
    points, sides = polygons.points, polygons.sides()
    groups = []
    for number, (name, axis, value) in enumerate(_SIDES, 1):
        on_side = abs(points[:, axis] - value) < 1e-10
        points[on_side, axis] = value
        groups.append(Group(number, name, sides[on_side[sides].all(axis=1)]))
    return Polygons(points, polygons.offsets, polygons.vertices, tuple(groups))


def _diagram(seeds: Array) -> Polygons:
    everything = [seeds]
    for _, axis, value in _SIDES:
        mirrored = seeds[abs(seeds[:, axis] - value) < 5 / len(seeds) ** 0.5]
        mirrored[:, axis] = 2 * value - mirrored[:, axis]
        everything.append(mirrored)
    diagram = Voronoi(np.concatenate(everything))
    regions = [diagram.regions[r] for r in diagram.point_region[: len(seeds)]]
    counts = np.array([len(region) for region in regions])
    cell = np.repeat(np.arange(len(seeds)), counts)
    used, vertices = np.unique(np.concatenate(regions), return_inverse=True)
    points = diagram.vertices[used]
    rays = points[vertices] - seeds[cell]
    order = np.lexsort((np.arctan2(rays[:, 1], rays[:, 0]), cell))
    return Polygons(points, offsets_of(counts), vertices[order])
