"""The weak form of ∂u/∂t + (u·∇)u − div σ + (ν/κ) u = f, term by term."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import ufl
from ufl import dot, grad, inner

from vem_petsc import fem
from vem_petsc.arrays import Array
from vem_petsc.errors import InputError
from vem_petsc.flow.boundaries import Segment, anywhere, assign, over
from vem_petsc.flow.conditions import (
    Condition,
    NoSlip,
    Open,
    Outflow,
    Periodic,
    Pressure,
    Slip,
    Traction,
    Velocity,
)
from vem_petsc.flow.data import Data, is_number
from vem_petsc.forms.options import Options
from vem_petsc.geometry import tolerances
from vem_petsc.mesh import Mesh

_STRESSES = ("gradient", "symmetric")


class Equations:
    """The spaces, coefficients and boundary conditions of a flow problem.

    Attributes:
        symmetric: Whether the user chose that stress.
        strain_rate: Whether the viscous term has it, as a curved slip wall needs in any case.
        resistivity: 1/κ, or None without a porous medium.
        force: The body force, or None.
        loads: For each segment with a natural condition, the traction that its data give, or None.
    """

    def __init__(
        self,
        msh: Mesh,
        degree: int,
        boundary: Mapping[Any, Condition],
        viscosity: Any,
        force: Any,
        stress: str,
        permeability: Any,
        load_degree: int | None,
        has_convection: bool,
    ) -> None:
        if not isinstance(msh, Mesh):
            raise InputError(f"a flow problem needs a mesh, not {type(msh).__name__}")
        if stress not in _STRESSES:
            raise InputError(f"stress must be 'gradient' or 'symmetric', not {stress!r}")
        self.mesh, self.segments = assign(msh, boundary)
        self.degree, self.has_convection = degree, has_convection
        self.symmetric = stress == "symmetric"
        self.V = fem.functionspace(self.mesh, ("DivFree", degree))
        self.Q = fem.functionspace(self.mesh, ("DG", degree - 1))
        self.normal = ufl.FacetNormal(self.mesh)
        self.dx = ufl.Measure("dx", domain=self.mesh)
        self.load_degree = load_degree
        metadata = {} if load_degree is None else {"load_degree": load_degree}
        Options.of(metadata)
        self.force_dx = self.dx(metadata=metadata)
        self.data = Data(self.mesh)
        self.viscosity = self.data.convert(viscosity, "viscosity")
        self.resistivity = None
        if permeability is not None:
            self.resistivity = self.data.convert(self._reciprocal(permeability), "permeability")
        self.force = None if force is None else self.data.convert(force, "force", (2,))
        constrained = Velocity | NoSlip | Slip
        natural = (s for s in self.segments if not isinstance(s.condition, constrained))
        self.loads = [(segment, self._load(segment)) for segment in natural]
        slip = self.edges(Slip)
        wall = fem.slipbc(slip, self.V) if anywhere(self.mesh, slip) else None
        self.bcs = [wall, *self._velocities()] if wall else self._velocities()
        edges, bends = wall.bends() if wall else (slip, np.zeros(0))
        self._bent_edges = edges[bends > tolerances.STRAIGHT]
        self.strain_rate = self.symmetric or anywhere(self.mesh, edges[bends > tolerances.CURVED])

    def edges(self, kind: Any) -> Array:
        """This rank's edges whose condition is of a class, or of a union of classes."""
        found = [segment.edges for segment in self.segments if isinstance(segment.condition, kind)]
        return np.concatenate([np.zeros(0, dtype=np.int64), *found])

    def viscous_stress(self, u: Any) -> Any:
        return self.viscosity * (2 * ufl.sym(grad(u)) if self.strain_rate else grad(u))

    def traction(self, u: Any, p: Any) -> Any:
        return dot(self.viscous_stress(u), self.normal) - p * self.normal

    def friction(self, u: Any, v: Any) -> ufl.Form:
        """The viscous term and Darcy's."""
        form = inner(self.viscous_stress(u), grad(v)) * self.dx
        if self.resistivity is not None:
            form += self.viscosity * self.resistivity * inner(u, v) * self.dx
        return form

    def open_traction(self, u: Any) -> Any:
        """What the symmetric stress adds to ν ∂u/∂n − p n."""
        return self.viscosity * dot(grad(u).T, self.normal)

    def open_edges(self) -> Array:
        """The edges on which `open_traction` acts."""
        if not self.strain_rate:
            return self.edges(())
        return self.edges(Outflow | Pressure if self.symmetric else Open)

    def convection(self, u: Any, v: Any, weight: Any) -> ufl.Form:
        """(u·∇)u. The stabilisation grows with it, and damps what the projections miss."""
        return weight * inner(grad(u) * u, v) * self.dx

    def backflow(self, u: Any, weight: Any) -> list[tuple[Array, Any]]:
        """The open ends that asked for it, and the traction that resists inflow there."""
        traction = weight * ufl.min_value(dot(u, self.normal), 0) * u / 2
        ends = (s for s in self.segments if getattr(s.condition, "backflow", False))
        return [(segment.edges, traction) for segment in ends]

    def wall_pressure(self, p: Any, v: Any) -> Any:
        """Flow along a curved slip wall crosses its edges. A pressure must not drive it so."""
        if not anywhere(self.mesh, self._bent_edges):
            return 0
        return p * dot(v, self.normal) * over(self.mesh, self._bent_edges)

    def _reciprocal(self, permeability: Any) -> Any:
        """Numbers are inverted here, so that infinity may stand for clear fluid."""
        if isinstance(permeability, Mapping):
            return {key: self._reciprocal(value) for key, value in permeability.items()}
        if not is_number(permeability):
            return 1 / self.data.convert(permeability, "permeability")
        if not permeability > 0 or math.isinf(1 / permeability):
            raise InputError(f"permeability must be positive, not {permeability}")
        return 1 / permeability

    def _load(self, segment: Segment) -> Any:
        place = f"on {segment.key!r}"
        match segment.condition:
            case Traction(value):
                return self.data.convert(value, f"the traction {place}", (2,))
            case Pressure(value) | Periodic(value):
                # The pressure is discontinuous, so a jump across joined sides is a load like this.
                return -self.data.convert(value, f"the pressure {place}") * self.normal
        return None

    def _velocities(self) -> list[Any]:
        bcs = []
        for segment in self.segments:
            if isinstance(segment.condition, Velocity | NoSlip):
                given = getattr(segment.condition, "value", (0.0, 0.0))
                value = self.data.convert(given, f"the velocity on {segment.key!r}", (2,))
                dofs = fem.locate_dofs_topological(self.V, 1, segment.edges)
                bcs.append(fem.dirichletbc(value, dofs, self.V))
        return bcs
