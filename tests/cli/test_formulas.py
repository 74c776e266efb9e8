import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from vem_petsc import InputError
from vem_petsc.cli.entry import Entry
from vem_petsc.cli.operations import FUNCTIONS
from vem_petsc.cli.syntax import BUILT_IN

pytestmark = pytest.mark.serial

POINTS = np.array([[0.31, 0.62, 0.13], [0.47, 0.21, 0.74]])


def formula(text):
    return Entry(text, "flow.force", BUILT_IN).formula()


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 + 2 * 3^2", 19),
        ("-2^2", -4),
        ("2^3^2", 512),
        ("2^-1", 0.5),
        ("2 * 3**2 / 4", 4.5),
        ("1/2", 0.5),
        ("-7 % 3", 2),
        ("10^30", 1e30),
        ("min(3, 1, 2) + max(4, 5)", 6),
        ("hypot(3, 4)", 5),
        ("(1 < 2) + (2 <= 2) + (1 == 2) + (1 != 2)", 3),
        ("1 < 3 < 2", 0),
        ("1 > 2 or not 2 > 3 and 1 >= 1", 1),
        ("where(0 > 1, 1/0, 7)", 7),
        ("atan2(1, 0)", math.pi / 2),
        ("\n  2 ×\t3 − π\n", 6 - math.pi),
    ],
)
def test_values(text, value):
    assert formula(text).number() == pytest.approx(value, rel=1e-15)


@pytest.mark.parametrize("name", [n for n in FUNCTIONS if hasattr(math, n)])
def test_functions_agree_with_the_standard_library(name):
    arguments = [1.7 if name in ("acosh", "floor") else 0.6, 2.5][: FUNCTIONS[name].arity]
    text = f"{name}({', '.join(map(str, arguments))})"
    assert formula(text).number() == pytest.approx(getattr(math, name)(*arguments), rel=1e-14)


def test_a_branch_that_is_not_taken_may_be_undefined():
    values = formula("where(x > 0.5, sqrt(x - 0.53), y * t)")(POINTS, 2.0)
    assert values == pytest.approx([0.94, 0.3, 1.48])


def test_near_takes_the_tolerance_of_the_mesh_or_its_own():
    assert formula("near(x, 0.3)")(POINTS, tolerance=0.02).tolist() == [1, 0, 0]
    assert formula("near(x, 0.3)")(POINTS, tolerance=0.002).tolist() == [0, 0, 0]
    assert formula("near(x, 0.3, 0.2)")(POINTS).tolist() == [1, 0, 1]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("2x", r"needs its '\*'"),
        ("2 (x + 1)", r"needs its '\*'"),
        ("x(1 - x)", r"needs its '\*'"),
        ("sin(x", "brackets"),
        ("x +", "ends too early"),
        ("x = 0", "near"),
        ("1,5", "decimals with a point"),
        ("x > 0 & y > 0", "write 'and'"),
        ("x[0]", "write x and y"),
        ("x # 2", "do not use '#'"),
        ("1 if x else 2", "where"),
        ("z", "unknown name 'z'; the choices are x, y, t, pi"),
        ("PI", "did you mean 'pi'"),
        ("sqr(x)", "did you mean 'sqrt'"),
        ("sin", "is a function"),
        ("sin(x, y)", "takes 1 argument, not 2"),
        ("np.sin(x)", "hold only"),
        ("x.real", "hold only"),
        ("1j", "hold only"),
        ("x // 2", "hold only"),
        ("x in y", "hold only"),
        ("open(x)", "unknown function"),
        ("1/0", "no finite value"),
        ("9^9^9^9", "no finite value"),
        ("1e999", "too large"),
        ("9" * 400, "too large"),
        ("9" * 5000, "cannot read"),
        ("(" * 3000 + "x" + ")" * 3000, "levels deep"),
        ("-" * 9000 + "x", "levels deep"),
        ("x+" * 9000 + "x", "levels deep"),
        ("x or " * 3000 + "x", "levels deep"),
        ("x" * 30000, "limit is 20000"),
    ],
    ids=lambda text: text[:20],
)
def test_refusals_name_the_key_and_the_cause(text, cause):
    with pytest.raises(InputError, match=f"^flow.force.*{cause}"):
        formula(text)


def test_a_long_sum_is_within_the_limits():
    assert formula("x+" * 199 + "x")(POINTS) == pytest.approx(200 * POINTS[0])


def test_a_value_that_is_not_finite_names_its_point():
    with pytest.raises(InputError, match=r"flow\.force has no finite value at x = 0\.13$"):
        formula("log(x - 0.2)")(POINTS)


def _joined(parts):
    operators = st.sampled_from("+-*")
    return st.tuples(parts, operators, parts).map(
        lambda p: (f"({p[0][0]}) {p[1]} ({p[2][0]})", _OPERATIONS[p[1]](p[0][1], p[2][1]))
    )


_OPERATIONS = {"+": np.add, "-": np.subtract, "*": np.multiply}
_LEAVES = st.sampled_from([("x", POINTS[0]), ("y^2", POINTS[1] ** 2), ("1.5", np.full(3, 1.5))])


@given(st.recursive(_LEAVES, _joined))
def test_random_arithmetic(pair):
    assert formula(pair[0])(POINTS) == pytest.approx(pair[1], rel=1e-12, abs=1e-12)
