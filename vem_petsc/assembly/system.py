"""An assembled problem as the solvers see it."""

from collections.abc import Callable

import numpy as np

from vem_petsc.arrays import Array, Sums
from vem_petsc.assembly.constraints import Constraints
from vem_petsc.assembly.field_norms import Change, FieldNorms
from vem_petsc.assembly.matrices import multiply
from vem_petsc.assembly.system_matrix import SystemMatrix
from vem_petsc.mesh import quality
from vem_petsc.parallel import PETSc, count_before, global_max

# A little more than half a square has. Beyond it, point smoothers begin to fail.
_ELONGATED = 1.5
# About this share of the entries' round-off has one sign.
_ALIKE = 0.3


class System(SystemMatrix):
    """An assembled matrix, with what the recipes and the stopping test ask of it."""

    def restrict(self, mixed: Array) -> Array:
        """Take from a mixed vector of loads what the constraints take up, in place."""
        return self._on_nodes(Constraints.restrict, mixed)

    def admissible(self, mixed: Array) -> Array:
        """Make a mixed vector of values meet the constraints, with zero data, in place."""
        return self._on_nodes(Constraints.admissible, mixed)

    def constraint_load(self, prescribed: Array) -> Array:
        """The load with which the constraints' own rows give these values."""
        return self._on_nodes(Constraints.constraint_load, prescribed / self.scaling.columns**2)

    def _on_nodes(self, operation: Callable[[Constraints, Array], Array], mixed: Array) -> Array:
        for field, constraints in self.constraints.items():
            places = self.layout.of_nodes(field, constraints.constrained)
            mixed[places] = operation(constraints, mixed[places])
        return mixed

    def change(self, correction: PETSc.Vec, x: PETSc.Vec) -> Change:
        """How much a correction changes each field of a solution."""
        return FieldNorms(self).of_unknowns(correction.array_r, x.array_r)

    def defect(self, b: PETSc.Vec, x: PETSc.Vec) -> PETSc.Vec:
        """The residual b − A x, with least round-off, less what a closed region cannot meet."""
        defect = self._times_all_but_means(x.array_r)
        defect.aypx(-1.0, b)
        defect.array -= self.pressure_terms(x.array_r)[0]
        self.make_consistent(defect.array)
        return defect

    def round_off(self, x: PETSc.Vec) -> PETSc.Vec:
        """A vector like the round-off in that: each row's terms, added in random shares."""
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
        """Remove, in place, the part of a right-hand side that a closed region cannot meet."""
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
        x, image = self.layout.create_vector(), self.layout.create_vector()
        x.array[:] = unknowns
        if self.pressure_force:
            x.array[self._mean_rows] = 0.0
        self.matrix.mult(x, image)
        if not self.incompressible and self.pressure_force:
            size = len(self.layout.unknowns["u"])
            means = (unknowns - x.array_r)[None, size:]
            image.array[size:] += multiply(self.blocks["pp"], means)[0]
        x.destroy()
        return image

    def viscous_schur(self) -> Array:
        """The diagonal νM⁻¹, which stands for the inverse Schur complement of Stokes flow."""
        share = self.sizes.viscosity(self.velocity) / self.scaling.stiffness
        mixed = np.zeros(self.layout.size)
        for local in self.locals:
            mixed[local.layout.of_block("p")] = share[local.cells, None]
        return mixed[self.layout.unknowns["p"]]

    def unit_pressure(self) -> Array:
        """The owned unknowns of a uniform pressure; nonzero for the higher modes too."""
        unit = 1 / self.scaling.columns[self.layout.unknowns["p"]]
        return unit / global_max(self.comm, np.abs(unit))

    def lumped_mass(self) -> Array:
        """A positive weight for each owned velocity unknown that is free, else zero."""
        sums, areas = Sums(self.layout.size), self.mesh.geometry.areas
        for local in self.locals:
            dofs = local.layout.of_block("u")
            sums.add(dofs, np.repeat(areas[local.cells] / dofs.shape[1], dofs.shape[1]))
        mass = self.restrict(self.layout.combine(sums.total())) * self.scaling.rows
        mass = mass[self.layout.unknowns["u"]]
        return mass / global_max(self.comm, np.abs(mass), 1e-300)

    def pinned(self) -> Array:
        """One owned pressure unknown for each closed region."""
        if not self.closed:
            return np.zeros(0, dtype=int)
        first = count_before(self.comm, len(self.layout.unknowns["p"]))
        return self.layout.numbers[self.pressure_means[self.closed.first_cells()]] - first

    def rigid_motions(self) -> list[Array]:
        """The owned part of motions that cost little energy."""
        motions = []
        for field, constraints in self.constraints.items():
            for motion in constraints.nodes.rigid_motions(constraints.components):
                mixed = np.zeros(self.layout.size)
                mixed[self.layout.of_nodes(field, np.arange(len(motion)))] = motion
                motions.append((mixed / self.scaling.columns)[self.layout.unknowns["u"]])
        return motions

    def take_coarse_level(self) -> tuple[PETSc.Mat, PETSc.Mat] | None:
        """The interpolation from the vertices and the matrix there, if the assembly made them."""
        level, self.coarse_level = self.coarse_level, None
        return level

    def rough_cells(self) -> bool:
        """Whether so many cells are thin or have short edges that they need more smoothing."""
        return quality.short_edges(self.mesh) > 0.05 or quality.thin_cells(self.mesh) > 0

    def elongated_rows(self) -> Array:
        """The global block rows of the velocity on this rank's elongated cells."""
        chosen = quality.elongation(self.mesh) > _ELONGATED
        rows = [np.zeros(0, dtype=PETSc.IntType)]
        for local in self.locals:
            dofs = local.layout.of_block("u")[chosen[local.cells]]
            rows.append(self.layout.rows(dofs, self.layout.width).ravel())
        return np.unique(np.concatenate(rows))
