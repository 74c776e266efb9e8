"""How the benchmark of whole jobs picks each code's settings, on made-up errors and times."""

import json
import math
import runpy
from types import SimpleNamespace

import launch
import numpy as np
import pytest
from launch import ROOT
from scipy.spatial.distance import pdist

pytestmark = pytest.mark.serial

ladders = SimpleNamespace(**runpy.run_path(str(ROOT / "benchmarks/whole_jobs/ladders.py")))


def search(error, goal, degrees=(2, 4), rungs=40):
    """The accepted (degree, n), and the dearest run. A run takes degree × n seconds."""

    def measure(settings):
        return ladders.Run(settings, math.prod(settings), error(*settings))

    rows = [[(degree, n) for n in range(1, rungs + 1)] for degree in degrees]
    climbs = ladders.climb(rows, measure, [goal], patience=60)
    dearest = max(runs[-1].seconds for runs in climbs)
    return [run.settings for run in ladders.accepted(climbs, goal)], dearest


def test_the_cheapest_degree_wins_and_the_others_stop_early():
    assert search(lambda k, n: n**-k, 5e-3) == ([(4, 4)], 4 * (4 + ladders.FINER))
    assert search(lambda k, n: n**-k, 0.3)[0][0] == (2, 2)


@pytest.mark.parametrize("lucky", [{2}, {2, 3, 4}])
def test_a_lucky_error_does_not_count(lucky):
    found, _ = search(lambda k, n: 0 if n in lucky else n**-k, 1.1e-4, degrees=[4])
    assert found == [(4, 10)]


@pytest.mark.parametrize("failure", [math.inf, math.nan])
def test_a_failure_on_a_finer_mesh_counts_against_a_setting(failure):
    assert search(lambda k, n: failure if n == 3 else 0, 1, degrees=[2])[0] == [(2, 4)]


def test_a_goal_that_is_missed_or_unconfirmed_has_no_settings():
    assert search(lambda k, n: 1, 0.1) == ([], 60)
    assert search(lambda k, n: n**-k, 5e-3, rungs=6)[0] == []


def test_a_slow_first_rung_does_not_end_a_ladder():
    def measure(n):
        return ladders.Run(n, 100 if n == 1 else n, 1 / n)

    [found] = ladders.accepted(ladders.climb([range(1, 20)], measure, [0.2], patience=10), 0.2)
    assert found.settings == 5


def test_a_fast_run_that_misses_the_goal_is_not_chosen():
    runs = [ladders.Run({}, *pair) for pair in [(1, 2e-4), (3, 1e-6), (2, 9e-5)]]
    assert [ladders.fastest(runs, goal).seconds for goal in (1e-3, 1e-4, 1e-7)] == [1, 2, 3]


def test_a_random_pack_has_its_porosity_and_gaps():
    code = "import large_packs; print(large_packs.random_pack(300).tolist())"
    discs = np.array(json.loads(launch.run(1, "-c", code, cwd=ROOT / "benchmarks").stdout))
    centres, radii = discs[:, :2], discs[:, 2]
    assert 1 - np.pi * (radii**2).sum() == pytest.approx(0.6)
    between = pdist(centres) - np.add.outer(radii, radii)[np.triu_indices(300, 1)]
    to_walls = np.minimum(centres, 1 - centres).min(axis=1) - radii
    assert 0.2 <= min(between.min(), to_walls.min()) / radii.mean() < 0.21
