"""One assembly of a problem's matrix: scaled, made regular, and with what was learnt of it."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from vem_petsc.arrays import Array, all_close
from vem_petsc.assembly.assembler import Amend, Assembler
from vem_petsc.assembly.balance import balanced
from vem_petsc.assembly.closed import ClosedRegions
from vem_petsc.assembly.coarse import CoarseLevel
from vem_petsc.assembly.free_motions import MotionFinder, Motions
from vem_petsc.assembly.local_system import SYMMETRY, LocalSystem, is_symmetric
from vem_petsc.assembly.matrices import acts_symmetrically, insert
from vem_petsc.assembly.pressure_force import PressureForce
from vem_petsc.assembly.scaling import Scaling, Sizes
from vem_petsc.assembly.thin_cells import check_round_off
from vem_petsc.assembly.vectors import Loads
from vem_petsc.forms import VALUE, Evaluation
from vem_petsc.parallel import MPI, PETSc, global_max

# A constant pressure that does less work than this, relative to one cell's, counts as free.
_NO_WORK = 1e-6
_NO_PRESSURE_BLOCK = 1e-14
# Cells this many times as viscous as their neighbours move as rigid bodies.
_STIFF = 20


class Coupling(NamedTuple):
    """The local matrices that involve the pressure, on a batch of cells.

    Attributes:
        rows: Global (block) rows of the velocity unknowns; −1 where the whole value is prescribed.
        cells: Global rows of the pressure unknowns.
        compliance: About the size of each cell's Schur complement.
    """

    rows: Array
    cells: Array
    up: Array
    pu: Array
    pp: Array
    compliance: Array


class Request(NamedTuple):
    """What an assembly is to do besides.

    Attributes:
        loads: Linear forms to assemble in the same pass.
        amend: May change each batch's tensors.
        linear: Whether the problem is. A Jacobian is not tested for symmetry.
        afresh: Whether to find the scaling and the free motions anew.
        motion_finder: None if free motions are to be left alone.
        coarse_level: Whether to make that of multigrid.
    """

    loads: Loads
    amend: Amend | None
    linear: bool
    afresh: bool
    motion_finder: MotionFinder | None
    coarse_level: bool


class SystemMatrix:
    """Blocks [[uu, up], [pu, pp]], scaled so that uu and the Schur complement are near 1.

    Making one assembles it, and is collective. It holds until its assembler is used again.

    Args:
        assembler: The forms and their matrices.
        request: What else to do.
        last: The assembly before this one, if there was one.

    Attributes:
        locals: What condensation and recovery need of each batch.
        inner_edges: The terms of `dS`, which are in no batch's matrices.
        symmetric: Whether the matrix is.
        incompressible: Whether there is a pressure, and pp is zero.
        closed: The regions whose pressure has a free constant; None without a pressure.
        pressure_force: That of the mean pressures; None without a pressure.
        free_motions: Those of the matrix without its springs.
        jumps: Whether the viscosity differs widely between some cells that touch.
        stiff_bodies: Whether it does so under a stress that lets bodies turn freely.
        coarse_level: The interpolation and the matrix, if they were asked for.
        revision: Counts the assemblies.
    """

    def __init__(self, assembler: Assembler, request: Request, last: "SystemMatrix | None") -> None:
        self.forms, self.degree, self.layout = assembler.forms, assembler.degree, assembler.layout
        self.constraints, self.blocks = assembler.constraints, assembler.blocks
        self.matrix, self.mesh = assembler.matrix, self.layout.mesh
        self.comm, self._velocity_rows = self.mesh.comm, assembler.velocity_rows
        self.revision: int = last.revision + 1 if last else 1
        self.sizes = sizes = Sizes(self.forms, self.layout)
        self.locals: list[LocalSystem] = []
        self.symmetric = request.linear
        coarse = self._start_coarse_level() if request.coarse_level else None

        def observe(evaluation: Evaluation, local: LocalSystem, uu: Array) -> None:
            for field, own in self.constraints.items():
                check_round_off(evaluation.batch, self.layout.spaces[field].ufl_element(), own)
            self.symmetric = self.symmetric and is_symmetric(uu)
            self.locals.append(local)
            sizes.measure(evaluation)
            if coarse:
                coarse.add(evaluation.batch, uu)
            request.loads.add(evaluation)

        @cache
        def scaling() -> Scaling:
            return last.scaling if last and not request.afresh else Scaling(self.layout, sizes)

        self.inner_edges = assembler.assemble(
            lambda: scaling().columns ** -2, observe, request.amend
        )
        self.scaling: Scaling = scaling()
        if request.afresh or not last:
            self.scaling = balanced(self.scaling, self.layout, self.matrix)
        self._scale()
        if self.layout.coupled or self.layout.reals:
            self.symmetric = acts_symmetrically(self.matrix, SYMMETRY) and self.symmetric
        self.incompressible = "pp" in self.blocks
        for coupling in self.couplings() if self.incompressible else ():
            pu = coupling.pu.transpose(0, 2, 1)
            self.symmetric = self.symmetric and all_close(coupling.up, pu, SYMMETRY)
            self.incompressible &= bool(np.abs(coupling.pp).max() <= _NO_PRESSURE_BLOCK)
        self.symmetric = self.comm.allreduce(self.symmetric, op=MPI.LAND)
        self.incompressible = self.comm.allreduce(self.incompressible, op=MPI.LAND)
        self.pressure_force: PressureForce | None = None
        self.closed: ClosedRegions | None = last.closed if last else None
        if sizes.pair:
            self.pressure_force = PressureForce(self.layout, self.locals, self.pressure_means)
            if request.linear or not last:
                self.closed = self._closed_regions(self.pressure_force, *sizes.pair)
        self.free_motions: list[Motions] = last.free_motions if last else []
        if request.motion_finder and (request.afresh or not last):
            self.free_motions = request.motion_finder.find(self.matrix, self.scaling.columns, sizes)
        springs = self._add_springs()
        # PETSc forgets this at each assembly.
        self.blocks["uu"].setOption(PETSc.Mat.Option.SYMMETRIC, self.symmetric)
        self.jumps: bool = last.jumps if last else global_max(self.comm, self.scaling.jump) > _STIFF
        self.stiff_bodies = self.jumps and sizes.turns_freely(self.velocity)
        self.coarse_level = (
            coarse.finish(self.scaling.columns, self.stiff_bodies, springs) if coarse else None
        )

    @property
    def velocity(self) -> int:
        """Its position among the fields; without a pressure, that of the first in the block u."""
        return self.sizes.pair[0] if self.sizes.pair else self.layout.fields["u"][0]

    @property
    def pressure_means(self) -> Array:
        """The place of each cell's mean pressure in the mixed vector."""
        assert self.sizes.pair is not None
        field = self.sizes.pair[1]
        return self.layout.starts[field] + self.layout.spaces[field].dofmap.first_interiors

    def compliance(self) -> Array:
        """About the size of each cell's Schur complement."""
        return self.scaling.stiffness / self.sizes.stiffness(self.velocity)

    def couplings(self) -> Iterator[Coupling]:
        """The scaled local matrices that involve the pressure, batch by batch."""
        rows, columns, numbers = self.scaling.rows, self.scaling.columns, self.layout.numbers
        compliance = self.compliance()
        for local in self.locals:
            u, p = map(local.layout.of_block, "up")
            yield Coupling(
                self._velocity_rows(u),
                numbers[p],
                local.up * rows[u][:, :, None] * columns[p][:, None],
                local.pu * rows[p][:, :, None] * columns[u][:, None],
                local.pp * rows[p][:, :, None] * columns[p][:, None],
                compliance[local.cells],
            )

    def _start_coarse_level(self) -> CoarseLevel | None:
        constraints = self.constraints[self.velocity] if self.layout.nodal else None
        if constraints is None or not constraints.nodes.trace.has_bubbles:
            return None
        return CoarseLevel(self.layout, constraints, self.sizes.turns_freely(self.velocity))

    def _scale(self) -> None:
        for name, block in self.blocks.items():
            right, left = block.createVecs()
            left.array[:] = self.scaling.rows[self.layout.unknowns[name[0]]]
            right.array[:] = self.scaling.columns[self.layout.unknowns[name[1]]]
            if name == "uu" and (factor := left.min()[1]) == left.max()[1]:
                # With one viscosity everywhere, this is several times as fast.
                block.scale(factor**2)
            else:
                block.diagonalScale(left, right)
            left.destroy()
            right.destroy()

    def _add_springs(self) -> Array:
        """Restrain the free motions, and return the places of this rank's springs."""
        places = np.concatenate([[-1], *(own.springs.ravel() for own in self.free_motions)])
        places = places[places >= 0]
        if self.free_motions:
            rows = self.layout.numbers[places, None]
            insert(self.blocks["uu"], rows, rows, np.ones((len(rows), 1, 1)))
            self.matrix.assemble()
        return places

    def _closed_regions(self, force: PressureForce, u: int, p: int) -> ClosedRegions:
        """A cell is open if a constant pressure does work on any of its unknowns."""
        means, rows, columns = self.pressure_means, self.scaling.rows, self.scaling.columns
        is_open, total = np.zeros(len(means), dtype=bool), np.abs(force.of_unit)
        usual = np.abs(self.sizes.coupling(u, p)) * np.sqrt(self.mesh.geometry.areas)
        # The work on a real unknown has units of its own, which the scaling takes out.
        reals, on_reals = self.layout.real_places, np.zeros(len(total))
        on_reals[reals], total[reals] = total[reals] * np.abs(rows[reals]), 0.0
        for local in self.locals:
            own, (velocities, pressures) = means[local.cells], map(local.layout.of_block, "up")
            scaled = local.pp[:, :, force.mean_column(local)] * rows[pressures] * columns[own, None]
            is_open[local.cells] = np.abs(scaled).max(axis=1) > _NO_PRESSURE_BLOCK
            is_open[local.cells] |= total[velocities].max(axis=1) > _NO_WORK * usual[local.cells]
            if len(reals):
                work = on_reals[velocities] * (local.up[:, :, force.mean_column(local)] != 0)
                is_open[local.cells] |= work.max(axis=1) * np.abs(columns[own]) > _NO_WORK
        form = self.forms[p][u]
        terms = (key for part in form.cell_integrals for key in part.terms) if form else ()
        # The β of β q div u has no meaning if it varies under the divergence, as in div(r u).
        weighted = any(trial and trial.direction == VALUE for _, trial in terms)
        weights = None if weighted else self.sizes.coupling(p, u)
        return ClosedRegions(self.constraints[u], is_open, weights)
