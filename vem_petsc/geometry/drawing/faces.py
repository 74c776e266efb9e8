"""Tells which areas between a drawing's lines are inside: an outline within one is a hole."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import shapely

from vem_petsc.arrays import Array
from vem_petsc.errors import InputError
from vem_petsc.geometry.complex_plane import as_complex
from vem_petsc.geometry.drawing.network import OPEN, Stroke, lines_of, place

OUTSIDE = -1
# Of an outline's area. No one draws a shape to add less than this to another.
_SLIVER = 1e-4
# A stroke's index, and 1 if it is followed backwards.
Ring = list[tuple[int, int]]


@dataclass(frozen=True)
class _Outline:
    faces: frozenset[int]
    area: float
    names: frozenset[str]


class Faces:
    """The areas that a network's lines part from each other.

    Args:
        strokes: The network.

    Attributes:
        lines: Shapely's line string for each stroke.
        polygons: The faces.
        depths: For each face, and last for all around them: `OUTSIDE`, 0 within an outer outline,
            1 in a hole of that, 2 on an island in the hole, and so on.
        beside: The face on the left and on the right of each stroke; −1 for none.
        bounding: Whether each stroke has the inside on one hand only.
        cut_out: A point of each obstacle that crosses the outer outline, or lies beyond it.
    """

    def __init__(self, strokes: list[Stroke]) -> None:
        self._strokes, self.lines = strokes, lines_of(s.side for s in strokes)
        self._check_crossings()
        self._leaving: dict[tuple[complex, ...], tuple[int, int]] = {}
        for index, path in enumerate(stroke.side.drawn for stroke in strokes):
            self._leaving[tuple(path[:2])], self._leaving[tuple(path[:-3:-1])] = (
                (index, 0),
                (index, 1),
            )
        self.polygons = _polygons(self.lines)
        self.beside = np.full((len(strokes), 2), -1)
        for face, polygon in enumerate(self.polygons):
            for ring in self._rings(polygon):
                self.beside[tuple(np.transpose(ring))] = face
        self._within = shapely.point_on_surface(self.polygons)
        self.cut_out: list[complex] = []
        self.depths = self._depths(self._outlines())
        self._inside = self.depths[self.beside] % 2 == 0
        self.bounding = self._inside[:, 0] != self._inside[:, 1]

    def pieces(self) -> list[list[Ring]]:
        """The rings of each piece of the inside, the outer one first; larger pieces first."""
        polygons = _polygons(self.lines[self.bounding])
        areas = shapely.area(shapely.polygons(shapely.get_exterior_ring(polygons)))
        rings = map(self._rings, polygons[np.argsort(-areas, kind="stable")])
        return [own for own in rings if self._inside[own[0][0]]]

    def _rings(self, polygon: shapely.Polygon) -> list[Ring]:
        rings = []
        for path in (as_complex(shapely.get_coordinates(r)) for r in shapely.get_rings(polygon)):
            ring, at = [], 0
            while at < len(path) - 1:
                ring.append(self._leaving[tuple(path[at : at + 2])])
                at += len(self._strokes[ring[-1][0]].side.drawn) - 1
            rings.append(ring)
        return rings

    def _check_crossings(self) -> None:
        if shapely.multilinestrings(self.lines).is_simple:
            return
        noded = shapely.get_parts(shapely.node(shapely.multilinestrings(self.lines)))
        before, after = (shapely.get_coordinates(shapely.boundary(x)) for x in (self.lines, noded))
        new = np.setdiff1d(as_complex(after), as_complex(before))
        where = f" near {place(new[0])}" if len(new) else ""
        raise InputError(f"a curve crosses itself or grazes another{where}")

    def _outlines(self) -> list[_Outline]:
        """Each closed figure, and each face that the other lines close; the largest first."""
        members = defaultdict(list)
        for index, stroke in enumerate(self._strokes):
            for figure in stroke.figures:
                members[figure].append(index)
        faces = _polygons(self.lines[members.pop(OPEN, [])])
        lists = [*members.values(), *([i for i, _ in self._rings(face)[0]] for face in faces)]
        tree, outlines = shapely.STRtree(self._within), {}
        for own in lists:
            area = shapely.build_area(shapely.multilinestrings(self.lines[own]))
            if within := frozenset(tree.query(area, "contains").tolist()):
                names = frozenset(self._strokes[i].side.name for i in own)
                outlines[within] = _Outline(within, area.area, names)
        return sorted(outlines.values(), key=lambda outline: -outline.area)

    def _depths(self, outlines: list[_Outline]) -> Array:
        over: dict[int, list[_Outline]] = defaultdict(list)
        largest: dict[frozenset[str], float] = defaultdict(float)
        for outline in outlines:
            if any(outline.faces < other.faces for other in over[min(outline.faces)]):
                largest[outline.names] = max(largest[outline.names], outline.area)
            for face in outline.faces:
                over[face].append(outline)
        depths, areas = np.full(len(self.polygons) + 1, OUTSIDE), shapely.area(self.polygons)
        for outline in outlines:
            faces = np.array(sorted(outline.faces))
            depth, shared = depths[faces].min() + 1, faces[depths[faces] != OUTSIDE]
            like_holes = outline.area <= 2 * largest[outline.names]
            beyond = outline.area - areas[shared].sum()
            if depth == 0 and beyond < _SLIVER * outline.area < _SLIVER * outlines[0].area / 2:
                # It touches the wall from within, but for its rounded digits.
                depth = 1
            elif depth == 0 and like_holes and not outline.names & outlines[0].names:
                depth = 1
                self.cut_out.append(self._point(faces[0]))
            elif depth == 0 and len(shared):
                if like_holes or not any(outline.names & over[face][0].names for face in shared):
                    raise InputError(
                        f"two closed outlines overlap around {place(self._point(shared[0]))}, and "
                        "the smaller might add to the larger or cut into it: trim them to one"
                    )
            elif depth == 2 and sum(outline.faces < o.faces for o in over[faces[0]]) < 2:
                # Several obstacles cover it together.
                depth = 1
            depths[faces] = np.maximum(depths[faces], depth)
        return depths

    def _point(self, face: int) -> complex:
        return complex(self._within[face].x, self._within[face].y)


def _polygons(lines: Array) -> Array:
    """The faces between lines, each on the left of its rings."""
    return shapely.orient_polygons(shapely.get_parts(shapely.polygonize(lines)))
