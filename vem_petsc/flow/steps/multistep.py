"""Backward differentiation formulas for steps of any lengths, and the fields that they need."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import copy
from dataclasses import asdict, dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from ufl.core.expr import Expr

from vem_petsc import fem
from vem_petsc.arrays import Array
from vem_petsc.flow.data import Snapshot, time
from vem_petsc.flow.probes import Probes
from vem_petsc.flow.steps.drift import Drift, DriftState
from vem_petsc.flow.steps.implicit import Implicit
from vem_petsc.flow.steps.semi_implicit import SemiImplicit
from vem_petsc.parallel import MPI

# The rate of the formula of each order, times the length of its equal steps.
LEADING = (math.nan, 1.0, 3 / 2, 11 / 6)
# Convection is extrapolated from at most so many velocities: with more, steps must be far shorter.
_MOST_AHEAD = 3
# The round-off of a solve, relative to its largest terms.
_NOISE = 1e-12
_NAMES = ("velocity", "previous_velocity", "older_velocity", "velocity_3", "velocity_4")


@dataclass(kw_only=True)
class State(DriftState):
    """Where a run stands. Checkpoints store it, so a field must keep its name and meaning.

    Attributes:
        known: How many of the last velocities lie on one smooth path.
        lengths: Those of the last steps, the latest first.
        used: How many earlier velocities the last step's formula had.
        rate: The factor on that step's own velocity in its ∂u/∂t.
    """

    time: float
    known: int = 1
    lengths: Sequence[float] = ()
    used: int = 0
    rate: float = 1.0


class Multistep(ABC):
    """Steps from the time `start`, at which the velocity is `initial` or zero. Collective.

    With the polynomial P through some earlier velocities, ∂u/∂t = P′ + rate (u − P) at the new
    time. That is consistent for any rate, so steps of nearly one length can share a matrix.

    Attributes:
        probes: They measure the present fields.
        velocities: The present one, and those of the steps before.
        fields: All that a restart needs, by the names that checkpoints store.
        attempted: The time of the last step that was tried.
    """

    state: State

    def __init__(
        self, solver: Implicit | SemiImplicit, start: float, initial: Expr | None, depth: int
    ) -> None:
        self.solver, self.attempted, system = solver, start, solver.system
        self._equations, self._start = system.equations, start
        self._comm, self._clock = system.equations.mesh.comm, time(system.equations.mesh)
        self.probes = Probes(system)
        self.velocities = [system.u, *(fem.Function(system.equations.V) for _ in range(depth))]
        self.fields = {**dict(zip(_NAMES, self.velocities, strict=False)), "pressure": system.p}
        self._drift = None
        if isinstance(solver, SemiImplicit) and system.equations.has_convection:
            self._drift = Drift(solver)
            self.fields |= self._drift.fields
        self._past = np.zeros((depth + 1, len(system.u.x.array)))
        if initial is not None:
            with self._equations.data.at_time(start):
                system.u.interpolate(initial)
        solver.inertia.target.x.array[:] = system.u.x.array

    @property
    def time(self) -> float:
        """That of the present fields."""
        return self.state.time

    @abstractmethod
    def reachable(self, end: float) -> float:
        """The time at which a run to `end` stops; an `InputError` if no step can end near it."""

    @abstractmethod
    def advance(self, end: float | None) -> None:
        """Take one step, which does not pass the `end` of the run."""

    @contextmanager
    def undone_on_error(self) -> Iterator[None]:
        """Put back all that `advance` changes, if the block fails."""
        explicit = self.solver.system.explicit
        loads = [explicit.load] if explicit else []
        fields = Snapshot([*self.fields.values(), *self.solver.inertia, *loads, self._clock])
        state = copy(self.state)
        try:
            yield
        except BaseException:
            fields.restore()
            self.state = state
            raise

    def saved_state(self) -> dict[str, Any]:
        """What a restart needs beside the fields and the number of the step."""
        return asdict(self.state)

    def resume(self, step: int, saved: Mapping[str, Any] | None = None) -> None:
        """Take the values that `fields` were given for those after a step with this state."""
        self.state = replace(self.state, **saved or {})
        self._equations.data.set_time(self.time)
        self.solver.inertia.target.x.array[:] = self.velocities[0].x.array
        if self._equations.shear:
            self._equations.shear.fit_floor()
        if step:
            self._past[:-1] = [u.x.array for u in self.velocities[1:]]
            self._set_formula()
            if isinstance(self.solver, SemiImplicit):
                self.solver.convect(self.time)

    def _shift(self) -> None:
        """Make the present velocity an earlier one, and room for the new step's length."""
        for row, newer in zip(self._past, self.velocities, strict=True):
            row[:] = newer.x.array
        for row, older in zip(self._past, self.velocities[1:], strict=False):
            older.x.array[:] = row
        if self._drift:
            self._drift.take_in(self.state)
        self.state.lengths = 0.0, *self.state.lengths[: len(self._past) - 1]

    def _attempt(self, t: float, length: float, used: int, rate: float, guide: int) -> Array:
        """Solve for the step to `t`. Returns the guess, extrapolated from `guide` velocities."""
        state, self.attempted = self.state, t
        new_rate = rate != state.rate
        state.lengths, state.used, state.rate = (length, *state.lengths[1:]), used, rate
        self._set_formula()
        self.velocities[0].x.array[:] = guess = self._extrapolated(guide)
        if isinstance(self.solver, SemiImplicit):
            self.solver.explicit.velocity.x.array[:] = self._extrapolated(min(used, _MOST_AHEAD))
            self.solver.convect(t)
            twice = self._drift and self._drift.follow(state, t, length, free=new_rate)
            self.solver.solve()
            if twice:
                self.solver.solve_again(t)
        else:
            self.solver.solve(t)
        state.time = t
        return guess

    def _set_formula(self) -> None:
        state, solver = self.state, self.solver
        values, slopes = _weights(tuple(state.lengths[: state.used]))
        solver.inertia.rate.value[...] = state.rate
        solver.inertia.target.x.array[:] = (values - slopes / state.rate) @ self._past[: state.used]

    def _extrapolated(self, count: int) -> Array:
        return _weights(tuple(self.state.lengths[:count]))[0] @ self._past[:count]

    def _largest(self, *arrays: Array) -> list[float]:
        """The largest magnitude in each, on any rank; infinite if one is not finite."""
        sizes = [float(np.abs(array).max(initial=0.0)) for array in arrays]
        largest = np.array([math.inf if math.isnan(size) else size for size in sizes])
        self._comm.Allreduce(MPI.IN_PLACE, largest, op=MPI.MAX)
        return largest.tolist()

    def _round_off(self) -> float:
        """A speed that the pressure's last digits cause, as in a fluid at rest under gravity."""
        area, viscosity = self._scales
        width = math.sqrt(area / self._equations.mesh.num_cells)
        (pressure,) = self._largest(self.solver.system.p.x.array)
        return _NOISE * pressure / (self.state.rate * width + viscosity / width)

    def _viscous_time(self) -> float:
        area, viscosity = self._scales
        return area / viscosity

    @cached_property
    def _scales(self) -> tuple[float, float]:
        """The domain's area, and the mean viscosity when it is first asked for."""
        equations = self._equations
        parts = (fem.Constant(equations.mesh, 1.0), equations.viscosity)
        area, total = fem.integrate([part * equations.dx for part in parts])
        return area, total / area


@lru_cache(maxsize=16)
def _weights(lengths: tuple[float, ...]) -> tuple[Array, Array]:
    """Those of the earlier velocities in P and in P′, at the end of the last of these steps."""
    ages = np.cumsum(lengths)
    gaps = ages - ages[:, None] + np.diag(ages)
    values = (ages / gaps).prod(axis=1)
    return values, values * ((1 / ages).sum() - 1 / ages)
