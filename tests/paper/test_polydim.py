"""Compares with an independent implementation of the element; docs/paper.md says how to run it."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import ufl
from paper_experiments.robustness import standard_problem

from vem_petsc import fem, mesh

pytestmark = [pytest.mark.peer, pytest.mark.serial]


@pytest.mark.parametrize("k", [2, 3])
def test_velocity_errors_agree_with_pypolydim(comm, k):
    python = os.environ.get("POLYDIM_PYTHON", sys.executable)
    if subprocess.run([python, "-c", "import pypolydim"], capture_output=True).returncode:
        pytest.skip("needs pypolydim, here or in the Python that POLYDIM_PYTHON names")
    msh = mesh.create_voronoi(comm, 256)
    whole = msh.gather()
    cells = [cell.tolist() for cell in np.split(whole.vertices, whole.offsets[1:-1])]
    answer = subprocess.run(
        [python, Path(__file__).with_name("polydim_stokes.py")],
        input=json.dumps({"degree": k, "points": whole.points.tolist(), "cells": cells}),
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    )
    theirs = json.loads(answer.stdout)

    stokes = standard_problem(msh, k, 1.0, {})
    error = stokes.solve("full")[0] - stokes.velocity
    dx = ufl.dx(metadata={"quadrature_degree": 10})
    ours = [fem.integrate(ufl.inner(e, e) * dx) ** 0.5 for e in (error, ufl.grad(error))]
    print(f"k = {k}, errors in L² and H¹: ours {ours}, pypolydim's {theirs}")
    assert ours == pytest.approx(theirs, rel=0.05)
