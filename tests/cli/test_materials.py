"""Shear laws, slip lengths and tensors in case files."""

import numpy as np
import pytest
import ufl
from pytest import approx

from vem_petsc import fem, mesh
from vem_petsc.cli.entry import Entry
from vem_petsc.cli.formula import Formula
from vem_petsc.cli.operations import FUNCTIONS
from vem_petsc.cli.physics import as_data
from vem_petsc.cli.syntax import BUILT_IN, EVERY_VARIABLE, parse
from vem_petsc.flow.data import Data, shear_rate

CHANNEL = """
[mesh]
grid = [2, 4]
[boundary]
left = { pressure = 8 }
right = "outflow"
default = { slip_length = "b" }
[report]
flux = ["right"]
[flow]
degree = 3
viscosity = "mu"
[define]
b = 0
"""
CELL = """
[mesh]
grid = [2, 2]
[boundary]
left = { periodic = "right", pressure_drop = 1 }
bottom = { periodic = "top" }
[flow]
equations = "brinkman"
viscosity = 7
permeability = [[3e-12, 1e-12], [1e-12, "2e-12"]]
[report]
"""


@pytest.mark.parametrize(("slip", "flux"), [(0, 2), (0.25, 6)])
def test_a_power_law_with_slip(solve, slip, flux):
    found = solve(CHANNEL + 'mu = "shear_rate^-0.5 * (1 + x - x)"', "--set", f"b={slip}").summary
    assert found["flux"]["right"] == approx(flux, rel=1e-4)


def test_a_law_in_time_needs_no_scheme(solve):
    case = CHANNEL + 'mu = "1 + t + shear_rate"\n[time]\nend = 1e-4\ntolerance = 0.1'
    assert 0.5 < solve(case).summary["flux"]["right"] / 8e-4 < 1


def test_a_case_may_define_the_shear_rate_itself(solve):
    found = solve(CHANNEL + 'shear_rate = 2\nmu = "shear_rate"').summary
    assert found["flux"]["right"] == approx(1 / 3)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ('mu = "floor(shear_rate)"', "floor cannot act on shear_rate"),
        ('mu = "shear_rate / 0"', "flow.viscosity has no finite value"),
        ('mu = "shear_rate"\n[exact]\npressure = "mu"', "cannot depend on shear_rate"),
    ],
)
def test_refusals(solve, lines, message):
    assert message in solve(CHANNEL + lines, status=2).err


@pytest.mark.serial
def test_each_operation_means_the_same_on_the_shear_rate(comm):
    msh = mesh.create_unit_square(comm, 1, 1)
    calls = {1: "(R)", 2: "(R, 0.7)", 3: "(R > 1, 2, R)"}
    skipped = "floor", "ceil", "near", "acosh"
    texts = [name + calls[f.arity] for name, f in FUNCTIONS.items() if name not in skipped]
    texts += ["acosh(1 + R)", "-R + (+R)^2 - 2^R / 3", "(R < 1 and R >= 0) + 2 * (R <= 0 or not R)"]
    for text in texts:
        formula = Entry(text.replace("R", "shear_rate"), "", BUILT_IN).formula(EVERY_VARIABLE)
        law = Data(msh).convert(as_data(formula, 0.0), "viscosity")
        value = ufl.replace(law, {shear_rate(msh): fem.Constant(msh, 0.3)})
        expected = Formula(parse(text.replace("R", "0.3"), BUILT_IN), "").number()
        assert fem.integrate(value * ufl.dx(msh)) == approx(expected), text


def test_a_tensor_as_a_datum_and_as_a_result(solve):
    assert solve(CELL + "permeability = true").summary["permeability"] == approx(3e-12, abs=1e-19)
    result = solve(CELL + 'permeability = "tensor"', "--set", "flow.density=1000")
    assert "(3.03975, 1.01325), (1.01325, 2.0265) darcy" in result.out
    found = result.summary["permeability_tensor"]
    assert 1e12 * np.array(found) == approx(np.array([[3, 1], [1, 2]]))


def test_a_tensor_has_an_estimate_of_its_own(solve):
    layers = "flow.permeability=where(y < 0.5, 1e-12, 3e-12)", "boundary.left.pressure_drop=0"
    result = solve(CELL + 'permeability = "tensor"', *(f"--set={own}" for own in layers))
    error = np.abs(np.diag(result.summary["permeability_tensor"]) - [2e-12, 1.5e-12]).max()
    assert 0 < error < result.summary["estimates"]["permeability_tensor"] < 20 * error


def test_a_tolerance_on_a_tensor_does_not_refine_for_the_velocity(solve):
    grain = "{ voronoi = 20, domain = { rectangle = [[0, 0], [1, 1]], remove = [SQUARE] } }"
    grain = grain.replace("SQUARE", "{ rectangle = [[0.25, 0.25], [0.75, 0.75]] }")
    settings = f"mesh={grain}", "flow={ viscosity = 1 }", "boundary.default={ velocity = [0, 0] }"
    accuracy = 'permeability = "tensor"\n[accuracy]\ntolerance = 1e-2\nmax_cells = 150'
    result = solve(CELL + accuracy, *(f"--set={own}" for own in settings))
    (along, _), (_, across) = result.summary["permeability_tensor"]
    assert along == approx(across, rel=1e-2)
    assert result.summary["estimates"]["velocity_h1"] > 1e-2
