"""The seeds of other tiles that each tile sees."""

import numpy as np
from scipy.spatial import cKDTree

from vem_petsc.arrays import Array
from vem_petsc.geometry.complex_plane import as_pairs
from vem_petsc.parallel import MPI, Exchange, IndexMap, gather_everywhere

# The centres and radii of some discs.
Discs = tuple[Array, Array]


class Halos:
    """Shares the tiles out, and keeps the halos of this rank's. All methods are collective.

    Args:
        comm: The ranks.
        starts: The number of each tile's first seed, and at the end the number of seeds.

    Attributes:
        tiles: This rank's.
        first: The number of its first seed.
        slices: Where each tile's seeds stand among the rank's.
        numbers: Those of the seeds in each tile's halo, ascending.
        needed: Whether there are several tiles.
    """

    def __init__(self, comm: MPI.Comm, starts: Array) -> None:
        self._comm, self.needed = comm, len(starts) > 2
        self._ranks = (starts[1:] + starts[:-1]) * comm.size // (2 * starts[-1])
        self.tiles = np.flatnonzero(self._ranks == comm.rank)
        self.first = int(starts[self.tiles[0]]) if len(self.tiles) else 0
        self.slices = [slice(*starts[t : t + 2] - self.first) for t in self.tiles]
        self._use([np.zeros(0, dtype=np.int64)] * len(self.tiles))

    def extend(self, values: Array) -> list[Array]:
        """For each tile, the values of its own seeds and then of its halo."""
        if not self.needed:
            return [values.copy()] * len(self.tiles)
        rows = self._map.forward(np.append(values, np.zeros(self._map.num_ghosts)))
        halos = np.split(rows[len(values) :], np.cumsum([len(halo) for halo in self.numbers]))
        return [np.append(rows[own], halo) for own, halo in zip(self.slices, halos, strict=False)]

    def start_anew(self, seeds: Array, reaches: Array) -> None:
        """Take the seeds that lie within the reach of a tile's nearest one."""
        discs, halos = [(seeds[own], reaches[own]) for own in self.slices], []
        for (centres, radii), (numbers, others) in zip(
            discs, self._near(seeds, discs), strict=True
        ):
            tree = cKDTree(as_pairs(centres), balanced_tree=False)
            distance, nearest = tree.query(as_pairs(others))
            halos.append(numbers[distance < radii[nearest]])
        self._use(halos)

    def grow(self, seeds: Array, discs: list[Discs]) -> list[int]:
        """Add the unseen seeds in each tile's discs. Returns the tiles that had some."""
        halos, grown = list(self.numbers), []
        for tile, (numbers, others) in enumerate(self._near(seeds, discs)):
            unseen = ~np.isin(numbers, halos[tile])
            missed = numbers[unseen][_inside_discs(others[unseen], *discs[tile])]
            if len(missed):
                halos[tile] = np.union1d(halos[tile], missed)
                grown.append(tile)
        self._use(halos)
        return grown

    def _use(self, halos: list[Array]) -> None:
        self.numbers = halos
        if self.needed:
            ghosts = np.concatenate([np.zeros(0, dtype=np.int64), *halos])
            self._map = IndexMap(self._comm, self.slices[-1].stop if self.slices else 0, ghosts)

    def _near(self, seeds: Array, discs: list[Discs]) -> list[tuple[Array, Array]]:
        """For each tile, the numbers and positions of others' seeds in the box around its discs."""
        boxes = np.array([_box_around(*pair) for pair in discs]).reshape(-1, 2, 2)
        lower, upper = gather_everywhere(self._comm, boxes).transpose(1, 0, 2)
        wanted = [np.zeros((0, 2), dtype=np.int64)]
        for tile, own in zip(self.tiles, self.slices, strict=True):
            x, y = seeds[own].real, seeds[own].imag
            meets = ((lower <= (x.max(), y.max())) & (upper >= (x.min(), y.min()))).all(axis=1)
            for other in np.setdiff1d(np.flatnonzero(meets), tile):
                (left, bottom), (right, top) = lower[other], upper[other]
                rows = np.flatnonzero((x >= left) & (x <= right) & (y >= bottom) & (y <= top))
                wanted.append(np.column_stack([np.full(len(rows), other), own.start + rows]))
        tiles, rows = np.concatenate(wanted).T
        post = Exchange(self._comm, self._ranks[tiles])
        tiles, numbers, others = map(post.send, (tiles, self.first + rows, seeds[rows]))
        order = np.lexsort((numbers, tiles))
        groups = np.split(order, np.searchsorted(tiles[order], self.tiles, side="right"))[:-1]
        return [(numbers[group], others[group]) for group in groups]


def _box_around(centres: Array, radii: Array) -> Array:
    pairs = np.array([centres.real, centres.imag])
    lower, upper = pairs - radii, pairs + radii
    return np.array([lower.min(axis=1, initial=np.inf), upper.max(axis=1, initial=-np.inf)])


def _inside_discs(points: Array, centres: Array, radii: Array) -> Array:
    """The points that are the nearest to the centre of a disc that holds them."""
    if len(points) == 0:
        return np.zeros(0, dtype=np.int64)
    tree = cKDTree(as_pairs(points), balanced_tree=False)
    distance, nearest = tree.query(as_pairs(centres), distance_upper_bound=radii.max())
    return np.unique(nearest[distance < radii])
