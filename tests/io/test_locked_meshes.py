import fcntl

import h5py
import pytest

from vem_petsc import InputError
from vem_petsc.io.mesh_files import read_polygons

pytestmark = pytest.mark.serial

XDMF = """<Xdmf><Domain><Grid>
<Topology TopologyType="Triangle"><DataItem Format="HDF">a.mat:/elem</DataItem></Topology>
<Geometry GeometryType="XY"><DataItem Format="HDF">a.mat:/node</DataItem></Geometry>
</Grid></Domain></Xdmf>"""


@pytest.mark.parametrize("name", ["a.xdmf", "a.mat"])
def test_an_hdf5_file_that_a_writer_holds_is_called_locked(tmp_path, name):
    (tmp_path / "a.xdmf").write_text(XDMF)
    with h5py.File(tmp_path / "a.mat", "w") as file:
        file["node"], file["elem"] = [[0.0, 0], [1, 0], [0, 1]], [[0, 1, 2]]
    with (tmp_path / "a.mat").open("r+b") as writer:
        fcntl.flock(writer, fcntl.LOCK_EX)
        with pytest.raises(InputError, match="locked by a program that has it open for writing"):
            read_polygons(tmp_path / name)
    assert read_polygons(tmp_path / "a.xdmf").num_cells == 1
