"""How far a mesh's cells are from regular polygons."""

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.mesh.mesh import Mesh


def thin_cells(msh: Mesh) -> float:
    """The share of cells with more perimeter for their area than a 6 × 1 rectangle has."""
    return _shares(msh)[0]


def short_edges(msh: Mesh) -> float:
    """The share of sides that are shorter than a quarter of their cell's mean side."""
    return _shares(msh)[1]


def _shares(msh: Mesh) -> Array:
    if "quality" not in msh._cache:
        part, cells = msh._part, msh._part.corner_cells()
        corners = part.points[part.vertices]
        lengths = np.hypot(*(corners[part.next_corners()] - corners).T)
        perimeters = np.bincount(cells, lengths, part.num_cells)
        thin = (perimeters**2 > 14**2 / 6 * msh._areas).sum()
        short = (4 * lengths < (perimeters / part.counts)[cells]).sum()
        counts = msh.comm.allreduce(np.array([thin, short, part.num_cells, len(cells)]))
        msh._cache["quality"] = counts[:2] / counts[2:]
    return msh._cache["quality"]
