"""`dS` in functionals and hand assembly, against the divergence theorem and known values."""

import warnings

import numpy as np
import pytest
import ufl
from mpi4py import MPI
from ufl import avg, div, dot, dS, ds, dx, facet_avg, grad, jump

from vem_petsc import InputError, fem, mesh
from vem_petsc.fem import petsc

COMM = MPI.COMM_WORLD
MESHES = {
    "voronoi": lambda: mesh.create_voronoi(COMM, 25),
    "two cells": lambda: mesh.create_unit_square(COMM, 2, 1),
    "periodic": lambda: mesh.make_periodic(mesh.create_voronoi(COMM, 12), ("left", "right")),
    "own neighbour": lambda: mesh.make_periodic(
        mesh.create_unit_square(COMM, 1, 2), ("left", "right"), ("bottom", "top")
    ),
    "curved": lambda: with_inclusion(),
}


def with_inclusion():
    core = mesh.Disk((0.5, 0.5), 0.3, name="rim", region="core")
    return mesh.create_voronoi(COMM, 40, domain=mesh.Rectangle((0, 0), (1, 1)) - core)


def rough(msh, element):
    """A Function that jumps, or kinks, everywhere, and is the same on any number of ranks."""
    x, y = ufl.SpatialCoordinate(msh)
    f = fem.Function(fem.functionspace(msh, element))
    waves = [ufl.sin(2 * np.pi * x + c) * ufl.cos(2 * np.pi * y + 1) + y**2 for c in (1, 2)]
    f.interpolate(ufl.as_vector(waves) if f.ufl_shape else waves[0])
    return f


@pytest.mark.parametrize("name", MESHES)
def test_divergence_theorem_in_every_rank_of_form(name):
    msh = MESHES[name]()
    n, w, p = ufl.FacetNormal(msh), rough(msh, ("DG", 2, (2,))), rough(msh, ("DG", 1))

    def fluxes(w, p):
        return (jump(w, n) * avg(p) + dot(avg(w), jump(p, n))) * dS + p * dot(w, n) * ds

    volume = fem.integrate(div(p * w) * dx)
    assert abs(fem.integrate(jump(p * w, n) * dS)) > 1e-4
    assert fem.integrate(fluxes(w, p)) == pytest.approx(volume, abs=1e-11)
    u, q = ufl.TrialFunction(w.function_space), ufl.TestFunction(p.function_space)
    assert np.abs(fem.assemble_vector(fluxes(w, q) - div(q * w) * dx)).max(initial=0) < 1e-11
    assert petsc.assemble_matrix(fluxes(u, q) - div(q * u) * dx).norm() < 1e-10


def test_continuous_functions_do_not_jump_but_their_gradients_do():
    msh = MESHES["voronoi"]()
    (x, y), n = ufl.SpatialCoordinate(msh), ufl.FacetNormal(msh)
    f, g = rough(msh, ("H1", 2)), rough(msh, ("DivFree", 2))
    assert fem.integrate(jump(f) ** 2 * dS + jump(g) ** 2 * dS) < 1e-25
    assert fem.integrate(f * dS) == pytest.approx(fem.integrate(f("-") * dS))

    def integral(u, v):
        kinks = jump(grad(u), n) * jump(div(v)) + x * avg(div(grad(u))) * v[0]
        return (kinks + facet_avg(y * jump(grad(u), n)) * facet_avg(x * v[1])("-")) * dS

    u, v = ufl.TrialFunction(f.function_space), ufl.TestFunction(g.function_space)
    value, A = fem.integrate(integral(f, g)), petsc.assemble_matrix(integral(u, v))
    image = A.createVecLeft()
    A.mult(f.x.petsc_vec, image)
    assert abs(value) > 1 and image.dot(g.x.petsc_vec) == pytest.approx(value)
    assert petsc.assemble_vector(integral(f, v)).dot(g.x.petsc_vec) == pytest.approx(value)


