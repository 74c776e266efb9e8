"""Cells that a format lists in an order of its own, against outlines that are known."""

import numpy as np
import pytest
from mesh_samples import XDMF

from vem_petsc.io.mesh_files import read_polygons
from vem_petsc.mesh.subdivision import subdivided

pytestmark = pytest.mark.serial


def read_text(tmp_path, name, content):
    (tmp_path / name).write_text(content, encoding="utf-8")
    return read_polygons(tmp_path / name)


def words(values):
    return " ".join(map(str, values))


def on_circle(hours):
    angles = 2 * np.pi * np.array(hours) / 12
    return np.column_stack([np.cos(angles), np.sin(angles)])


def assert_is_dodecagon(curved):
    """That is what its edges' nodes make, which lie at equal steps of the parameter."""
    polygons = subdivided(
        curved, np.full(len(curved.vertices), 12 // len(curved.vertices))
    ).polygons
    assert polygons.points[polygons.vertices] == pytest.approx(on_circle(range(12)))
    assert polygons.signed_areas() == pytest.approx([3])


@pytest.mark.parametrize(
    ("kind", "hours", "interior", "line_kind", "line"),
    [
        pytest.param(23, [0, 4, 8, 1, 2, 3, 5, 6, 7, 9, 10, 11], 3, 27, [0, 4, 1, 2, 3], id="tri"),
        pytest.param(36, [0, 3, 6, 9, 1, 2, 4, 5, 7, 8, 10, 11], 4, 26, [0, 3, 1, 2], id="quad"),
    ],
)
def test_gmsh_edge_nodes_run_round_the_cell(tmp_path, kind, hours, interior, line_kind, line):
    points = np.vstack([on_circle(range(12)), 0.3 * on_circle([0, 3, 6, 9][:interior])])
    nodes = "".join(f"{n} {x} {y} 0\n" for n, (x, y) in enumerate(points, 1))
    cell = np.array([*hours, *range(12, len(points))])
    polygons = read_text(
        tmp_path,
        "disk.msh",
        f"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n{len(points)}\n{nodes}$EndNodes\n"
        f"$Elements\n2\n1 {line_kind} 2 5 1 {words(np.add(line, 1))}\n"
        f"2 {kind} 2 1 1 {words(cell + 1)}\n$EndElements\n",
    )
    assert_is_dodecagon(polygons)
    (arc,) = polygons.facet_groups
    assert polygons.points[np.sort(arc.members[0])] == pytest.approx(on_circle([0, len(line) - 1]))


def legacy_vtk(points, kind, nodes):
    return (
        "# vtk DataFile Version 3.0\ncell\nASCII\nDATASET UNSTRUCTURED_GRID\n"
        f"POINTS {len(points)} double\n{words(np.insert(points, 2, 0, axis=1).ravel())}\n"
        f"CELLS 1 {len(nodes) + 1}\n{len(nodes)} {words(nodes)}\nCELL_TYPES 1\n{kind}\n"
    )


def test_the_edges_of_a_vtk_lagrange_quadrilateral_run_along_its_axes(tmp_path):
    points = np.vstack([on_circle(range(12)), 0.3 * on_circle([0, 3, 9, 6])])
    nodes = [0, 3, 6, 9, 1, 2, 4, 5, 8, 7, 11, 10, 12, 13, 14, 15]
    assert_is_dodecagon(read_text(tmp_path, "disk.vtk", legacy_vtk(points, 70, nodes)))


def test_a_vtk_strip_has_a_triangle_for_each_node_after_the_second(tmp_path):
    points = [(0, 1), (0, 0), (1, 1), (2, 0), (4, 1)]
    polygons = read_text(tmp_path, "strip.vtk", legacy_vtk(points, 6, range(5)))
    assert polygons.signed_areas() == pytest.approx([0.5, 1, 1.5])


def test_gmsh_4_0_names_the_entity_before_its_dimension(tmp_path):
    # The nodes of the surface carry two parameters each.
    polygons = read_text(
        tmp_path,
        "old.msh",
        "$MeshFormat\n4 0 8\n$EndMeshFormat\n"
        "$Nodes\n1 3\n7 2 1 3\n1 0 0 0 .1 .2\n2 2 0 0 .3 .4\n3 0 1 0 .5 .6\n$EndNodes\n"
        "$Elements\n2 2\n4 1 1 1\n1 1 2\n7 2 2 1\n2 1 2 3\n$EndElements\n",
    )
    assert polygons.points[polygons.vertices].tolist() == [[0, 0], [2, 0], [0, 1]]
    assert [group.number for group in (*polygons.facet_groups, *polygons.cell_groups)] == [4, 7]


def test_xdmf_tags_find_their_cells_by_the_vertices(tmp_path):
    tags = (
        '<Grid><Topology TopologyType="Triangle">'
        '<DataItem NumberType="Int">4 1 5 5 1 2</DataItem></Topology>'
        '<Attribute Name="parts" Center="Cell"><DataItem>7 8</DataItem></Attribute></Grid>'
    )
    polygons = read_text(tmp_path, "mesh.xdmf", XDMF.replace("</Domain>", tags + "</Domain>"))
    assert {g.number: g.members.tolist() for g in polygons.cell_groups} == {7: [2], 8: [1]}
