"""Which DoFs of a problem's spaces are unknowns of the linear system, and in which block."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse

from vem_petsc.arrays import Array, offsets_of
from vem_petsc.fem.space import FunctionSpace
from vem_petsc.forms.batch import Batch
from vem_petsc.parallel.start import MPI, PETSc


class Piece(NamedTuple):
    """A run of one field's local DoFs, and where it stands in the cell's joint matrix."""

    field: int
    own: slice
    joint: slice


class CellLayout(NamedTuple):
    """The joint local DoFs of a batch: the u block's, the p block's, then the eliminated.

    Attributes:
        dofs: Their places (cells, DoF) in the joint array.
    """

    pieces: list[Piece]
    dofs: Array
    u: slice
    p: slice

    @property
    def kept(self) -> Array:
        return self.dofs[:, : self.p.stop]

    @property
    def interior(self) -> Array:
        return self.dofs[:, self.p.stop :]


class Layout:
    """The spaces' `x.array`s, one after another, form the "joint array".

    Continuous fields go to the block u and discontinuous ones to p. Reduction keeps the nodal
    values of the former and the cell means of the latter.

    Attributes:
        fields: The spaces' positions, by block. Without a continuous space, all are in u.
        unknowns: By block, the places in the joint array of this rank's rows.
        numbers: For each place that is kept, its global row within its block.
        width: The size of the u block's dense sub-blocks.
    """

    def __init__(self, spaces: Sequence[FunctionSpace], reduce: bool) -> None:
        self.spaces, self.reduce = list(spaces), reduce
        self.mesh = next((s.mesh for s in spaces if s.dofmap.nodes), spaces[0].mesh)
        self.starts = offsets_of(np.array([space.dofmap.size for space in spaces]))
        self.size = int(self.starts[-1])
        u = [i for i, space in enumerate(spaces) if space.dofmap.nodes]
        p = [i for i in range(len(spaces)) if i not in u]
        self.fields = {"u": u, "p": p} if u and p else {"u": u + p}
        self.nodal = reduce and len(u) == 1
        self.width = spaces[u[0]].dofmap.components if self.nodal else 1
        owned = {
            block: np.concatenate([self.starts[i] + self._owned(i) for i in fields])
            for block, fields in self.fields.items()
        }
        self._place_type = np.int32 if self.size < 2**31 else np.int64
        self.owned = np.concatenate(list(owned.values())).astype(self._place_type)
        self.unknowns = dict(zip(owned, np.split(self.owned, [len(owned["u"])]), strict=False))
        self.numbers = np.zeros(self.size, dtype=PETSc.IntType)
        for places in self.unknowns.values():
            self.numbers[places] = (self.mesh.comm.exscan(len(places)) or 0) + np.arange(
                len(places)
            )
        self.forward(self.numbers)

    def parts(self, joint: Array) -> list[Array]:
        """Each field's share, as a view."""
        return np.split(joint, self.starts[1:-1])

    def forward(self, joint: Array) -> Array:
        for space, part in zip(self.spaces, self.parts(joint), strict=True):
            space.dofmap.index_map.forward(part)
        return joint

    def combine(self, joint: Array, operation: np.ufunc = np.add) -> Array:
        for space, part in zip(self.spaces, self.parts(joint), strict=True):
            space.dofmap.index_map.combine(part, operation)
        return joint

    def of_nodes(self, field: int, nodes: Array) -> Array:
        return self.starts[field] + self.spaces[field].dofmap.of_nodes(nodes)

    def of_batch(self, batch: Batch) -> CellLayout:
        dofs = [space.dofmap.of_batch(batch) for space in self.spaces]
        kept = [d.shape[1] - self._eliminated(i) for i, d in enumerate(dofs)]
        u, p = self.fields["u"], self.fields.get("p", [])
        runs = [(i, slice(0, kept[i])) for i in u + p]
        # With the pressures first, elimination finds the same pivots in any units.
        runs += [(i, slice(kept[i], dofs[i].shape[1])) for i in p + u]
        ends = offsets_of(np.array([own.stop - own.start for _, own in runs])).tolist()
        pieces = [
            Piece(i, own, slice(start, stop))
            for (i, own), start, stop in zip(runs, ends[:-1], ends[1:], strict=True)
            if stop > start
        ]
        joint = np.concatenate([self.starts[i] + dofs[i][:, own] for i, own, _ in pieces], axis=1)
        middle, end = ends[len(u)], ends[len(u + p)]
        return CellLayout(
            pieces, joint.astype(self._place_type), slice(0, middle), slice(middle, end)
        )

    def create_blocks(self) -> dict[str, PETSc.Mat]:
        """Empty matrices, with room for every pair of unknowns that share a cell."""
        if "p" not in self.fields:
            return {"uu": self._create_velocity_block()}
        comm, cells = self.mesh.comm, self.mesh._part.num_cells
        sizes = {block: len(places) for block, places in self.unknowns.items()}
        per_cell = sum(self._kept_in_cell(i) for i in self.fields["p"])
        touches = self._incidence(1)
        foreign = ~self.is_owned()
        here = np.bincount(touches.indices, minlength=self.size) * per_cell
        own = self.unknowns["u"]
        outside = (touches @ foreign.astype(np.int64)).astype(np.int64)
        within = np.diff(touches.indptr) - outside
        of_row = np.concatenate(
            [np.repeat(np.arange(cells), self._kept_in_cell(i)) for i in self.fields["p"]]
        )
        counts = {
            "up": (here[own], self.combine(here * foreign)[own]),
            "pu": (within[of_row], outside[of_row]),
            "pp": (np.full(len(of_row), per_cell), np.zeros(len(of_row))),
        }
        blocks = {
            name: create_matrix(comm, (sizes[name[0]], sizes[name[1]]), 1, *counts[name])
            for name in counts
        }
        return {"uu": self._create_velocity_block(), **blocks}

    def _create_velocity_block(self) -> PETSc.Mat:
        shape = (len(self.unknowns["u"]),) * 2
        return create_matrix(self.mesh.comm, shape, self.width, *self.neighbour_counts(), "baij")

    def neighbour_counts(self) -> tuple[Array, Array]:
        """For each block row of uu, a bound on its own columns and on those of other ranks."""
        touches = self._incidence(self.width)
        total = np.diff((touches.T.tocsr() @ touches).indptr)
        near = touches[np.flatnonzero(touches @ ~self.is_owned())]
        pairs = (near.T.tocsr() @ near).tocoo()
        owner = self.forward(np.full(self.size, self.mesh.comm.rank, dtype=np.int32))
        outside = np.bincount(pairs.row[owner[pairs.row] != owner[pairs.col]], minlength=self.size)
        rows = self.unknowns["u"][:: self.width]
        return self.combine(total - outside)[rows], self.combine(outside)[rows]

    def is_owned(self) -> Array:
        """For each place of the joint array, whether it is one of this rank's rows."""
        owned = np.zeros(self.size, dtype=bool)
        owned[self.owned] = True
        return owned

    def _incidence(self, step: int) -> scipy.sparse.csr_matrix:
        """Which places of the u block each cell touches; every `step`-th component only."""
        cells = self.mesh._part.num_cells
        result = None
        for offsets, places in self._touches(step):
            ones = np.ones(len(places), dtype=bool)
            matrix = scipy.sparse.csr_matrix((ones, places, offsets), shape=(cells, self.size))
            result = matrix if result is None else result + matrix
        return result

    def _touches(self, step: int) -> Iterator[tuple[Array, Array]]:
        part = self.mesh._part
        for i in self.fields["u"]:
            dofmap, inside = self.spaces[i].dofmap, self._kept_in_cell(i)
            if dofmap.nodes:
                places = self.of_nodes(i, dofmap.nodes.of_corner)[..., ::step]
                yield part.offsets * places.shape[1] * places.shape[2], places.ravel()
            if inside:
                places = self.starts[i] + dofmap.of_interiors(np.arange(part.num_cells))[:, :inside]
                yield np.arange(part.num_cells + 1) * inside, places.ravel()

    def _kept_in_cell(self, field: int) -> int:
        dofmap = self.spaces[field].dofmap
        if not self.reduce:
            return dofmap.interior_size
        return 0 if dofmap.nodes else dofmap.components

    def _eliminated(self, field: int) -> int:
        return self.spaces[field].dofmap.interior_size - self._kept_in_cell(field)

    def _owned(self, field: int) -> Array:
        dofmap = self.spaces[field].dofmap
        inside = dofmap.of_interiors(np.arange(self.mesh._part.num_cells))
        nodal = np.arange(dofmap.index_map.size_local - inside.size)
        return np.concatenate([nodal, inside[:, : self._kept_in_cell(field)].ravel()])


def create_matrix(
    comm: MPI.Comm,
    shape: tuple[int, ...],
    width: int,
    within: Array,
    outside: Array,
    kind: str = "aij",
) -> PETSc.Mat:
    """A matrix of this local shape, with room in each (block) row for own and for other columns."""
    matrix = PETSc.Mat().create(comm)
    matrix.setSizes([(size, PETSc.DECIDE) for size in shape], bsize=width)
    matrix.setType(kind if width > 1 else "aij")
    columns = shape[1] // width if kind == "baij" else shape[1]
    counts = np.minimum(within, columns), np.minimum(outside, comm.allreduce(columns) - columns)
    matrix.setPreallocationNNZ([c.astype(PETSc.IntType) if len(c) else 0 for c in counts])
    return matrix
