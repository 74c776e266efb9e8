"""Notices the extra outlines that turn a sound drawing inside out: a frame, or a slipped copy."""

import numpy as np
import shapely
from scipy.spatial import cKDTree

from vem_petsc.geometry.complex_plane import as_pairs
from vem_petsc.geometry.drawing.loose import counted
from vem_petsc.geometry.drawing.network import lines_of
from vem_petsc.geometry.sides import Side

# Of its length. An outline that keeps this near another is hardly meant to.
_TWINS = 5e-5
# A device has an inlet, an outlet and walls; an obstacle seldom has as many names.
_NAMES_OF_A_DEVICE = 3


def doubts(pieces: list[list[list[Side]]]) -> list[str]:
    """Notes on a domain, given the rings of each of its pieces, the outer one first."""
    notes = counted(
        "two outlines nearly coincide, and the inside changes at each",
        _twins([ring for rings in pieces for ring in rings]),
    )
    outer, *holes = ({side.name for side in ring} for ring in pieces[0])
    if len(outer) == 1 and any(len(names - outer) >= _NAMES_OF_A_DEVICE for names in holes):
        notes.append(
            f"the domain lies between the outline on {outer.pop()!r} and those within it: if that "
            "is a frame or the edge of a chip, freeze its layer"
        )
    return notes


def _twins(rings: list[list[Side]]) -> list[complex]:
    """A point of each ring that runs beside an earlier one all the way."""
    paths = [as_pairs(np.concatenate([side.drawn for side in ring])) for ring in rings]
    boxes = np.array([[*path.min(axis=0), *path.max(axis=0)] for path in paths])
    reaches = _TWINS * np.array([sum(side.length for side in ring) for ring in rings])
    points = []
    for i, alike in enumerate(cKDTree(boxes).query_ball_point(boxes, reaches, p=np.inf)):
        for j in (j for j in alike if j < i):
            other = shapely.multilinestrings(lines_of(rings[j]))
            if shapely.dwithin(other, shapely.points(paths[i]), reaches[i]).all():
                points.append(rings[i][0].start)
    return points
