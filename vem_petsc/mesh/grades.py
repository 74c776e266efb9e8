"""Sorts cells by how much a higher degree within them gains."""

from enum import IntEnum

import numpy as np

from vem_petsc.arrays import Array, next_in_runs
from vem_petsc.geometry import curves
from vem_petsc.geometry.complex_plane import as_complex
from vem_petsc.memo import memoised
from vem_petsc.mesh.mesh import Mesh
from vem_petsc.mesh.quality import elongation

# The angles, in radians, by which an outline curves or turns inwards to reach the last two grades.
_BENT, _WRAPPED = 0.03, 0.25
# The elongation beyond which a straight or a curved cell is long: at 10 : 1, and at 40 : 1.
_LONG, _LONG_CURVED = 3.0, 10.5


class Grade(IntEnum):
    """Triangles and long cells gain nothing; those that follow a body gain most.

    The last three are curved cells of those kinds that would be long if they were straight.
    """

    PLAIN = 0
    ORDINARY = 1
    BENT = 2
    WRAPPED = 3
    LONG_ORDINARY = 4
    LONG_BENT = 5
    LONG_WRAPPED = 6


@memoised
def cell_grades(msh: Mesh) -> Array:
    """The `Grade` of each of this rank's cells."""
    # A periodic copy shares its parent's discontinuous Functions, though it has more vertices.
    if (parent := msh.ufl_domain().ufl_cargo()) is not msh:
        return cell_grades(parent)
    corners, geometry = msh.topology.corners, msh.geometry
    sides, cells = geometry.sides(), corners.cells()
    ahead = as_complex(sides.tangents(0.0))[next_in_runs(corners.offsets)]
    turns = np.maximum(-np.angle(ahead / as_complex(sides.tangents(1.0))), 0)
    turns[geometry.curves.sides] += curves.bends(geometry.curves.shapes)
    turning = np.bincount(cells, turns, len(corners.counts))
    elongations = elongation(msh)
    long = elongations > _LONG
    grades = {
        Grade.PLAIN: elongations > np.where(geometry.curved_cells, _LONG_CURVED, _LONG),
        Grade.LONG_WRAPPED: long & (turning > _WRAPPED),
        Grade.WRAPPED: turning > _WRAPPED,
        Grade.LONG_BENT: long & (turning > _BENT),
        Grade.BENT: turning > _BENT,
        Grade.LONG_ORDINARY: long & (corners.counts > 3),
        Grade.ORDINARY: corners.counts > 3,
    }
    return np.select(list(grades.values()), list(grades), Grade.PLAIN).astype(np.int8)
