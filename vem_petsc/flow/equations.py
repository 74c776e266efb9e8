"""The weak form of ∂u/∂t + (u·∇)u − div σ + (ν/κ) u = f, term by term.

All of it is per unit mass. The pressures and forces that users get are multiplied by the density.
"""

import math
from collections.abc import Mapping
from copy import copy
from types import UnionType

import numpy as np
import ufl
from ufl import dot, grad, inner
from ufl.core.expr import Expr

from vem_petsc import fem
from vem_petsc.arrays import Array
from vem_petsc.errors import InputError
from vem_petsc.fem.bcs import SlipBC
from vem_petsc.flow.boundaries import Segment, anywhere, assign, over
from vem_petsc.flow.conditions import (
    Dirichlet,
    FlowRate,
    Open,
    Outflow,
    Periodic,
    Pressure,
    Slip,
    Traction,
)
from vem_petsc.flow.data import Data, Datum, Shape, holds_shear_rate, is_number, shear_rate
from vem_petsc.flow.ends import straight_end
from vem_petsc.flow.inlets import Inlet, port_velocity
from vem_petsc.flow.resistivity import resistivity_of
from vem_petsc.flow.shear import Shear
from vem_petsc.flow.spaces import flow_spaces
from vem_petsc.flow.statement import Statement
from vem_petsc.forms.options import Options
from vem_petsc.geometry import tolerances
from vem_petsc.mesh import Mesh

_STRESSES = ("gradient", "symmetric")


