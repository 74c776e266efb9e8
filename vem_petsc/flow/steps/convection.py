"""The load that the earlier velocities give a semi-implicit step of Navier–Stokes flow."""

import numpy as np
import ufl

from vem_petsc import fem
from vem_petsc.arrays import Array
from vem_petsc.flow.equations import Equations
from vem_petsc.flow.steps.stacked_cells import StackedCells, Tables, tables_of
from vem_petsc.forms import VALUE, Evaluation, batches
from vem_petsc.forms.graph import ONE, ZERO
from vem_petsc.forms.weights import Relief, Size
from vem_petsc.parallel import collective, global_max


class Convection:
    """What `Equations.convection` adds to the residual, with its part of the stabilisation.

    Convection by a *drift*, which the matrix holds, is left out. Inertia needs the same tables, and
    is computed along with it. Velocities are taken to be divergence-free. Making one is collective.
    """

    def __init__(self, equations: Equations) -> None:
        V, self._mesh = equations.V, equations.mesh
        friction = fem.form(equations.friction(ufl.TrialFunction(V), ufl.TestFunction(V)))
        self._integral, self._degree = friction.cell_integrals[0], friction.degree
        terms = self._integral.terms.items()
        viscous = {key: node for key, node in terms if key[0] and key[0].direction != VALUE}
        size = Size(lambda *key: viscous.get(key, ZERO), V.ufl_element())
        mass = Size(lambda a, b: ONE if a == b and a.direction == VALUE else ZERO, V.ufl_element())
        self._sizes = size.weights(Relief())[0].size, size.viscosity, mass.plain
        by_degree: dict[int, list[Tables]] = {}
        with collective(self._mesh.comm):
            for batch in batches(self._mesh, self._degree):
                degree = V.ufl_element().inner_degrees[batch.grade]
                by_degree.setdefault(degree, []).append(tables_of(V, batch))
        self._groups = [StackedCells(V, degree, tables) for degree, tables in by_degree.items()]

    def read_viscosity(self) -> None:
        """Take its present mean on each cell, on which the stabilisation depends. Collective."""
        means = np.zeros((3, self._mesh.topology.num_local_cells, 1))
        with collective(self._mesh.comm):
            for batch in batches(self._mesh, self._degree):
                points = Evaluation(batch).points(self._integral.quadrature_degree(batch), False)
                means[:, batch.cells, 0] = np.broadcast_arrays(*map(points.mean, self._sizes))
        for group in self._groups:
            group.sizes = means[:, group.cells]

    def set_drift(self, drift: Array) -> None:
        """Call it again after `read_viscosity`."""
        for group in self._groups:
            group.set_drift(drift)

    def frequency(self) -> float:
        """How fast the last velocity, less the drift, crosses the finest modes. Collective."""
        return global_max(self._mesh.comm, [group.frequency() for group in self._groups])

    def load(self, velocity: Array, target: Array, rate: float) -> Array:
        """This rank's share of rate (target, v), less convection at a velocity."""
        with np.errstate(over="ignore", invalid="ignore"):
            loads = (group.load(velocity, target, rate) for group in self._groups)
            return sum(loads, np.zeros(len(velocity)))
