"""Shares cells out between ranks, and makes the `Mesh`."""

import ctypes
import os
from contextlib import suppress
from dataclasses import replace

import numpy as np
import scipy.sparse

from vem_petsc.arrays import Array
from vem_petsc.errors import InputError
from vem_petsc.mesh.geometry import bounding_box
from vem_petsc.mesh.mesh import Mesh
from vem_petsc.mesh.partition.hilbert import hilbert_keys, split_curve
from vem_petsc.mesh.partition.migrate import migrate
from vem_petsc.mesh.partition.neighbours import cells_across
from vem_petsc.mesh.polygons import Polygons
from vem_petsc.parallel import MPI, PETSc, count_before, warn
from vem_petsc.parallel.installation import prepare_job

# Graph partitioners fail on, or gain nothing from, a handful of cells a rank.
_MIN_CELLS_A_RANK = 50
_SPACE_FILLING_CURVE = "current"


def build_mesh(comm: MPI.Comm, part: Polygons) -> Mesh:
    """A partitioned mesh from valid cells that are spread over the ranks in any way."""
    prepare_job(comm)
    total = comm.allreduce(part.num_cells)
    if total == 0:
        raise InputError("the mesh has no cells")
    box = bounding_box(comm, part.points)
    partitioner = _partitioner()
    if comm.size > 1:
        part = migrate(comm, part, split_curve(comm, hilbert_keys(part.vertex_means(), *box)))
        if partitioner != _SPACE_FILLING_CURVE and total >= _MIN_CELLS_A_RANK * comm.size:
            if (ranks := _partition_graph(comm, part, partitioner)) is not None:
                part = migrate(comm, part, ranks)
            else:
                loss = f"the partitioner {partitioner} failed; a space-filling curve cuts instead"
                warn(comm, loss)
    order = np.lexsort((part.cell_labels(), hilbert_keys(part.vertex_means(), *box)))
    return Mesh(comm, part.select(order))


def scatter_mesh(comm: MPI.Comm, polygons: Polygons | None) -> Mesh:
    """A partitioned mesh from valid cells that rank 0 holds."""
    own = polygons if comm.rank == 0 else None
    # The other ranks get no cells, but the same groups and repairs.
    nothing = comm.bcast(own and own.select(np.zeros(0, dtype=np.int64)), root=0)
    part = own or nothing
    return build_mesh(comm, replace(part, vertices=part.vertices.astype(np.int64)))


def _partitioner() -> str:
    available = filter(PETSc.Sys.hasExternalPackage, ("parmetis", "ptscotch"))
    default = next(filter(_can_run, available), _SPACE_FILLING_CURVE)
    return PETSc.Options().getString("mat_partitioning_type", default)


def _can_run(partitioner: str) -> bool:
    """Debian's 64-bit PETSc links a 32-bit Scotch, which would misread the graph."""
    scotch_bytes = getattr(ctypes.CDLL(PETSc.__file__), "SCOTCH_numSizeof", None)
    if partitioner != "ptscotch" or scotch_bytes is None:
        return True
    return scotch_bytes() == np.dtype(PETSc.IntType).itemsize


def _make_repeatable(partitioner: str) -> None:
    """Scotch's threads race, and its random numbers go on from one graph to the next."""
    if partitioner == "ptscotch":
        os.environ.setdefault("SCOTCH_PTHREAD_NUMBER", "1")
        if reset := getattr(ctypes.CDLL(PETSc.__file__), "SCOTCH_randomReset", None):
            reset()


def _partition_graph(comm: MPI.Comm, part: Polygons, partitioner: str) -> Array | None:
    """The rank of each cell, or None on all ranks if the partitioner fails on any."""
    first = count_before(comm, part.num_cells)
    total = comm.allreduce(part.num_cells)
    across = cells_across(comm, part, first + np.arange(part.num_cells))
    inner = across >= 0
    graph = scipy.sparse.csr_matrix(
        (np.ones(inner.sum()), (part.corner_cells()[inner], across[inner])),
        shape=(part.num_cells, total),
    )
    csr = graph.indptr.astype(PETSc.IntType), graph.indices.astype(PETSc.IntType), graph.data
    sizes = (part.num_cells, total)
    adjacency = PETSc.Mat().createAIJ((sizes, sizes), csr=csr, comm=comm)
    partitioning = PETSc.MatPartitioning().create(comm)
    ranks, found = PETSc.IS(), None
    try:
        partitioning.setAdjacency(adjacency)
        _choose(partitioning, partitioner)
        if _can_run(partitioner):
            _make_repeatable(partitioner)
            with suppress(PETSc.Error):
                partitioning.apply(ranks)
                found = ranks.getIndices().astype(np.int64)
    finally:
        for made in (ranks, partitioning, adjacency):
            made.destroy()
    sound = found is not None and ((found >= 0) & (found < comm.size)).all()
    return found if comm.allreduce(bool(sound), op=MPI.LAND) else None


def _choose(partitioning: PETSc.MatPartitioning, partitioner: str) -> None:
    try:
        partitioning.setType(partitioner)
        partitioning.setFromOptions()
    except PETSc.Error as error:
        raise InputError(
            f"this PETSc lacks -mat_partitioning_type {partitioner}, or refuses its options. "
            f"'{_SPACE_FILLING_CURVE}' keeps the cut along a space-filling curve"
        ) from error
