"""Keeps the results that depend on a solve's data, whatever happens to the data afterwards."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from copy import copy
from functools import partial

from vem_petsc.arrays import Array
from vem_petsc.flow.data import calls_function
from vem_petsc.flow.forces import WallForces
from vem_petsc.flow.permeability import darcy_weights, permeability
from vem_petsc.flow.system import System


class Readings:
    """The forces and the drive of a system's present state. Collective.

    Constants, Functions and the clock can be put back, so a reading waits until it is asked for.
    What a Python function returned cannot, so with one among the data `secure` takes them all.
    """

    def __init__(self, system: System, time: float, walls: Callable[[], WallForces]) -> None:
        self._equations, self._velocity = system.equations, system.u
        self._time, self._snapshot, self._walls = time, system.snapshot(), walls
        self._shapes = [inlet.shape for inlet in system.equations.inlets]
        self._taken: dict[str, Array | Exception] = {}

    def secure(self) -> None:
        """Call this before the user's code runs again."""
        equations = self._equations
        data = [equations.viscosity, equations.resistivity, equations.force]
        data += [value for _, value in equations.loads + equations.slip_lengths]
        if any(calls_function(value) for value in data if value is not None):
            for reading in (self.side_forces, self.darcy_weights):
                # A reading that does not exist is an error only for those who ask for it.
                with suppress(Exception):
                    reading()

    def side_forces(self) -> Array:
        """See `WallForces.measure`."""
        return self._take("forces", lambda: self._walls().measure())

    def darcy_weights(self) -> Array:
        """The vector whose product with ∫ u is the permeability."""
        return self._take("drive", partial(darcy_weights, self._equations))

    def permeability(self) -> float:
        """From the system's own velocity, which spares the move to the usual spaces."""
        weights = self.darcy_weights()
        with self.in_effect():
            return permeability(weights, self._velocity)

    @contextmanager
    def in_effect(self) -> Iterator[None]:
        """Give the problem's forms this state's fields, data and time, for a while."""
        with self._snapshot.in_effect(), self._equations.data.at_time(self._time):
            present = self._give_inlets(self._shapes)
            try:
                yield
            finally:
                self._give_inlets(present)

    def _give_inlets(
        self, shapes: list[Callable[[Array], Array]]
    ) -> list[Callable[[Array], Array]]:
        """Returns those that they had."""
        earlier = [inlet.shape for inlet in self._equations.inlets]
        for inlet, shape in zip(self._equations.inlets, shapes, strict=True):
            inlet.shape = shape
        return earlier

    def _take(self, name: str, measure: Callable[[], Array]) -> Array:
        if name not in self._taken:
            with self.in_effect():
                try:
                    self._taken[name] = measure()
                except Exception as error:
                    self._taken[name] = error.with_traceback(None)
        if isinstance(taken := self._taken[name], Exception):
            raise copy(taken)
        return taken
