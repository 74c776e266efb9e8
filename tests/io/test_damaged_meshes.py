"""Files that were saved again by another program, cut short, or damaged at random."""

import random
import warnings

import meshio
import pytest
import scipy.io
from damage import RESAVED, mutated
from mesh_samples import FIGURES, SAMPLES

from vem_petsc.errors import InputError
from vem_petsc.io.mesh_files import describe, read_polygons, write_polygons

pytestmark = pytest.mark.serial


def report(path, content):
    path.write_bytes(content)
    return describe(read_polygons(path))


@pytest.mark.parametrize("name", SAMPLES)
def test_a_file_that_was_saved_again_gives_the_same_mesh(tmp_path, name):
    clean = report(tmp_path / name, SAMPLES[name].encode())
    assert clean.items() >= {**FIGURES, "repairs": []}.items()
    for change, resave in RESAVED.items():
        assert report(tmp_path / name.upper(), resave(SAMPLES[name])) == clean, change


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """The samples, and binary forms of them."""
    folder = tmp_path_factory.mktemp("files")
    for name, content in SAMPLES.items():
        (folder / name).write_bytes(content.encode())
    polygons = read_polygons(folder / "two.msh")
    for name in ("binary.vtu", "binary.mat"):
        write_polygons(folder / name, polygons)
    arrays = scipy.io.loadmat(folder / "binary.mat")
    for name, compress in [("binary.mat", True), ("plain.mat", False)]:
        scipy.io.savemat(
            folder / name, {"m": {k: arrays[k] for k in ("node", "elem")}}, do_compression=compress
        )
        # Without the date in its header, the file is the same in every run.
        (folder / name).write_bytes(b"MATLAB".ljust(116) + (folder / name).read_bytes()[116:])
    quads = meshio.Mesh(polygons.points, [("quad", [[0, 1, 4, 3], [1, 2, 5, 4]])])
    for name, kind in [("binary2.msh", "gmsh22"), ("binary4.msh", "gmsh"), ("binary.vtk", "vtk")]:
        meshio.write(folder / name, quads, kind, binary=True)
    return {path.name: path.read_bytes() for path in folder.iterdir()}


NAMES = [
    *SAMPLES,
    "binary.vtu",
    "binary.mat",
    "plain.mat",
    "binary2.msh",
    "binary4.msh",
    "binary.vtk",
]


# An .obj file states no counts, so one that is cut at the end of a face is a smaller mesh.
@pytest.mark.parametrize("name", [name for name in NAMES if name != "mesh.obj"])
def test_a_truncated_file_is_refused(tmp_path, files, name):
    whole = files[name] if name.endswith("mat") else files[name].rstrip()
    for length in [*range(0, len(whole), 1 + len(whole) // 100), len(whole) - 1]:
        with pytest.raises(InputError):
            report(tmp_path / name, whole[:length])


@pytest.mark.parametrize("name", NAMES)
def test_a_mutated_file_gives_a_mesh_or_a_clear_error(tmp_path, files, name):
    rng, refused, count = random.Random(name), 0, 250
    for _ in range(count):
        try:
            with warnings.catch_warnings(action="error"):
                found = report(tmp_path / name, mutated(files[name], rng))
        except InputError as error:
            assert str(error).startswith(f"{tmp_path / name}: ")
            refused += 1
        else:
            assert 0 < 4 * 3.14 * found["area"] < found["boundary_length"] ** 2
    assert 0 < refused < count
