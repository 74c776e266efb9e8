"""Test 1: the errors of the new and the classic method, against the number of DoFs."""

import math
from pathlib import Path

import ufl
from ufl import cos, sin

from vem_petsc import fem
from vem_petsc.mesh import Mesh

from .meshes import FAMILIES, Study
from .show import Row, distinct, panels, select, table
from .stokes import Stokes, free_dofs

ERRORS = ("δ(u)", "δ(p)")


def measure(msh: Mesh, k: int, method: str) -> Row:
    x, y = ufl.SpatialCoordinate(msh)
    # This velocity does not vanish on the boundary, so it is imposed there.
    u = ufl.as_vector([-(cos(x) ** 2) * cos(y) * sin(y), cos(y) ** 2 * cos(x) * sin(x)]) / 2
    p = sin(x) - sin(y)
    uh, ph = Stokes(msh, k, u, p).solve(method)
    return {
        "cells": msh.num_cells,
        "dofs": free_dofs(msh, "reduced" if method == "new" else method, k) - 1,
        "δ(u)": fem.interpolation_error(uh, u),
        "δ(p)": fem.interpolation_error(ph, p),
    }


def order(rows: list[Row], error: str) -> float:
    """In h, between the two finest meshes."""
    coarse, fine = rows[-2:]
    return 2 * math.log(coarse[error] / fine[error]) / math.log(fine["cells"] / coarse["cells"])


def run(study: Study) -> list[Row]:
    return [
        {"family": family, "k": k, "method": method, **measure(msh, k, method)}
        for family in FAMILIES
        for k in (2, 3)
        for method in ("new", "classic")
        for _, msh in study.meshes(family)
    ]


def report(rows: list[Row], folder: Path) -> str:
    grid, lines = panels(2, 3, 11, 7), []
    for case in distinct(rows, "family", "k", "method"):
        curve, column = select(rows, **case), list(FAMILIES).index(case["family"])
        lines.append([*case.values(), curve[-1]["dofs"]])
        for error, axes in zip(ERRORS, grid[:, column], strict=True):
            lines[-1] += [f"{curve[-1][error]:.2e}", f"{order(curve, error):.2f}"]
            axes.plot(
                [row["dofs"] for row in curve],
                [row[error] for row in curve],
                "o-" if case["method"] == "new" else "s--",
                color=f"C{case['k'] - 2}",
                fillstyle="full" if case["method"] == "new" else "none",
                label=f"{case['method']}, k = {case['k']}",
            )
        grid[0, column].set_title(case["family"])
        grid[1, column].set_xlabel("DoFs")
    for error, axes in zip(ERRORS, grid[:, 0], strict=True):
        axes.set_ylabel(error)
    grid[0, 0].legend()
    grid[0, 0].figure.savefig(folder / "paper_test1.png")
    header = ["Mesh", "k", "Method", "DoFs", "δ(u)", "order", "δ(p)", "order"]
    return table("Test 1: errors on the finest mesh", header, lines)
