"""Smooths the seeds and builds their cells, in tiles that are shared out between the ranks.

A tile sees its own seeds and a halo of others. What it computes depends on nothing else, so the
mesh is the same on any number of ranks, to the last bit.
"""

from collections.abc import Callable

import numpy as np
from scipy.spatial import cKDTree

from vem_petsc.arrays import Array
from vem_petsc.geometry.complex_plane import as_complex, as_pairs
from vem_petsc.geometry.domains import Size
from vem_petsc.mesh.generation.loops import Loops
from vem_petsc.mesh.generation.voronoi.boundary import Boundary
from vem_petsc.mesh.generation.voronoi.delaunay import Triangulation
from vem_petsc.mesh.generation.voronoi.diagram import Diagram, Labels
from vem_petsc.mesh.generation.voronoi.seeds import Layout
from vem_petsc.parallel import MPI, Exchange, IndexMap, collective, gather_everywhere

_HALO_SPACINGS = 3.5
# Seeds settle on patterns where four lie on a circle, or a vertex on the boundary. Missing the
# centroid by this share of the spacing keeps such ties far above round-off.
_MISS = 1e-4


class Tiles:
    """This rank's tiles. All methods are collective."""

    def __init__(self, comm: MPI.Comm, layout: Layout, boundary: Boundary) -> None:
        self._comm, self._boundary = comm, boundary
        starts = layout.tile_starts
        self.labels = Labels(int(starts[-1]), boundary)
        self._ranks = (starts[1:] + starts[:-1]) * comm.size // (2 * starts[-1])
        self._mine = np.flatnonzero(self._ranks == comm.rank)
        self._first = int(starts[self._mine[0]]) if len(self._mine) else 0
        self._slices = [slice(*starts[t : t + 2] - self._first) for t in self._mine]
        laid = [layout.seeds(tile) for tile in self._mine]
        self._seeds = np.concatenate([np.zeros(0, dtype=complex), *(s for s, _ in laid)])
        self._spacing = np.concatenate([np.zeros(0), *(spacing for _, spacing in laid)])
        numbers = self._first + np.arange(len(self._seeds))
        self._miss = _MISS * self._spacing * np.exp(1j * numbers**1.5)
        lower, upper = as_complex(boundary.box)
        # Four far seeds close every cell, and are never the nearest to a point of the domain.
        self._frame = (lower + upper) / 2 + abs(upper - lower) * np.array([2, 2.1j, -2.2, -2.3j])
        self.find_halos()

    def find_halos(self) -> None:
        """Choose anew the other seeds that each tile sees, since seeds drift as they move."""
        reaches = [_HALO_SPACINGS * self._spacing[own] for own in self._slices]
        discs = [(self._seeds[own], r) for own, r in zip(self._slices, reaches, strict=True)]
        halos = []
        for (centres, radii), (numbers, seeds) in zip(discs, self._seeds_near(discs), strict=True):
            tree = cKDTree(as_pairs(centres), balanced_tree=False)
            distance, nearest = tree.query(as_pairs(seeds))
            halos.append(numbers[distance < radii[nearest]])
        self._meshes: list[Triangulation | None] = [None] * len(halos)
        self._use_halos(halos)
        # A cell beside a wide hole would claim the far shore, unless it sees the seeds there.
        self._complete_halos(lambda tile, diagram: diagram.boundary_corners())

    def smooth(self, size: Size | None, relaxation: float) -> None:
        """One step of Lloyd's: move each seed to its cell's centroid, or that many times as far."""
        seeds = self._with_halos(self._seeds)
        sizes = None
        if size:
            with collective(self._comm):
                sizes = size(self._seeds)
            sizes = self._with_halos(sizes)
        with collective(self._comm):
            for tile, own in enumerate(self._slices):
                diagram = self._diagram(tile, seeds[tile])
                old, spacing = self._seeds[own], self._spacing[own]
                weights = None if sizes is None else np.append(sizes[tile], np.ones(4))
                step = relaxation * (diagram.centroids(weights) - old)
                new = old + step / np.maximum(abs(step) / spacing, 1)
                self._surround_holes(new, seeds[tile], spacing)
                new += self._miss[own]
                # The centroid of a cell that wraps around a corner or a hole may lie outside.
                far = abs(new - old) > 0.2 * spacing
                risky = np.flatnonzero(diagram.on_boundary[: len(old)] | far)
                lost = risky[~self._boundary.contains(new[risky])]
                new[lost] = old[lost]
                self._seeds[own] = new

    def _surround_holes(self, new: Array, seeds: Array, spacing: Array) -> None:
        """Put the three seeds around a small hole on a circle, so that their cells meet in it."""
        holes, widths = self._boundary.holes, self._boundary.hole_widths
        small = np.flatnonzero(widths < spacing.max())
        if len(small) == 0 or len(seeds) < 3:
            return
        tree = cKDTree(as_pairs(seeds), balanced_tree=False)
        distances, nearest = tree.query(as_pairs(holes[small]), 3)
        row, column = np.nonzero(nearest < len(new))
        seed, hole, radius = nearest[row, column], small[row], distances.mean(axis=1)[row]
        close = np.flatnonzero(np.maximum(widths[hole], radius) < spacing[seed])
        close = close[np.unique(seed[close], return_index=True)[1]]
        seed, centre = seed[close], holes[hole[close]]
        new[seed] = centre + radius[close] * np.exp(1j * np.angle(new[seed] - centre))

    def loops(self) -> Loops:
        """The outlines of the cells."""
        found = {}

        def corners(tile: int, diagram: Diagram) -> tuple[Array, Array]:
            own = self._slices[tile]
            numbers = self._first + np.arange(own.start, own.stop)
            known = np.concatenate([numbers, self._halos[tile], np.zeros(4, dtype=int)])
            loops = found[tile] = diagram.loops(known, self.labels)
            return np.repeat(loops.cells - numbers[0], loops.counts), loops.points

        self._complete_halos(corners)
        return Loops.join([found[tile] for tile in sorted(found)])

    def _complete_halos(self, corners: Callable[[int, Diagram], tuple[Array, Array]]) -> None:
        """Grow the halos until no other seed is nearer to a cell's corner than the cell's own.

        Args:
            corners: Gives the cells and positions of the corners that matter.
        """
        tiles = range(len(self._slices))
        unsure = set(tiles)
        found: dict[int, tuple[Array, Array]] = {}
        reach = 8.0
        while self._comm.allreduce(len(unsure)):
            seeds = self._with_halos(self._seeds)
            discs = [(np.zeros(0, dtype=complex), np.zeros(0))] * len(tiles)
            with collective(self._comm):
                for tile in sorted(unsure):
                    if tile not in found:
                        found[tile] = corners(tile, self._diagram(tile, seeds[tile]))
                    cells, points = found[tile]
                    radii = abs(points - seeds[tile][cells])
                    # Far corners wait: most vanish once near ones are right, and would fetch much.
                    near = radii <= reach * self._spacing[self._slices[tile]][cells]
                    discs[tile] = points[near], radii[near]
                    if near.all():
                        unsure.remove(tile)
            halos = list(self._halos)
            for tile, (numbers, others) in enumerate(self._seeds_near(discs)):
                unseen = ~np.isin(numbers, halos[tile])
                missed = numbers[unseen][_inside_discs(others[unseen], *discs[tile])]
                if len(missed):
                    halos[tile], self._meshes[tile] = np.union1d(halos[tile], missed), None
                    unsure.add(tile)
                    del found[tile]
            self._use_halos(halos)
            reach *= 3

    def _diagram(self, tile: int, seeds: Array) -> Diagram:
        seeds = np.append(seeds, self._frame)
        mesh = self._meshes[tile]
        if mesh is None:
            mesh = self._meshes[tile] = Triangulation(seeds)
        else:
            mesh.follow(seeds)
        own = self._slices[tile]
        return Diagram(seeds, own.stop - own.start, mesh, self._boundary)

    def _use_halos(self, halos: list[Array]) -> None:
        self._halos = halos
        ghosts = np.concatenate([np.zeros(0, dtype=np.int64), *halos])
        self._map = IndexMap(self._comm, len(self._seeds), ghosts)

    def _with_halos(self, values: Array) -> list[Array]:
        """For each tile, the values of its own seeds and then of its halo."""
        rows = self._map.forward(np.append(values, np.zeros(self._map.num_ghosts)))
        halos = np.split(rows[len(values) :], np.cumsum([len(halo) for halo in self._halos]))
        return [np.append(rows[own], halo) for own, halo in zip(self._slices, halos, strict=False)]

    def _seeds_near(self, discs: list[tuple[Array, Array]]) -> list[tuple[Array, Array]]:
        """For each tile, the numbers and positions of others' seeds in the box around its discs."""
        boxes = np.array([_box_around(*pair) for pair in discs]).reshape(-1, 2, 2)
        lower, upper = gather_everywhere(self._comm, boxes).transpose(1, 0, 2)
        wanted = [np.zeros((0, 2), dtype=np.int64)]
        for tile, own in zip(self._mine, self._slices, strict=True):
            points = as_pairs(self._seeds[own])
            meets = ((lower <= points.max(axis=0)) & (upper >= points.min(axis=0))).all(axis=1)
            for other in np.setdiff1d(np.flatnonzero(meets), tile):
                rows = np.flatnonzero(((points >= lower[other]) & (points <= upper[other])).all(1))
                wanted.append(np.column_stack([np.full(len(rows), other), own.start + rows]))
        tiles, rows = np.concatenate(wanted).T
        post = Exchange(self._comm, self._ranks[tiles])
        tiles, numbers, seeds = map(post.send, (tiles, self._first + rows, self._seeds[rows]))
        order = np.lexsort((numbers, tiles))
        groups = np.split(order, np.searchsorted(tiles[order], self._mine, side="right"))[:-1]
        return [(numbers[group], seeds[group]) for group in groups]


def _box_around(centres: Array, radii: Array) -> Array:
    pairs = as_pairs(centres).T
    lower, upper = pairs - radii, pairs + radii
    return np.array([lower.min(axis=1, initial=np.inf), upper.max(axis=1, initial=-np.inf)])


def _inside_discs(points: Array, centres: Array, radii: Array) -> Array:
    """The points that are the nearest to the centre of a disc that holds them."""
    if len(points) == 0:
        return np.zeros(0, dtype=np.int64)
    tree = cKDTree(as_pairs(points))
    distance, nearest = tree.query(as_pairs(centres), distance_upper_bound=radii.max())
    return np.unique(nearest[distance < radii])
