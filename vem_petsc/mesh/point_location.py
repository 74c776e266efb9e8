"""Finds the cells that hold points, and how far outside the mesh a point may lie."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from vem_petsc.arrays import Array, cross, next_in_runs, offsets_of, smallest_at
from vem_petsc.geometry import tolerances
from vem_petsc.geometry.edges import Edges
from vem_petsc.memo import memoised
from vem_petsc.mesh.mesh import Mesh


class Hits(NamedTuple):
    """Pairs of a point and a cell that holds it, or nearly does.

    Attributes:
        points: The row of each pair's point.
        cells: Its cell.
        outside: Whether the point lies just beyond the mesh's boundary.
        corners: The corner whose side the point is on, or beside; −1 within the cell.
        t: The parameter on that side.
    """

    points: Array
    cells: Array
    outside: Array
    corners: Array
    t: Array


class PointLocator:
    """Knows the mesh's boundary sides, with the curves that they seem to follow. Collective.

    Any point that is at most `margin` times a cell's radius beyond them counts as on them.
    """

    def __init__(self, msh: Mesh, margin: float) -> None:
        self._mesh, topology = msh, msh.topology
        self._margin, self._most = margin, max(margin, tolerances.NEARLY_INSIDE)
        corners = topology.boundary_corners
        sides = msh.geometry.sides(corners)
        starts, ends = topology.corners.vertices[[corners, topology.corners.following(corners)],]
        meeting = np.zeros((len(msh.geometry.points), 2, 2))
        np.add.at(meeting[:, 0], ends, sides.tangents(1.0))
        np.add.at(meeting[:, 1], starts, sides.tangents(0.0))
        meeting = topology.index_map(0).combine(meeting)[np.array([starts, ends])]
        arriving, leaving = meeting[:, :, 0], meeting[:, :, 1]
        turns = np.arctan2(cross(arriving, leaving), (arriving * leaving).sum(axis=-1))
        curvatures = 2 * turns / np.linalg.norm(meeting, axis=-1).sum(axis=-1)
        # An arc may end in a corner, so one smooth end is enough.
        smooth = np.abs(turns) < tolerances.CURVE_ANGLE
        curvature = np.where(smooth, curvatures, 0.0).max(axis=0, initial=0.0)
        self._on_boundary = np.zeros(len(topology.corners), dtype=bool)
        self._sagittas = np.zeros(len(topology.corners))
        self._on_boundary[corners], self._sagittas[corners] = True, curvature * sides.lengths**2 / 8
        # A true curve needs no guess.
        self._sagittas[msh.geometry.curves.sides] = 0.0

    @property
    def box(self) -> tuple[Array, Array]:
        """The lower and the upper corner of a box around all that this rank can find."""
        centres, radii = self._circles
        lower = (centres - radii[:, None]).min(axis=0, initial=np.inf)
        return lower, (centres + radii[:, None]).max(axis=0, initial=-np.inf)

    def find(self, points: Array) -> Hits:
        """Those on this rank, for points (n, 2)."""
        msh = self._mesh
        cells, which = self._candidates(points)
        radius, x = self._circles[1][cells], points[which]
        inside, corner, t, gap = place_in_cells(msh, cells, x)
        touches = gap <= edge_tolerance(msh, cells, radius, x)
        outside, most = ~inside & ~touches, self._most * radius
        near = np.flatnonzero(outside & (gap <= most))
        _, corner[near], t[near], gap = place_in_cells(msh, cells[near], x[near], self._on_boundary)
        allowed = self._allowance(cells[near], corner[near], t[near])
        touches[near] = gap <= np.clip(allowed, self._margin * radius[near], most[near])
        hits = which, cells, outside, np.where(touches, corner, -1), t
        return Hits(*(column[inside | touches] for column in hits))

    @cached_property
    def _circles(self) -> tuple[Array, Array]:
        """A centre and a radius for each cell, which take in every point that it may hit."""
        geometry, corners = self._mesh.geometry, self._mesh.topology.corners
        centres = geometry.vertex_means()
        reach = np.hypot(*(geometry.points[corners.vertices] - centres[corners.cells()]).T)
        curved = geometry.curves.sides
        rays = geometry.sides(curved).points(np.linspace(0, 1, 33))
        rays -= centres[corners.cells(curved), None]
        reach[curved] = np.linalg.norm(rays, axis=2).max(axis=1)
        radii = np.maximum.reduceat(reach, corners.offsets[:-1])
        return centres, radii * (1 + 2 * self._most)

    def _candidates(self, points: Array) -> tuple[Array, Array]:
        """Pairs of a cell and a point within its circle."""
        (centres, radii), tree = self._circles, cKDTree(points)
        distances = tree.query(centres, distance_upper_bound=radii.max(initial=0))[0]
        near = np.flatnonzero(distances <= radii)
        hits = tree.query_ball_point(centres[near], radii[near]) if len(near) else []
        return np.repeat(near, [len(hit) for hit in hits]), np.concatenate([[], *hits]).astype(int)

    def _allowance(self, cells: Array, corners: Array, t: Array) -> Array:
        """The distance allowed at the parameter `t` of the side that leaves each corner."""
        sides = self._mesh.geometry.sides(corners)
        clear = np.clip(t, tolerances.CLEAR_OF_END, 1 - tolerances.CLEAR_OF_END)
        depth = self._depths(cells, sides, clear[:, None])
        # Past the end of a short edge, a point is beside the cell rather than before it.
        depth = np.where((t > 0) & (t < 1), depth, np.minimum(depth, sides.lengths))
        # Twice the curve's own distance allows for a curvature that varies.
        bulge = 2 * self._sagittas[corners] * 4 * t * (1 - t)
        return np.clip(bulge, tolerances.ROUNDED_POINT * depth, tolerances.BESIDE_CURVE * depth)

    def _depths(self, cells: Array, sides: Edges, t: Array) -> Array:
        """How far the inward normal from those places runs within the cell."""
        corners, offsets, pair = _corners_of(self._mesh, cells)
        following, inward = next_in_runs(offsets), -sides.normals(t)[pair, 0]
        rays = self._mesh.geometry.sides(corners).starts - sides.points(t)[pair, 0]
        x, y = cross(rays, inward), (rays * inward).sum(axis=1)
        # The normal leaves the cell through a side that runs against this one.
        met = np.flatnonzero((x >= 0) & (x[following] < 0))
        heights = y[met] + (y[following] - y)[met] * x[met] / (x - x[following])[met]
        depths = smallest_at(pair[met[heights > 0]], heights[heights > 0], len(cells))
        return np.where(np.isfinite(depths), depths, 0.0)


@memoised
def point_locator(msh: Mesh, margin: float = 0.0) -> PointLocator:
    """The one of a mesh. Collective when first called."""
    return PointLocator(msh, margin)


def edge_tolerance(msh: Mesh, cells: Array, radii: Array, points: Array) -> Array:
    """How near to a side of its cell each point must be to count as on it."""
    widths = msh.geometry.areas[cells] / radii
    noise = np.minimum(tolerances.ON_EDGE * radii, tolerances.ON_THIN_EDGE * widths)
    return noise + tolerances.ROUND_OFF * np.abs(points).max(axis=1)


def place_in_cells(
    msh: Mesh, cells: Array, points: Array, marked: Array | None = None
) -> tuple[Array, Array, Array, Array]:
    """Whether each cell holds its point; its nearest side, the parameter on it, and the distance.

    If some corners are `marked`, the sides that leave the others are infinitely far.
    """
    corners, offsets, pair = _corners_of(msh, cells)
    sides = msh.geometry.sides(corners)
    turns = np.bincount(pair, sides.swept_angles(points[pair]))
    t, gap = sides.nearest(points[pair])
    if marked is not None:
        gap[~marked[corners]] = np.inf
    nearest = np.lexsort((gap, pair))[offsets[:-1]]
    return turns > np.pi, corners[nearest], t[nearest], gap[nearest]


def _corners_of(msh: Mesh, cells: Array) -> tuple[Array, Array, Array]:
    """The corners of cells that may repeat, where each cell's begin, and the row of each."""
    corners = msh.topology.corners
    counts = corners.offsets[cells + 1] - corners.offsets[cells]
    return corners.of_cells(cells), offsets_of(counts), np.repeat(np.arange(len(cells)), counts)
