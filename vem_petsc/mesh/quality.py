"""How far a mesh's cells are from regular polygons."""

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.mesh.mesh import Mesh


def elongation(msh: Mesh) -> Array:
    """Each cell's perimeter² / (16 area): 1 for a square, 2 for a 6 × 1 rectangle."""
    return _measures(msh)[0]


def thin_cells(msh: Mesh) -> float:
    """The share of all cells whose elongation exceeds 2."""
    return msh.comm.allreduce(int((elongation(msh) > 2).sum())) / msh.num_cells


def short_edges(msh: Mesh) -> float:
    """The share of all sides that are shorter than a quarter of their cell's mean side."""
    return msh.comm.allreduce(_measures(msh)[1]) / msh.comm.allreduce(len(msh._part.vertices))


def _measures(msh: Mesh) -> tuple[Array, int]:
    if "quality" not in msh._cache:
        part, cells = msh._part, msh._part.corner_cells()
        corners = part.points[part.vertices]
        lengths = np.hypot(*(corners[part.next_corners()] - corners).T)
        perimeters = np.bincount(cells, lengths, part.num_cells)
        short = int((4 * lengths < (perimeters / part.counts)[cells]).sum())
        msh._cache["quality"] = perimeters**2 / (16 * msh._areas), short
    return msh._cache["quality"]
