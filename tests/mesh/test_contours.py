"""Rings of named lines, arcs and splines keep their true curves, whatever is done to them."""

import numpy as np
import pytest
from drawings import measures
from pytest import approx

from vem_petsc import mesh
from vem_petsc.geometry.domains import Contour
from vem_petsc.geometry.sides import Side

PI = np.pi


def stadium():
    corners = np.array([-1j, 2 - 1j, 2 + 1j, 1j, -1j])
    kinds = ("flat", 0), ("nose", PI), ("flat", 0), ("tail", PI)
    return Contour([Side(corners[i : i + 2], *kind) for i, kind in enumerate(kinds)])


@pytest.mark.parametrize(("degrees", "scale"), [(0, 1), (37, 1e-6)])
def test_arcs_stay_arcs(degrees, scale):
    found = measures(stadium().turned(degrees).moved((300, -70)).scaled(scale))
    expected = {"area": (4 + PI) * scale, "flat": 4, "nose": PI, "tail": PI}
    assert {name: value / scale for name, value in found.items()} == approx(expected, rel=1e-11)


def test_an_arc_meets_other_shapes_at_the_true_places():
    cut = stadium() - mesh.Rectangle((2.5, -2), (4, 2), "cut") - mesh.Disk((-1, 0), 1, "bite")
    segment = PI / 3 - np.sqrt(3) / 4
    expected = {"flat": 4, "nose": PI / 3, "tail": PI / 3, "cut": np.sqrt(3), "bite": 2 * PI / 3}
    assert measures(cut) == approx(expected | {"area": 4 + PI - 3 * segment}, rel=1e-12)


def test_a_disc_may_run_along_an_arc():
    found = measures((stadium() - mesh.Disk((2, 0), 1, "bite")).turned(90).moved((0.1, 0.3)))
    assert found == approx({"area": 4, "flat": 4, "tail": PI, "bite": PI}, rel=1e-12)


def test_a_stretched_arc_is_an_ellipse_and_is_cut_at_the_true_places():
    halves = (Side(np.array(ends), "rim", PI) for ends in ([1j, -1j], [-1j, 1j]))
    ellipse = Contour([side.mapped(1.5, 0, mirror=0.5) for side in halves])
    found = measures(ellipse - mesh.Rectangle((1, -2), (3, 2), "cut"))
    assert found["area"] == approx(2 * (2 * PI / 3 + np.sqrt(3) / 4), rel=1e-9)
    assert found["cut"] == approx(np.sqrt(3), rel=1e-9)
