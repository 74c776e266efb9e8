"""An assembled problem as the solvers see it."""

from functools import cached_property

import numpy as np

from vem_petsc.arrays import Array, Sums
from vem_petsc.fem.block_matrix import BlockMatrix
from vem_petsc.fem.change import Yardstick
from vem_petsc.fem.free_motions import times
from vem_petsc.mesh import quality
from vem_petsc.parallel.exchange import global_max
from vem_petsc.parallel.start import PETSc
from vem_petsc.solvers.system import Change, System

# A little more than half a square has. Beyond it, point smoothers begin to fail.
_ELONGATED = 1.5
# In a cell this long, a cross flow that is small at the nodes can be large inside.
_VERY_LONG = 100
# About this share of the entries' round-off has one sign.
_ALIKE = 0.3


class BlockSystem(BlockMatrix, System):
    """A block matrix, with what the recipes and the stopping test ask of it."""

    @property
    def yardstick(self) -> Yardstick:
        fluxes = self.pressure_force if self._very_long and self.layout.nodal else None
        factors, pair = self.scaling.columns, self.sizes.pair
        return Yardstick(self.layout, self.constraints, factors, pair, self.closed, fluxes)

    def change(self, correction: PETSc.Vec, x: PETSc.Vec) -> Change:
        return self.yardstick.of_unknowns(correction.array_r, x.array_r)

    def defect(self, b: PETSc.Vec, x: PETSc.Vec) -> PETSc.Vec:
        defect = self._times_all_but_means(x.array_r)
        defect.aypx(-1.0, b)
        defect.array -= self.pressure_terms(x.array_r)[0]
        self.make_consistent(defect.array)
        return defect

    def round_off(self, x: PETSc.Vec) -> PETSc.Vec:
        shares = np.random.default_rng(self.comm.rank).standard_normal((2, x.getLocalSize()))
        noise = self._times_all_but_means(x.array_r * shares[0])
        terms = np.abs(noise.array_r)
        # Cells that are alike round alike, which acts like a drag.
        alike = _ALIKE * terms * np.sign(x.array_r)
        terms += self.pressure_terms(x.array_r)[1]
        noise.array[:] = (alike + shares[1] * terms) * np.finfo(float).eps
        self.make_consistent(noise.array)
        return noise

    def pressure_terms(self, unknowns: Array) -> tuple[Array, Array]:
        """In the scaled rows: the force of the mean pressures, and the size of its terms."""
        if self.pressure_force is None:
            return np.zeros(len(unknowns)), np.zeros(len(unknowns))
        pressures = unknowns[self._mean_rows] * self.scaling.columns[self.pressure_means]
        owned, factors = self.layout.owned, self.scaling.rows[self.layout.owned]
        force, size = self.pressure_force.terms(pressures)
        return force[owned] * factors, size[owned] * np.abs(factors)

    def make_consistent(self, b: Array) -> None:
        """Remove, in place, the part of a right-hand side that a closed piece cannot meet."""
        if self.closed:
            rows = self._mean_rows
            factors = self.scaling.rows[self.pressure_means] * self.closed.weights
            b[rows] = self.closed.remove_sum(b[rows] / factors) * factors

    @property
    def _mean_rows(self) -> Array:
        """Where the mean pressures stand among this rank's unknowns."""
        unknowns = self.layout.unknowns
        return len(unknowns["u"]) + np.searchsorted(unknowns["p"], self.pressure_means)

    def _times_all_but_means(self, unknowns: Array) -> PETSc.Vec:
        x, image = self.create_vector(), self.create_vector()
        x.array[:] = unknowns
        if self.pressure_force:
            x.array[self._mean_rows] = 0.0
        self.matrix.mult(x, image)
        if not self.incompressible and self.pressure_force:
            size = len(self.layout.unknowns["u"])
            means = (unknowns - x.array_r)[None, size:]
            image.array[size:] += times(self.blocks["pp"], means)[0]
        x.destroy()
        return image

    def viscous_schur(self) -> Array:
        share = self.sizes.viscosity(self.velocity) / self.scaling.stiffness
        joint = np.zeros(self.layout.size)
        for local in self.locals:
            joint[local.layout.dofs[:, local.layout.p]] = share[local.cells, None]
        return joint[self.layout.unknowns["p"]]

    def unit_pressure(self) -> Array:
        unit = 1 / self.scaling.columns[self.layout.unknowns["p"]]
        return unit / global_max(self.comm, np.abs(unit))

    def lumped_mass(self) -> Array:
        sums = Sums(self.layout.size)
        for local in self.locals:
            dofs = local.layout.dofs[:, local.layout.u]
            sums.add(dofs, np.repeat(self.mesh._areas[local.cells] / dofs.shape[1], dofs.shape[1]))
        mass = self.release(self.layout.combine(sums.total())) * self.scaling.rows
        mass = mass[self.layout.unknowns["u"]]
        return mass / global_max(self.comm, np.abs(mass), 1e-300)

    def pinned(self) -> Array:
        if not self.closed:
            return np.zeros(0, dtype=int)
        first = self.comm.exscan(len(self.layout.unknowns["p"])) or 0
        return self.layout.numbers[self.pressure_means[self.closed.first_cells()]] - first

    def rigid_motions(self) -> list[Array]:
        motions = []
        for field, constraints in self.constraints.items():
            for motion in constraints.nodes.rigid_motions(constraints.components):
                joint = np.zeros(self.layout.size)
                joint[self.layout.of_nodes(field, np.arange(len(motion)))] = motion
                motions.append((joint / self.scaling.columns)[self.layout.unknowns["u"]])
        return motions

    def take_coarse_level(self) -> tuple[PETSc.Mat, PETSc.Mat] | None:
        level, self.coarse_level = self.coarse_level, None
        return level

    def rough_cells(self) -> bool:
        return quality.short_edges(self.mesh) > 0.05 or quality.thin_cells(self.mesh) > 0

    def elongated_rows(self) -> Array:
        chosen = quality.elongation(self.mesh) > _ELONGATED
        rows = [np.zeros(0, dtype=PETSc.IntType)]
        for local in self.locals:
            rows.append(
                self.block_rows(local.layout.dofs[chosen[local.cells], local.layout.u]).ravel()
            )
        return np.unique(np.concatenate(rows))

    @cached_property
    def _very_long(self) -> bool:
        return global_max(self.comm, quality.elongation(self.mesh)) > _VERY_LONG
