"""A flow problem as the user stated it, which can be stated again on a finer mesh."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

from ufl.classes import GeometricQuantity, Terminal
from ufl.core.expr import Expr
from ufl.corealg.map_dag import map_expr_dag
from ufl.corealg.multifunction import MultiFunction

from vem_petsc import fem
from vem_petsc.flow.boundaries import Boundary
from vem_petsc.flow.conditions import Condition
from vem_petsc.flow.data import Datum, Law, shear_rate, time
from vem_petsc.mesh import Mesh


class DefaultDegree(int):
    """A degree that the user did not give, so that a tolerance may choose another."""


DEFAULT_DEGREE = DefaultDegree(2)


@dataclass(frozen=True)
class Statement:
    """The arguments of `Stokes`, `Brinkman` or `NavierStokes`."""

    mesh: Mesh
    degree: int
    boundary: Boundary
    viscosity: Datum
    force: Datum | None
    stress: str
    load_degree: int | None
    inner_degree: int | None
    permeability: Datum | None = None
    has_convection: bool = False
    density: float = 1.0
    depth: float | None = None

    def on(self, msh: Mesh, degree: int) -> "Statement":
        """With the present values of its data, on a mesh with the same tags. Collective."""
        if msh.ufl_domain() is self.mesh.ufl_domain():
            return replace(self, degree=degree)
        move = _Mover(self.mesh, msh)
        names = "boundary", "viscosity", "force", "permeability"
        return replace(self, mesh=msh, degree=degree, **{n: move(getattr(self, n)) for n in names})


class _Mover:
    """Rewrites the UFL within data for another mesh. Numbers and callables suit any."""

    def __init__(self, old: Mesh, new: Mesh) -> None:
        self._mesh = new
        self._moved: dict[Expr, Expr] = {own(old): own(new) for own in (time, shear_rate)}

    def __call__(self, value: object) -> Any:
        if isinstance(value, Expr):
            return map_expr_dag(self._node, value, compress=False)
        if isinstance(value, Mapping):
            return {key: self(item) for key, item in value.items()}
        if isinstance(value, tuple | list):
            return [self(item) for item in value]
        if isinstance(value, Condition | Law):
            own: Any = value
            return replace(own, **{f.name: self(getattr(value, f.name)) for f in fields(own)})
        return value

    def _node(self, node: Expr, *operands: Expr) -> Expr:
        if not isinstance(node, Terminal):
            return MultiFunction.reuse_if_untouched(None, node, *operands)
        if node not in self._moved:
            self._moved[node] = self._terminal(node)
        return self._moved[node]

    def _terminal(self, node: Terminal) -> Expr:
        if isinstance(node, fem.Constant):
            return fem.Constant(self._mesh, node.value)
        if isinstance(node, fem.Field):
            return fem.Field(
                self._mesh, lambda x: node.values_at(x[:2, None])[:, 0], node.ufl_shape
            )
        if isinstance(node, fem.Function):
            moved = fem.Function(fem.FunctionSpace(self._mesh, node.ufl_element()), node.name)
            moved.interpolate(node)
            return moved
        return type(node)(self._mesh.ufl_domain()) if isinstance(node, GeometricQuantity) else node
