"""The inf-sup constant and the orders of ("Lagrange", k) with ("Lagrange", k - 1) on polygons.

    python benchmarks/taylor_hood_stability.py

β² is the least eigenvalue of (B A⁻¹ Bᵀ − C) q = β² M q on a closed unit square, but for that of the
constant. "plain" leaves out the pressure's stabilisation C.
"""

import numpy as np
import scipy.linalg
import scipy.sparse.linalg
import ufl
from mpi4py import MPI
from ufl import div, dx, grad, inner

from vem_petsc import fem, mesh


def octagons(comm, n):
    """Squares with a vertex in the middle of each side."""
    ticks = np.linspace(0, 1, 2 * n + 1)
    points = [(x, y) for y in ticks for x in ticks]
    ring = [(0, 0), (1, 0), (2, 0), (2, 1), (2, 2), (1, 2), (0, 2), (0, 1)]
    cells = [
        [(2 * j + b) * (2 * n + 1) + 2 * i + a for a, b in ring] for j in range(n) for i in range(n)
    ]
    return mesh.from_polygons(comm, points, cells)


MESHES = {
    "triangles": lambda comm, n: mesh.create_unit_square(comm, n, n, mesh.CellType.triangle),
    "squares": lambda comm, n: mesh.create_unit_square(comm, n, n, mesh.CellType.quadrilateral),
    "Voronoi": lambda comm, n: mesh.create_voronoi(comm, n * n),
    "octagons": octagons,
}


def stokes(msh, k, walls=(0.0, 0.0)):
    """The mixed space, the bilinear form, and the condition on the whole boundary."""
    pair = [("Lagrange", k, (2,)), ("Lagrange", k - 1)]
    W = fem.functionspace(msh, fem.mixed_element(pair))
    (u, p), (v, q) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    dofs = fem.locate_dofs_topological(W.sub(0), 1, mesh.exterior_facet_indices(msh.topology))
    a = (inner(grad(u), grad(v)) - p * div(v) - q * div(u)) * dx
    return W, a, fem.dirichletbc(walls, dofs, W.sub(0))


def inf_sup(msh, k):
    """With the stabilisation, and without. The mesh must be on one rank."""
    W, a, bc = stokes(msh, k)
    K = fem.assemble_matrix(a, [bc]).to_scipy()
    (_, (u,)), (Q, (p,)) = W.sub(0).collapse(), W.sub(1).collapse()
    M = fem.assemble_matrix(ufl.TrialFunction(Q) * ufl.TestFunction(Q) * dx).to_dense()
    B = K[p][:, u].toarray()
    schur = B @ scipy.sparse.linalg.splu(K[u][:, u].tocsc()).solve(B.T)
    pencils = schur - K[p][:, p].toarray(), schur
    return [abs(scipy.linalg.eigh(own, M, eigvals_only=True)[1]) ** 0.5 for own in pencils]


def errors(msh, k):
    """Of the velocity's gradient, of the pressure, and of the pressure at the worst vertex."""
    x = ufl.SpatialCoordinate(msh)
    stream = ufl.sin(2 * x[0]) * ufl.exp(x[1])
    u, p = ufl.as_vector([stream.dx(1), -stream.dx(0)]), ufl.cos(ufl.pi * x[0]) * ufl.exp(2 * x[1])
    W, a, bc = stokes(msh, k, u)
    L = inner(grad(p) - div(grad(u)), ufl.TestFunctions(W)[0]) * dx
    uh, ph = fem.petsc.LinearProblem(a, L, bcs=[bc]).solve().split()
    squares = fem.integrate([grad(uh - u) ** 2 * dx, (ph - p) ** 2 * dx])
    nodal = fem.Function(fem.functionspace(msh, ("Lagrange", 1)))
    nodal.interpolate(ph - p)
    worst = msh.comm.allreduce(np.abs(nodal.x.array).max(initial=0), op=MPI.MAX)
    return np.array([*np.sqrt(squares), worst])


def main():
    """Print the table."""
    print("| Cells | k | β, n = 4, 8, 16 | plain, n = 16 | Order of ∇u | of p | of p at vertices |")
    print("|---|---|---|---|---|---|---|")
    for name, make in MESHES.items():
        for k in (2, 3):
            stable, plain = np.transpose([inf_sup(make(MPI.COMM_SELF, n), k) for n in (4, 8, 16)])
            coarse, fine = (errors(make(MPI.COMM_SELF, n), k) for n in (8, 32))
            orders = " | ".join(f"{order:.1f}" for order in np.log2(coarse / fine) / 2)
            constants = ", ".join(f"{value:.2f}" for value in stable)
            print(f"| {name} | {k} | {constants} | {plain[-1]:.2f} | {orders} |", flush=True)


if __name__ == "__main__":
    main()
