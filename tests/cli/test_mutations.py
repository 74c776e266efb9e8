"""Odd values in a case reach the mesher and the solver, and must end without a traceback."""

import json
import random
import re
from pathlib import Path

import pytest

from vem_petsc.cli import main

CASES = [
    """
    [mesh]
    voronoi = 12
    size = "1 + x"
    smoothing = 2
    [mesh.domain]
    rectangle = [[0, 0], [2, 1]]
    remove = [{ polygon = [[0.8, 0], [1.2, 0], [1, 0.4]], name = "bump" }]
    [flow]
    viscosity = "1 + y"
    force = [0, 1]
    [boundary]
    left = { velocity = ["y", 0] }
    right = { traction = [1, 0] }
    default = "slip"
    [report]
    force = ["bump"]
    points = [[0.5, 0.5]]
    [exact]
    pressure = "x"
    """,
    """
    [mesh]
    grid = [2, 2]
    regions = { rock = "x < 0.5" }
    domain = { rectangle = [[0, 0], [1, 1]] }
    [flow]
    equations = "brinkman"
    degree = 2
    viscosity = 1
    permeability = { rock = 0.1, default = 1 }
    [boundary]
    left = { periodic = "right", pressure_drop = "t" }
    top = { velocity = [1, 0] }
    default = "no-slip"
    [time]
    step = 0.5
    end = 1
    initial = ["y", 0]
    [report]
    flux = ["right"]
    permeability = true
    [checkpoint]
    file = "state.h5"
    """,
]
ODD = ["0", "-1", "0.5", "3", "1e-300", "1e300", "1e-30", "inf", "true", "[]", "{}", '"left"']
ODD += ['"default"', '"outflow"', '"1/x"', '"x - 0.5"', '"y > 9"', '"1e200 * y"', '"t"']


def mutants():
    for case in CASES:
        for value in re.finditer(r'"[^"]*"|[\d.]+|true', case):
            for odd in ODD:
                yield case[: value.start()] + odd + case[value.end() :]


def refuse(constant):
    raise AssertionError(f"the summary holds {constant}")


@pytest.mark.serial
def test_odd_values_end_in_a_result_or_one_message(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    statuses = []
    for text in random.Random(0).sample(list(mutants()), 40):
        Path("case.toml").write_text(text)
        statuses.append(main(["solve", "case.toml", "--json", "s.json"]))
        assert capsys.readouterr().err.count("vem-petsc: error:") == (statuses[-1] != 0), text
        if statuses[-1] == 0:
            json.loads(Path("s.json").read_text(), parse_constant=refuse)
    assert {0, 2} <= set(statuses) <= {0, 1, 2}
