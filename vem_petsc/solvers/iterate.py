"""The state of a nonlinear solve: its fields, and their residual and Jacobian as SNES sees them."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.assembly import transfer
from vem_petsc.assembly.assembler import Assembler
from vem_petsc.assembly.layout import mixed_values, store_values
from vem_petsc.assembly.local_system import Blocks, NotFiniteError
from vem_petsc.assembly.scaling import velocity_and_pressure
from vem_petsc.assembly.system import System
from vem_petsc.assembly.system_assembler import SystemAssembler
from vem_petsc.errors import ConvergenceError
from vem_petsc.forms import VALUE, DiscreteFunction, Evaluation, Form
from vem_petsc.solvers.stages import stage


class Iterate:
    """Starts at the values that the Functions hold.

    The eliminated unknowns follow the kept ones linearly, from the last *base*.

    Args:
        source: The Jacobian's blocks, and the residuals as its loads.
        functions: The unknowns.
        exact: Whether the Jacobian is to include the change of the stabilisation's weight.
        seconds: Where the time of assembly is added.
        linearise: Whether to assemble the Jacobian, or to start with the one that there is.
        bounded: Whether the unknown has bounds, which may restrain a free motion.

    Attributes:
        system: The Jacobian, as it was last assembled.
        unknowns: The kept ones, scaled.
        rhs: Minus the residual there, reduced and scaled.
        fresh: Whether the Jacobian was taken there.
    """

    def __init__(
        self,
        source: SystemAssembler,
        functions: Sequence[DiscreteFunction],
        exact: bool,
        seconds: dict[str, float],
        linearise: bool,
        bounded: bool,
    ) -> None:
        self._source, self.residuals, self._functions = source, source.loads, functions
        self._exact, self._seconds, self._bounded = exact, seconds, bounded
        # The pressure whose means enter apart from the residual, if there is such a one.
        self._apart = _plain_pressure(source.assembler, source.loads, functions) if exact else None
        if source.last and not linearise:
            self.system, self._load = source.last, self._evaluate()
        else:
            # A motion that was free at rest stays so, though convection hides that from J.
            self.system, self._load = self._assemble(not (source.last and source.last.free_motions))
        self.fresh = linearise
        # What `_reduce` gives for the present values, if that is known.
        self._reduced: tuple[Array, Array] | None = None
        state = mixed_values(functions)
        self._prescribed = transfer.boundary_values(self.system, self._load, state)
        self.rebase()
        self.unknowns = self._base_unknowns

    def rebase(self) -> None:
        """Make the Functions' present values the base."""
        self.base = mixed_values(self._functions)
        self._base_unknowns = transfer.to_unknowns(self.system, self.base)
        self.rhs, self._answers = self._reduced or self._reduce(self._load, self.base)

    def linearise(self) -> None:
        """Assemble the Jacobian there, and rebase."""
        (self.system, self._load), self.fresh = self._assemble(afresh=False), True
        self._reduced = None
        self.rebase()

    def step(self, change: Array) -> Array:
        """What a change of the unknowns from the base adds to the fields."""
        return transfer.recover(self.system, change, self._answers.copy())

    def move_to(self, unknowns: Array, anyway: bool = False) -> None:
        """With `anyway` the interiors take their step even if no kept unknown moves."""
        if self.system.comm.allreduce(anyway or not np.array_equal(unknowns, self.unknowns)):
            self.unknowns = unknowns.copy()
            mixed = self.base + self.step(unknowns - self._base_unknowns)
            store_values(self._functions, mixed)
            self._load, self.fresh = self._evaluate(), False
            self._reduced = self._reduce(self._load, mixed)
            self.rhs = self._reduced[0]

    def finish(self, change: Array) -> None:
        """Take a last step from the base, and make the constraints exact."""
        mixed = transfer.tidy(self.system, self.base + self.step(change), self._prescribed)
        store_values(self._functions, mixed)

    def rhs_at_rest(self) -> Array:
        """`rhs` if all fields were zero; zero where it is then undefined."""
        mixed, zero = mixed_values(self._functions), np.zeros(self.system.layout.size)
        store_values(self._functions, zero)
        try:
            return np.nan_to_num(self._reduce(self._evaluate(), zero)[0], posinf=0.0, neginf=0.0)
        finally:
            store_values(self._functions, mixed)

    def _reduce(self, load: Array, mixed: Array) -> tuple[Array, Array]:
        gap = self._prescribed - mixed + self.system.admissible(mixed.copy())
        rhs, answers = transfer.reduce_load(self.system, load, gap)
        if self._apart is not None:
            rhs -= self.system.pressure_terms(transfer.to_unknowns(self.system, mixed))[0]
        return rhs, answers

    @contextmanager
    def _assembling(self) -> Iterator[None]:
        """Without the mean pressures, if `_reduce` adds their force with less round-off."""
        values, means = np.zeros(0), np.zeros(0, dtype=int)
        if (pressure := self._apart) is not None:
            values, means = pressure.x.array, pressure.function_space.dofmap.first_interiors
        kept, values[means] = values[means], 0.0
        try:
            with stage("VEM assemble", self._seconds, "assemble"):
                yield
        finally:
            values[means] = kept

    def _assemble(self, afresh: bool) -> tuple[System, Array]:
        amend = self._follow_stabilisation if self._exact else None
        with self._assembling():
            try:
                system, residual = self._source.assemble(amend, afresh, not self._bounded)
            except NotFiniteError as error:
                raise ConvergenceError(f"the nonlinear solve stopped: {error}") from None
        return system, -residual

    def _evaluate(self) -> Array:
        with self._assembling():
            return -self._source.assemble_loads()

    def _follow_stabilisation(self, evaluation: Evaluation, blocks: Blocks) -> None:
        for i, residual in enumerate(self.residuals):
            for integral in residual.cell_integrals if residual else ():
                for j, unknown in enumerate(self._functions):
                    for change in integral.stabilisation_change(evaluation, unknown):
                        blocks[i, j] = blocks.get((i, j), 0.0) + change


def _plain_pressure(
    jacobian: Assembler, residuals: Sequence[Form | None], functions: Sequence[DiscreteFunction]
) -> DiscreteFunction | None:
    """The pressure, if it enters the residual as a number times p div v or p v·n, and only so."""
    pair = velocity_and_pressure(jacobian.forms, jacobian.layout)
    if pair is None or len(jacobian.layout.fields["p"]) > 1:
        return None
    gradient, pressure = jacobian.forms[pair[0]][pair[1]], functions[pair[1]]
    if gradient is None or sum(row[pair[1]] is not None for row in jacobian.forms) > 1:
        return None
    # A condition on the pressure leaves no trace in the Jacobian.
    if not (gradient.is_uniform and all(form.is_linear_in(pressure) for form in residuals if form)):
        return None
    inside = (key for integral in gradient.cell_integrals for key in integral.terms)
    return pressure if all(test and test.direction != VALUE for test, _ in inside) else None
