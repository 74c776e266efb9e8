import numpy as np
import pytest
import ufl

from vem_petsc import fem, flow, mesh
from vem_petsc.mesh.grades import Grade, cell_grades


def mixed_cells(comm):
    """Two triangles, two long cells, a non-convex cell and a convex one, in the unit square."""
    x = [0, 0.4, 1, 0, 0.4, 1, 0, 0.4, 1, 0, 0.4, 1, 0.6]
    y = [0, 0, 0, 0.02, 0.02, 0.02, 0.6, 0.6, 0.6, 1, 1, 1, 0.3]
    cells = [[0, 1, 4, 3], [1, 2, 5, 4], [3, 4, 12, 7, 6], [4, 5, 8, 7, 12]]
    cells += [[6, 7, 10], [6, 10, 9], [7, 8, 11, 10]]
    msh = mesh.from_polygons(comm, np.column_stack([x, y]), cells)
    top = mesh.locate_entities_boundary(msh, 1, lambda x: x[1] == 1)
    msh.facet_tags = mesh.meshtags(msh, 1, top, 1, names={1: "top"})
    return msh


@pytest.mark.parametrize("degree", [3, 7])
def test_a_cubic_flow_under_gravity_is_exact_on_every_kind_of_cell(comm, degree):
    msh = mixed_cells(comm)
    grades = set().union(*comm.allgather(cell_grades(msh).tolist()))
    assert grades == {Grade.PLAIN, Grade.ORDINARY, Grade.WRAPPED}
    x, y = ufl.SpatialCoordinate(msh)
    u, p = ufl.as_vector([y**3, x**3]), 3 * 6 * x * y - 5 * y
    viscosity = fem.Constant(msh, 3.0)
    boundary = {"default": flow.Velocity(u)}
    solution = flow.Stokes(
        msh, degree, boundary=boundary, viscosity=viscosity, force=(0, -5)
    ).solve()

    # The fields are made when they are first read, by any rank alone, from the data of their solve.
    viscosity.value = 1.0
    if comm.rank == 0:
        assert np.isfinite(solution.pressure.x.array).all()
    assert max(solution.errors(u, p).values()) < 1e-8
    assert solution.norms()["divergence_l2"] < 1e-12
    assert solution.estimates()["velocity_h1"] < 1e-8
    # −∫ (ν ∂u/∂y − p e_y) dx at y = 1, for the pressure of zero mean.
    assert solution.force("top") == pytest.approx([-9, 9 - 5 - 2], abs=1e-8)


def test_users_get_the_spaces_of_any_other_flow(comm):
    msh = mesh.create_voronoi(comm, 12)
    boundary = {"left": flow.Pressure(1), "right": flow.Outflow(), "default": flow.NoSlip()}
    creeping = flow.Stokes(msh, boundary=boundary).solve()
    other = flow.Brinkman(msh, boundary=boundary, permeability=1e12).solve()
    for name in ("velocity", "pressure"):
        ours, theirs = getattr(creeping, name), getattr(other, name)
        assert ours.function_space == theirs.function_space
        assert np.abs(ours.x.array - theirs.x.array).max(initial=0) < 1e-9


def test_a_cell_that_wraps_a_grain_gains_from_the_high_degree(comm):
    """Sangani and Acrivos's square array, on a few cells."""
    disc = mesh.Disk((0.5, 0.5), (0.5 / np.pi) ** 0.5)
    msh = mesh.create_voronoi(comm, 12, domain=mesh.Rectangle((0, 0), (1, 1)) - disc)
    sides = {("left", "right"): flow.Periodic(1.0), ("bottom", "top"): flow.Periodic()}
    boundary = {**sides, "default": flow.NoSlip()}
    creeping, plain = (
        abs(
            532.54811846
            * flow.Stokes(msh, 5, boundary=boundary, inner_degree=m).solve().permeability()
            - 1
        )
        for m in (None, 5)
    )
    assert creeping < 1e-5 < plain / 10
