"""The discrete inf-sup constant under refinement."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import scipy.sparse
import ufl
from mpi4py import MPI
from scipy.sparse.linalg import LinearOperator, eigsh, splu

from vem_petsc import fem
from vem_petsc.fem.petsc import assemble_matrix

from .meshes import Study
from .show import Row, distinct, select, table
from .stokes import PAPER, boundary_dofs, spaces


def inf_sup_constant(V: fem.FunctionSpace, Q: fem.FunctionSpace) -> float:
    """β, for spaces on one rank, in |·|_{1,h} and the L² norm.

    β² is the least eigenvalue of B A⁻¹ Bᵀ q = β² M q among the pressures of zero mean.
    """
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    p, q = ufl.TrialFunction(Q), ufl.TestFunction(Q)
    dx = ufl.dx(metadata=PAPER)
    free = np.setdiff1d(np.arange(V.dim), boundary_dofs(V))
    A = _matrix(ufl.inner(ufl.grad(u), ufl.grad(v)) * dx)[free][:, free]
    # The pressure's basis is orthogonal, so M is diagonal.
    scale = np.sqrt(_matrix(p * q * dx).diagonal())
    B = scipy.sparse.diags(1 / scale) @ _matrix(q * ufl.div(u) * dx)[:, free]
    one = fem.Function(Q)
    one.interpolate(1.0)
    constant = scale * one.x.array / np.linalg.norm(scale * one.x.array)
    factor = splu(A.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})

    def shifted(x: np.ndarray) -> np.ndarray:
        # The constant moves out of the way. Adding x lets ARPACK's relative test accept β = 0.
        return B @ factor.solve(B.T @ x) + constant * (constant @ x) + x

    start = np.random.default_rng(0).standard_normal(Q.dim)
    operator = LinearOperator((Q.dim, Q.dim), shifted, dtype=float)
    least = eigsh(operator, 1, which="SA", v0=start, tol=1e-5, return_eigenvectors=False)[0]
    return float(np.sqrt(max(least - 1, 0)))


def _matrix(form: ufl.Form) -> scipy.sparse.csr_matrix:
    matrix = assemble_matrix(form)
    matrix.assemble()
    return scipy.sparse.csr_matrix(matrix.getValuesCSR()[::-1], shape=matrix.getSize())


def run(study: Study) -> list[Row]:
    """The eigenproblems are small, so the ranks take them in turn."""
    comm, alone = study.comm, replace(study, comm=MPI.COMM_SELF)
    rows = [
        {"family": family, "k": k, "n": n}
        for family in ("Voronoi", "non-convex")
        for k in (2, 3)
        for n in ((4, 8) if study.quick else (4, 8, 16, 32, 64))
    ]
    betas = np.zeros(len(rows))
    for i in range(comm.rank, len(rows), comm.size):
        msh = alone.mesh(rows[i]["family"], rows[i]["n"])
        betas[i] = inf_sup_constant(*spaces(msh, "full", rows[i]["k"]))
    return [row | {"beta": b} for row, b in zip(rows, comm.allreduce(betas).tolist(), strict=True)]


def report(rows: list[Row], folder: Path) -> str:
    lines = [
        [*case.values(), *(f"{row['beta']:.4f}" for row in select(rows, **case))]
        for case in distinct(rows, "family", "k")
    ]
    header = ["Mesh", "k", *(f"h = 1/{case['n']}" for case in distinct(rows, "n"))]
    return table("The discrete inf-sup constant", header, lines)
