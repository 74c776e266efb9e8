import numpy as np
import pytest
import ufl

from vem_petsc import InputError, flow, mesh
from vem_petsc.parallel.start import PETSc


def solve_standard_problem(msh, ratio, degree=2, **options):
    """The solution, and its errors; the pressure is as large as the Darcy term."""
    x, y = ufl.pi * ufl.SpatialCoordinate(msh)
    u = ufl.as_vector([ufl.sin(x) ** 2 * ufl.sin(2 * y), -ufl.sin(2 * x) * ufl.sin(y) ** 2])
    p = (1 + ratio) * ufl.cos(x) * ufl.cos(y)
    solution = flow.Brinkman(
        msh,
        degree,
        boundary={"default": flow.NoSlip()},
        permeability=1 / ratio,
        force=-ufl.div(ufl.grad(u)) + ratio * u + ufl.grad(p),
        petsc_options=options,
    ).solve()
    return solution, list(solution.errors(u, p).values())


@pytest.mark.parametrize("ratio", [1e-6, 1e2, 1e8])
def test_orders_hold_from_stokes_to_darcy(comm, ratio):
    errors = [solve_standard_problem(mesh.create_voronoi(comm, n), ratio)[1] for n in (64, 256)]
    assert (np.log2(np.divide(*errors)) > [2.7, 1.8, 1.8]).all()


@pytest.mark.skipif(not PETSc.Sys.hasExternalPackage("hypre"), reason="needs hypre")
@pytest.mark.parametrize("ratio", [1e-6, 1e2, 1e4, 1e8])
def test_multigrid_holds_from_stokes_to_darcy(comm, ratio):
    msh = mesh.create_voronoi(comm, 400)
    assert solve_standard_problem(msh, ratio, vem_solver="multigrid")[0].report.iterations < 60


def test_layers_in_series_give_the_harmonic_mean(comm):
    msh = mesh.create_rectangle(comm, ((0, 0), (2, 3)), (4, 2))
    clay = mesh.locate_entities(msh, 2, lambda x: x[0] <= 0.5)
    msh.cell_tags = mesh.meshtags(msh, 2, clay, 1, {1: "clay"})
    boundary = {("left", "right"): flow.Periodic(5), ("bottom", "top"): flow.Periodic()}
    for rest, mean in [(3e-3, 2e-3), (np.inf, 4e-3)]:
        permeability = {"clay": 1e-3, "default": rest}
        problem = flow.Brinkman(msh, boundary=boundary, permeability=permeability, viscosity=7)
        assert problem.solve().permeability() == pytest.approx(mean)


def test_a_porous_channel_has_boundary_layers(comm):
    msh = mesh.create_unit_square(comm, 2, 12)
    boundary = {("left", "right"): flow.Periodic(1), "default": flow.NoSlip()}
    solution = flow.Brinkman(msh, 4, boundary=boundary, permeability=lambda x: 0.01).solve()
    assert solution.permeability() == pytest.approx(0.01 * (1 - np.tanh(5) / 5), rel=1e-5)


def test_permeability_needs_a_driven_periodic_cell(comm):
    msh = mesh.create_unit_square(comm, 2, 2)
    walls, sides = {"default": flow.NoSlip()}, ("left", "right")
    for options, message in [
        ({"boundary": walls}, "no boundary is Periodic"),
        ({"boundary": {sides: flow.Periodic(), **walls}}, "drives the flow"),
        (
            {"boundary": {sides: flow.Periodic(1), **walls}, "viscosity": lambda x: 1 + x[0]},
            "one v",
        ),
    ]:
        with pytest.raises(InputError, match=message):
            flow.Stokes(msh, **options).solve().permeability()
