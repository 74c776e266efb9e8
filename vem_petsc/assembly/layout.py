"""Which DoFs of a problem's spaces are unknowns of the linear system, and in which block."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vem_petsc.arrays import Array, offsets_of, ranges
from vem_petsc.assembly.dofmap import Space
from vem_petsc.forms import Batch, DiscreteFunction
from vem_petsc.parallel import PETSc, count_before


class FieldSlice(NamedTuple):
    """A run of one field's local DoFs, and where it stands in the cell's mixed matrix."""

    field: int
    own: slice
    mixed: slice


class CellLayout(NamedTuple):
    """The mixed local DoFs of a batch: the u block's, the p block's, then the eliminated.

    Attributes:
        dofs: Their places (cells, DoF) in the mixed vector.
    """

    slices: list[FieldSlice]
    dofs: Array
    u: slice
    p: slice

    def of_block(self, name: str) -> Array:
        """The places of the block "u" or "p"."""
        return self.dofs[:, self.u if name == "u" else self.p]

    @property
    def kept(self) -> Array:
        """The places of both blocks."""
        return self.dofs[:, : self.p.stop]

    @property
    def interior(self) -> Array:
        """The places that condensation eliminates."""
        return self.dofs[:, self.p.stop :]


class Layout:
    """The spaces' `x.array`s, one after another, form the *mixed vector*, which has *places*.

    Continuous and real fields go to the block u and discontinuous ones to p; `by_position`, so
    many go to u. To `reduce` is to keep the nodal values, the reals and the discontinuous
    fields' cell means, and to condense the rest. Where `dS` has `coupled` the cells, no interior
    belongs to one cell alone: nothing is condensed, and all fields are in u.

    Attributes:
        fields: The spaces' positions, by block. Without a continuous space, all are in u.
        reals: The positions of the real fields.
        unknowns: By block, the places in the mixed vector of this rank's rows.
        numbers: For each place that is kept, its global row within its block.
        width: The size of the u block's dense sub-blocks.
    """

    def __init__(
        self,
        spaces: Sequence[Space],
        reduce: bool,
        by_position: int = 0,
        coupled: bool = False,
    ) -> None:
        self.spaces, self.reduce, self.coupled = list(spaces), reduce and not coupled, coupled
        self.mesh = next((s.mesh for s in spaces if s.dofmap.nodes), spaces[0].mesh)
        self.starts = offsets_of(np.array([space.dofmap.size for space in spaces]))
        self.size = int(self.starts[-1])
        u = [
            i
            for i, space in enumerate(spaces)
            if (i < by_position if by_position else space.dofmap.nodes)
        ]
        self.reals = [i for i, space in enumerate(spaces) if space.ufl_element().family.is_global]
        if u and not by_position:
            u = list(range(len(spaces))) if coupled else u + self.reals
        p = [i for i in range(len(spaces)) if i not in u]
        self.fields = {"u": u, "p": p} if u and p else {"u": u + p}
        self.nodal = self.reduce and len(u) == 1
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
            first = count_before(self.mesh.comm, len(places))
            self.numbers[places] = first + np.arange(len(places))
        self.forward(self.numbers)

    @property
    def real_places(self) -> Array:
        """Those of all real fields."""
        return ranges(self.starts[self.reals], np.diff(self.starts)[self.reals])

    def is_joined_by_edges(self, field: int) -> bool:
        """Whether it is discontinuous, and `dS` may hold its cells together."""
        return self.coupled and not self.spaces[field].dofmap.nodes and field not in self.reals

    def parts(self, mixed: Array) -> list[Array]:
        """Each field's share, as a view."""
        return np.split(mixed, self.starts[1:-1])

    def forward(self, mixed: Array) -> Array:
        """Give the ghosts their owners' values, in place. Collective."""
        for space, part in zip(self.spaces, self.parts(mixed), strict=True):
            space.dofmap.unrolled.forward(part)
        return mixed

    def combine(self, mixed: Array, operation: np.ufunc = np.add) -> Array:
        """Give every copy of a DoF the combination of all copies, in place. Collective."""
        for space, part in zip(self.spaces, self.parts(mixed), strict=True):
            space.dofmap.unrolled.combine(part, operation)
        return mixed

    def of_nodes(self, field: int, nodes: Array) -> Array:
        """The places of a field's nodes, with the components on a new last axis."""
        return self.starts[field] + self.spaces[field].dofmap.of_nodes(nodes)

    def rows(self, dofs: Array, width: int = 1) -> Array:
        """The global rows of some kept places (cells, DoF), counted in sub-blocks of a width."""
        return self.numbers.take(dofs[:, ::width]) // width

    def create_vector(self) -> PETSc.Vec:
        """A plain vector: sub-vectors of it are views, and it works with any preconditioner."""
        return PETSc.Vec().createMPI((len(self.owned), PETSc.DECIDE), comm=self.mesh.comm)

    def of_batch(self, batch: Batch) -> CellLayout:
        """The order of the batch's local matrices."""
        dofs = [space.dofmap.of_batch(batch) for space in self.spaces]
        kept = [d.shape[1] - self._eliminated(i, batch) for i, d in enumerate(dofs)]
        u, p = self.fields["u"], self.fields.get("p", [])
        runs = [(i, slice(0, kept[i])) for i in u + p]
        # With the pressures first, elimination finds the same pivots in any units.
        runs += [(i, slice(kept[i], dofs[i].shape[1])) for i in p + u]
        ends = offsets_of(np.array([own.stop - own.start for _, own in runs])).tolist()
        slices = [
            FieldSlice(i, own, slice(start, stop))
            for (i, own), start, stop in zip(runs, ends[:-1], ends[1:], strict=True)
            if stop > start
        ]
        mixed = np.concatenate([self.starts[i] + dofs[i][:, own] for i, own, _ in slices], axis=1)
        middle, end = ends[len(u)], ends[len(u + p)]
        blocks = slice(0, middle), slice(middle, end)
        return CellLayout(slices, mixed.astype(self._place_type), *blocks)

    def is_owned(self) -> Array:
        """For each place of the mixed vector, whether it is one of this rank's rows."""
        owned = np.zeros(self.size, dtype=bool)
        owned[self.owned] = True
        return owned

    def kept_in_cells(self, field: int) -> tuple[Array, Array]:
        """How many of a field's interior DoFs on each cell are unknowns, and those DoFs."""
        dofmap = self.spaces[field].dofmap
        counts = dofmap.interior_sizes
        if self.reduce:
            counts = np.full_like(counts, self._kept_inside(field))
        return counts, ranges(dofmap.first_interiors, counts)

    def _kept_inside(self, field: int) -> int:
        dofmap = self.spaces[field].dofmap
        return 0 if dofmap.nodes else dofmap.components

    def _eliminated(self, field: int, batch: Batch) -> int:
        size = self.spaces[field].ufl_element().interior_size(batch.grade)
        return size - self._kept_inside(field) if self.reduce else 0

    def _owned(self, field: int) -> Array:
        dofmap = self.spaces[field].dofmap
        if field in self.reals:
            return np.arange(dofmap.unrolled.size_local)
        nodal = np.arange(dofmap.interiors.start)
        return np.concatenate([nodal, self.kept_in_cells(field)[1]])


def mixed_values(functions: Sequence[DiscreteFunction]) -> Array:
    """Their DoFs, one after another."""
    return np.concatenate([function.dofs for function in functions])


def store_values(functions: Sequence[DiscreteFunction], mixed: Array) -> None:
    """Copy a mixed vector into the Functions."""
    ends = np.cumsum([len(function.dofs) for function in functions])
    for function, values in zip(functions, np.split(mixed, ends[:-1]), strict=True):
        function.dofs = values
