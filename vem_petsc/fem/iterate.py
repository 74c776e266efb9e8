"""The state of a nonlinear solve: its fields, and their residual and Jacobian as SNES sees them."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.errors import ConvergenceError
from vem_petsc.fem import transfer
from vem_petsc.fem.assembly import assemble_vectors
from vem_petsc.fem.function import Function, joint_values, store_values
from vem_petsc.fem.local_system import Blocks, NotFiniteError
from vem_petsc.fem.system import BlockSystem
from vem_petsc.forms.form import Form
from vem_petsc.forms.integral import Visit
from vem_petsc.forms.lowering import VALUE
from vem_petsc.solvers.stages import stage


class Iterate:
    """Starts at the values that the Functions hold.

    The eliminated unknowns follow the kept ones linearly, from the last *base*.

    Args:
        system: The Jacobian's blocks.
        residuals: A linear form for each row.
        functions: The unknowns.
        exact: Whether the Jacobian is to include the change of the stabilisation's weight.
        seconds: Where the time of assembly is added.
        linearise: Whether to assemble the Jacobian, or to start with the one that there is.

    Attributes:
        unknowns: The kept ones, scaled.
        rhs: Minus the residual there, reduced and scaled.
        fresh: Whether the Jacobian was taken there.
    """

    def __init__(
        self,
        system: BlockSystem,
        residuals: Sequence[Form | None],
        functions: Sequence[Function],
        exact: bool,
        seconds: dict[str, float],
        linearise: bool,
    ) -> None:
        self._system, self.residuals, self._functions = system, residuals, functions
        self._exact, self._seconds = exact, seconds
        self._apart = exact and _mean_pressure_is_plain(system, residuals, functions)
        self.fresh = linearise
        # A motion that was free at rest stays so, though convection hides that from the Jacobian.
        self._load = self._assemble(not system.free_motions) if linearise else self._evaluate()
        self._prescribed = transfer.boundary_values(system, self._load, joint_values(functions))
        self.rebase()
        self.unknowns = self._base_unknowns

    def rebase(self) -> None:
        self.base = joint_values(self._functions)
        self._base_unknowns = transfer.to_unknowns(self._system, self.base)
        self.rhs, self._answers = self._reduce(self._load, self.base)

    def linearise(self) -> None:
        self._load, self.fresh = self._assemble(afresh=False), True
        self.rebase()

    def step(self, change: Array) -> Array:
        """What a change of the unknowns from the base adds to the fields."""
        return transfer.recover(self._system, change, self._answers.copy())

    def move_to(self, unknowns: Array, anyway: bool = False) -> None:
        """With `anyway` the interiors take their step even if no kept unknown moves."""
        if self._system.comm.allreduce(anyway or not np.array_equal(unknowns, self.unknowns)):
            self.unknowns = unknowns.copy()
            joint = self.base + self.step(unknowns - self._base_unknowns)
            store_values(self._functions, joint)
            self._load, self.fresh = self._evaluate(), False
            self.rhs = self._reduce(self._load, joint)[0]

    def finish(self, change: Array) -> None:
        """Take a last step from the base, and make the constraints exact."""
        joint = transfer.tidy(self._system, self.base + self.step(change), self._prescribed)
        store_values(self._functions, joint)

    def rhs_at_rest(self) -> Array:
        """`rhs` if all fields were zero; zero where it is then undefined."""
        joint, zero = joint_values(self._functions), np.zeros(self._system.layout.size)
        store_values(self._functions, zero)
        try:
            return np.nan_to_num(self._reduce(self._evaluate(), zero)[0], posinf=0.0, neginf=0.0)
        finally:
            store_values(self._functions, joint)

    def _reduce(self, load: Array, joint: Array) -> tuple[Array, Array]:
        gap = self._prescribed - joint + self._system.admissible(joint.copy())
        rhs, answers = transfer.reduce_load(self._system, load, gap)
        if self._apart:
            rhs -= self._system.pressure_terms(transfer.to_unknowns(self._system, joint))[0]
        return rhs, answers

    @contextmanager
    def _assembling(self) -> Iterator[None]:
        """Without the mean pressures, if `_reduce` adds their force with less round-off."""
        means = np.zeros(0)
        if self._apart and self._system.sizes.pair:
            pressure = self._functions[self._system.sizes.pair[1]]
            means = pressure.x.array[:: pressure.function_space.dofmap.interior_size]
        kept, means[:] = means.copy(), 0.0
        try:
            with stage("VEM assemble", self._seconds, "assemble"):
                yield
        finally:
            means[:] = kept

    def _assemble(self, afresh: bool) -> Array:
        amend = self._follow_stabilisation if self._exact else None
        with self._assembling():
            try:
                return -self._system.assemble(self.residuals, amend, afresh)
            except NotFiniteError as error:
                raise ConvergenceError(f"the nonlinear solve stopped: {error}") from None

    def _evaluate(self) -> Array:
        spaces, degree = self._system.layout.spaces, self._system.degree
        with self._assembling():
            return -np.concatenate(assemble_vectors(self.residuals, spaces, degree))

    def _follow_stabilisation(self, visit: Visit, blocks: Blocks) -> None:
        for i, residual in enumerate(self.residuals):
            for integral in residual.cell_integrals if residual else ():
                for j, unknown in enumerate(self._functions):
                    for change in integral.stabilisation_change(visit, unknown):
                        blocks[i, j] = blocks.get((i, j), 0.0) + change


def _mean_pressure_is_plain(
    system: BlockSystem, residuals: Sequence[Form | None], functions: Sequence[Function]
) -> bool:
    """Whether the pressure enters the residual as a number times p div v or p v·n, and only so."""
    if system.sizes.pair is None or len(system.layout.fields["p"]) > 1:
        return False
    u, p = system.sizes.pair
    gradient = system.forms[u][p]
    if gradient is None or sum(row[p] is not None for row in system.forms) > 1:
        return False
    # A condition on the pressure leaves no trace in the Jacobian.
    if not all(form.is_linear_in(functions[p]) for form in residuals if form):
        return False
    inside = (key for integral in gradient.cell_integrals for key in integral.terms)
    return gradient.is_uniform and all(test and test.direction != VALUE for test, _ in inside)
