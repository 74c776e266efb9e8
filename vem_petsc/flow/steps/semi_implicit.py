"""Solves a step's equations with convection at a given velocity, so that the matrix stays."""

from typing import cast

import numpy as np
import ufl
from ufl import inner
from ufl.core.expr import Expr

from vem_petsc import fem
from vem_petsc.arrays import Array
from vem_petsc.assembly.cell_operator import CellOperator
from vem_petsc.fem.repeated import RepeatedProblem
from vem_petsc.flow.boundaries import over
from vem_petsc.flow.problems import Problem
from vem_petsc.flow.steps.cell_terms import CellLoad, cell_blocks
from vem_petsc.flow.steps.changing import BoundaryResult, Watch
from vem_petsc.flow.steps.convection import Convection
from vem_petsc.flow.system import Explicit, Inertia, System


class SemiImplicit:
    """By one linear solve, whose load is a sum of a few products. Its methods are collective.

    Attributes:
        explicit: The caller sets its velocity and its drift.
        reactions: This rank's share of the last residual (constrained node, 2).
    """

    reactions: Array | None = None

    def __init__(self, problem: Problem) -> None:
        self._equations = equations = problem.weak_form
        V, data = equations.V, equations.data
        self.inertia = Inertia(fem.Constant(problem.mesh, 1.0), fem.Function(V))
        self.explicit = Explicit(*(fem.Function(V) for _ in Explicit._fields))
        options = problem.given_options
        self.system = System(equations, options, self.inertia, self.explicit)
        self._solver = cast(RepeatedProblem, self.system.solver)
        u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
        self._convection = Convection(equations) if equations.has_convection else None
        if not self._convection:
            self._mass = CellOperator(cell_blocks(inner(u, v) * equations.dx), V.dofmap.size)
        lengths = [length for _, length in equations.slip_lengths]
        self._coefficients = Watch(data, [equations.viscosity, equations.resistivity, *lengths])
        self._drift = Watch(data, [self.explicit.drift])
        self._prepared_rate: float | None = None
        self._prescribed = BoundaryResult(data, equations.velocities, self._solver.boundary_values)
        self._tractions = [
            BoundaryResult(data, [(segment, load)], self._on(segment.edges, load).share)
            for segment, load in equations.loads
        ]
        self._backflow = [self._on(edges, load) for edges, load in self.system.backflow]
        force = equations.force
        self._force = None if force is None else CellLoad(inner(force, v) * equations.force_dx)
        self._force_watch, self._force_share = Watch(data, [force]), np.zeros(0)

    def convect(self, t: float) -> None:
        """Compute the explicit load, with the data of a time."""
        self._equations.data.set_time(t)
        velocity, load, drift = (function.x.array for function in self.explicit)
        stale = self._drift.changed()
        if self._coefficients.changed():
            self.system.check_data()
            self._equations.update_inlets()
            if self._solver.is_stale():
                stale = True
                if self._convection:
                    self._convection.read_viscosity()
            self._coefficients.note()
        if stale:
            self._prepared_rate = None
            self._drift.note()
            if self._convection:
                self._convection.set_drift(drift)
        rate, target = float(self.inertia.rate), self.inertia.target.x.array
        if self._convection:
            load[:] = self._convection.load(velocity, target, rate)
        else:
            load[:] = self._mass @ (rate * target)

    def frequency(self) -> float:
        """See `Convection.frequency`."""
        return self._convection.frequency() if self._convection else 0.0

    def solve(self) -> None:
        """After `convect`. The system's velocity is a guess."""
        if (rate := float(self.inertia.rate)) != self._prepared_rate:
            self._prepared_rate = None
            self._solver.prepare()
            self._prepared_rate = rate
        load = self.explicit.load.x.array.copy()
        for traction in self._tractions:
            load += traction.value()
        for resistance in self._backflow:
            load += resistance.share()
        if self._force:
            if self._force_watch.changed():
                self._force_share = self._force.share()
                self._force_watch.note()
            load += self._force_share
        data = load, self._prescribed.value(), self.system.u.x.array
        self.reactions, self.system.report = self._solver.solve_for(*data)

    def solve_again(self, t: float) -> None:
        """With convection at the last result."""
        self.explicit.velocity.x.array[:] = self.system.u.x.array
        self.convect(t)
        self.solve()

    def _on(self, edges: Array, traction: Expr) -> CellLoad:
        v, msh = ufl.TestFunction(self._equations.V), self._equations.mesh
        return CellLoad(inner(traction, v) * over(msh, edges), edges)
