"""Pictures in case files."""

import re

import numpy as np
import PIL.Image
import pytest
from pictures import saved
from pytest import approx

CASE = """
[mesh.domain]
image = "a.png"
fluid = "black"
[flow]
viscosity = 1e-3
[boundary]
left = { pressure = 1 }
right = { pressure = 0 }
default = "no-slip"
[accuracy]
tolerance = 1e-2
[report]
permeability = true
"""


def test_a_pixel_gives_the_permeability_in_darcy(solve, folder):
    solid = np.ones((24, 20), dtype=bool)
    solid[6:18] = solid[2, 4] = False
    saved(folder / "a.png", solid)
    found = solve(CASE, "--set", "mesh.domain.pixel=1e-6")
    assert found.summary["permeability"] == approx(6e-12, rel=1e-8, abs=0)
    assert float(re.search(r"(\S+) darcy", found.out)[1]) == approx(6 / 0.9869233, rel=1e-5)
    assert found.err.count("dropped 1 pore") == 1
    assert "darcy" not in solve(CASE).out


def test_a_bad_picture_ends_all_ranks_with_one_message(solve, folder):
    assert "a.png: cannot read it" in solve(CASE, status=2).err
    assert "mesh.domain.fluid" in solve(CASE.replace("black", "blue"), status=2).err


@pytest.mark.serial
def test_a_corner_of_the_example_follows_darcys_law(cli, solve, folder):
    cli("example", "micromodel")
    with PIL.Image.open("micromodel.png") as picture:
        picture.crop((0, 0, 300, 200)).save("micromodel.png")
    found = solve((folder / "micromodel.toml").read_text().partition("[output]")[0]).summary
    speed, gradient = found["flux"]["right"] / 400e-6, 100 / 600e-6
    assert found["permeability"] == approx(1e-3 * speed / gradient, rel=1e-8, abs=0)


@pytest.mark.serial
@pytest.mark.parametrize("noise", [0, 25])
def test_the_pack_of_discs(solve, folder, data, noise):
    with PIL.Image.open(data / "examples/pack.png") as picture:
        grey = np.random.default_rng(0).normal(60 + 130 * np.asarray(picture), noise)
    saved(folder / "pack.png", grey.clip(0, 255).astype("u1"))
    case = (data / "examples/micromodel.toml").read_text().partition("[output]")[0]
    assert solve(case).summary["permeability"] == approx(1.64837e-10, rel=0.01, abs=0)
