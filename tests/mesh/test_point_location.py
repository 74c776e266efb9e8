import numpy as np
import pytest

from vem_petsc import mesh
from vem_petsc.mesh.point_location import point_locator
from vem_petsc.parallel import gather_everywhere

SIDES = 200


@pytest.mark.parametrize(("sagittas", "found"), [(-1, True), (1, True), (1.9, True), (2.1, False)])
def test_points_are_found_up_to_twice_as_far_out_as_the_circle(comm, sagittas, found):
    # A ring of four long, thin cells, so that no other limit is as tight as the circle's.
    turns = np.arange(SIDES)
    circle = np.exp(2j * np.pi * turns / SIDES)
    corners = np.concatenate([circle, 0.9 * circle])
    arcs = (turns[:: SIDES // 4, None] + np.arange(SIDES // 4 + 1)) % SIDES
    cells = np.hstack([arcs, SIDES + arcs[:, ::-1]])
    msh = mesh.from_polygons(comm, np.column_stack([corners.real, corners.imag]), cells)
    chord = np.cos(np.pi / SIDES)
    points = (chord + sagittas * (1 - chord)) * circle * np.exp(1j * np.pi / SIDES)
    hits = point_locator(msh).find(np.column_stack([points.real, points.imag]))
    assert sorted(gather_everywhere(comm, hits.points)) == (list(turns) if found else [])
    assert np.array_equal(msh.topology.original_cell_index[hits.cells], 4 * hits.points // SIDES)
    assert (hits.outside == (sagittas > 0)).all()
