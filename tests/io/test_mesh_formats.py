import h5py
import meshio
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from mesh_samples import FIGURES, GROUPS, SAMPLES

from vem_petsc.errors import InputError
from vem_petsc.io.mesh_files import describe, read_polygons

pytestmark = pytest.mark.serial

POINTS = np.array([(0, 0), (1.25, 0), (2, 0), (0, 1.5), (1.25, 1.5), (2, 1.5)])
IN_SPACE = np.insert(POINTS, 2, 0, axis=1)
CELLS = [[0, 1, 4, 3], [1, 2, 5], [1, 5, 4]]
TRIANGLES = np.array([[0, 1, 4], [0, 4, 3], *CELLS[1:]])


def read_text(tmp_path, name, content):
    (tmp_path / name).write_text(content, encoding="utf-8")
    return read_polygons(tmp_path / name)


def figures(polygons):
    return {key: describe(polygons)[key] for key in FIGURES}


def cell_groups(polygons):
    return {g.name or g.number: g.members.tolist() for g in polygons.cell_groups}


@pytest.mark.parametrize("name", ["two.msh", "four.msh"])
def test_gmsh_keeps_every_group_of_edges_and_cells(tmp_path, name):
    polygons = read_text(tmp_path, name, SAMPLES[name])
    assert describe(polygons) == {**FIGURES, "boundaries": GROUPS, "repairs": []}
    assert [group.number for group in polygons.facet_groups] == [1, 2, 9]
    assert cell_groups(polygons) == {"fluid": [0, 1, 2], 5: [0]}


def test_the_edge_of_a_quadratic_cell_is_a_parabola(tmp_path):
    polygons = read_text(
        tmp_path,
        "curved.msh",
        "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n6\n1 0 0 0\n2 1 0 0\n3 0 1 0\n4 .5 0 0\n"
        "5 .7 .7 0\n6 0 .5 0\n$EndNodes\n$Elements\n2\n1 8 2 3 1 2 3 5\n2 9 2 1 1 1 2 3 4 5 6\n"
        "$EndElements\n",
    )
    report = describe(polygons)
    assert polygons.vertices.tolist() == [0, 1, 2]
    assert report["area"] == pytest.approx(0.5 + 4 / 3 * 0.2)
    assert report["boundaries"] == {"3": 1}


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("mesh.off", "OFF\n# café\n6", "OFF 6"),
        ("mesh.off", "OFF\n", ""),
        ("mesh.off", "3 1 2 5\n", "3 1 2 5 255 0 0\n\n"),
        ("mesh.off", "0\n1.25", "0 1.25"),
        ("mesh.obj", "f 2 3 6", "vn 0 0 1\nusemtl a\nf 2/1/1 3//1 6/2"),
        ("mesh.obj", "f 2 3 6", "f -5 -4 \\\n -1"),
        ("mesh.typ2", "1.25", "0.125D+01"),
        ("mesh.typ2", " cells\n 3", "Control  VOLUMES: 3"),
        ("mesh.typ2", " 3 2 6 5\n", " 3 2\n 6 5\n centers\n 3\n 0.5 0.5\n"),
        ("two.msh", "$Nodes", "$Comments\n$Nodes come next\n$EndComments\n$Nodes"),
    ],
)
def test_dialects_of_a_format_give_the_same_mesh(tmp_path, name, old, new):
    assert old in SAMPLES[name]
    assert figures(read_text(tmp_path, name, SAMPLES[name].replace(old, new))) == FIGURES


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("two.msh", "$Nodes\n6", "$Nodes\n6000000000000", "claims 6000000000000 nodes"),
        ("two.msh", "2 2 3 6\n", "2 2 3 7\n", "cell 2 .* node 7"),
        ("two.msh", "8 3 2", "8 4 2", "3D"),
        ("four.msh", "2 1 0 5", "2 1 0 5000000000", "claims 5000000000 nodes"),
        ("four.msh", "4.1 0 8", "3.0 0 8", "format 3 is not supported"),
        ("mesh.off", "6 3 0", "6 99999999999 0", "claims 99999999999 faces"),
        ("mesh.off", "1.25 0", "1,25 0", "line 5: .*'1,25'.* point"),
        ("mesh.obj", "f 2 3 6", "f 2 3 0", "cell 1 .* out of range"),
        ("mesh.typ2", " 6\n 0", " 600000000\n 0", "claims 600000000 vertices"),
        ("mesh.typ2", " 2 0", " NaN 0", "cell 1 .* not finite"),
        ("mesh.vtk", "9\n5", "10\n5", "3D: cell 0"),
        ("mesh.vtk", "POINTS 6", "POINTS 6000000000", "claims 6000000000 points"),
        ("mesh.vtu", 'Cells="3"', 'Cells="3000000000"', "claims 3000000000 cells"),
        ("mesh.vtu", "2 1.5 0", "2 1.5 0.3", "not planar.* cell 1"),
        ("mesh.xdmf", "Mixed", "Tetrahedron", "3D"),
    ],
)
def test_bad_files_are_refused_with_their_name_and_the_cause(tmp_path, name, old, new, message):
    assert old in SAMPLES[name]
    with pytest.raises(InputError, match=f"{name}: .*{message}"):
        read_text(tmp_path, name, SAMPLES[name].replace(old, new))


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("mesh.geo", "Point(1)", "unknown extension '.geo'"),
        ("mesh.msh", "", "empty"),
        ("mesh.msh", "version https://git-lfs.github.com/spec/v1\n", "Git LFS"),
        ("mesh.mat", "no matrix", "MATLAB"),
        ("mesh.inp", "*NODE\n1,0,0\n*ELEMENT, TYPE=ODD\n1,1\n", "Abaqus.*ODD.*unsupported"),
    ],
)
def test_what_is_no_mesh_file_is_refused_quietly(tmp_path, capsys, name, content, message):
    with pytest.raises(InputError, match=message):
        read_text(tmp_path, name, content)
    assert capsys.readouterr() == ("", "")


