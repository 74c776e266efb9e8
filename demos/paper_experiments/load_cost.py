"""What each degree of the load costs, and how much spurious velocity it leaves."""

import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import ufl

from vem_petsc import fem
from vem_petsc.fem.petsc import LinearProblem
from vem_petsc.mesh import Mesh

from .meshes import Study
from .robustness import standard_problem
from .show import Row, table
from .stokes import boundary_dofs, spaces


def spurious_velocity(msh: Mesh, k: int, metadata: dict[str, Any]) -> float:
    """|u_h|_{1,h} for ν = 1e-6 and the force ∇(cos πx cos πy), which should move nothing."""
    still = ufl.as_vector([fem.Constant(msh, 0.0)] * 2)
    stokes = replace(standard_problem(msh, k, 1e-6, metadata), velocity=still)
    return fem.discrete_norm(stokes.solve("reduced")[0])


def costs(msh: Mesh, k: int, metadata: dict[str, Any]) -> list[float]:
    """Processor µs a cell for the load alone, and for the whole problem with default options."""
    stokes, (V, Q) = standard_problem(msh, k, 1.0, metadata), spaces(msh, "full", k)
    a, L = stokes.forms(V, Q)
    bcs = [fem.dirichletbc(stokes.velocity, boundary_dofs(V), V)]
    clock = [time.process_time()]
    for work in (lambda: fem.assemble_vector(L[0]), lambda: LinearProblem(a, L, bcs=bcs).solve()):
        work()
        clock.append(time.process_time())
    return list(1e6 * msh.comm.allreduce(np.diff(clock)) / msh.num_cells)


def run(study: Study) -> list[Row]:
    small, large = (study.mesh("Voronoi", n) for n in ((4, 4) if study.quick else (16, 48)))
    cases = [(k, k + more) for k in (2, 3) for more in (-2, 0, 1, 2, 4)][
        : 2 if study.quick else None
    ]
    # The least of three rounds is what other work on the machine disturbs least.
    rounds = [
        [costs(large, k, {"load_degree": degree}) for k, degree in cases]
        for _ in range(1 if study.quick else 3)
    ]
    return [
        {"k": k, "load_degree": degree, "load": load, "whole": whole}
        | {"spurious": spurious_velocity(small, k, {"load_degree": degree})}
        for (k, degree), (load, whole) in zip(cases, np.min(rounds, axis=0).tolist(), strict=True)
    ]


def report(rows: list[Row], folder: Path) -> str:
    formats = {"k": "d", "load_degree": "d", "spurious": ".1e", "load": ".0f", "whole": ".0f"}
    lines = [[format(row[key], style) for key, style in formats.items()] for row in rows]
    header = ["k", "load_degree", "Spurious velocity", "Load, µs a cell", "Whole solve, µs a cell"]
    return table("The degree of the load", header, lines)
