"""Steady Stokes flow on `Trefftz` cells: sooner and more accurate than with moments inside them.

Its fields are the library's own. Users get them in the problem's usual spaces, when they ask.
"""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
import ufl

from vem_petsc import fem
from vem_petsc.arrays import Array
from vem_petsc.assembly.condensation import times
from vem_petsc.element.trefftz import Trefftz
from vem_petsc.flow.equations import Equations
from vem_petsc.flow.spaces import MAX_TREFFTZ_DEGREE, trefftz_spaces
from vem_petsc.flow.system import Fields, System
from vem_petsc.forms import Batch, Evaluation, Sampler, batches
from vem_petsc.forms.points import CellPoints, Points, local_dofs


def is_creeping(equations: Equations) -> bool:
    """Whether the flow solves the plain Stokes equations within each cell. Collective."""
    if equations.has_convection or equations.resistivity is not None or equations.strain_rate:
        return False
    if equations.slip_lengths:
        return False
    if equations.statement.inner_degree is not None or equations.degree > MAX_TREFFTZ_DEGREE:
        return False
    constant = Sampler(_coefficients(equations), equations.mesh).polynomial_degree == 0
    return constant and not equations.has_bent_walls


class CreepingSystem(System):
    """The system of equations that are `is_creeping`.

    On a `Trefftz` cell `p` is only the pressure's mean, and the velocity gives the rest.
    """

    def __init__(self, equations: Equations, options: Mapping[str, object]) -> None:
        super().__init__(equations.in_spaces(*trefftz_spaces(equations.V)), options)
        self.shown, own, msh = equations, self.equations, equations.mesh
        self._coefficients = Sampler(_coefficients(own), msh)
        self._normal = Sampler(own.normal, msh)
        self._load = fem.form(sum(self.sources)) if self.sources else None

    def fields(self) -> Callable[[], Fields]:
        """Moving them to the usual spaces takes about as long as the solve, so it waits."""
        snapshot = self.snapshot()

        def moved() -> Fields:
            with snapshot.in_effect(), self.equations.data.at_time(0.0):
                return self._in_usual_spaces()

        return moved

    def residual(self, evaluation: Evaluation) -> Array:
        """From the matrices, since a form sees a Function only by its tables."""
        u, p = (local_dofs(field, evaluation.batch) for field in (self.u, self.p))
        viscous, gradient = (form.tensor(evaluation) for form in self.momentum)
        load = self._load and self._load.tensor(evaluation)
        return times(viscous, u) + times(gradient, p) - (0.0 if load is None else load)

    def traction(self, points: Points) -> Array:
        """With all of the projection's degrees, and its pressure."""
        if not isinstance(points.batch.space(self.u.ufl_element()), Trefftz):
            return super().traction(points)
        gradient, pressure = self._stress(points.batch, points.x)
        normal = self._normal.at(points)
        return (gradient * normal[:, :, None]).sum(axis=3) - pressure[..., None] * normal

    def _stress(self, batch: Batch, x: Array) -> tuple[Array, Array]:
        """ν ∇u (cells, q, 2, 2) and p (cells, q), at points of `Trefftz` cells."""
        space = batch.space(self.u.ufl_element())
        assert isinstance(space, Trefftz)
        gradient, pressure = space.stresses_at(local_dofs(self.u, batch)[..., None], x)
        viscosity, *force = self._coefficients.at(CellPoints(batch, x[..., :1])).transpose(2, 0, 1)
        static = local_dofs(self.p, batch) + (force * batch.geometry.centred(x)).sum(axis=0)
        return viscosity[..., None, None] * gradient[..., 0], viscosity * pressure[..., 0] + static

    def _pressure(self, batch: Batch, x: Array) -> Array:
        return self._stress(batch, x)[1][None]

    def _in_usual_spaces(self) -> Fields:
        """The traces stay, and the moments within are those of the projections. Not collective."""
        V, Q = self.shown.V, self.shown.Q
        u, p = fem.Function(V, self.u.name), fem.Function(Q, self.p.name)
        for batch in batches(V.mesh, V.ufl_element().usual_degree):
            velocity, pressure = (local_dofs(field, batch) for field in (self.u, self.p))
            if isinstance(own := batch.space(self.u.ufl_element()), Trefftz):
                usual = batch.space(V.ufl_element())
                field = partial(_projection, own, velocity)
                inside = usual.interior_dofs(field, 2 * usual.degree, lambda x: 0 * x[:1])
                velocity, means = np.hstack([velocity, inside]), pressure
                pressure = batch.space(Q.ufl_element()).interior_dofs(
                    partial(self._pressure, batch), 2 * usual.degree
                )
                pressure[:, :1] = means
            u.x.array[V.dofmap.of_batch(batch)] = velocity
            p.x.array[Q.dofmap.of_batch(batch)] = pressure
        return u, p


def _projection(space: Trefftz, dofs: Array, points: Array) -> Array:
    return np.moveaxis(space.projection_at(dofs[..., None], points)[..., 0], -1, 0)


def _coefficients(equations: Equations) -> ufl.core.expr.Expr:
    """The viscosity, and both components of the force."""
    force = (0, 0) if equations.force is None else equations.force
    return ufl.as_vector([equations.viscosity, force[0], force[1]])