def cell_array(shape, dtypes):
    cells = np.empty(3, dtype=object)
    for index, (cell, dtype) in enumerate(zip(CELLS, dtypes, strict=True)):
        cells[index] = (np.array(cell) + 1).astype(dtype).reshape(shape)
    return cells


@pytest.mark.parametrize(
    "variables",
    [
        {"node": POINTS, "elem": cell_array((1, -1), ["u1", "u2", "f8"])},
        {"Node": POINTS, "Element": cell_array((-1, 1), ["f8"] * 3)[:, None]},
        {"vertices": POINTS, "elements": [[1, 2, 5, 4], [2, 3, 6, np.nan], [2, 6, 5, 0]]},
        {"mesh": {"node": POINTS.T, "elem": cell_array((1, -1), ["i4"] * 3)}},
    ],
)
def test_matlab_layouts(tmp_path, variables):
    others = {"title": "text", "A": scipy.sparse.eye(2), "z": 1j, "deep": {"a": {"b": []}}}
    scipy.io.savemat(tmp_path / "mesh.mat", others | variables)
    assert figures(read_polygons(tmp_path / "mesh.mat")) == FIGURES


def test_matlab_version_4(tmp_path):
    scipy.io.savemat(tmp_path / "mesh.mat", {"p": POINTS.T, "t": TRIANGLES.T + 1.0}, format="4")
    assert figures(read_polygons(tmp_path / "mesh.mat")) == {**FIGURES, "cells": 4}


def test_matlab_version_7_3(tmp_path):
    with h5py.File(tmp_path / "mesh.mat", "w", userblock_size=512) as file:
        file["mesh/node"] = POINTS.T
        rows = [file.create_dataset(f"#refs#/{c}", data=np.array([c]).T + 1.0).ref for c in CELLS]
        file.create_dataset("mesh/elem", data=[rows], dtype=h5py.ref_dtype)
    assert figures(read_polygons(tmp_path / "mesh.mat")) == FIGURES


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("mesh.msh", {"file_format": "gmsh22", "binary": True}),
        ("mesh.msh", {"file_format": "gmsh", "binary": True}),
        ("mesh.msh", {"file_format": "ansys", "binary": False}),
        ("mesh.vtu", {"compression": "lzma"}),
        ("mesh.vtk", {"binary": True}),
        ("mesh.xdmf", {}),
        *((f"mesh.{end}", {}) for end in ["inp", "mesh", "ply", "stl", "med", "xml", "vol"]),
    ],
)
def test_files_that_meshio_writes(tmp_path, name, options):
    meshio.write(tmp_path / name, meshio.Mesh(IN_SPACE, [("triangle", TRIANGLES)]), **options)
    assert figures(read_polygons(tmp_path / name)) == {**FIGURES, "cells": 4}


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("mesh.vtu", ["SetDataModeToAscii"]),
        ("mesh.vtu", ["SetDataModeToBinary", "SetCompressorTypeToNone"]),
        ("mesh.vtu", ["SetByteOrderToBigEndian", "SetHeaderTypeToUInt64"]),
        ("mesh.vtu", ["EncodeAppendedDataOff", "SetCompressorTypeToLZ4"]),
        ("mesh.vtk", ["SetFileTypeToASCII"]),
        ("mesh.vtk", ["SetFileTypeToBinary"]),
    ],
)
def test_files_that_vtk_writes(tmp_path, name, settings):
    xml, legacy = (pytest.importorskip(f"vtkmodules.vtkIO{kind}") for kind in ("XML", "Legacy"))
    tags = '<CellData><DataArray type="Int32" Name="MaterialIDs">4 6 6</DataArray></CellData>'
    source = SAMPLES["mesh.vtu"].replace(
        "</Piece>", tags.replace('s">', 's" format="ascii">') + "</Piece>"
    )
    (tmp_path / "source.vtu").write_text(source, encoding="utf-8")
    reader = xml.vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(tmp_path / "source.vtu"))
    is_xml = name.endswith("vtu")
    writer = xml.vtkXMLUnstructuredGridWriter() if is_xml else legacy.vtkUnstructuredGridWriter()
    writer.SetInputConnection(reader.GetOutputPort())
    writer.SetFileName(str(tmp_path / name))
    for setting in settings:
        getattr(writer, setting)()
    writer.Write()
    polygons = read_polygons(tmp_path / name)
    assert figures(polygons) == FIGURES and cell_groups(polygons) == {4: [0], 6: [1, 2]}


def test_every_piece_of_a_vtu_is_read(tmp_path):
    whole = SAMPLES["mesh.vtu"]
    piece = whole[whole.index("<Piece") : whole.index("</UnstructuredGrid>")]
    below = piece.replace("1.5", "-1.5")
    polygons = read_text(tmp_path, "mesh.vtu", whole.replace(piece, piece + below))
    assert figures(polygons) == {"cells": 6, "area": 6, "boundary_length": 10}
