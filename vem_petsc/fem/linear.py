"""Linear problems."""

from collections.abc import Mapping
from typing import Any

from vem_petsc.arrays import Array
from vem_petsc.assembly import transfer
from vem_petsc.assembly.layout import mixed_values, store_values
from vem_petsc.assembly.system import System
from vem_petsc.assembly.vectors import finite
from vem_petsc.fem.assemble import Forms
from vem_petsc.fem.bcs import Conditions
from vem_petsc.fem.problem import ADVICE, Problem, Unknowns
from vem_petsc.fixed import fixed
from vem_petsc.lacking.keywords import no_entity_maps
from vem_petsc.parallel import MPI, PETSc, collective
from vem_petsc.solvers.bordering import Bordering
from vem_petsc.solvers.imbalance import refusal
from vem_petsc.solvers.krylov import Krylov
from vem_petsc.solvers.stages import stage


@fixed("solver", advice=ADVICE)
class LinearProblem(Problem):
    """Finds u with a(u, v) = L(v).

    Args:
        a: A bilinear form, or a square list of lists of them with None for an empty block.
        L: A linear form, or a list of them with None for zero.
        bcs: From `fem.dirichletbc` and `fem.slipbc`. The later one wins a shared vertex.
        u: The Function, or Functions, to hold the solution. By default new ones.
        P: Forms like those of the matrix, for the preconditioner. The whole system is then solved
            as the options say. With "DivFree" they are not used: the recipes make their own.
        kind: "nest" keeps the blocks of a whole system apart.
        petsc_options: Without dashes or prefix. The command line overrides them.
        petsc_options_prefix: Sets this problem's options apart from others'.
        form_compiler_options: Not used: nothing is compiled.
        jit_options: Not used.

    Attributes:
        solver: The KSP.
        report: What the last solve did.

    Raises:
        InputError: If the forms, conditions and Functions do not fit together.

    Example:
        >>> square = mesh.create_voronoi(MPI.COMM_WORLD, 20)
        >>> V = fem.functionspace(square, ("H1", 2))
        >>> u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
        >>> ends = fem.locate_dofs_topological(V, 1, square.facet_tags.find("left", "right"))
        >>> a, L = ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx, 8 * v * ufl.dx
        >>> problem = fem.petsc.LinearProblem(a, L, bcs=[fem.dirichletbc(0.0, ends, V)])
        >>> problem.solve().at([(0.5, 0.3)]).round(9).tolist()  # u = 4 x (1 − x)
        [1.0]
    """

    @no_entity_maps
    def __init__(
        self,
        a: Forms,
        L: Forms,
        *,
        bcs: Conditions = None,
        u: Unknowns | None = None,
        P: Forms = None,
        kind: object = None,
        petsc_options: Mapping[str, object] | None = None,
        petsc_options_prefix: str = "",
        form_compiler_options: object = None,
        jit_options: object = None,
    ) -> None:
        super().__init__(a, L, P, u, bcs, petsc_options, petsc_options_prefix, kind, linear=True)
        self.solver = PETSc.KSP().create(self._comm)
        self.solver.setOptionsPrefix(petsc_options_prefix or None)
        self._krylov = Krylov(self.solver, self._options, self._choice, {})
        self._assembled_for: list[bytes] | None = None
        self._bordering: Bordering | None = None
        self._solves = 0
        self._b: PETSc.Vec | None = None
        if self._whole:
            self._whole.configure(self.solver)

    @property
    def a(self) -> Any:
        """The prepared bilinear form, or the table of them."""
        return self._prepared()[0]

    @property
    def L(self) -> Any:
        """The prepared linear form, or the list of them."""
        return self._prepared()[1]

    @property
    def b(self) -> PETSc.Vec:
        """The right-hand side that goes with `A`."""
        if self._whole:
            return self._whole.b
        if self._b is None or self._b.getSize() != self.A.getSize()[0]:
            self._b = self._source.assembler.layout.create_vector()
        return self._b

    def solve(self) -> Any:
        """Assemble and solve. The matrix and its preconditioner are kept until `a` changes.

        Returns:
            The Function, or a list of them.

        Raises:
            ConvergenceError: The solve did not meet its tolerance.
            InputError: The data are not finite, or no solution can balance them.
        """
        if (null_spaces := self._take_null_spaces()) and self._takes_advice:
            whole = self._keep_whole("a null space was given")
            for setter, null_space in null_spaces.items():
                getattr(whole.A, setter)(null_space)
            whole.configure(self.solver)
        self._follow_mesh()
        if self._whole:
            self._solve_whole(self._whole, self.solver)
        else:
            self._solve_without_locking(self._solve)
        return self.u

    def _solve(self) -> System:
        seconds = self.report.seconds
        with stage("VEM assemble", seconds, "assemble"):
            system, load = self._assemble()
            prescribed = transfer.boundary_values(system, load)
            self.b.array[:], answers = transfer.reduce_load(system, load, prescribed)
            del load
        with stage("VEM set-up", seconds, "solve"):
            self._krylov.prepare(system)
        with stage("VEM solve", seconds, "solve"):
            x = self.b.duplicate()
            x.array[:] = transfer.to_unknowns(system, mixed_values(self._functions))
            try:
                self._krylov.solve(system, self.b, x)
            finally:
                self._write_report(self._krylov)
            if system.free_motions:
                self._remove_free_motions(system, x.array, answers, prescribed)
        with stage("VEM recover", seconds, "solve"):
            mixed = transfer.recover(system, x.array, answers)
            x.destroy()
            store_values(self._functions, transfer.tidy(system, mixed, prescribed))
        return system

    def _remove_free_motions(
        self, system: System, x: Array, answers: Array, prescribed: Array
    ) -> None:
        if self._bordering is None or self._bordering.motions is not system.free_motions:
            self._bordering = Bordering(system, self._krylov)
        imbalance = self._bordering.complete(system, x, transfer.recover(system, x, answers.copy()))

        def right_hand_side() -> Array:
            return transfer.reduce_load(system, self._source.assemble_loads(), prescribed)[0]

        loads = self._source.loads
        if error := refusal(system, self._bordering, imbalance, x, loads, right_hand_side):
            raise error

    def _forget_matrix(self) -> None:
        self._assembled_for = None

    def _state(self) -> list[bytes]:
        with collective(self._comm):
            return [form.state() for row in self._source.assembler.forms for form in row if form]

    def _is_stale(self, state: list[bytes]) -> bool:
        return self._comm.allreduce(state != self._assembled_for, op=MPI.LOR)

    def _assemble(self) -> tuple[System, Array]:
        assembler, system = self._source.assembler, self._source.last
        self._solves += 1
        if self._solves == 2:
            assembler.keep_tables()
        state = self._state()
        if system is None or self._is_stale(state):
            self._assembled_for = None
            system, load = self._source.assemble()
            self._assembled_for = state
        else:
            load = self._source.assemble_loads()
        with collective(self._comm):
            return system, finite(load, "load")
