"""Flow through a thin bent cell is right, or the cell is refused."""

import pytest

from vem_petsc import InputError, flow, mesh


def errors(comm, width, degree, along_the_walls):
    """A cubic flow in a box that holds a thin V: in its corner, or between two wide cells."""
    if along_the_walls:
        points = [(0, 0), (1, 0), (1, 1), (0, 1), (width, width)]
        cells = [[1, 2, 3, 4], [0, 1, 4, 3]]
    else:
        points = [(0, 0), (1, 0), (1, 1), (0, 1), (0.3 + width, 0.3 + width), (0.3, 0.3)]
        cells = [[1, 2, 3, 4], [5, 1, 4, 3], [0, 1, 5, 3]]
    boundary = {"default": flow.Velocity(lambda x: (x[1] ** 3, x[0] ** 3))}
    msh = mesh.from_polygons(comm, points, cells)
    problem = flow.Stokes(msh, degree, boundary=boundary, force=lambda x: (-5 * x[1], -5 * x[0]))
    return problem.solve().errors(boundary["default"].value, lambda x: x[0] * x[1])


@pytest.mark.parametrize(
    ("width", "degree", "along_the_walls"),
    [(1e-4, 3, True), (1e-3, 9, True), (3e-3, 5, False), (1e-2, 10, False)],
)
def test_polynomial_flow_is_found(comm, width, degree, along_the_walls):
    found = errors(comm, width, degree, along_the_walls)
    assert found["velocity_l2"] < 1e-7
    assert found["pressure_l2"] < 1e-4


@pytest.mark.parametrize(("width", "along_the_walls"), [(1e-4, False), (1e-6, True), (1e-11, True)])
def test_a_cell_whose_round_off_would_show_is_refused(comm, width, along_the_walls):
    with pytest.raises(InputError, match=r"cell 1 \(counting from 0.* too thin and bent"):
        errors(comm, width, 4, along_the_walls)
