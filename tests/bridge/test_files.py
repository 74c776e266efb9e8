"""XDMF files that pass between DOLFINx and the library, both ways."""

import numpy as np
import pytest
import ufl

import vem_petsc

dolfinx = pytest.importorskip("dolfinx", reason="DOLFINx is not installed")

# Two triangles and a quadrilateral of order 2, whose lower edge bulges by 0.3.
BULGING = np.array([(0, 0), (2, 0), (0, 2), (2, 2), (1, -0.3), (0, 1), (2, 1), (1, 2), (1, 1)])
CURVED = {"triangle": [[0, 1, 2, 8, 5, 4], [1, 2, 3, 7, 6, 8]], "quadrilateral": [range(9)]}


def sample(library, comm, cell, order):
    if order == 1:
        return library.mesh.create_unit_square(comm, 4, 3, library.mesh.CellType[cell])
    import basix.ufl

    element, rows = basix.ufl.element("Lagrange", cell, 2, shape=(2,)), 9 * (comm.rank == 0)
    return library.mesh.create_mesh(comm, np.array(CURVED[cell])[:rows], element, BULGING[:rows])


def places(library, msh, tags):
    msh.topology.create_connectivity(tags.dim, 2)
    msh.topology.create_connectivity(2, tags.dim)
    rows = library.mesh.entities_to_geometry(msh, tags.dim, tags.indices)
    # A curved entity's vertices come first.
    count = (1, 2, 3 + (msh.topology.cell_name() != "triangle"))[tags.dim]
    found = np.c_[msh.geometry.x[rows[:, :count]].mean(axis=1).round(9), tags.values]
    return set(msh.comm.allreduce(list(map(tuple, found))))


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("cell", ["triangle", "quadrilateral"])
@pytest.mark.parametrize(
    "libraries", [(vem_petsc, dolfinx), (dolfinx, vem_petsc)], ids=["to", "from"]
)
def test_a_mesh_and_its_tags_pass_through_xdmf(comm, folder, libraries, cell, order):
    writer, reader = libraries
    msh, written = sample(writer, comm, cell, order), {}
    with writer.io.XDMFFile(comm, folder / "a.xdmf", "w") as file:
        file.write_mesh(msh)
        for dim in range(3):
            msh.topology.create_connectivity(dim, 2)
            chosen = writer.mesh.locate_entities(msh, dim, lambda x: (x[0] < 0.6) | (order == 2))
            tags = writer.mesh.meshtags(msh, dim, chosen, np.full(len(chosen), dim + 5, np.int32))
            tags.name = f"tags{dim}"
            file.write_meshtags(tags, msh.geometry)
            written[tags.name] = places(writer, msh, tags)
    with reader.io.XDMFFile(comm, folder / "a.xdmf", "r") as file:
        again = file.read_mesh()
        again.topology.create_entities(1)
        for name, expected in written.items():
            assert expected and places(reader, again, file.read_meshtags(again, name)) == expected
    area = reader.fem.assemble_scalar(reader.fem.form(1 * ufl.dx(again)))
    assert comm.allreduce(area) == pytest.approx(1 if order == 1 else 4.4, rel=1e-12)
