import json

import numpy as np
import pytest

from vem_petsc import io, mesh
from vem_petsc.errors import InputError
from vem_petsc.io.mesh_files import describe, read_polygons


@pytest.mark.serial
def test_every_public_mesh_gives_what_is_expected(data):
    expected = json.loads((data / "meshes/expected.json").read_text())
    assert len(expected) >= 80
    for name, figures in expected.items():
        if "refused" in figures:
            with pytest.raises(InputError, match=figures["refused"].split(":")[0]):
                read_polygons(data / "meshes" / name)
            continue
        report = describe(read_polygons(data / "meshes" / name))
        assert report["cells"] == figures["cells"], name
        for key in ("area", "boundary_length"):
            # The figures for curved cells leave out the nodes on their edges.
            tolerance = 0.02 if figures.get("curved") else 1e-8
            assert report[key] == pytest.approx(figures[key], rel=tolerance), name


@pytest.mark.parametrize(
    ("name", "tag", "length"),
    [
        ("dumux/cylinder_channel.msh", 4, 0.41),
        ("firedrake/stokes-control.msh", 3, 30),
        ("firedrake/p2d.msh", 1, 0.6),
        ("scikit-fem/backward-facing_step.msh", "inlet", 1),
        ("scikit-fem/interface.msh", "interfacee", 1),
        ("scikit-fem/cylinder_stokes.msh", "right", 10),
        ("scikit-fem/cylinder_stokes.msh", "top", 5),
        ("mfem/compass.msh", "NNE", 2 * np.sin(np.pi / 8)),
    ],
)
def test_groups_keep_their_names_and_numbers(comm, data, name, tag, length):
    msh = io.read_mesh(comm, data / "meshes" / name)
    edges = msh.facet_tags.find(tag)
    ends = msh.geometry.x[
        msh.topology.facet_vertices[edges[edges < msh.topology.index_map(1).size_local]]
    ]
    assert comm.allreduce(np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1).sum()) == pytest.approx(
        length
    )


@pytest.mark.serial
def test_one_curve_may_be_in_two_groups(data):
    report = describe(read_polygons(data / "meshes/scikit-fem/tagged_gmsh4.msh"))
    assert report["boundaries"] == {"tagged": 8, "test": 8}


def test_selection_by_position_tolerates_polymesher(comm, data):
    msh = io.read_mesh(comm, data / "meshes/mvem/meshdata1000.mat")
    for marker in (lambda x: np.isclose(x[0], 0), lambda x: x[0] < 1e-14):
        assert comm.allreduce(len(mesh.locate_entities_boundary(msh, 1, marker))) == 31
