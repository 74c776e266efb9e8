"""Further solves with a linear problem's matrix, as the adjoints of an error estimate need."""

from collections.abc import Sequence

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.assembly import transfer
from vem_petsc.assembly.layout import store_values
from vem_petsc.assembly.system import System
from vem_petsc.fem.function import Function
from vem_petsc.fem.linear import LinearProblem


class RespondingProblem(LinearProblem):
    """A linear problem that also answers other data, and leaves its own solution as it is."""

    def keep_tables(self) -> None:
        """Have the mesh keep those of the elements from the first solve on, if they are small."""
        self._source.assembler.keep_tables()

    def respond(self, data: Sequence[tuple[Array, Array]], rtol: float) -> list[list[Function]]:
        """The fields for each of some data on the first field. Collective.

        Args:
            data: Pairs of a load, and of values (nodes, components) for the constrained directions.
            rtol: Enough for an iterative solve.
        """
        system = self._source.last
        if system is None or self._is_stale(self._state()):
            system = self._assemble()[0]
        self._krylov.prepare(system)
        return [self._response(system, *pair, rtol) for pair in data]

    def _response(self, system: System, load: Array, values: Array, rtol: float) -> list[Function]:
        layout, constraints = system.layout, system.constraints[0]
        loads, prescribed = np.zeros((2, layout.size))
        layout.parts(loads)[0][:] = load
        given = values[constraints.constrained]
        places = layout.of_nodes(0, constraints.constrained)
        prescribed[places] = np.einsum("nab,nb->na", constraints.projectors, given)
        b, answers = transfer.reduce_load(system, loads, prescribed)
        mixed = transfer.recover(system, self._krylov.solve_further(system, b, rtol), answers)
        fields = [Function(function.function_space) for function in self._functions]
        store_values(fields, transfer.tidy(system, mixed, prescribed))
        return fields
