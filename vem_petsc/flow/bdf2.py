"""The backward differentiation formula of order 2, and the fields that it steps."""

from ufl.core.expr import Expr

from vem_petsc import fem
from vem_petsc.flow.data import Snapshot, time
from vem_petsc.flow.probes import Probes
from vem_petsc.flow.problems import Problem
from vem_petsc.flow.start import is_impulsive
from vem_petsc.flow.system import Inertia, System

# Weights of the last three velocities in the first guess, after no, one and more steps.
_EXTRAPOLATION = ((1, 0, 0), (2, -1, 0), (3, -3, 1))


class BDF2:
    """Steps of length `dt` from the time `start`, at which the velocity is `initial` or zero.

    Attributes:
        probes: They measure the present fields.
        velocities: The present one, and those of the two steps before.
        fields: All that a restart needs, by the names that checkpoints store.
    """

    def __init__(self, problem: Problem, dt: float, start: float, initial: Expr | None) -> None:
        self._equations, self._dt, self._start = problem.weak_form, dt, start
        V = problem.weak_form.V
        self._inertia = Inertia(fem.Constant(problem.mesh, 1 / dt), fem.Function(V))
        defaults = {"vem_reuse_jacobian": True} if problem.weak_form.has_convection else {}
        system = System(problem.weak_form, defaults | problem.given_options, self._inertia)
        self.probes = Probes(system)
        self.velocities = [system.u, fem.Function(V), fem.Function(V)]
        names = ("velocity", "previous_velocity", "older_velocity")
        self.fields = {**dict(zip(names, self.velocities, strict=True)), "pressure": system.p}
        if initial is not None:
            with problem.weak_form.data.at_time(start):
                system.u.interpolate(initial)
        self._set_inertia(0, euler=True)

    def snapshot(self) -> Snapshot:
        """All that `solve` changes."""
        return Snapshot([*self.fields.values(), *self._inertia, time(self._equations.mesh)])

    def solve(self, step: int) -> None:
        """Go from the fields of the step before to those of this one."""
        now, previous, older = (u.x.array for u in self.velocities)
        a, b, c = _EXTRAPOLATION[min(step - 1, 2)]
        guess = a * now + b * previous + c * older
        older[:], previous[:], now[:] = previous.copy(), now.copy(), guess
        self._set_inertia(step, euler=step == 1)
        self.probes.system.solve(self._start + step * self._dt)
        if step == 2 and self._began_with_a_jump():
            self._set_inertia(step, euler=True)
            self.probes.system.solve(self._start + step * self._dt)

    def resume(self, step: int) -> None:
        """Take the values that `fields` were given for those after a step."""
        self._set_inertia(step, euler=step < 2 or (step == 2 and self._began_with_a_jump()))
        self._equations.data.set_time(self._start + step * self._dt)

    def _began_with_a_jump(self) -> bool:
        return is_impulsive(self._equations, self._start, self.velocities)

    def _set_inertia(self, step: int, euler: bool) -> None:
        """Write the difference quotient that gives the velocity of a step."""
        now, previous, older = (u.x.array for u in self.velocities)
        self._inertia.rate.value = (1.0 if euler else 1.5) / self._dt
        target = (previous if step else now) if euler else (4 * previous - older) / 3
        self._inertia.target.x.array[:] = target
