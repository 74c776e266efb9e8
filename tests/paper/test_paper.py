"""The paper's results, through the functions of demos/paper.py."""

import pytest
from mpi4py import MPI
from paper_experiments import convergence, equivalence, load_cost, robustness, savings
from paper_experiments.inf_sup import inf_sup_constant
from paper_experiments.meshes import FAMILIES, Study
from paper_experiments.stokes import PAPER, spaces

from vem_petsc import fem

serial = pytest.mark.serial


@pytest.fixture(scope="module")
def study():
    return Study(MPI.COMM_WORLD)


def test_table_1_for_squares_digit_for_digit(study):
    for n, msh in study.meshes("squares"):
        assert (
            tuple(savings.saving(msh, k) for k in (2, 3, 4, 5)) == savings.PUBLISHED["squares", n]
        )


def test_table_1_for_polymesher_meshes(comm, data):
    study = Study(comm, polymesher=data / "meshes/mvem")
    for n in (8, 16, 32):
        found = [savings.saving(study.mesh("Voronoi", n), k) for k in (2, 3, 4, 5)]
        assert found == pytest.approx(savings.PUBLISHED["Voronoi", n], abs=0.5)


@pytest.mark.parametrize(("k", "bound"), [(2, 1e-10), (3, 1e-9)])
@pytest.mark.parametrize("family", FAMILIES)
def test_table_2_full_and_reduced_solutions_agree(study, family, k, bound):
    for n in FAMILIES[family][: 3 if study.comm.size == 1 else 1]:
        msh = study.mesh(family, n)
        found = equivalence.measure(msh, k)
        assert found["ε(u)"] <= bound and found["ε(p)"] <= bound
        full, reduced = found["unknowns"]
        assert full - reduced == msh.num_cells * (k * (k + 1) - 2)


@serial
@pytest.mark.parametrize("k", [2, 3])
@pytest.mark.parametrize("family", FAMILIES)
def test_1_both_methods_have_order_k(study, family, k):
    finest = {}
    for method in ("new", "classic"):
        rows = [convergence.measure(study.mesh(family, n), k, method) for n in FAMILIES[family][2:]]
        for error in convergence.ERRORS:
            assert convergence.order(rows, error) > k - 0.05, (method, error)
        finest[method] = rows[-1]
    # The classic error, had it only as many DoFs as the new method.
    new, classic = finest.values()
    for error in convergence.ERRORS:
        assert new[error] < classic[error] * (classic["dofs"] / new["dofs"]) ** (k / 2)


@pytest.mark.parametrize("k", [2, 3])
def test_with_the_papers_load_the_methods_differ_only_in_the_stabilisation(study, k):
    def on_the_boundary(remainder, vertices):
        rows = remainder[:, : 2 * k * vertices.shape[1]]
        return rows.transpose(0, 2, 1) @ rows

    metadata = PAPER | {"stabilisation": on_the_boundary}
    stokes = robustness.standard_problem(study.mesh("Voronoi", 4), k, 1.0, metadata)
    new, classic = (stokes.solve(method) for method in ("new", "classic"))
    assert fem.interpolation_error(classic[0], new[0]) < 1e-10
    assert fem.interpolation_error(classic[1], new[1]) < 1e-10


@serial
@pytest.mark.parametrize("k", [2, 3])
@pytest.mark.parametrize("family", ["Voronoi", "non-convex"])
def test_the_inf_sup_constant_stays_bounded_below(study, family, k):
    betas = [inf_sup_constant(*spaces(study.mesh(family, n), "full", k)) for n in (2, 4, 8, 16, 32)]
    assert min(betas) > 0.4 and betas[-1] > 0.95 * betas[-2]


@serial
def test_the_inf_sup_constant_exposes_the_checkerboard_of_bilinear_velocities(study):
    assert inf_sup_constant(*spaces(study.mesh("squares", 4), "classic", 1)) < 1e-3


def test_a_gradient_force_moves_nothing_with_a_high_load_degree(study):
    msh = study.mesh("Voronoi", 16)
    assert load_cost.spurious_velocity(msh, 2, {"load_degree": 6}) <= 1e-7
    assert load_cost.spurious_velocity(msh, 2, PAPER) > 1


@serial
def test_only_the_robust_load_keeps_its_error_as_the_viscosity_falls(study):
    msh = study.mesh("Voronoi", 16)
    growth = {
        name: robustness.measure(msh, 1e-6, name) / robustness.measure(msh, 1, name)
        for name in ("classic, default load", "new, paper's load", "new, load_degree 6")
    }
    assert growth["classic, default load"] > 1000 and growth["new, paper's load"] > 1000
    assert growth["new, load_degree 6"] == pytest.approx(1, abs=1e-3)
