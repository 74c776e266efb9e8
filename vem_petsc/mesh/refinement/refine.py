"""`mesh.refine`."""

import numpy as np
from numpy.typing import ArrayLike

from vem_petsc.arrays import Array
from vem_petsc.errors import InputError
from vem_petsc.mesh.kinds import RefinementOption, chosen
from vem_petsc.mesh.mesh import Mesh
from vem_petsc.mesh.partition.distribute import build_mesh
from vem_petsc.mesh.periodic import PeriodicMesh, make_periodic
from vem_petsc.mesh.refinement.parents import parent_sides
from vem_petsc.mesh.refinement.splitting import split_cells
from vem_petsc.parallel import collective


def refine(
    msh: Mesh,
    edges: ArrayLike | None = None,
    partitioner: object = None,
    option: RefinementOption = RefinementOption.parent_cell,
    *,
    redistribute: bool = False,
) -> tuple[Mesh, Array | None, Array | None]:
    """Split cells in about four, and keep curves, tags and periodic sides. Collective.

    Triangles and parallelograms give four of their own shape. Any other cell is cut in two, twice,
    so that its parts are as round as can be; a long one of uneven width once, across. Its
    neighbours gain hanging nodes.

    Args:
        msh: The mesh, which stays as it is.
        edges: This rank's edges to split; the cells beside them are split. By default all cells.
        partitioner: As in DOLFINx. Any but None has the effect of `redistribute`.
        option: Whether to give the parents' sides.
        redistribute: Whether to share the new cells out evenly, not keep them on their ranks.

    Returns:
        As in DOLFINx: the new mesh; the parent of each of this rank's cells; and if `option` asks,
        for each side of each, which side of the parent it lies on, or −1. Sides count as in
        `topology.connectivity(2, 1)`. The last two are None if the cells were redistributed.

    Raises:
        InputError: If `edges` are no indices of this rank's edges.

    Example:
        >>> fine, parents, _ = mesh.refine(mesh.create_unit_square(MPI.COMM_WORLD, 3, 2))
        >>> fine.num_cells
        24
    """
    if not isinstance(msh, Mesh):
        raise InputError(f"refine needs a mesh, not {type(msh).__name__}")
    with_sides = "facet" in chosen(RefinementOption, option, "option").name
    fine, parents = _refine(msh, edges, redistribute or partitioner is not None)
    if parents is None or not with_sides:
        return fine, parents, None
    sides = parent_sides(msh, fine, parents)
    first = msh.topology.corners.offsets[parents[fine.topology.corners.cells()]]
    return fine, parents, np.where(sides < 0, -1, sides - first)


def uniform_refine(msh: Mesh, partitioner: object = None) -> Mesh:
    """`refine` for all cells. Collective.

    Args:
        msh: The mesh, which stays as it is.
        partitioner: Any but None shares the new cells out evenly.

    Returns:
        The new mesh alone.
    """
    return refine(msh, partitioner=partitioner)[0]


def _refine(msh: Mesh, edges: ArrayLike | None, redistribute: bool) -> tuple[Mesh, Array | None]:
    corners, index_map = msh.topology.corners, msh.topology.index_map(1)
    if msh.comm.allreduce(edges is not None) == 0:
        return refine_cells(msh, np.arange(msh.topology.num_local_cells), redistribute)
    split = np.zeros(index_map.size_with_ghosts, dtype=bool)
    with collective(msh.comm):
        split[msh.topology.checked(1, [] if edges is None else edges)] = True
    beside = np.flatnonzero(index_map.combine(split, np.logical_or)[corners.facets])
    return refine_cells(msh, np.unique(corners.cells(beside)), redistribute, np.flatnonzero(split))


def refine_cells(
    msh: Mesh, cells: Array, redistribute: bool, facets: Array | None = None
) -> tuple[Mesh, Array | None]:
    """As `refine`, for some of this rank's cells, and facets that must be split. Collective."""
    part, parents = split_cells(msh, cells, cells[:0] if facets is None else facets)
    order = np.argsort(parents, kind="stable")
    fine = build_mesh(msh.comm, part) if redistribute else Mesh(msh.comm, part.select(order))
    if isinstance(msh, PeriodicMesh):
        fine = make_periodic(fine, *msh.translations)
    return fine, None if redistribute else parents[order]
