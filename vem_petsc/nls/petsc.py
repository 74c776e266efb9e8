"""Newton's method on the whole system, with a fixed length of step."""

import math
from collections.abc import Callable

from vem_petsc import log
from vem_petsc.errors import ConvergenceError, InputError
from vem_petsc.fem import Function, extract_function_spaces
from vem_petsc.fem.petsc import NewtonSolverNonlinearProblem, create_matrix, create_vector
from vem_petsc.parallel import MPI, PETSc
from vem_petsc.solvers.krylov import petsc_errors, reason_name
from vem_petsc.solvers.monolithic import saddle_factorisation
from vem_petsc.solvers.options import Options

__all__ = ["NewtonSolver"]

_PREFIX = "nls_solve_"


class NewtonSolver:
    """Solves a `fem.petsc.NewtonSolverNonlinearProblem`. All of it is collective.

    Args:
        comm: The ranks.
        problem: It, or any object with its `a`, `L`, `F`, `J` and `form`.

    Attributes:
        atol: It stops when the norm is below this; 1e-10 at first.
        rtol: Or below this share of the first norm; 1e-9 at first.
        max_it: The most steps; 50 at first.
        convergence_criterion: Whose norm: "residual", or "incremental" for the step's.
        relaxation_parameter: The share of each step that is taken; 1 at first.
        error_on_nonconvergence: Whether missing the tolerance raises; true at first.
        report: Whether each norm is logged, at the level `INFO`.
        krylov_solver: The KSP, with the prefix `nls_solve_`; an LU factorisation at first.
        A: The Jacobian.
        b: The residual.

    Raises:
        InputError: If the problem is of another kind.

    Example:
        >>> from vem_petsc.nls.petsc import NewtonSolver
        >>> V = fem.functionspace(mesh.create_voronoi(MPI.COMM_WORLD, 20), ("H1", 1))
        >>> u, v = fem.Function(V), ufl.TestFunction(V)
        >>> problem = fem.petsc.NewtonSolverNonlinearProblem((u**3 + u - 2) * v * ufl.dx, u)
        >>> NewtonSolver(MPI.COMM_WORLD, problem).solve(u)[1], u.at([(0.5, 0.5)]).round(6).tolist()
        (True, [1.0])
    """

    def __init__(self, comm: MPI.Comm, problem: NewtonSolverNonlinearProblem) -> None:
        if not all(hasattr(problem, name) for name in ("a", "L", "form")):
            raise InputError(
                "NewtonSolver takes a fem.petsc.NewtonSolverNonlinearProblem. A NonlinearProblem "
                "needs no solver: call its solve()"
            )
        self.atol, self.rtol, self.max_it, self.relaxation_parameter = 1e-10, 1e-9, 50, 1.0
        self.convergence_criterion = "residual"
        self.error_on_nonconvergence = self.report = True
        self._comm, self._steps, self._first = comm, 0, 0.0
        self._preconditioner: list[tuple[Callable[..., None], PETSc.Mat]] = []
        self._update: Callable[..., None] = _relax
        self._check: Callable[..., tuple[float, bool]] | None = None
        self.setJ(problem.J, create_matrix(problem.a))
        self.setF(problem.F, create_vector(extract_function_spaces(problem.L)))
        self.set_form(problem.form)
        self.krylov_solver = PETSc.KSP().create(comm)
        self.krylov_solver.setOptionsPrefix(_PREFIX)
        factor = saddle_factorisation(comm.size)
        # A package reads these when it factorises.
        self._late = {key: factor[key] for key in factor if key.startswith("mat_")}
        with Options({}, _PREFIX).applied({"ksp_type": "preonly"} | factor), petsc_errors():
            self.krylov_solver.setFromOptions()

    def setF(self, F: Callable[[PETSc.Vec, PETSc.Vec], None], b: PETSc.Vec) -> None:
        """Replace the residual.

        Args:
            F: Takes the unknown, and the vector to fill.
            b: That vector.
        """
        self._residual, self.b = F, b

    def setJ(self, J: Callable[[PETSc.Vec, PETSc.Mat], None], A: PETSc.Mat) -> None:
        """Replace the Jacobian.

        Args:
            J: Takes the unknown, and the matrix to fill.
            A: That matrix.
        """
        self._jacobian, self.A = J, A

    def setP(self, P: Callable[[PETSc.Vec, PETSc.Mat], None], Pmat: PETSc.Mat) -> None:
        """Build the preconditioner from another matrix than the Jacobian.

        Args:
            P: Takes the unknown, and the matrix to fill.
            Pmat: That matrix.
        """
        self._preconditioner = [(P, Pmat)]

    def set_form(self, form: Callable[[PETSc.Vec], None]) -> None:
        """Replace what is called before each residual.

        Args:
            form: Takes the unknown, and brings its ghosts up to date.
        """
        self._prepare = form

    def set_update(self, update: Callable[["NewtonSolver", PETSc.Vec, PETSc.Vec], None]) -> None:
        """Replace how a step is taken.

        Args:
            update: Takes this solver, the step to subtract, and the unknown, which it changes.
        """
        self._update = update

    def set_convergence_check(
        self, convergence_check: Callable[["NewtonSolver", PETSc.Vec], tuple[float, bool]]
    ) -> None:
        """Replace the stopping test.

        Args:
            convergence_check: Takes this solver, and the residual or the step. It returns a norm,
                and whether to stop.
        """
        self._check = convergence_check

    def solve(self, u: Function) -> tuple[int, bool]:
        """Iterate from the values that the unknown holds.

        Args:
            u: The problem's unknown.

        Returns:
            The number of steps, and whether the tolerance was met.

        Raises:
            ConvergenceError: If it was not and `error_on_nonconvergence` is set, or a linear solve
                failed.
            InputError: If the criterion is unknown, or the residual is not finite.
        """
        if (criterion := self.convergence_criterion) not in ("residual", "incremental"):
            raise InputError(f"the criterion is 'residual' or 'incremental', not {criterion!r}")
        x, step = u.x.petsc_vec, self.A.createVecRight()
        self._steps, self._first = 0, 0.0
        self._evaluate(x)
        converged = criterion == "residual" and self._is_small(self.b)
        while not converged and self._steps < self.max_it:
            self._find_step(x, step)
            self._update(self, step, x)
            self._steps += 1
            self._evaluate(x)
            converged = self._is_small(self.b if criterion == "residual" else step)
        step.destroy()
        u.x.scatter_forward()
        if not converged and self.error_on_nonconvergence:
            raise ConvergenceError(
                f"Newton's method did not converge in {self._steps} steps: the residual is "
                f"{self.b.norm():.1e}. fem.petsc.NonlinearProblem has a line search"
            )
        return self._steps, converged

    def _evaluate(self, x: PETSc.Vec) -> None:
        self._prepare(x)
        self._residual(x, self.b)

    def _find_step(self, x: PETSc.Vec, step: PETSc.Vec) -> None:
        ksp, matrices = self.krylov_solver, [(self._jacobian, self.A), *self._preconditioner]
        for assemble, matrix in matrices:
            assemble(x, matrix)
        ksp.setOperators(*(matrix for _, matrix in matrices))
        with Options({}, ksp.getOptionsPrefix()).applied(self._late), petsc_errors():
            ksp.solve(self.b, step)
        if (reason := ksp.getConvergedReason()) < 0 or not math.isfinite(step.norm()):
            raise ConvergenceError(
                f"the linear solve of Newton's step {self._steps + 1} did not converge "
                f"({reason_name(PETSc.KSP.ConvergedReason, reason)})"
            )

    def _is_small(self, vector: PETSc.Vec) -> bool:
        if self._check:
            return bool(self._check(self, vector)[1])
        norm = vector.norm()
        self._first = self._first or norm
        if self.report and self._comm.rank == 0:
            log.log(log.LogLevel.INFO, f"Newton step {self._steps}: norm {norm:.3e}")
        return bool(norm < self.atol or norm <= self.rtol * self._first)


def _relax(solver: NewtonSolver, step: PETSc.Vec, x: PETSc.Vec) -> None:
    x.axpy(-solver.relaxation_parameter, step)
