"""Assembles a problem's blocks into the reduced, constrained and scaled matrix."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from vem_petsc.arrays import Array, all_close
from vem_petsc.errors import InputError
from vem_petsc.fem.assembly import Loads, visits
from vem_petsc.fem.closed import ClosedPieces
from vem_petsc.fem.coarse import CoarseLevel
from vem_petsc.fem.constraints import Constraints, by_space
from vem_petsc.fem.free_motions import MotionFinder, Motions
from vem_petsc.fem.layout import Layout
from vem_petsc.fem.local_system import SYMMETRY, Blocks, LocalSystem, is_symmetric, reduce_batch
from vem_petsc.fem.pressure_force import PressureForce
from vem_petsc.fem.scaling import Scaling, Sizes
from vem_petsc.fem.space import FunctionSpace
from vem_petsc.forms.form import Form
from vem_petsc.forms.integral import Visit
from vem_petsc.forms.lowering import VALUE
from vem_petsc.parallel.exchange import global_max
from vem_petsc.parallel.failure import collective
from vem_petsc.parallel.start import MPI, PETSc
from vem_petsc.solvers.reduction import SingularInteriorError
from vem_petsc.solvers.system import Coupling, insert, nest

# A constant pressure that does less work than this, relative to one cell's, counts as free.
_NO_WORK = 1e-6
_NO_PRESSURE_BLOCK = 1e-14
# Cells this many times as viscous as their neighbours move as rigid bodies.
_STIFF = 20


class BlockMatrix:
    """The matrix of a table of bilinear forms.

    Attributes:
        locals: What reduction and recovery need of each batch.
        closed: The pieces whose pressure has a free constant; None without a pressure.
        pressure_force: That of the mean pressures; None without a pressure.
        coarse_level: The interpolation and the matrix, if the last assembly made them.
        free_motions: Those of the matrix without its springs.
        wants_coarse_level: Whether the next assembly also makes the coarse level of multigrid.
    """

    scaling: Scaling
    matrix: PETSc.Mat
    jumps: bool
    stiff_bodies: bool

    def __init__(
        self,
        forms: Sequence[Sequence[Form | None]],
        spaces: Sequence[FunctionSpace],
        bcs: Sequence[Any] | None,
        reduce: bool,
        degree: int,
    ) -> None:
        self.forms, self.degree = forms, degree
        self.layout = Layout(spaces, reduce)
        self.mesh, self.comm = self.layout.mesh, self.layout.mesh.comm
        self.constraints = {
            i: Constraints(space.dofmap.nodes, space.dofmap.components, own)
            for i, (space, own) in enumerate(zip(spaces, by_space(bcs, spaces), strict=True))
            if space.dofmap.nodes
        }
        self.sizes = Sizes(forms, self.layout)
        self.locals: list[LocalSystem] = []
        self.closed: ClosedPieces | None = None
        self.pressure_force: PressureForce | None = None
        self.free_motions: list[Motions] = []
        self.revision = 0
        self.wants_coarse_level = False
        self.may_be_symmetric = self.may_move_freely = True
        self.coarse_level: tuple[PETSc.Mat, PETSc.Mat] | None = None
        self._create()

    def assemble(
        self,
        loads: Sequence[Form | None],
        amend: Callable[[Visit, Blocks], None] | None = None,
        afresh: bool = True,
    ) -> Array:
        """Fill the matrix, and return the joint array of linear forms made in the same pass.

        Args:
            loads: Those forms.
            amend: May change each batch's local matrices.
            afresh: Whether to find the scaling and the free motions anew.
        """
        try:
            return self._assemble(loads, amend, afresh or self.revision == 0)
        except SingularInteriorError:
            if self.revision:
                raise InputError("the form has become singular inside some cells") from None
            self.layout = Layout(self.layout.spaces, reduce=False)
            self._create()
            return self._assemble(loads, amend, True)

    def create_vector(self) -> PETSc.Vec:
        """A plain vector: sub-vectors of it are views, and it works with any preconditioner."""
        return PETSc.Vec().createMPI((len(self.layout.owned), PETSc.DECIDE), comm=self.comm)

    def couplings(self) -> Iterator[Coupling]:
        rows, columns, numbers = self.scaling.rows, self.scaling.columns, self.layout.numbers
        compliance = self.scaling.stiffness / self.sizes.stiffness(self.velocity)
        for local in self.locals:
            u, p = local.layout.dofs[:, local.layout.u], local.layout.dofs[:, local.layout.p]
            yield Coupling(
                self.block_rows(u),
                numbers[p],
                local.up * rows[u][:, :, None] * columns[p][:, None],
                local.pu * rows[p][:, :, None] * columns[u][:, None],
                local.pp * rows[p][:, :, None] * columns[p][:, None],
                compliance[local.cells],
            )

    @property
    def pressure_means(self) -> Array:
        """The place of each cell's mean pressure in the joint array."""
        assert self.sizes.pair is not None
        field = self.sizes.pair[1]
        step = self.layout.spaces[field].dofmap.interior_size
        return np.arange(self.layout.starts[field], self.layout.starts[field + 1], step)

    def release(self, joint: Array) -> Array:
        """Take from a joint array of loads what the constraints take up, in place."""
        return self._on_nodes(Constraints.release, joint)

    def admissible(self, joint: Array) -> Array:
        """Make a joint array of values meet the constraints, with zero data, in place."""
        return self._on_nodes(Constraints.admissible, joint)

    def holding_load(self, prescribed: Array) -> Array:
        """The load with which the constraints' own rows give these values."""
        return self._on_nodes(Constraints.holding_load, prescribed / self.scaling.columns**2)

    def _on_nodes(self, operation: Callable[[Constraints, Array], Array], joint: Array) -> Array:
        for field, constraints in self.constraints.items():
            places = self.layout.of_nodes(field, constraints.held)
            joint[places] = operation(constraints, joint[places])
        return joint

    @property
    def velocity(self) -> int:
        return self.sizes.pair[0] if self.sizes.pair else self.layout.fields["u"][0]

    def _create(self) -> None:
        blocks = self.blocks = self.layout.create_blocks()
        self.motion_finder = MotionFinder(self.layout, self.constraints)
        self.matrix = blocks["uu"]
        if "pp" in blocks:
            rows = [[blocks["uu"], blocks["up"]], [blocks["pu"], blocks["pp"]]]
            self.matrix = nest(rows)

    def block_rows(self, dofs: Array) -> Array:
        return self.layout.numbers[dofs[:, :: self.layout.width]] // self.layout.width

    def _assemble(
        self,
        forms: Sequence[Form | None],
        amend: Callable[[Visit, Blocks], None] | None,
        afresh: bool,
    ) -> Array:
        layout, uu = self.layout, self.blocks["uu"]
        loads = Loads(forms, layout.spaces)
        coarse = None
        if (
            self.wants_coarse_level
            and layout.nodal
            and self.constraints[self.velocity].nodes.degree > 1
        ):
            coarse = CoarseLevel(
                layout, self.constraints[self.velocity], self.sizes.turns_freely(self.velocity)
            )
        if self.revision:
            for block in self.blocks.values():
                block.zeroEntries()
        self.locals, symmetric = [], self.may_be_symmetric
        with collective(self.comm):
            for visit in visits(self.mesh, self.degree, "assembling"):
                blocks = {
                    (i, j): matrices
                    for i, row in enumerate(self.forms)
                    for j, form in enumerate(row)
                    if form is not None and (matrices := form.compact_tensor(visit)) is not None
                }
                if amend:
                    amend(visit, blocks)
                local, matrices = reduce_batch(visit.batch, blocks, layout, self.constraints)
                matrices = np.ascontiguousarray(matrices)
                rows = self.block_rows(local.layout.dofs[:, local.layout.u])
                insert(uu, rows, rows, matrices)
                symmetric = symmetric and is_symmetric(matrices)
                self.locals.append(local)
                self.sizes.measure(visit)
                if coarse:
                    coarse.add(visit.batch, matrices)
                loads.add(visit)
        if afresh:
            self.scaling = Scaling(layout, self.sizes)
        self._finish(symmetric)
        if afresh and self.may_move_freely:
            self.free_motions = self.motion_finder.find(
                self.matrix, self.scaling.columns, self.sizes
            )
        springs = self._add_springs()
        # PETSc forgets this at each assembly.
        uu.setOption(PETSc.Mat.Option.SYMMETRIC, self.symmetric)
        if self.revision == 0:
            self.jumps = global_max(self.comm, np.array(self.scaling.jump)) > _STIFF
            self.stiff_bodies = self.jumps and self.sizes.turns_freely(self.velocity)
        factors = self.scaling.columns
        self.coarse_level = coarse.finish(factors, self.stiff_bodies, springs) if coarse else None
        self.revision += 1
        return np.concatenate(loads.vectors())

    def _finish(self, symmetric: bool) -> None:
        layout, blocks = self.layout, self.blocks
        for field, constraints in self.constraints.items():
            for nodes, matrices in constraints.holding_matrices():
                places = layout.of_nodes(field, nodes).reshape(matrices.shape[:2])
                # The nodes within a side have one factor, which is that of its load too.
                weight = self.scaling.columns[places[:, places.shape[1] // 2, None, None]] ** -2
                rows = self.block_rows(places)
                insert(blocks["uu"], rows, rows, matrices * weight)
        blocks["uu"].assemble()
        factors = blocks["uu"].createVecRight()
        factors.array[:] = self.scaling.columns[layout.unknowns["u"]]
        blocks["uu"].diagonalScale(factors, factors)
        compressible = "pp" not in blocks
        if "pp" in blocks:
            for local, coupling in zip(self.locals, self.couplings(), strict=True):
                rows = layout.numbers[local.layout.dofs[:, local.layout.u]]
                insert(blocks["up"], rows, coupling.cells, coupling.up)
                insert(blocks["pu"], coupling.cells, rows, coupling.pu)
                insert(blocks["pp"], coupling.cells, coupling.cells, coupling.pp)
                symmetric = symmetric and all_close(
                    coupling.up, coupling.pu.transpose(0, 2, 1), SYMMETRY
                )
                compressible = compressible or bool(np.abs(coupling.pp).max() > _NO_PRESSURE_BLOCK)
            self.matrix.assemble()
        self.symmetric = self.comm.allreduce(symmetric, op=MPI.LAND)
        self.incompressible = not self.comm.allreduce(compressible, op=MPI.LOR)
        if self.sizes.pair:
            self.pressure_force = PressureForce(layout, self.locals, self.pressure_means)
        if self.sizes.pair and (self.revision == 0 or self.may_be_symmetric):
            walls, weights = self.constraints[self.velocity], self._flux_weights()
            self.closed = ClosedPieces(self.mesh, walls, self._leaks(), weights)

    def _add_springs(self) -> Array:
        """Hold the free motions, and return the places of this rank's springs."""
        places = np.concatenate([[-1], *(own.springs.ravel() for own in self.free_motions)])
        places = places[places >= 0]
        if self.free_motions:
            rows = self.layout.numbers[places, None]
            insert(self.blocks["uu"], rows, rows, np.ones((len(rows), 1, 1)))
            self.blocks["uu"].assemble()
            self.matrix.assemble()
        return places

    def _flux_weights(self) -> Array | None:
        """The β of each cell's β q div u; None if β varies under the divergence, as in div(r u)."""
        assert self.sizes.pair is not None
        form = self.forms[self.sizes.pair[1]][self.sizes.pair[0]]
        terms = (key for part in form.cell_integrals for key in part.terms) if form else ()
        if any(trial and trial.direction == VALUE for _, trial in terms):
            return None
        return self.sizes.coupling(*self.sizes.pair[::-1])

    def _leaks(self) -> Array:
        """For each cell, whether a constant pressure does work on any of its unknowns."""
        assert self.sizes.pair is not None and self.pressure_force is not None
        means, rows, columns = self.pressure_means, self.scaling.rows, self.scaling.columns
        leaks = np.zeros(len(means), dtype=bool)
        for local in self.locals:
            dofs, own = local.layout.dofs, means[local.cells]
            mean = int(np.argmax(dofs[0, local.layout.p] == own[0]))
            scaled = local.pp[:, :, mean] * rows[dofs[:, local.layout.p]] * columns[own, None]
            leaks[local.cells] = np.abs(scaled).max(axis=1) > _NO_PRESSURE_BLOCK
        total = np.abs(self.pressure_force.of_unit)
        usual = np.abs(self.sizes.coupling(*self.sizes.pair)) * np.sqrt(self.mesh._areas)
        for local in self.locals:
            most = total[local.layout.dofs[:, local.layout.u]].max(axis=1)
            leaks[local.cells] |= most > _NO_WORK * usual[local.cells]
        return leaks
