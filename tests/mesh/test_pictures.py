"""The walls and pores of pictures, and the flows between them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mesh_validity import check_valid
from mpi4py import MPI
from pictures import ENDS, read, rock, saved, without_discs
from pytest import approx

from vem_petsc import InputError, flow, mesh
from vem_petsc.element.recurrence import Recurrence
from vem_petsc.flow.accuracy.marking import largest_errors
from vem_petsc.geometry.curves import Curves
from vem_petsc.geometry.edges import Edges
from vem_petsc.geometry.outline import find_outlines


def area(msh):
    return msh.comm.allreduce(msh.geometry.areas.sum())


def permeability(msh, **options):
    return flow.Stokes(msh, boundary=ENDS).solve(**options).permeability()


@pytest.mark.serial
@pytest.mark.parametrize("radius", [6.3, 25.2])
def test_a_disc_loses_its_steps(tmp_path, radius):
    fluid = without_discs((64, 64), [(31.3, 32.6, radius)])
    (outline,) = find_outlines(mesh.Image(saved(tmp_path / "a.png", fluid)))
    (wall,) = outline.frame.geoms[0].interiors
    assert np.hypot(*(np.array(wall.coords) - (31.3, 32.6)).T) == approx(radius, abs=0.25)
    assert wall.length == approx(2 * np.pi * radius, rel=0.01)


@pytest.mark.parametrize("width", [1, 10])
def test_a_channel_counts_the_solid_beside_it(comm, folder, width):
    fluid = np.zeros((40, 30), dtype=bool)
    fluid[10 : 10 + width] = True
    image, exact = mesh.Image(saved(folder / "a.png", fluid), 2e-6), 4e-12 * width**3 / 12 / 40
    msh = mesh.create_voronoi(comm, 8, domain=image)
    assert permeability(mesh.refine(msh, redistribute=True)[0]) == approx(exact, rel=1e-8, abs=0)
    assert flow.permeability_tensor(msh)[0, 0] == approx(exact, rel=1e-8, abs=0)


def test_a_slanted_crack_keeps_its_width(comm, folder):
    y, x = np.indices((40, 100))[:, ::-1] + 0.5
    image = mesh.Image(saved(folder / "a.png", abs(y - 0.3 * x - 5.013) < 2))
    cosine = np.cos(np.arctan(0.3))
    exact = (4 * cosine) ** 3 / 12 * cosine / 40
    assert permeability(mesh.create_voronoi(comm, 40, domain=image)) == approx(exact, rel=0.02)


def test_grains_on_the_frame_make_a_periodic_cell(comm, folder):
    radius = 120 * np.sqrt(0.1 / np.pi)
    discs = [(x, y, radius) for x in (5.3, 125.3) for y in (-3.4, 116.6)]
    image = mesh.Image(saved(folder / "a.png", without_discs((120, 120), discs)), 1 / 120)
    found = flow.permeability_tensor(mesh.create_voronoi(comm, 40, domain=image), 3)
    # Sangani and Acrivos's square array, at a solid fraction of 0.1.
    assert found * 24.8317 == approx(np.eye(2), abs=0.01)


def test_pores_that_lead_nowhere_are_dropped_and_reported(comm, folder):
    fluid = np.zeros((40, 50), dtype=bool)
    fluid[15:25] = True
    # A closed pore, a pocket at the inlet, one in a corner, and a pixel that touches by a vertex.
    fluid[4:9, 20:30] = fluid[30:34, :6] = fluid[:5, 44:] = fluid[25, 10] = fluid[26, 11] = True
    image, notes = read(saved(folder / "a.png", fluid))
    assert "dropped 4 pores" in notes
    assert (image.porosity, image.connected_porosity) == (606 / 2000, 501 / 2000)
    assert area(mesh.create_voronoi(comm, 20, domain=image)) == approx(501, rel=1e-3)


def test_no_path_gives_no_permeability(comm, folder):
    fluid = np.ones((20, 30), dtype=bool)
    fluid[:, 14:16] = False
    msh = mesh.create_voronoi(comm, 6, domain=mesh.Image(saved(folder / "a.png", fluid)))
    with pytest.raises(InputError, match=r"no path .* from 'left' to 'right'"):
        permeability(msh)
    with pytest.raises(InputError, match="the right colour"):
        mesh.Image(
            saved(folder / "b.png", without_discs((30, 30), [(8, 8, 5), (22, 20, 5)])), 1, "black"
        )


@settings(max_examples=6)
@given(seed=st.integers(0, 2**31), grain=st.sampled_from([0.3, 2.0, 4.0]))
def test_rough_rock_keeps_its_porosity(tmp_path_factory, seed, grain):
    comm = MPI.COMM_WORLD
    path = comm.bcast(tmp_path_factory.mktemp("rock")) / "a.npy"
    image = read(saved(path, rock(seed, (24, 30), grain, porosity=0.8)), 1e-6)[0]
    msh = mesh.create_voronoi(comm, 80, domain=image, smoothing=3)
    check_valid(msh)
    assert area(msh) / 720e-12 == approx(image.connected_porosity, rel=3e-3)


def test_an_edge_that_grazes_a_bump_does_not_cut_it(comm, folder):
    image = read(saved(folder / "a.npy", rock(11, (20, 24), 2.0, porosity=0.75)))[0]
    check_valid(mesh.create_voronoi(comm, 14, domain=image, smoothing=3))


def test_polynomials_are_orthonormal_beside_a_wavy_wall():
    square = Edges.around(np.array([[[-1.0, -1], [1, -1], [1, 1], [-1, 1]]]))
    wavy = square.shaped(Curves(np.array([0]), np.full((1, 14), 0.03j)), np.arange(4)[None])
    assert Recurrence(wavy).defect(8) < 1e-7


def test_a_gross_error_does_not_wait_behind_a_worse_one(comm):
    msh = mesh.create_unit_square(comm, 2, 2, mesh.CellType.quadrilateral)
    errors = np.array([1000.0, 0.01, 3.0, 0.01])[msh.topology.original_cell_index]
    for alone, count in ((1.0, 1), (1e-3, 2)):
        assert comm.allreduce(len(largest_errors(msh, errors, 0.85, 4, alone))) == count


def test_a_cell_that_curls_round_a_wall_is_refined(comm):
    turns = np.linspace(0, 5 * np.pi, 24)
    outer, inner = ((width + turns) * np.exp(1j * turns) for width in (5, 3))
    corners = np.append(outer, inner[::-1])
    msh = mesh.from_polygons(comm, np.column_stack([corners.real, corners.imag]), [list(range(48))])
    fine = mesh.refine(mesh.refine(msh)[0])[0]
    assert fine.num_cells >= 4
    assert area(fine) == approx(area(msh))
