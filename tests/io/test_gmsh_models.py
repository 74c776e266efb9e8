"""`io.gmsh`, on a file that Gmsh wrote, on a stand-in for its model, and on Gmsh itself."""

from types import SimpleNamespace

import numpy as np
import pytest
import ufl
from launch import ROOT

from vem_petsc import InputError, fem, io

BEND = ROOT / "tests/io/written_by_others/bend.msh"


def size(measure, data, name):
    tags = data.cell_tags if measure == "dx" else data.facet_tags
    measure = ufl.Measure(measure, data.mesh, subdomain_data=tags)
    return fem.integrate(1 * measure(data.physical_groups[name].tag))


def square_model():
    """Two triangles, a named side and a named corner, with nodes out of order and with gaps."""
    elements = {
        (0, 7): ([15], [[1]], [[30]]),
        (1, 4): ([1], [[2]], [[10, 20]]),
        (2, 1): ([2], [[3, 4]], [[10, 20, 30, 10, 30, 40]]),
    }
    names = {(0, 5): "corner", (1, 5): "floor", (2, 5): "plate"}
    nodes = np.array([30, 10, 40, 20], np.uint64), [2, 1, 0, 0, 0, 0, 0, 1, 0, 2, 0, 0], []
    return SimpleNamespace(
        getEntities=lambda: list(elements),
        getPhysicalGroups=lambda: list(names),
        getPhysicalGroupsForEntity=lambda dim, entity: [5],
        getPhysicalName=lambda *group: names[group],
        mesh=SimpleNamespace(getElements=lambda *key: elements[key], getNodes=lambda: nodes),
    )


def test_a_file_gives_its_groups_and_curves(comm):
    data = io.gmsh.read_from_msh(BEND, comm, rank=comm.size - 1)
    assert data.physical_groups["walls"] == (1, 3) and data.ridge_tags is None
    assert size("dx", data, "nozzle") == pytest.approx(0.5)
    # Chords would miss by 10%.
    assert size("dx", data, "bend") == pytest.approx(3 * np.pi / 4, rel=0.02)
    assert size("ds", data, "inlet") == pytest.approx(1)


def test_one_ranks_model_becomes_the_mesh(comm):
    last = comm.size - 1
    data = io.gmsh.model_to_mesh(square_model() if comm.rank == last else None, comm, last, gdim=2)
    assert (size("dx", data, "plate"), size("ds", data, "floor")) == pytest.approx((2, 2))
    corners = data.mesh.geometry.x[data.ridge_tags.find("corner")]
    assert set(comm.allreduce(list(map(tuple, corners)))) == {(2, 1, 0)}


def test_mistakes_are_named(comm):
    unmeshed = square_model()
    unmeshed.mesh.getElements = lambda *key: ([], [], [])
    for message, mistake in {
        "call gmsh.model.mesh.generate": lambda: io.gmsh.model_to_mesh(unmeshed, comm, 0),
        "must be gmsh.model": lambda: io.gmsh.model_to_mesh(None, comm, 0),
        "rank must be": lambda: io.gmsh.read_from_msh(BEND, comm, comm.size),
        "absent.msh: cannot read": lambda: io.gmsh.read_from_msh("absent.msh", comm),
    }.items():
        with pytest.raises(InputError, match=message):
            mistake()


@pytest.mark.peer
@pytest.mark.parametrize(("order", "error"), [(1, 0.05), (2, 1e-4), (3, 1e-4)])
@pytest.mark.parametrize("recombine", [0, 1])
def test_gmsh_itself_meshes_a_disc(comm, folder, order, error, recombine):
    gmsh = pytest.importorskip("gmsh")
    gmsh.initialize()
    try:
        if comm.rank == 0:
            disc = gmsh.model.occ.addDisk(0, 0, 0, 1, 1)
            gmsh.model.occ.addRectangle(2, 0, 0, 1, 1)
            gmsh.model.occ.synchronize()
            gmsh.model.addPhysicalGroup(2, [disc], 8, "disc")
            gmsh.model.addPhysicalGroup(1, [1], 9, "rim")
            for option, value in {"RecombineAll": recombine, "ElementOrder": order}.items():
                gmsh.option.setNumber(f"Mesh.{option}", value)
            gmsh.model.mesh.generate(2)
            gmsh.write(str(folder / "disc.msh"))
        live = io.gmsh.model_to_mesh(gmsh.model, comm, 0, gdim=2)
    finally:
        gmsh.finalize()
    for data in (live, io.gmsh.read_from_msh(folder / "disc.msh", comm)):
        assert fem.integrate(1 * ufl.dx(data.mesh)) == pytest.approx(np.pi, rel=error)
        assert size("ds", data, "rim") == pytest.approx(2 * np.pi, rel=error)
