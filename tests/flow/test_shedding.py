import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from vem_petsc import flow, mesh
from vem_petsc.errors import ConvergenceError, InputError
from vem_petsc.flow.coefficients import checked_reference
from vem_petsc.flow.shedding import shedding
from vem_petsc.io.charts import settled_range

UNIT = checked_reference(1, 1, (1, 0))
TIMES = np.linspace(0, 20, 1201)


def wake(t, amplitude=1.0, frequency=1.0):
    phase = 2 * np.pi * frequency * t
    return np.array([3 + 0.05 * amplitude**2 * np.cos(2 * phase), 0.2 + amplitude * np.sin(phase)])


def test_coefficients_of_a_channel_wall(comm):
    """Poiseuille flow has the friction coefficient 12 / Re."""
    msh = mesh.create_rectangle(comm, [(0, 0), (3e-3, 1e-3)], (3, 2))
    sides = {"left": flow.FlowRate(2e-5), "right": flow.Outflow(), "default": flow.NoSlip()}
    solution = flow.Stokes(msh, boundary=sides, viscosity=1e-3, density=1000).solve()
    scales = {"speed": 0.02, "length": 3e-3}
    assert solution.coefficients("top", **scales) == pytest.approx([12 / 20, 3 * 12 / 20])
    assert solution.coefficients("top", **scales, direction=(0, 7)) == pytest.approx([1.8, -0.6])
    for wrong in ({"speed": 0}, {"length": "1"}, {"direction": (0, 0)}, {"direction": 4}):
        with pytest.raises(InputError, match=next(iter(wrong))):
            solution.coefficients("top", **scales | wrong)


@pytest.mark.serial
@given(st.floats(0.4, 2), st.floats(-6, 6), st.integers(0, 99))
def test_a_wake_that_has_settled(frequency, exponent, seed):
    t = TIMES + 0.3 * TIMES[1] * np.random.default_rng(seed).uniform(-1, 1, len(TIMES))
    values, unit = wake(t, np.tanh(t), frequency), 10**exponent
    values[:, 0], values[:, : seed % 3] = 1e5, np.nan
    found = shedding(unit * (t + 1000), values, checked_reference(4 / unit, 2, (1, 0)))
    assert found["strouhal"] == pytest.approx(frequency / 2, rel=1e-4)
    assert found["lift"] == pytest.approx({"mean": 0.2, "min": -0.8, "max": 1.2}, abs=2e-4)
    assert found["drag"] == pytest.approx({"mean": 3, "min": 2.95, "max": 3.05}, abs=2e-4)


@pytest.mark.serial
@pytest.mark.parametrize(("multiple", "size"), [(3, -0.7), (0.5, 0.3)])
def test_the_strongest_harmonic_gives_the_frequency(multiple, size):
    values = wake(TIMES) + [[0], [size]] * np.sin(2 * np.pi * multiple * TIMES)
    found = shedding(TIMES, values, UNIT)
    assert (found["frequency"], found["lift"]["mean"]) == pytest.approx((1, 0.2), rel=1e-4)


@pytest.mark.serial
@pytest.mark.parametrize(
    ("values", "message"),
    [
        (wake(TIMES, np.exp(0.1 * TIMES - 2)), "differ by"),
        (wake(TIMES, np.exp(0.003 * TIMES)), "still grows"),
        (wake(TIMES, np.exp(-0.003 * TIMES)), "still falls"),
        (wake(TIMES) + 0.2 * wake(TIMES, frequency=0.618), "differ by"),
        (wake(TIMES) + [[0.1], [0]] * TIMES, "differ by"),
        (wake(TIMES, frequency=0.12), "3 periods yet"),
        (wake(TIMES, 1e-9), "steady"),
        (wake(TIMES, frequency=7.5), "too few to resolve"),
        (np.random.default_rng(0).normal(size=(2, len(TIMES))), "not periodic"),
    ],
)
def test_what_is_not_periodic_has_no_number(values, message):
    with pytest.raises(ConvergenceError, match=message):
        shedding(TIMES, values, UNIT)


@pytest.mark.serial
def test_a_chart_leaves_out_only_the_impulse_of_a_start():
    lift = wake(TIMES)[1:]
    assert settled_range(lift) is None
    lift[0, 0] = 400
    assert settled_range(lift) == pytest.approx((-1, 1.4))
    lift[0, 600] = 300
    assert settled_range(lift) is None
