"""Makes simple polygons of the few cells that the boundary has cut in fragments or pierced."""

import heapq
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import shapely

from vem_petsc.geometry.complex_plane import as_complex, as_pairs
from vem_petsc.mesh.generation.loops import Loops
from vem_petsc.mesh.generation.voronoi.diagram import Labels
from vem_petsc.parallel import MPI, collective, gather_everywhere

_Side = tuple[int, int]


def make_simple(comm: MPI.Comm, loops: Loops, labels: Labels) -> Loops:
    """One loop a cell. Stray fragments join a neighbour; one that cannot becomes a new cell."""
    boundary = labels.boundary
    pinches = labels.first_fixed + np.flatnonzero(np.bincount(boundary.starts) > 1)
    broken = np.isin(loops.cells, loops.cells[1:][np.diff(loops.cells) == 0])
    broken |= loops.any_corner(np.isin(loops.labels, pinches))
    touched = gather_everywhere(comm, loops.select(broken).labels)
    if len(touched) == 0:
        return loops
    involved = loops.any_corner(np.isin(loops.labels, touched))
    parts = comm.gather(loops.select(involved), root=0)
    kept = [loops.select(~involved)]
    with collective(comm):
        if comm.rank == 0:
            kept.append(_Pieces(Loops.join(parts)).merged(labels.seeds))
    return Loops.join(kept)


class _Pieces:
    """Simple polygons, as lists of labels, that can be merged across their common sides."""

    def __init__(self, loops: Loops) -> None:
        self._numbers = np.unique(loops.cells)
        self._point = dict(zip(loops.labels.tolist(), loops.points.tolist(), strict=True))
        ends = loops.labels[loops.next_corners()]
        sides = list(zip(loops.labels.tolist(), ends.tolist(), strict=True))
        self._tag = dict(zip(sides, loops.tags.tolist(), strict=True))
        by_cell = defaultdict(list)
        for cell, side in zip(np.repeat(loops.cells, loops.counts).tolist(), sides, strict=True):
            by_cell[cell].append(side)
        self._rings: dict[int, list[int]] = {}
        self._cell: list[int] = []
        self._area: list[float] = []
        self._cell_area: dict[int, float] = defaultdict(float)
        for cell in sorted(by_cell):
            for ring, area in self._simple_parts(by_cell[cell]):
                self._rings[len(self._cell)] = ring
                self._cell.append(cell)
                self._area.append(area)
                self._cell_area[cell] += area
        self._owner = {side: p for p, ring in self._rings.items() for side in _sides(ring)}

    def merged(self, first_free_number: int) -> Loops:
        self._merge_smallest(within_cells=True)
        self._merge_smallest(within_cells=False)
        rings = list(self._rings.values())
        extra = first_free_number + np.arange(len(rings) - len(self._numbers))
        return Loops(
            np.append(self._numbers, extra),
            np.array([len(ring) for ring in rings]),
            np.concatenate(rings),
            np.array([self._point[label] for ring in rings for label in ring]),
            np.array([self._tag.get(s, 0) for ring in rings for s in _sides(ring)], np.int32),
        )

    def _simple_parts(self, sides: list[_Side]) -> Iterator[tuple[list[int], float]]:
        """The connected parts of a cell; those with holes come as triangles."""
        label = {self._point[start]: start for start, _ in sides}

        def ring_of(polygon: shapely.Polygon) -> list[int]:
            corners = as_complex(shapely.get_coordinates(polygon.exterior))
            return [label[point] for point in corners[:-1].tolist()]

        lines = as_pairs(np.array([(self._point[a], self._point[b]) for a, b in sides]))
        faces = shapely.get_parts(shapely.polygonize(shapely.linestrings(lines)))
        for face in shapely.orient_polygons(faces):
            if tuple(ring_of(face)[:2]) in sides:
                whole = shapely.constrained_delaunay_triangles(face) if face.interiors else face
                for part in shapely.orient_polygons(shapely.get_parts(whole)):
                    yield ring_of(part), part.area

    def _merge_smallest(self, within_cells: bool) -> None:
        before = 0
        while before != len(self._rings):
            before = len(self._rings)
            queue = sorted((self._share(fragment), fragment) for fragment in self._rings)
            while queue and len(self._rings) > len(self._numbers):
                share, fragment = heapq.heappop(queue)
                if fragment in self._rings and share == self._share(fragment):
                    other = self._best_partner(fragment, within_cells)
                    if other is not None:
                        self._merge(fragment, other)
                        heapq.heappush(queue, (self._share(other), other))

    def _share(self, fragment: int) -> float:
        return self._area[fragment] / self._cell_area[self._cell[fragment]]

    def _best_partner(self, fragment: int, within_cells: bool) -> int | None:
        """The neighbour with the longest common border, of those that leave a simple polygon."""
        cell, borders = self._cell[fragment], defaultdict(list)
        for a, b in _sides(self._rings[fragment]):
            other = self._owner.get((b, a))
            if other is not None and (self._cell[other] == cell or not within_cells):
                borders[other].append(abs(self._point[a] - self._point[b]))
        corners = set(self._rings[fragment])
        for other in sorted(borders, key=lambda other: -sum(borders[other])):
            if len(corners.intersection(self._rings[other])) == len(borders[other]) + 1:
                return other
        return None

    def _merge(self, fragment: int, other: int) -> None:
        own = _sides(self._rings.pop(fragment))
        self._owner.update(dict.fromkeys(own, other))
        sides = own + _sides(self._rings[other])
        following = {a: b for a, b in sides if self._owner.get((b, a)) != other}
        ring = [min(following)]
        while following[ring[-1]] != ring[0]:
            ring.append(following[ring[-1]])
        self._rings[other] = ring
        self._area[other] += self._area[fragment]


def _sides(ring: list[int]) -> list[_Side]:
    return list(pairwise([*ring, ring[0]]))
