"""Linear problems."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.fem import transfer
from vem_petsc.fem.assembly import assemble_vectors, finite
from vem_petsc.fem.bordering import Bordering
from vem_petsc.fem.function import joint_values, store_values
from vem_petsc.fem.imbalance import refusal
from vem_petsc.fem.problem import ADVICE, Problem
from vem_petsc.fixed import fixed
from vem_petsc.forms.batch import keep_batches
from vem_petsc.parallel.failure import collective
from vem_petsc.parallel.start import MPI, PETSc
from vem_petsc.solvers.stages import stage


@fixed("solver", advice=ADVICE)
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
        self._bordering: Bordering | None = None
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
        self._solve_without_locking(self._solve)
        return self.u

    def _solve(self) -> None:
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
            x.array[:] = transfer.to_unknowns(system, joint_values(self._functions))
            try:
                self._krylov.solve(system, self.b, x)
            finally:
                self._write_report(self._krylov)
            self._remove_free_motions(x.array, answers, prescribed)
        with stage("VEM recover", seconds, "solve"):
            joint = transfer.recover(system, x.array, answers)
            x.destroy()
            store_values(self._functions, transfer.tidy(system, joint, prescribed))

    def _remove_free_motions(self, x: Array, answers: Array, prescribed: Array) -> None:
        system = self._system
        if not system.free_motions:
            return
        if self._bordering is None or self._bordering.motions is not system.free_motions:
            self._bordering = Bordering(system, partial(self._krylov.solve_further, system))
        imbalance = self._bordering.complete(x, transfer.recover(system, x, answers.copy()))

        def right_hand_side() -> Array:
            return transfer.reduce_load(system, self._assemble_load(), prescribed)[0]

        if error := refusal(self._bordering, imbalance, x, self._loads, right_hand_side):
            raise error

    def _assemble_load(self) -> Array:
        system = self._system
        return np.concatenate(assemble_vectors(self._loads, system.layout.spaces, system.degree))

    def _forget_matrix(self) -> None:
        self._assembled_for = None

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
            load = self._assemble_load()
        with collective(system.comm):
            return finite(load, "load")
