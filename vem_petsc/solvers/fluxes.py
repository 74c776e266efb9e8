"""Makes a velocity's flux out of every cell zero, by the least change of the edges' fluxes."""

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.assembly.matrices import create_matrix, insert
from vem_petsc.assembly.nodes import Nodes
from vem_petsc.errors import ConvergenceError
from vem_petsc.mesh.components import Components
from vem_petsc.mesh.ghosts import ghost_layer
from vem_petsc.parallel import MPI, PETSc, count_before
from vem_petsc.solvers.options import Options
from vem_petsc.solvers.packages import factorisation


def balance_fluxes(nodes: Nodes, values: Array) -> None:
    """Change values (nodes, 2) within the edges, in place. Walls stay tight. Collective."""
    msh, topology = nodes.mesh, nodes.mesh.topology
    corners, cells = np.arange(len(topology.corners)), topology.corners.cells()
    sides, components = nodes.of_sides(corners), Components(msh)
    flux = (nodes.flux_weights(corners) * values[sides]).sum(axis=(1, 2))
    # What a component gains as a whole, its open edges give up in proportion to their flux.
    change, outer = np.zeros(len(corners)), topology.exterior_corners
    body = components.of_cell[cells[outer]]
    net, gross = (components.sum(part, body) for part in (flux[outer], np.abs(flux[outer])))
    change[outer] = -np.abs(flux[outer]) * (net / np.maximum(gross, np.finfo(float).tiny))[body]
    layer = ghost_layer(msh).topology
    across = layer.opposite_corners[corners]
    inner = np.flatnonzero(across >= 0)
    pairs = np.column_stack([cells[inner], layer.corners.cells(across[inner])])
    lengths = msh.geometry.sides(corners[inner]).lengths
    outflow = np.bincount(cells, flux + change, topology.num_local_cells)
    potential = np.zeros(layer.index_map(2).size_with_ghosts)
    numbers = layer.index_map(2).global_indices()[pairs].astype(PETSc.IntType)
    # The lowest cell of each component is grounded.
    lowest = np.full(components.count, np.iinfo(np.int64).max)
    np.minimum.at(lowest, components.of_cell, topology.original_cell_index)
    msh.comm.Allreduce(MPI.IN_PLACE, lowest, op=MPI.MIN)
    grounded = np.isin(topology.original_cell_index, lowest)
    conductances = lengths / msh.geometry.diameter
    potential[: len(outflow)] = _solve(msh.comm, numbers, conductances, grounded, outflow)
    layer.index_map(2).forward(potential)
    change[inner] = conductances * (potential[pairs[:, 1]] - potential[pairs[:, 0]])
    bubbles = change[:, None, None] * nodes.flux_bubbles(corners)
    values[sides[:, 1:-1]] = values[sides[:, 1:-1]] + bubbles[:, 1:-1]
    nodes.index_map.forward(values)


def _solve(comm: MPI.Comm, pairs: Array, weights: Array, grounded: Array, rhs: Array) -> Array:
    """With the Laplacian of the graph that has these weights on pairs of an own cell and any."""
    first = count_before(comm, len(rhs))
    room = 1 + np.bincount(pairs[:, 0] - first, minlength=len(rhs))
    matrix = create_matrix(comm, (len(rhs), len(rhs)), 1, room, room)
    own = np.arange(first, first + len(rhs), dtype=PETSc.IntType)[:, None]
    insert(matrix, own, own, 1.0 * grounded[:, None, None])
    insert(matrix, pairs[:, :1].copy(), pairs, weights[:, None, None] * np.array([[1.0, -1.0]]))
    matrix.assemble()
    x, b = matrix.createVecs()
    b.array[:] = rhs
    ksp = PETSc.KSP().create(comm)
    ksp.setOptionsPrefix("transfer_")
    ksp.setOperators(matrix)
    # A second pass removes the round-off of the first.
    passes = {"ksp_type": "richardson", "ksp_max_it": 2, "ksp_norm_type": "none"}
    with Options({}, "transfer_").applied(passes | factorisation(comm.size, definite=True)):
        ksp.setFromOptions()
        ksp.solve(b, x)
    if ksp.getConvergedReason() < 0:
        raise ConvergenceError("the solve that keeps a moved velocity divergence-free has failed")
    solution = x.array.copy()
    for made in (ksp, matrix, x, b):
        made.destroy()
    return solution
