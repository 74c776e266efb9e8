"""Programs written for DOLFINx, run in this process on all of its ranks. They check themselves."""

import re
import runpy
import tempfile
from pathlib import Path

import pytest

# The cells of the Voronoi mesh that takes the place of a program's own, and its far corner.
POLYGONS = {
    "poisson": (600, (1, 1)),
    "heat": (100, (2, 1)),
    "elasticity": (50, (3, 1)),
    "stokes_mixed": (100, (2, 1)),
    "stokes_nest": (100, (1, 1)),
}


def pytest_generate_tests(metafunc):
    if "program" in metafunc.fixturenames:
        paths = Path(metafunc.config.getoption("--data") or "absent").glob("cases/dolfinx/*.py")
        metafunc.parametrize("program", sorted(path.stem for path in paths) or [*POLYGONS])


@pytest.fixture
def run(comm, data, folder, monkeypatch):
    def run(name, edit=str):
        text = (data / f"cases/dolfinx/{name}.py").read_text()
        path = folder / f"{name}_{comm.rank}.py"
        path.write_text(
            edit(text.replace("dolfinx", "vem_petsc").replace("basix.ufl", "vem_petsc.fem"))
        )
        monkeypatch.setattr(tempfile, "tempdir", str(folder))
        monkeypatch.chdir(folder)
        return runpy.run_path(str(path), run_name="__main__")

    return run


@pytest.mark.every_set
def test_a_program_passes_after_the_two_replacements(run, program):
    run(program)


@pytest.mark.parametrize("name", POLYGONS)
def test_it_passes_on_polygons_once_its_mesh_line_is_changed(run, name):
    cells, corner = POLYGONS[name]
    line = f"msh = mesh.create_voronoi(comm, {cells}, domain=mesh.Rectangle((0, 0), {corner}))"
    names = run(name, lambda text: re.sub(r"(?m)^msh = .*", line, text))
    assert names["msh"].topology.cell_name() == "polygon"