def test_an_estimator_finds_the_cells_at_a_kink():
    msh = mesh.create_unit_square(COMM, 4, 3)
    x, n, h = ufl.SpatialCoordinate(msh)[0], ufl.FacetNormal(msh), ufl.FacetArea(msh)
    f = fem.Function(fem.functionspace(msh, ("H1", 2)))
    f.interpolate(abs(x - 0.5) + x**2)
    q = ufl.TestFunction(fem.functionspace(msh, ("DG", 0)))
    estimator = (div(grad(f)) - 2) ** 2 * q * dx + h * jump(grad(f), n) ** 2 * avg(q) * dS
    beside = np.abs(msh.geometry.centroids()[:, 0] - 0.5) < 0.2
    assert fem.assemble_vector(estimator) == pytest.approx(beside * 4 / 9 / 2)


def test_the_side_plus_has_the_higher_tag_or_else_looks_right_or_up():
    msh = mesh.create_unit_square(COMM, 4, 4, mesh.CellType.triangle)
    lines = [mesh.locate_entities(msh, 1, lambda x, d=d: np.isclose(x[d], 0.25)) for d in (0, 1)]
    tags = mesh.meshtags(msh, 1, np.concatenate(lines), np.repeat([1, 2], list(map(len, lines))))
    n, line = ufl.FacetNormal(msh), dS(subdomain_data=tags)
    assert fem.integrate([n("+")[0] * line(1), n("-")[1] * line(2)]) == pytest.approx([1, -1])
    right = mesh.locate_entities(msh, 2, lambda x: x[0] > 0.24)
    msh.cell_tags = mesh.meshtags(msh, 2, right, 7)
    assert fem.integrate(n("+")[0] * line(1)) == pytest.approx(-1)


def test_flux_through_a_curved_interface():
    msh = with_inclusion()
    x, n = ufl.SpatialCoordinate(msh), ufl.FacetNormal(msh)
    rim = dS(msh.facet_tags["rim"], domain=msh)
    assert fem.integrate([1 * rim, dot(x, n("+")) * rim]) == pytest.approx(
        [0.6 * np.pi, 0.18 * np.pi]
    )


def test_a_periodic_seam_is_inside():
    msh = MESHES["periodic"]()
    one = fem.Function(fem.functionspace(msh, ("DG", 0)))
    one.interpolate(1.0)
    for side in ("left", "right"):
        assert fem.integrate(avg(one) * dS(msh.facet_tags[side])) == pytest.approx(1)


@pytest.mark.filterwarnings("error")
def test_ds_warns_of_a_tag_that_lies_wholly_inside():
    msh = with_inclusion()
    rim, left = map(msh.facet_tags.find, ("rim", "left"))
    tags = mesh.meshtags(msh, 1, [*rim, *rim, *left], [1] * len(rim) + [2] * (len(rim) + len(left)))
    assert fem.integrate(1 * ds(2, domain=msh, subdomain_data=tags)) == pytest.approx(1)
    for measure in (ds(msh.facet_tags["rim"], domain=msh), ds(1, domain=msh, subdomain_data=tags)):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            assert fem.assemble_scalar(1 * measure) == 0
        assert ["wholly inside" in str(own.message) for own in caught] == [True] * (COMM.rank == 0)


def test_mistakes():
    msh = mesh.create_unit_square(COMM, 2, 2)
    p = rough(msh, ("DG", 1))
    u, v = ufl.TrialFunction(p.function_space), ufl.TestFunction(p.function_space)
    with pytest.raises(InputError, match="a DG function differs"):
        fem.integrate(p * dS)
    with pytest.raises(InputError, match="not finite"):
        petsc.assemble_matrix(ufl.sqrt(-1 - avg(p) ** 2) * jump(u) * jump(v) * dS)
    with pytest.raises(InputError, match="must return a scalar"):
        fem.integrate(fem.Field(msh, lambda x: x) * avg(p) * dS)
