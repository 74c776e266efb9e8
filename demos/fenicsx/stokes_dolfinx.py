"""Stokes flow in a channel, stirred by a force."""

from mpi4py import MPI  # isort: skip

import numpy as np
import ufl
from dolfinx import fem, io, mesh
from dolfinx.fem.petsc import LinearProblem
from petsc4py import PETSc
from ufl import div, dx, grad, inner

msh = mesh.create_rectangle(MPI.COMM_WORLD, [[0, 0], [2, 1]], [48, 24])
V = fem.functionspace(msh, ("Lagrange", 2, (msh.geometry.dim,)))
Q = fem.functionspace(msh, ("Lagrange", 1))

fdim = msh.topology.dim - 1
walls = mesh.locate_entities_boundary(msh, fdim, lambda x: np.isclose(x[1] * (1 - x[1]), 0))
inlet = mesh.locate_entities_boundary(msh, fdim, lambda x: np.isclose(x[0], 0))
outlet = mesh.locate_entities_boundary(msh, fdim, lambda x: np.isclose(x[0], 2))
ds = ufl.Measure("ds", domain=msh, subdomain_data=mesh.meshtags(msh, fdim, outlet, 1))

no_slip = np.zeros(msh.geometry.dim, dtype=PETSc.ScalarType)
inflow = fem.Function(V)
inflow.interpolate(lambda x: np.stack((4 * x[1] * (1 - x[1]), np.zeros(x.shape[1]))))
bcs = [
    fem.dirichletbc(no_slip, fem.locate_dofs_topological(V, fdim, walls), V),
    fem.dirichletbc(inflow, fem.locate_dofs_topological(V, fdim, inlet)),
]

u, p = ufl.TrialFunction(V), ufl.TrialFunction(Q)
v, q = ufl.TestFunction(V), ufl.TestFunction(Q)
x = ufl.SpatialCoordinate(msh)
nu = fem.Constant(msh, PETSc.ScalarType(0.1))
f = ufl.as_vector((0, 20 * (x[0] - 1) * ufl.exp(-10 * (x[0] - 1) ** 2)))
a = [[nu * inner(grad(u), grad(v)) * dx, -inner(p, div(v)) * dx], [-inner(div(u), q) * dx, None]]
L = [inner(f, v) * dx, ufl.ZeroBaseForm((q,))]

uh, ph = fem.Function(V, name="velocity"), fem.Function(Q, name="pressure")
problem = LinearProblem(
    a,
    L,
    u=[uh, ph],
    bcs=bcs,
    kind="mpi",
    petsc_options_prefix="stokes_",
    petsc_options={"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps"},
)
problem.solve()
assert problem.solver.getConvergedReason() > 0

integrals = {
    "dissipation": nu * inner(grad(uh), grad(uh)) * dx,
    "pressure": ph * dx,
    "outflow": inner(uh, ufl.FacetNormal(msh)) * ds(1),
    "divergence²": div(uh) ** 2 * dx,
}
for name, integral in integrals.items():
    value = msh.comm.allreduce(fem.assemble_scalar(fem.form(integral)), op=MPI.SUM)
    if msh.comm.rank == 0:
        print(f"{name} = {value:.8g}")

with io.VTKFile(msh.comm, "results/stokes.pvd", "w") as file:
    file.write_function(uh, 0.0)
