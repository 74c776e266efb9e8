"""DOLFINx's `VTXWriter`, which here writes VTK files."""

import enum
from collections.abc import Sequence
from typing import Self

from ufl.core.expr import Expr

from vem_petsc.arrays import as_list
from vem_petsc.io.fields import check_same_ranks, mesh_of
from vem_petsc.io.paths import StrPath, user_path
from vem_petsc.io.vtk_file import VTKFile
from vem_petsc.mesh import Mesh
from vem_petsc.parallel import MPI, warn


class VTXMeshPolicy(enum.Enum):
    """Accepted as in DOLFINx. Each step holds the mesh.

    Attributes:
        update: Write it at each step.
        reuse: The same here.
    """

    update = "update"
    reuse = "reuse"


class VTXWriter:
    """A time series for ParaView in VTK's format, not ADIOS2's, as a warning says. Collective.

    Args:
        comm: The ranks of the mesh.
        filename: A folder, as in DOLFINx. In `flow.bp`, the file to open is `flow.pvd`.
        output: A mesh, a Function, or a list of Functions on one mesh; see `VTKFile`.
        engine: Without effect.
        mesh_policy: Likewise.

    Raises:
        InputError: If the output is none of these, or is on other ranks.
    """

    def __init__(
        self,
        comm: MPI.Comm,
        filename: StrPath,
        output: Mesh | Expr | Sequence[Expr],
        engine: str = "BPFile",
        mesh_policy: VTXMeshPolicy = VTXMeshPolicy.update,
    ) -> None:
        folder = user_path(filename)
        series = folder / f"{folder.stem}.pvd"
        check_same_ranks(comm, mesh_of(as_list(output)), folder)
        self._output = output if isinstance(output, Mesh) else as_list(output)
        self._file = VTKFile(comm, series)
        warn(comm, f"VTXWriter writes VTK files, not ADIOS2's: open {series} in ParaView")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *details: object) -> None:
        self._file.__exit__(kind, *details)

    def write(self, t: float) -> None:
        """Write the output as it is now. Collective.

        Args:
            t: The time.

        Raises:
            InputError: If the writer is closed, the files cannot be written, or `t` is not finite.
        """
        if isinstance(self._output, Mesh):
            self._file.write_mesh(self._output, t)
        else:
            self._file.write_function(self._output, t)

    def close(self) -> None:
        """End the series. Collective."""
        self._file.close()
