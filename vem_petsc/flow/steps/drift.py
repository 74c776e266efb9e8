"""Chooses the velocity whose convection a semi-implicit step has in its matrix."""

from dataclasses import dataclass

import numpy as np

from vem_petsc import fem
from vem_petsc.flow.steps.semi_implicit import SemiImplicit
from vem_petsc.parallel import global_max

# Steps in which the velocity, less the drift, crosses more of the finest modes may be unstable.
_RENEW = 0.8
# From here on viscosity no longer helps. A second solve about doubles the stable length.
_TWICE = 2.5
# Each renewal is a factorisation, so the waits between renewals grow by this, to this.
_GROWTH, _LONGEST_WAIT = 4, 96
# If steps look unstable so soon after a renewal, the mean velocity lags too far behind.
_SOON = 16


@dataclass
class DriftState:
    """Checkpoints store it, so a field must keep its name and meaning.

    Attributes:
        age: The steps since the drift was set.
        wait: The age that it must have before it is set again, unless that is urgent.
        urgent: Whether the last step looked unstable.
    """

    age: int = 0
    wait: int = 1
    urgent: bool = False


class Drift:
    """It is a recent mean, from which an oscillating flow strays half as far as from a snapshot.

    Attributes:
        fields: Those that a restart needs, by the names that checkpoints store.
    """

    def __init__(self, solver: SemiImplicit) -> None:
        self._solver, self._mean = solver, fem.Function(solver.system.equations.V)
        self.fields = {
            "drift": solver.explicit.drift,
            "mean_velocity": self._mean,
            "convected": solver.explicit.velocity,
        }

    def take_in(self, state: DriftState) -> None:
        """Add the system's velocity to the mean."""
        mean = self._mean.x.array
        mean += (self._solver.system.u.x.array - mean) / max(state.wait // 4, 1)
        state.age += 1

    def follow(self, state: DriftState, t: float, length: float, free: bool) -> bool:
        """Renew it if that is due, after the solver's `convect`. Collective.

        Args:
            state: It is changed.
            t: The step's end.
            length: Its length.
            free: Whether it needs a new matrix anyway.

        Returns:
            Whether it is so long that it must be solved again, with convection at its result.
        """
        courant, eager = self._solver.frequency() * length, free or state.urgent
        due = courant > _RENEW and state.age >= state.wait and self._is_outdated()
        if due or (eager and courant > _RENEW / 2):
            self._renew(state, eager)
            self._solver.convect(t)
            courant = self._solver.frequency() * length
        return courant > (_RENEW if state.urgent else _TWICE)

    def _is_outdated(self) -> bool:
        """Whether the mean is a much better drift, which it is not in a steady oscillation."""
        velocity, _, drift = (function.x.array for function in self._solver.explicit)
        comm = self._mean.function_space.mesh.comm
        old, new = (global_max(comm, np.abs(velocity - a)) for a in (drift, self._mean.x.array))
        return new < old / 2

    def _renew(self, state: DriftState, eager: bool) -> None:
        explicit = self._solver.explicit
        lags = state.urgent and state.age <= _SOON
        explicit.drift.x.array[:] = (explicit.velocity if lags else self._mean).x.array
        state.age, state.wait = 0, state.wait if eager else min(_GROWTH * state.wait, _LONGEST_WAIT)
