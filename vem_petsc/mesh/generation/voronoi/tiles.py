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
from vem_petsc.mesh.generation.voronoi.diagram import Diagram, Labels
from vem_petsc.mesh.generation.voronoi.halos import Halos
from vem_petsc.mesh.generation.voronoi.seeds import Layout
from vem_petsc.parallel import MPI, collective

_HALO_SPACINGS = 3.5
# Seeds settle on patterns where four lie on a circle, or a vertex on the boundary. Missing the
# centroid by this share of the spacing keeps such ties far above round-off.
_MISS = 1e-4


class Tiles:
    """This rank's tiles. All methods are collective."""

    def __init__(self, comm: MPI.Comm, layout: Layout, boundary: Boundary) -> None:
        self._comm, self._boundary = comm, boundary
        self.labels = Labels(int(layout.tile_starts[-1]), boundary)
        self._halos = Halos(comm, layout.tile_starts)
        self._slices, self._first = self._halos.slices, self._halos.first
        self._diagrams: dict[int, Diagram] = {}
        self._small_holes: dict[int, Array] = {}
        laid = [layout.seeds(tile) for tile in self._halos.tiles]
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
        if self._halos.needed:
            self._halos.start_anew(self._seeds, _HALO_SPACINGS * self._spacing)
            self._diagrams.clear()
            self._small_holes.clear()
            # A cell beside a wide hole would claim the far shore, unless it sees the seeds there.
            self._complete_halos(lambda tile, diagram: diagram.boundary_corners())

    def smooth(self, size: Size | None, relaxation: float) -> None:
        """One step of Lloyd's: move each seed to its cell's centroid, or that many times as far."""
        seeds = self._halos.extend(self._seeds)
        sizes = None
        if size:
            with collective(self._comm):
                sizes = size(self._seeds)
            sizes = self._halos.extend(sizes)
        with collective(self._comm):
            for tile, own in enumerate(self._slices):
                diagram = self._diagram(tile, seeds[tile])
                old, spacing = self._seeds[own], self._spacing[own]
                weights = None if sizes is None else np.append(sizes[tile], np.ones(4))
                step = relaxation * (diagram.centroids(weights) - old)
                new = old + step / np.maximum(abs(step) / spacing, 1)
                self._surround_holes(tile, new, seeds[tile])
                new += self._miss[own]
                # The centroid of a cell that wraps around a corner or a hole may lie outside.
                far = abs(new - old) > 0.2 * spacing
                risky = np.flatnonzero(diagram.on_boundary[: len(old)] | far)
                lost = risky[~diagram.contains(new[risky])]
                new[lost] = old[lost]
                self._seeds[own] = new

    def _surround_holes(self, tile: int, new: Array, seeds: Array) -> None:
        """Put the three seeds around a small hole on a circle, so that their cells meet in it."""
        holes, widths = self._boundary.holes, self._boundary.hole_widths
        spacing = self._spacing[self._slices[tile]]
        if tile not in self._small_holes:
            self._small_holes[tile] = self._holes_near(new, spacing)
        small = self._small_holes[tile]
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

    def _holes_near(self, seeds: Array, spacing: Array) -> Array:
        """Those near these seeds that are smaller than a cell beside them."""
        holes, widths = self._boundary.holes, self._boundary.hole_widths
        small = np.flatnonzero(widths < spacing.max())
        if len(small) == 0:
            return small
        tree, reach = cKDTree(as_pairs(seeds), balanced_tree=False), _HALO_SPACINGS * spacing.max()
        nearest = tree.query(as_pairs(holes[small]), 6, distance_upper_bound=reach)[1]
        return small[widths[small] < np.append(spacing, 0)[nearest].max(axis=1)]

    def loops(self) -> Loops:
        """The outlines of the cells."""
        found = {}

        def corners(tile: int, diagram: Diagram) -> tuple[Array, Array]:
            own = self._slices[tile]
            numbers = self._first + np.arange(own.start, own.stop)
            known = np.concatenate([numbers, self._halos.numbers[tile], np.zeros(4, dtype=int)])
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
            seeds = self._halos.extend(self._seeds)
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
            if not self._halos.needed:
                return
            for tile in self._halos.grow(self._seeds, discs):
                unsure.add(tile)
                del found[tile], self._diagrams[tile]
            reach *= 3

    def _diagram(self, tile: int, seeds: Array) -> Diagram:
        seeds, own = np.concatenate([seeds, self._frame]), self._slices[tile]
        if tile in self._diagrams:
            self._diagrams[tile].follow(seeds)
        else:
            whole = not self._halos.needed
            self._diagrams[tile] = Diagram(seeds, own.stop - own.start, self._boundary, whole)
        return self._diagrams[tile]
