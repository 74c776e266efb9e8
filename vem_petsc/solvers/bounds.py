"""A SNES that takes its bounds as Functions' vectors, though it solves for scaled unknowns."""

import numpy as np

from vem_petsc.assembly.system import System
from vem_petsc.errors import InputError
from vem_petsc.parallel import PETSc, collective


class BoundedSNES(PETSc.SNES):
    """Keeps the bounds until the scaling is known."""

    _bounds: tuple[PETSc.Vec, PETSc.Vec] | None = None

    def setVariableBounds(self, xl: PETSc.Vec, xu: PETSc.Vec) -> None:
        """Bound the unknown at its nodes. The vectors are read anew at each solve."""
        self._bounds = xl, xu
        if self.getType() == "newtonls":
            self.setType("vinewtonrsls")

    @property
    def bounded(self) -> bool:
        """Whether any were set."""
        return self._bounds is not None

    def apply_bounds(self, system: System) -> None:
        """Hand them to PETSc, in the system's scaled unknowns."""
        layout, vectors = system.layout, []
        owned = [space.dofmap.unrolled.size_local for space in layout.spaces]
        with collective(system.comm):
            if "p" in layout.fields:
                raise InputError("bounds cannot be set on a system that has a pressure")
            if any(bound.getLocalSize() != sum(owned) for bound in self._bounds or ()):
                raise InputError("the bounds must be vectors of the unknown's space: f.x.petsc_vec")
        for bound in self._bounds or ():
            mixed = np.zeros(layout.size)
            shares = np.split(bound.array_r, np.cumsum(owned)[:-1])
            for part, share in zip(layout.parts(mixed), shares, strict=True):
                part[: len(share)] = share
            values = mixed[layout.owned]
            finite = np.abs(values) < PETSc.INFINITY
            vectors.append(system.layout.create_vector())
            vectors[-1].array[:] = np.sign(values) * PETSc.INFINITY
            factors = system.scaling.columns[layout.owned]
            vectors[-1].array[finite] = values[finite] / factors[finite]
        super().setVariableBounds(*vectors)
