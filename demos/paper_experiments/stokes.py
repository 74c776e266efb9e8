"""The paper's three discrete Stokes problems, with a known solution as their data."""

from dataclasses import dataclass, field
from typing import Any

import ufl
from ufl import div, grad, inner

from vem_petsc import fem, mesh
from vem_petsc.fem.petsc import LinearProblem

PAPER = {"scheme": "paper"}
# Each system is solved as it stands, and to round-off.
_OPTIONS = {"vem_reduce": False, "vem_solver": "direct", "ksp_rtol": 1e-14}


def spaces(msh: mesh.Mesh, method: str, k: int) -> tuple[fem.FunctionSpace, fem.FunctionSpace]:
    velocity, pressure = {
        "full": (("DivFree", k), ("DG", k - 1)),
        "reduced": (("DivFreeReduced", k), ("DG", 0)),
        "classic": (("H1", k, (2,)), ("DG", k - 1)),
    }[method]
    return fem.functionspace(msh, velocity), fem.functionspace(msh, pressure)


def boundary_dofs(V: fem.FunctionSpace) -> Any:
    return fem.locate_dofs_topological(V, 1, mesh.exterior_facet_indices(V.mesh.topology))


@dataclass(frozen=True)
class Stokes:
    """−ν Δu + ∇p = f, with f and the boundary values taken from expressions for u and p."""

    msh: mesh.Mesh
    k: int
    velocity: Any
    pressure: Any
    viscosity: float = 1.0
    metadata: dict[str, Any] = field(default_factory=lambda: PAPER)

    def forms(self, V: fem.FunctionSpace, Q: fem.FunctionSpace) -> tuple[list, list]:
        u, p = ufl.TrialFunction(V), ufl.TrialFunction(Q)
        v, q = ufl.TestFunction(V), ufl.TestFunction(Q)
        dx = ufl.dx(metadata=self.metadata)
        f = -self.viscosity * div(grad(self.velocity)) + grad(self.pressure)
        viscous = self.viscosity * inner(grad(u), grad(v)) * dx
        return [[viscous, -p * div(v) * dx], [-q * div(u) * dx, None]], [inner(f, v) * dx, None]

    def problem(self, method: str) -> LinearProblem:
        V, Q = spaces(self.msh, method, self.k)
        bcs = [fem.dirichletbc(self.velocity, boundary_dofs(V), V)]
        return LinearProblem(*self.forms(V, Q), bcs=bcs, petsc_options=_OPTIONS)

    def solve(self, method: str) -> tuple[fem.Function, fem.Function]:
        """The method "new" is the reduced one, with the post-processed pressure."""
        if method != "new":
            return self.problem(method).solve()
        u, p = self.solve("reduced")
        return u, fem.recover_pressure(*self.forms(*spaces(self.msh, "full", self.k)), u, p)


def free_dofs(msh: mesh.Mesh, method: str, k: int) -> int:
    """The DoFs of both spaces, less the velocity's on the boundary."""
    V, Q = spaces(msh, method, k)
    owned = boundary_dofs(V) < V.dofmap.index_map.size_local
    return V.dim + Q.dim - msh.comm.allreduce(int(owned.sum()))
