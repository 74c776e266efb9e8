"""The exact solutions of benchmarks/flow_orders.py, on coarse meshes and with long steps."""

import runpy

import numpy as np
import pytest
from launch import ROOT

from vem_petsc import flow
from vem_petsc.parallel import PETSc

CASES = runpy.run_path(str(ROOT / "benchmarks/flow_orders.py"))


def orders(coarse, fine):
    return np.log2([coarse[key] / fine[key] for key in fine])


@pytest.mark.serial
@pytest.mark.parametrize("k", [2, 3])
def test_kovasznay_orders_and_quadratic_convergence(k):
    (_, coarse), (solution, fine) = (CASES["kovasznay"](cells, k) for cells in (100, 400))
    assert (orders(coarse, fine) > np.array([k + 1, k, k]) - 0.25).all()
    residuals = np.array(solution.report.newton_residuals)
    falls = np.diff(np.log(residuals[residuals > 1e-11 * residuals[0]]))
    assert falls[-1] < 1.7 * falls[-2] < 0


@pytest.mark.serial
@pytest.mark.parametrize("ratio", [1e-6, 1e2, 1e8])
def test_orders_hold_from_stokes_to_darcy(ratio):
    errors = (CASES["brinkman"](cells, ratio)[1] for cells in (64, 256))
    assert (orders(*errors) > [2.7, 1.8, 1.8]).all()


@pytest.mark.skipif(not PETSc.Sys.hasExternalPackage("hypre"), reason="needs hypre")
@pytest.mark.parametrize("ratio", [1e-6, 1e4, 1e8])
def test_multigrid_holds_from_stokes_to_darcy(ratio):
    assert CASES["brinkman"](400, ratio, vem_solver="multigrid")[0].report.iterations < 60


@pytest.mark.serial
@pytest.mark.parametrize("kind", [flow.Stokes, flow.Brinkman, flow.NavierStokes])
def test_order_two_in_time(kind):
    (_, coarse), (stepper, fine) = (CASES["in_time"](kind, steps) for steps in (10, 20))
    assert orders(coarse, fine) == pytest.approx([2] * 3, abs=0.2)
    assert max(stepper.history["divergence_l2"]) < 1e-12
