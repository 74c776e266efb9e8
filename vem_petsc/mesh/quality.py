"""How far a mesh's cells are from regular polygons."""

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.memo import memoised
from vem_petsc.mesh.mesh import Mesh


def elongation(msh: Mesh) -> Array:
    """Each cell's perimeter² / (16 area): 1 for a square, 2 for a 6 × 1 rectangle."""
    return _measures(msh)[0]


def thin_cells(msh: Mesh) -> float:
    """The share of all cells whose elongation exceeds 2."""
    return msh.comm.allreduce(int((elongation(msh) > 2).sum())) / msh.num_cells


def many_thin_cells(msh: Mesh) -> bool:
    """Whether that share is over 2%."""
    return thin_cells(msh) > 0.02


def short_edges(msh: Mesh) -> float:
    """The share of all sides that are shorter than a quarter of their cell's mean side."""
    return msh.comm.allreduce(_measures(msh)[1]) / msh.comm.allreduce(len(msh.topology.corners))


@memoised
def _measures(msh: Mesh) -> tuple[Array, int]:
    corners, lengths = msh.topology.corners, msh.geometry.sides().lengths
    cells = corners.cells()
    perimeters = np.bincount(cells, lengths, msh.topology.num_local_cells)
    short = int((4 * lengths < (perimeters / corners.counts)[cells]).sum())
    return perimeters**2 / (16 * msh.geometry.areas), short
