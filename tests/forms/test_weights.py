"""The stabilisation has the weight σ = √(ν² + 0.01 |b|² |K|) + c |K| / (n k) of docs/method.md."""

import numpy as np
import pytest
import ufl
from mpi4py import MPI
from ufl import dx, grad, inner

from vem_petsc import fem, mesh
from vem_petsc.fem.petsc import assemble_matrix

HOUSE, AREA = [(0, 0), (2, 0), (2, 1), (1, 2), (0, 1)], 3


def dense(form):
    return assemble_matrix(form).convert("dense").getDenseArray().copy()


def test_the_hourglass_mode_of_a_rectangle_has_the_mass_of_its_nodal_values():
    msh = mesh.create_rectangle(MPI.COMM_SELF, [(-1, -3), (1, 3)], (1, 1))
    V = fem.functionspace(msh, ("H1", 1))
    mode = fem.Function(V)
    mode.interpolate(lambda x: np.sign(x[0] * x[1]))
    mass = dense(ufl.TrialFunction(V) * ufl.TestFunction(V) * dx)
    assert mode.x.array @ mass @ mode.x.array == pytest.approx(12)


@pytest.mark.parametrize("element", [("H1", 1, (2,)), ("H1", 3, (2,)), ("DivFree", 2)], ids=str)
@pytest.mark.parametrize(("viscosity", "speed", "drag"), [(0, 0, 7), (2, 50, 0), (2, 50, 7)])
def test_each_term_has_its_part_in_the_weight(element, viscosity, speed, drag):
    V = fem.functionspace(mesh.from_polygons(MPI.COMM_SELF, HOUSE, [range(5)]), element)
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)

    def stabilisation(integrand):
        return dense(integrand * dx) - dense(integrand * dx(metadata={"stabilisation": 0}))

    diffusion, drift = inner(grad(u), grad(v)), ufl.as_vector([0.6 * speed, -0.8 * speed])
    found = stabilisation(viscosity * diffusion + inner(grad(u) * drift + drag * u, v))
    weight = np.sqrt(viscosity**2 + 0.01 * speed**2 * AREA) + drag * AREA / (5 * element[1])
    assert found == pytest.approx(weight * stabilisation(diffusion), abs=1e-11)