class Equations:
    """The spaces, coefficients and boundary conditions of a flow problem.

    Attributes:
        symmetric: Whether the user chose that stress.
        strain_rate: Whether the viscous term has it, as a curved slip wall or a shear law needs.
        has_bent_walls: Whether a slip wall is curved, or its edges follow a curve.
        has_shear_law: Whether the viscosity depends on the shear rate.
        viscosity: With such a law, that at a rate of 1, unless these equations are `sheared`.
        resistivity: κ⁻¹ + 12/depth², which may be a matrix; None without either.
        slip_lengths: The segments that have one, each with that length.
        flow_rates: Likewise.
        inlets: The profiles of those that are straight.
        force: The body force, or None.
        velocities: The segments whose data give a velocity, each with that velocity.
        loads: The segments whose data give a traction, each with that traction.
    """

    def __init__(self, stated: Statement) -> None:
        if not isinstance(stated.mesh, Mesh):
            raise InputError(f"a flow problem needs a mesh, not {type(stated.mesh).__name__}")
        if stated.stress not in _STRESSES:
            raise InputError(f"stress must be 'gradient' or 'symmetric', not {stated.stress!r}")
        self.statement = stated
        self.mesh, self.segments = assign(stated.mesh, stated.boundary)
        self.V, self.Q = flow_spaces(self.mesh, stated.degree, stated.inner_degree)
        self.degree, self.has_convection = int(stated.degree), stated.has_convection
        self.symmetric = stated.stress == "symmetric"
        load_degree, permeability, force = stated.load_degree, stated.permeability, stated.force
        self.normal = ufl.FacetNormal(self.mesh)
        self.dx = ufl.Measure("dx", domain=self.mesh)
        self.load_degree = load_degree
        metadata = {} if load_degree is None else {"load_degree": load_degree}
        Options.of(metadata)
        self.force_dx = self.dx(metadata=metadata)
        self.data = Data(self.mesh)
        self.density = _positive(stated.density, "density")
        self.viscosity = self._law = self._per_mass(stated.viscosity, "viscosity")
        self.has_shear_law = holds_shear_rate(self._law, self.mesh)
        self.is_nonlinear = self.has_convection or self.has_shear_law
        # A law may be singular, so that Newton's method needs one rule for residual and Jacobian.
        rule = 2 * max(self.V.ufl_element().inner_degrees) + 1
        self._viscous_dx = self.dx(degree=rule) if self.has_shear_law else self.dx
        self.shear: Shear | None = None
        self.resistivity = None if permeability is None else resistivity_of(permeability, self.data)
        self._plates = 0.0 if stated.depth is None else 12 / _positive(stated.depth, "depth") ** 2
        if self._plates:
            plates = self.data.convert(self._plates, "depth")
            plates *= ufl.Identity(2) if getattr(self.resistivity, "ufl_shape", ()) else 1
            self.resistivity = plates if self.resistivity is None else self.resistivity + plates
        if self.has_shear_law and self._plates:
            raise InputError(
                "a viscosity that depends on the shear rate cannot go with a depth, since the "
                "shear between the plates is not computed. Give one number instead, the viscosity "
                "at the rate 4.5 U / depth for the mean speed U"
            )
        self.slip_lengths = [
            (s, self.data.convert(length, f"the slip length of {s.key!r}"))
            for s in self.segments
            if (length := getattr(s.condition, "length", None)) is not None
        ]
        self.inlets: list[Inlet] = []
        self.flow_rates: list[tuple[Segment, Expr]] = []
        self.force = None if force is None else self._per_mass(force, "force", (2,))
        self.loads = [(s, load) for s in self.segments if (load := self._load(s)) is not None]
        self.velocities = [
            (s, self._velocity(s)) for s in self.segments if isinstance(s.condition, Dirichlet)
        ]
        self.bcs = self._conditions(self.V)
        wall = next((bc for bc in self.bcs if isinstance(bc, SlipBC)), None)
        edges, bends = wall.bends() if wall else (self.edges(()), np.zeros(0))
        self._bent_edges = edges[bends > tolerances.STRAIGHT]
        self.has_bent_walls = anywhere(self.mesh, self._bent_edges)
        curved = anywhere(self.mesh, edges[bends > tolerances.CURVED])
        self.strain_rate = self.symmetric or self.has_shear_law or curved

    def in_spaces(self, V: fem.FunctionSpace, Q: fem.FunctionSpace) -> "Equations":
        """The same data with other elements, of the same degree on the edges. Collective."""
        twin = copy(self)
        twin.V, twin.Q, twin.bcs = V, Q, self._conditions(V)
        return twin

    def sheared(self, shear: Shear) -> "Equations":
        """The same, with the viscosity of one velocity's shear rate."""
        twin = copy(self)
        twin.viscosity, twin.shear = self.viscosity_at(shear.felt()), shear
        return twin

    def viscosity_at(self, rate: Expr) -> Expr:
        """That of a shear rate."""
        return ufl.replace(self._law, {shear_rate(self.mesh): rate})

    def update_inlets(self) -> None:
        """Have the profile of each flow rate follow the present data. Collective."""
        for inlet in self.inlets:
            inlet.update()

    def edges(self, kind: type | UnionType | tuple[()]) -> Array:
        """This rank's edges whose condition is of a class, or of a union of classes."""
        found = [segment.edges for segment in self.segments if isinstance(segment.condition, kind)]
        return np.concatenate([np.zeros(0, dtype=np.int64), *found])

    def viscous_stress(self, u: Expr) -> Expr:
        """ν ∇u, or ν (∇u + ∇uᵀ) with `strain_rate`."""
        return self.viscosity * (2 * ufl.sym(grad(u)) if self.strain_rate else grad(u))

    def traction(self, u: Expr, p: Expr) -> Expr:
        """σ n, with the outward normal."""
        return dot(self.viscous_stress(u), self.normal) - p * self.normal

    def friction(self, u: Expr, v: Expr) -> ufl.Form:
        """The viscous term and Darcy's."""
        form = inner(self.viscous_stress(u), grad(v)) * self._viscous_dx
        if self.resistivity is not None:
            form += inner(self.drag(u), v) * self.dx
        return form

    def drag(self, u: Expr) -> Expr:
        """ν κ⁻¹ u."""
        return self.viscosity * self.resistivity * u

    def wall_friction(self, u: Expr, sliding: Expr) -> list[tuple[Array, Expr]]:
        """The walls with a slip length b, and their traction −ν u / b.

        The shear rate there is that of the velocity `sliding`, over b.
        """
        pairs = []
        for segment, length in self.slip_lengths:
            viscosity = self.viscosity
            if self.shear:
                viscosity = self.viscosity_at(self.shear.felt(sliding**2 / length**2))
            pairs.append((segment.edges, -viscosity / length * u))
        return pairs

    def open_traction(self, u: Expr) -> Expr:
        """What the symmetric stress adds to ν ∂u/∂n − p n."""
        return self.viscosity * dot(grad(u).T, self.normal)

    def open_edges(self) -> Array:
        """The edges on which `open_traction` acts."""
        if not self.strain_rate:
            return self.edges(())
        return self.edges(Outflow | Pressure if self.symmetric else Open)

    def convection(self, u: Expr, v: Expr, weight: Expr) -> ufl.Form:
        """(u·∇)u. The stabilisation grows with it, and damps what the projections miss."""
        return weight * inner(grad(u) * u, v) * self._viscous_dx

    def backflow(self, u: Expr, weight: Expr) -> list[tuple[Array, Expr]]:
        """The open ends that asked for it, and the traction that resists inflow there."""
        traction = weight * ufl.min_value(dot(u, self.normal), 0) * u / 2
        ends = (s for s in self.segments if getattr(s.condition, "backflow", False))
        return [(segment.edges, traction) for segment in ends]

    def wall_pressure(self, p: Expr, v: Expr) -> ufl.Form | int:
        """Flow along a curved slip wall crosses its edges. A pressure must not drive it so."""
        if not self.has_bent_walls:
            return 0
        return p * dot(v, self.normal) * over(self.mesh, self._bent_edges)

    def _conditions(self, V: fem.FunctionSpace) -> list[fem.DirichletBC | SlipBC]:
        slip = self.edges(Slip)
        given = (
            fem.dirichletbc(value, fem.locate_dofs_topological(V, 1, segment.edges), V)
            for segment, value in self.velocities
        )
        return [*([fem.slipbc(slip, V)] if anywhere(self.mesh, slip) else []), *given]

    def _per_mass(self, value: Datum, name: str, shape: Shape = ()) -> Expr:
        if is_number(value) and not shape:
            return self.data.convert(value / self.density, name)
        expression = self.data.convert(value, name, shape)
        return expression if self.density == 1 else expression / self.density

    def _load(self, segment: Segment) -> Expr | None:
        place = f"on {segment.key!r}"
        match segment.condition:
            case Traction(value):
                return self._per_mass(value, f"the traction {place}", (2,))
            case Pressure(value) | Periodic(value):
                # The pressure is discontinuous, so a jump across periodic sides is such a load.
                return -self._per_mass(value, f"the pressure {place}") * self.normal
        return None

    def _velocity(self, segment: Segment) -> Expr:
        given = getattr(segment.condition, "value", (0.0, 0.0))
        if not isinstance(segment.condition, FlowRate):
            return self.data.convert(given, f"the velocity on {segment.key!r}", (2,))
        rate = self.data.convert(given, f"the flow rate of {segment.key!r}")
        self.flow_rates.append((segment, rate))
        end = straight_end(self.mesh, segment.edges)
        if end is None or not end.whole:
            return rate * port_velocity(self.mesh, segment)
        walls = [(np.setdiff1d(self.edges(Dirichlet), segment.edges), ufl.as_ufl(0.0))]
        walls += [(s.edges, length) for s, length in self.slip_lengths]
        inlet, stated = Inlet(self.mesh, end, segment.edges, walls), self.statement
        self.inlets.append(inlet)
        by_region = isinstance(stated.viscosity, Mapping)
        if self.has_shear_law and not (by_region or self.resistivity is not None):
            return rate * inlet.sheared(self._law, rate)
        permeability = math.inf if stated.permeability is None else stated.permeability
        lengths = [vars(s.condition)["length"] for s, _ in self.slip_lengths]
        # A formula costs less in each time step than a Python function.
        if is_number(permeability) and all(map(is_number, [stated.viscosity, *lengths])):
            return rate * inlet.uniform(self._plates + 1 / permeability)
        return rate * inlet.layered(self._law, self.resistivity, rate)


def _positive(value: object, name: str) -> float:
    if not (is_number(value) and 1e-100 < value < 1e100):
        raise InputError(f"{name} must be one positive number, not {value!r}")
    return float(value)
