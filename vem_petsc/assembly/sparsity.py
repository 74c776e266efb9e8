"""Preallocates a layout's blocks, with room for every pair of unknowns that share a cell.

`dS` adds the pairs in neighbouring cells.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.sparse import csr_matrix

from vem_petsc.arrays import Array, offsets_of
from vem_petsc.assembly.inner_edges import Entries
from vem_petsc.assembly.layout import Layout
from vem_petsc.assembly.matrices import create_matrix, insert
from vem_petsc.parallel import PETSc


def create_block(layout: Layout, name: str, detached: Array, more: Sequence[Entries]) -> PETSc.Mat:
    """The zero block "uu", "up", "pu" or "pp". In uu, `detached` places get only a diagonal."""
    shape = tuple(len(layout.unknowns[side]) for side in name)
    width = layout.width if name == "uu" else 1
    within, outside = neighbour_counts(layout, name, detached if name == "uu" else None)
    if name == "uu":
        # A node's components are one block, or a row each.
        most = max(space.dofmap.components for space in layout.spaces)
        within += detached[layout.unknowns["u"][::width]] * (1 if layout.nodal else most)
    more = [entries for entries in more if entries.block == name]
    for entries in more:
        counts = _entry_counts(layout, entries)
        within, outside = within + counts[0], outside + counts[1]
    full = np.flatnonzero(np.isin(layout.unknowns[name[0]], layout.real_places))
    size = layout.mesh.comm.allreduce(shape[1])
    within[full] = outside[full] = size
    block = create_matrix(layout.mesh.comm, shape, width, within, outside, "baij")
    # PETSc drops the room that a first assembly leaves empty, as upwinding does.
    for entries in more:
        entries.add_to(block, layout)
    # Filled cell by cell, the row of a real unknown would be shifted over and over.
    for row in layout.numbers[layout.unknowns[name[0]][full]]:
        columns = np.arange(size, dtype=PETSc.IntType)
        insert(block, np.array([[row]]), columns[None], np.zeros((1, 1, size)))
    return block


def _entry_counts(layout: Layout, entries: Entries) -> list[Array]:
    """For each row of their block, how many lie in its own columns and in those of other ranks."""
    comm, pairs = layout.mesh.comm, entries.matrix.tocoo()
    rows, columns = (layout.unknowns[side] for side in entries.block)
    owners = layout.forward(np.full(layout.size, comm.rank, dtype=np.int32))
    ends = np.cumsum(comm.allgather(len(columns)))
    places = entries.places[pairs.row]
    own = owners[places] == np.searchsorted(ends, entries.columns, side="right")[pairs.col]
    return [
        layout.combine(np.bincount(places[m], minlength=layout.size))[rows] for m in (own, ~own)
    ]


def neighbour_counts(
    layout: Layout, name: str, detached: Array | None = None
) -> tuple[Array, Array]:
    """For each (block) row of a block, a bound on its own columns and on those of other ranks."""
    width = layout.width if name == "uu" else 1
    incidence = {side: _incidence(layout, side, width) for side in set(name)}
    if detached is not None:
        for touches in incidence.values():
            touches.data[detached[touches.indices]] = False
            touches.eliminate_zeros()
    rows, columns = (incidence[side] for side in name)
    if all(any(layout.spaces[i].dofmap.nodes for i in layout.fields[side]) for side in name):
        total = np.diff((rows.T.tocsr() @ columns).indptr)
    else:
        # No pair is in two cells, so each cell's can simply be added.
        total = rows.T @ np.diff(columns.indptr)
    own = layout.unknowns[name[0]][::width]
    if layout.mesh.comm.size == 1:
        return total[own], np.zeros(len(own))
    ghosts = ~layout.is_owned()
    near = np.flatnonzero(sum(touches @ ghosts for touches in incidence.values()))
    pairs = (rows[near].T.tocsr() @ columns[near]).tocoo()
    owner = layout.forward(np.full(layout.size, layout.mesh.comm.rank, dtype=np.int32))
    outside = np.bincount(pairs.row[owner[pairs.row] != owner[pairs.col]], minlength=layout.size)
    return layout.combine(total - outside)[own], layout.combine(outside)[own]


def _incidence(layout: Layout, side: str, step: int) -> csr_matrix:
    """Which places of the block u or p each cell touches; every `step`-th component only."""
    shape = layout.mesh.topology.num_local_cells, layout.size
    first, *others = (
        csr_matrix((np.ones(len(places), dtype=bool), places, offsets), shape=shape)
        for field in layout.fields[side]
        for offsets, places in _touches(layout, field, step)
    )
    return sum(others, start=first)


def _touches(layout: Layout, field: int, step: int) -> Iterator[tuple[Array, Array]]:
    dofmap, offsets = layout.spaces[field].dofmap, layout.mesh.topology.corners.offsets
    if dofmap.nodes:
        places = layout.of_nodes(field, dofmap.nodes.of_corner)[..., ::step]
        yield offsets * places.shape[1] * places.shape[2], places.ravel()
    counts, dofs = layout.kept_in_cells(field)
    if len(dofs) or not dofmap.nodes:
        yield offsets_of(counts), layout.starts[field] + dofs
