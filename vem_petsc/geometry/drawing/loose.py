"""Judges the lines of a drawing that bound nothing: harmless ones are reported, others refused."""

from collections import Counter, defaultdict
from typing import NoReturn

import numpy as np
import shapely
from scipy.spatial import cKDTree

from vem_petsc.arrays import Array
from vem_petsc.errors import InputError
from vem_petsc.geometry.complex_plane import as_pairs
from vem_petsc.geometry.drawing.faces import OUTSIDE, Faces
from vem_petsc.geometry.drawing.network import OPEN, Stroke, ends_of, place
from vem_petsc.graphs import linked_classes

# Of its length. A side that reaches further past a corner into the domain may be a thin wall.
_OVERSHOOT = 0.05


def counted(what: str, points: list[complex]) -> list[str]:
    """A note on what was done at some places; none if there are none."""
    more = f" and {len(points) - 1} more" * (len(points) > 1)
    return [f"{what}, at {place(points[0])}{more}"] if points else []


class LooseLines:
    """Those of a network with the inside on both hands, or on neither.

    Args:
        strokes: The network.
        faces: Its faces.
        widest: The widest gap that would have been closed.
    """

    def __init__(self, strokes: list[Stroke], faces: Faces, widest: float) -> None:
        self._strokes, self._faces, self._widest = strokes, faces, widest
        self._points, self._ends = ends_of(strokes)
        self._degrees = np.bincount(self._ends.ravel())
        self._on_outline = np.isin(np.arange(len(self._points)), self._ends[faces.bounding])
        closing = np.array([stroke.figures != {OPEN} for stroke in strokes])
        closing &= faces.beside[:, 0] != faces.beside[:, 1]
        self._seams = np.flatnonzero(closing & (faces.depths[faces.beside] % 2 == 0).all(axis=1))
        self._loose = np.flatnonzero(~faces.bounding & ~closing)

    def notes(self) -> list[str]:
        """What is left out. Raises an `InputError` if that may be a part of the outline."""
        self._refuse_bends()
        used: dict[int, float] = defaultdict(float)
        for index in np.flatnonzero(self._faces.bounding):
            used[self._strokes[index].origin] += self._strokes[index].side.length
        overshoots, across, strays = [], [], []
        for index, depth in zip(self._loose, self._depths(), strict=True):
            stroke, ends = self._strokes[index], self._ends[index]
            free, inside = (self._degrees[ends] == 1).any(), depth % 2 == 0
            if free and (own := used[stroke.origin]):
                if inside and stroke.side.length > _OVERSHOOT * own:
                    self._refuse(index, inside)
                overshoots.append(index)
            elif not stroke.side.straight or (free and inside):
                self._refuse(index, inside)
            elif inside:
                across.append(index)
            elif depth == OUTSIDE and self._on_outline[ends].all() and not used[stroke.origin]:
                self._refuse(index, inside)
            else:
                strays.append(index)
        # The walls of a channel that lacks its ends are such lines, around its obstacles.
        hull = shapely.multilinestrings(self._faces.lines[strays]).convex_hull
        if (
            strays
            and shapely.covers(hull, self._faces.polygons[self._faces.depths[:-1] == 0]).any()
        ):
            self._refuse(strays[0], False)
        if not self._faces.bounding.any():
            self._refuse(0, False)
        kinds = {
            "cut back what runs on past a corner": overshoots,
            "left out what crosses the domain, since a wall needs a thickness": across,
            "left out what lies outside the domain and closes nothing": strays,
            "joined closed outlines that overlap or share a side": list(self._seams),
        }
        middles = {
            what: [self._strokes[i].side.at(0.5) for i in own] for what, own in kinds.items()
        }
        return [note for what, points in middles.items() for note in counted(what, points)]

    def _depths(self) -> Array:
        middles = shapely.line_interpolate_point(
            self._faces.lines[self._loose], 0.5, normalized=True
        )
        line, face = shapely.STRtree(self._faces.polygons).query(middles, "intersects")
        faces = self._faces.beside[self._loose].max(axis=1)
        faces[line] = np.where(faces[line] < 0, face, faces[line])
        return self._faces.depths[faces]

    def _refuse_bends(self) -> None:
        """Two loose sides that are joined end to end were meant as an outline."""
        visits = Counter(
            (end, self._strokes[index].origin) for index in self._loose for end in self._ends[index]
        )
        stops = Counter(end for (end, _), count in visits.items() if count == 1)
        for index in self._loose:
            if any(stops[end] > 1 and not self._on_outline[end] for end in self._ends[index]):
                self._refuse(index, False)

    def _refuse(self, index: int, inside: bool) -> NoReturn:
        side = self._strokes[index].side
        pieces = linked_classes(self._ends[np.union1d(self._loose, [index])], len(self._points))[1]
        free = self._degrees == 1
        # The tip of an overshoot is no gap, if there is another end.
        stubs = self._ends[self._degrees[self._ends].max(axis=1) > 2]
        tips = free & ~np.isin(np.arange(len(free)), stubs)
        own = pieces == pieces[self._ends[index, 0]]
        free = tips if (tips & own).any() and tips.sum() > 1 else free
        if not (free & own).any():
            raise InputError(
                f"the line through {place(side.at(0.5))} on {side.name!r} branches off the "
                "outline, so that the inside is in doubt: trim the lines there to one outline"
            )
        starts, ends = np.flatnonzero(free & own)[:1000], np.flatnonzero(free)
        if (inside and side.straight) or len(ends) < 2:
            raise InputError(
                f"a line on {side.name!r} ends loose at {place(self._points[starts[0]])}: give a "
                "wall a thickness, and delete a guide or freeze its layer"
            )
        distances, nearest = cKDTree(as_pairs(self._points[ends])).query(
            as_pairs(self._points[starts]), [2]
        )
        best = distances.argmin()
        a, b = self._points[[starts[best], ends[nearest[best, 0]]]]
        raise InputError(
            f"the outline is open between {place(a)} and {place(b)}, a gap of {abs(a - b):.3g}: "
            f"close it, or freeze the layer of a line that is no wall. Only gaps of up to "
            f"{self._widest:.2g} that no channel ends in are closed"
        )
