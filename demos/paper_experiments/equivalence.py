"""Test 2 and Table 2: the full and the reduced problem, solved apart, have the same solution."""

from pathlib import Path

import ufl

from vem_petsc import fem
from vem_petsc.mesh import Mesh

from .meshes import FAMILIES, Study
from .show import Row, distinct, select, table
from .stokes import Stokes

# ε(u) and ε(p) for k = 2, then for k = 3, rounded to two digits.
PUBLISHED = {
    ("Voronoi", 4): (1.1e-13, 1.2e-13, 2.8e-11, 9.6e-13),
    ("Voronoi", 8): (3.3e-13, 1.7e-13, 2.8e-11, 6.5e-13),
    ("Voronoi", 16): (8.7e-13, 5.4e-13, 3.2e-11, 1.6e-12),
    ("Voronoi", 32): (2.0e-12, 5.3e-13, 7.1e-11, 9.7e-12),
    ("triangles", 2): (1.5e-13, 2.7e-14, 1.4e-11, 9.6e-13),
    ("triangles", 4): (4.0e-13, 7.0e-14, 2.3e-11, 4.9e-13),
    ("triangles", 8): (1.2e-12, 1.0e-13, 9.7e-11, 8.0e-12),
    ("triangles", 16): (2.9e-12, 2.4e-13, 2.0e-10, 1.4e-11),
    ("squares", 4): (9.5e-14, 8.0e-14, 1.0e-11, 2.2e-13),
    ("squares", 8): (3.0e-13, 1.7e-13, 4.3e-11, 1.6e-13),
    ("squares", 16): (7.0e-13, 2.2e-13, 2.3e-11, 7.9e-13),
    ("squares", 32): (1.7e-12, 2.4e-13, 6.8e-11, 5.9e-13),
}


def measure(msh: Mesh, k: int) -> Row:
    x, y = ufl.SpatialCoordinate(msh)
    stokes = Stokes(msh, k, ufl.as_vector([y**4 + 1, x**4 + 2]), x**3 - y**3)
    problems = [stokes.problem(method) for method in ("full", "reduced")]
    (u, p), (reduced_u, reduced_p) = (problem.solve() for problem in problems)
    return {
        "ε(u)": fem.interpolation_error(reduced_u, u, relative=False),
        "ε(p)": fem.interpolation_error(reduced_p, p, relative=False),
        "unknowns": [problem.report.unknowns for problem in problems],
    }


def run(study: Study) -> list[Row]:
    return [
        {"family": family, "n": n, "k": k, **measure(msh, k)}
        for family in FAMILIES
        for n, msh in study.meshes(family)
        for k in (2, 3)
    ]


def report(rows: list[Row], folder: Path) -> str:
    lines = []
    for case in distinct(rows, "family", "n"):
        ours = [row[error] for row in select(rows, **case) for error in ("ε(u)", "ε(p)")]
        pairs = zip(ours, PUBLISHED[case["family"], case["n"]], strict=True)
        lines.append([case["family"], f"1/{case['n']}", *(f"{a:.1e} ({b:.1e})" for a, b in pairs)])
    header = ["Mesh", "h", *(f"ε({f}), k = {k}" for k in (2, 3) for f in "up")]
    return table("Table 2: full against reduced (the paper's in brackets)", header, lines)
