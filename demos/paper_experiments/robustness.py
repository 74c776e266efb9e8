"""Pressure robustness: the velocity's error as the viscosity falls, for each method and load."""

from pathlib import Path
from typing import Any

import ufl
from ufl import cos, pi, sin

from vem_petsc import fem
from vem_petsc.mesh import Mesh

from .meshes import Study
from .show import Row, distinct, panels, select, table
from .stokes import PAPER, Stokes

METHODS = {
    "classic, paper's load": ("classic", PAPER),
    "classic, default load": ("classic", {}),
    "new, paper's load": ("reduced", PAPER),
    "new, default load": ("reduced", {}),
    "new, load_degree 4": ("reduced", {"load_degree": 4}),
    "new, load_degree 6": ("reduced", {"load_degree": 6}),
}


def standard_problem(msh: Mesh, k: int, viscosity: float, metadata: dict[str, Any]) -> Stokes:
    x, y = ufl.SpatialCoordinate(msh)
    u = ufl.as_vector([sin(pi * x) ** 2 * sin(2 * pi * y), -sin(2 * pi * x) * sin(pi * y) ** 2])
    return Stokes(msh, k, u, cos(pi * x) * cos(pi * y), viscosity, metadata)


def measure(msh: Mesh, viscosity: float, name: str) -> float:
    method, metadata = METHODS[name]
    stokes = standard_problem(msh, 2, viscosity, metadata)
    error = ufl.grad(stokes.solve(method)[0] - stokes.velocity)
    return fem.integrate(ufl.inner(error, error) * ufl.dx) ** 0.5


def run(study: Study) -> list[Row]:
    msh = study.mesh("Voronoi", 4 if study.quick else 16)
    return [
        {"method": name, "viscosity": 10.0**-power, "error": measure(msh, 10.0**-power, name)}
        for name in METHODS
        for power in range(0, 11, 10 if study.quick else 1)
    ]


def report(rows: list[Row], folder: Path) -> str:
    axes = panels(1, 1, 6.5, 4.5)[0, 0]
    for name, marker in zip(METHODS, "sv+oDx", strict=True):
        curve = [(row["viscosity"], row["error"]) for row in select(rows, method=name)]
        axes.plot(*zip(*curve, strict=True), marker=marker, fillstyle="none", label=name)
    axes.set(xlabel="viscosity ν", ylabel="H¹ error of the velocity")
    axes.legend()
    axes.figure.savefig(folder / "paper_robustness.png")
    cases = distinct(rows, "viscosity")
    lines = [
        [f"{case['viscosity']:.0e}", *(f"{row['error']:.2e}" for row in select(rows, **case))]
        for case in (cases[::2] if len(cases) > 2 else cases)
    ]
    return table("The velocity's H¹ error against the viscosity, k = 2", ["ν", *METHODS], lines)
