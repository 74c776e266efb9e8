import pytest
import ufl
from paper_experiments.stokes import PAPER, Stokes, spaces
from shapes import chevrons

from vem_petsc import fem
from vem_petsc.errors import InputError


def smooth_flow(msh, k, metadata):
    x, y = ufl.SpatialCoordinate(msh)
    velocity = ufl.as_vector([ufl.sin(3 * y), ufl.exp(x)])
    return Stokes(msh, k, velocity, ufl.cos(4 * x * y), 0.3, metadata)


@pytest.mark.parametrize(("k", "metadata", "n"), [(2, PAPER, 1), (3, PAPER, 3), (4, {}, 3)])
def test_the_recovered_pressure_is_that_of_the_full_problem(comm, k, metadata, n):
    stokes = smooth_flow(chevrons(comm, n), k, metadata)
    assert fem.interpolation_error(stokes.solve("new")[1], stokes.solve("full")[1]) < 1e-10


def test_a_polynomial_pressure_is_recovered_exactly(comm):
    msh = chevrons(comm, 2)
    x, y = ufl.SpatialCoordinate(msh)
    stokes = Stokes(msh, 3, ufl.as_vector([y**3, x**3]), x**2 - y**2)
    assert fem.interpolation_error(stokes.solve("new")[1], x**2 - y**2) < 1e-11


def test_the_wrong_spaces_are_refused(comm):
    msh = chevrons(comm, 2)
    stokes = smooth_flow(msh, 2, {})
    full, reduced = (spaces(msh, method, 2) for method in ("full", "reduced"))
    elsewhere = spaces(chevrons(comm, 2), "reduced", 2)
    for forms, solution, message in [
        (stokes.forms(*reduced), reduced, "must be on"),
        (stokes.forms(*full), full, "must be on"),
        (stokes.forms(*spaces(msh, "full", 3)), reduced, "must be on"),
        (stokes.forms(*full), elsewhere, "different meshes"),
        ([blocks[0] for blocks in stokes.forms(*full)], reduced, "as blocks"),
    ]:
        with pytest.raises(InputError, match=message):
            fem.recover_pressure(*forms, *map(fem.Function, solution))
