import numpy as np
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
    msh = mesh.create_voronoi(comm, 8)
    solution = flow.NavierStokes(msh, boundary=boundary, viscosity=0.1, stress=stress).solve()
    assert max(solution.errors(parabola, lambda x: 0.8 * (1 - x[0])).values()) < 1e-7
    assert solution.force("top") == pytest.approx((0.4, 0.4))
    assert solution.force("left") == pytest.approx((-0.8, 0), abs=1e-7)


@pytest.mark.parametrize("k", [2, 3])
def test_an_unresolved_flow_with_hardly_any_viscosity_gains_no_energy(comm, k):
    msh = chevrons(comm, 4)
    x, y = ufl.SpatialCoordinate(msh)
    psi = (ufl.sin(ufl.pi * x) * ufl.sin(ufl.pi * y)) ** 2 * ufl.cos(4 * x + 3 * y) / 4
    problem = flow.NavierStokes(msh, k, boundary={"default": flow.NoSlip()}, viscosity=1e-8)
    stepper = flow.TimeStepper(problem, 0.05, initial=ufl.perp(ufl.grad(psi)))
    flows = [stepper.run(end).velocity for end in (0.1, 0.4, 0.7, 1.0)]
    energies = fem.integrate([ufl.inner(u, u) * ufl.dx for u in flows])
    assert energies == sorted(energies, reverse=True)
    assert energies[-1] > energies[0] / 2


def test_a_wing_on_coarse_cells(comm):
    along = (1 + np.cos(np.linspace(0, np.pi, 41)[1:-1])) / 2
    powers = along[:, None] ** [0.5, 1, 2, 3, 4]
    upper = np.column_stack([along, 0.6 * powers @ [0.2969, -0.126, -0.3516, 0.2843, -0.1036]])
    wing = mesh.Polygon([(1, 0), *upper, (0, 0), *(upper[::-1] * [1, -1])], name="wing")
    msh = mesh.create_voronoi(
        comm,
        500,
        domain=mesh.Rectangle((-6, -6), (12, 6)) - wing,
        size=lambda x: 0.02 + 0.25 * np.hypot(x[0] - np.clip(x[0], 0, 1), x[1]),
    )
    boundary = {"default": flow.Velocity((1, 0)), "right": flow.Outflow(), "wing": flow.NoSlip()}
    solution = flow.NavierStokes(msh, viscosity=1e-3, boundary=boundary).solve()
    # Taylor–Hood elements give this drag for NACA 0012.
    assert solution.force("wing")[0] == pytest.approx(0.0601, rel=0.03)
    assert np.hypot(*solution.at(msh.comm.bcast(msh.geometry.x))[0].T).max() < 1.25


def stirred_box(comm, end, viscosity):
    return flow.NavierStokes(
        mesh.create_unit_square(comm, 16, 16),
        3,
        viscosity=viscosity,
        force=lambda x: (np.sin(x[0]) + np.sin(x[1]), 0),
        boundary={"left": end, "default": flow.NoSlip()},
    )


@pytest.mark.parametrize(
    ("end", "norm"), [(flow.Outflow(), 0.4181), (flow.Pressure(3, backflow=True), 0.3981)]
)
def test_backflow_is_a_choice(comm, end, norm):
    # The norms are those of Taylor–Hood elements.
    found = stirred_box(comm, end, 5e-4).solve().norms()["velocity_l2"]
    assert found == pytest.approx(norm, rel=0.015)


def test_a_failure_with_backflow_names_the_choice(comm):
    msh = mesh.create_unit_square(comm, 3, 3)
    # The pressure speeds a uniform stream up without bound, unless its inflow is resisted.
    data = {"viscosity": 1e-3, "permeability": 1e3}
    ends = {"right": flow.Pressure(0), "default": flow.Slip()}
    resisted = {"left": flow.Pressure(2, backflow=True), **ends}
    solution = flow.NavierStokes(msh, boundary=resisted, **data).solve()
    assert solution.flux("right") == pytest.approx(2, rel=1e-5)
    forces = [solution.force(name)[0] for name in ("left", "right", "top")]
    assert forces == pytest.approx([0, 0, 0], abs=1e-4)
    corner = {"left": flow.Pressure(1), "top": flow.Outflow(), "default": flow.NoSlip()}
    with pytest.raises(ConvergenceError, match=r"open end 'left'.*backflow=True"):
        flow.NavierStokes(msh, boundary=corner, viscosity=0.01).solve()
    corner["left"] = flow.Pressure(1, backflow=True)
    solution = flow.NavierStokes(msh, boundary=corner, viscosity=0.01).solve()
    assert 0.3 < solution.flux("top") < 2**0.5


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
