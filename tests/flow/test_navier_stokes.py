import pytest
import ufl
from shapes import chevrons

from vem_petsc import ConvergenceError, fem, flow, mesh

CAVITY = {"top": flow.Velocity((1, 0)), "default": flow.NoSlip()}


@pytest.mark.parametrize("stress", ["gradient", "symmetric"])
def test_poiseuille_passes_the_outlet_with_inertia(comm, stress):
    def parabola(x):
        return 4 * x[1] * (1 - x[1]), 0

    boundary = {"left": flow.Velocity(parabola), "right": flow.Outflow(), "default": flow.NoSlip()}
    # ω u⊥ is cubic, and is tested with the projection on degree k.
    msh = mesh.create_voronoi(comm, 8)
    solution = flow.NavierStokes(msh, 3, boundary=boundary, viscosity=0.1, stress=stress).solve()
    assert max(solution.errors(parabola, lambda x: 0.8 * (1 - x[0])).values()) < 1e-7
    assert solution.force("top") == pytest.approx((0.4, 0.4))
    assert solution.force("left") == pytest.approx((-0.8, 0), abs=1e-7)


def test_convection_does_no_work(comm):
    msh = chevrons(comm, 4)
    x, y = ufl.SpatialCoordinate(msh)
    force = ufl.as_vector([ufl.sin(5 * y), x * x])
    problem = flow.NavierStokes(
        msh, boundary={"default": flow.NoSlip()}, viscosity=0.01, force=force
    )
    u = problem.solve().velocity
    v = ufl.TestFunction(u.function_space)
    imbalance = fem.assemble_vector(
        (0.01 * ufl.inner(ufl.grad(u), ufl.grad(v)) - ufl.dot(force, v)) * ufl.dx
    )
    owned = slice(u.x.index_map.size_local)
    power = fem.integrate(ufl.dot(force, u) * ufl.dx)
    assert abs(comm.allreduce(imbalance[owned] @ u.x.array[owned])) < 1e-7 * power


def test_continuation_reaches_what_newton_cannot(comm):
    msh = mesh.create_unit_square(comm, 6, 6)
    direct, gradual = (
        flow.NavierStokes(
            msh, boundary=CAVITY, viscosity=0.005, petsc_options={"snes_max_it": steps}
        ).solve()
        for steps in (50, 4)
    )
    assert direct.summary()["newton_iterations"] > 4
    assert max(gradual.errors(direct.velocity, direct.pressure).values()) < 1e-8


def test_a_hopeless_solve_says_so(comm):
    msh = mesh.create_unit_square(comm, 3, 3)
    problem = flow.NavierStokes(msh, boundary=CAVITY, petsc_options={"snes_max_it": 0})
    with pytest.raises(ConvergenceError, match="even with almost no convection"):
        problem.solve()
