"""Linear problems."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.errors import InputError
from vem_petsc.fem import transfer
from vem_petsc.fem.assembly import assemble_vectors
from vem_petsc.fem.problem import Problem
from vem_petsc.forms.batch import keep_batches
from vem_petsc.parallel.failure import collective
from vem_petsc.parallel.start import MPI, PETSc
from vem_petsc.solvers.stages import stage


class LinearProblem(Problem):
    """Finds u with a(u, v) = L(v).

    Args:
        a: A bilinear form, or a square list of lists of them with None for an empty block.
        L: A linear form, or a list of them with None for zero.
        bcs: From `fem.dirichletbc` and `fem.slipbc`. The later one wins a shared vertex.
        u: The Function, or Functions, to hold the solution. By default new ones.
        P: Accepted as in DOLFINx, and not used: the recipes make their own preconditioners.
        kind: Accepted as in DOLFINx; a system with a pressure is always a nest.
        petsc_options: Without dashes or prefix. The command line overrides them.
        petsc_options_prefix: Sets this problem's options apart from others'.

    Attributes:
        solver: The KSP.
        report: What the last solve did.
    """

    def __init__(
        self,
        a: Any,
        L: Any,
        *,
        bcs: Sequence[Any] | None = None,
        u: Any = None,
        P: Any = None,
        kind: str | None = None,
        petsc_options: Mapping[str, Any] | None = None,
        petsc_options_prefix: str = "",
    ) -> None:
        super().__init__(a, L, u, bcs, petsc_options, petsc_options_prefix, kind)
        self.solver = PETSc.KSP().create(self._system.comm)
        self.solver.setOptionsPrefix(petsc_options_prefix or None)
        self._krylov = self._start_krylov(self.solver, nonlinear=False)
        self._assembled_for: list[bytes] | None = None
        self._solves = 0
        self._b: PETSc.Vec | None = None

    @property
    def b(self) -> PETSc.Vec:
        """The right-hand side that goes with `A`."""
        if self._b is None or self._b.getSize() != self.A.getSize()[0]:
            self._b = self._system.create_vector()
        return self._b

    def solve(self) -> Any:
        """Assemble and solve. The matrix and its preconditioner are kept until `a` changes.

        Returns:
            The Function, or a list of them.

        Raises:
            ConvergenceError: The solve did not meet its tolerance.
        """
        system, seconds = self._system, self.report.seconds
        with stage("VEM assemble", seconds, "assemble"):
            load = self._assemble()
            prescribed = transfer.boundary_values(system, load)
            self.b.array[:], answers = transfer.reduce_load(system, load, prescribed)
            del load
        with stage("VEM set-up", seconds, "solve"):
            self._krylov.prepare(system)
        with stage("VEM solve", seconds, "solve"):
            x = self.b.duplicate()
            x.array[:] = transfer.to_unknowns(system, self._joint())
            try:
                self._krylov.solve(system, self.b, x)
            finally:
                self._write_report(self._krylov)
        with stage("VEM recover", seconds, "solve"):
            joint = transfer.recover(system, x.array, answers)
            x.destroy()
            self._store(transfer.tidy(system, joint, prescribed))
        return self.u

    def _assemble(self) -> Array:
        system = self._system
        self._solves += 1
        if self._solves == 2:
            keep_batches(system.mesh, system.degree)
        with collective(system.comm):
            state = [form.state() for row in system.forms for form in row if form]
        if system.comm.allreduce(state != self._assembled_for, op=MPI.LOR):
            self._assembled_for = None
            load = system.assemble(self._loads)
            self._assembled_for = state
        else:
            load = np.concatenate(
                assemble_vectors(self._loads, system.layout.spaces, system.degree)
            )
        if not system.comm.allreduce(bool(np.isfinite(load).all()), op=MPI.LAND):
            raise InputError("the load is not finite: its data are NaN or infinite in some cells")
        return load
