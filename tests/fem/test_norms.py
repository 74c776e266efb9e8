import numpy as np
import pytest
import ufl
from shapes import chevrons

from vem_petsc import fem
from vem_petsc.errors import InputError
from vem_petsc.fem.petsc import assemble_matrix

VECTORS = [("DivFree", 2), ("DivFreeReduced", 3), ("H1", 3, (2,))]


def function(msh, element, values):
    f = fem.Function(fem.functionspace(msh, element))
    f.interpolate(values)
    return f


@pytest.mark.parametrize("element", VECTORS)
def test_the_norm_of_a_polynomial_is_its_h1_seminorm(comm, element):
    u = function(chevrons(comm, 3), element, lambda x: (x[1] ** 2 + 5, x[0] ** 2))
    assert fem.discrete_norm(u) == pytest.approx((8 / 3) ** 0.5, rel=1e-12)


@pytest.mark.parametrize("element", [*VECTORS, ("H1", 1)])
def test_the_norm_is_that_of_the_papers_bilinear_form(comm, element):
    V = fem.functionspace(chevrons(comm, 2), element)
    f = fem.Function(V)
    f.x.array[:] = np.random.default_rng(comm.rank).standard_normal(len(f.x.array))
    f.x.scatter_forward()
    gradients = ufl.grad(ufl.TrialFunction(V)), ufl.grad(ufl.TestFunction(V))
    A = assemble_matrix(ufl.inner(*gradients) * ufl.dx(metadata={"scheme": "paper"}))
    A.assemble()
    assert fem.discrete_norm(f) ** 2 == pytest.approx(f.x.petsc_vec.dot(A * f.x.petsc_vec))


def test_errors_are_measured_against_the_interpolant(comm):
    msh = chevrons(comm, 3)
    p = function(msh, ("DG", 1), lambda x: 3 * x[0])
    assert fem.discrete_norm(p) == pytest.approx(3**0.5)
    assert fem.interpolation_error(p, lambda x: 2 * x[0]) == pytest.approx(0.5)
    assert fem.interpolation_error(p, 0.0, relative=False) == pytest.approx(3**0.5)
    means = function(msh, ("DG", 0), lambda x: 3 * x[0])
    assert fem.interpolation_error(means, p) < 1e-14
    with pytest.raises(InputError, match="relative=False"):
        fem.interpolation_error(p, 0.0)
