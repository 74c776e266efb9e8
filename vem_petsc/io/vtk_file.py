"""Writes meshes and fields for ParaView."""

import itertools
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Self

import numpy as np
from ufl.core.expr import Expr

from vem_petsc.arrays import Array, as_list
from vem_petsc.errors import InputError
from vem_petsc.io.atomic import atomic_path
from vem_petsc.io.drawn_values import Arrays, at_points, drawn_values, gathered
from vem_petsc.io.fields import check_same_ranks, is_continuous, mesh_of
from vem_petsc.io.formats import vtu_writer
from vem_petsc.io.formats.elements import in_space
from vem_petsc.io.paths import StrPath, user_path
from vem_petsc.io.series import Series, piece_path, same_time
from vem_petsc.io.subdivided import checked_subdivisions, lattice_of, lattice_values, on_first_rank
from vem_petsc.memo import memoised
from vem_petsc.mesh import Mesh
from vem_petsc.mesh.mesh import local_polygons
from vem_petsc.mesh.polygons import Polygons
from vem_petsc.mesh.subdivision import FOR_VIEWING, Subdivision, straightened
from vem_petsc.parallel import MPI, collective, on_root

_RANK, _CELL = "rank", "cell"


class VTKFile:
    """A VTK file of polygons and fields. Every method is collective.

    Continuous Functions become point data, with their values at the vertices. Other Functions and
    expressions become cell data, with their means. Calls with the same time add to one step.

    Args:
        comm: The ranks of the meshes that will be written.
        filename: A .pvd file lists a time series, whose steps lie beside it with a piece from each
            rank. A .pvtu file is one such step, and a .vtu file one step gathered into one file;
            a later time replaces these.
        file_mode: "w" starts anew. "a" continues a .pvd file, if there is one: writing a time
            drops the steps that it had from that time on.
        subdivisions: If not 0, each cell is written as triangles that cut each edge into at least
            so many parts, and every field as point data, which jump where it does.

    Attributes:
        comm: Those ranks.

    Raises:
        InputError: If the extension or the mode is none of these, `subdivisions` is not from 0 to
            32, or the .pvd file to be continued cannot be read.

    Example:
        >>> msh = mesh.create_unit_square(MPI.COMM_WORLD, 3, 2)
        >>> u = fem.Function(fem.functionspace(msh, ("H1", 1)), name="u")
        >>> with io.VTKFile(msh.comm, "heat.pvd") as file:
        ...     for t in (0.0, 0.5):
        ...         u.interpolate(lambda x: t * x[0])
        ...         file.write_function({"u": u, "flux": -ufl.grad(u)}, t)
        >>> io.read_mesh(msh.comm, "heat.pvd").topology.index_map(2).size_global
        6
    """

    def __init__(
        self, comm: MPI.Comm, filename: StrPath, file_mode: str = "w", *, subdivisions: int = 0
    ) -> None:
        self.comm, self._parts = comm, checked_subdivisions(subdivisions)
        self._path = user_path(filename)
        self._suffix = self._path.suffix.lower()
        if self._suffix not in (".pvd", ".pvtu", ".vtu"):
            raise InputError(f"cannot write {filename}: a VTKFile ends in .pvd, .pvtu or .vtu")
        if file_mode not in ("w", "a") or (file_mode == "a" and self._suffix != ".pvd"):
            raise InputError(f"the mode must be 'w', or 'a' for a .pvd file, not {file_mode!r}")
        keeps_series = comm.rank == 0 and self._suffix == ".pvd"
        with collective(comm):
            self._series = Series(self._path, append=file_mode == "a") if keeps_series else None
        self._closed = False
        self._time, self._domain = math.nan, None
        # The current step: name -> the field, and its values at the corners, cells or small points.
        self._step: dict[str, tuple[Expr, Array]] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *details: object) -> None:
        # After an error the other ranks may never arrive, and the files are complete as they are.
        if kind is None:
            self.close()

    def close(self) -> None:
        """End the series. Each write has completed its files already. Collective.

        Raises:
            InputError: If a .pvd file to which no step was added cannot be written.
        """
        if not self._closed:
            self._closed, self._step = True, {}
            on_root(self.comm, lambda: self._series.close() if self._series else None)

    def write_mesh(self, mesh: Mesh, t: float = 0.0) -> None:
        """Write the cells, with their tags and ranks. Collective.

        Args:
            mesh: A mesh on the file's ranks.
            t: The time.

        Raises:
            InputError: If the file is closed or cannot be written, the time is not finite, or
                `mesh` is no mesh on the file's ranks.
        """
        if not isinstance(mesh, Mesh):
            raise InputError(f"write_mesh takes a mesh, not {type(mesh).__name__}")
        self._write(mesh, self._begin(mesh, t))

    def write_function(self, u: Expr | Sequence[Expr] | Mapping[str, Expr], t: float = 0.0) -> None:
        """Write fields, and their mesh. Collective.

        Args:
            u: A Function, a list of them, or a dict from names to Functions or UFL expressions.
            t: The time.

        Raises:
            InputError: If the file is closed or cannot be written, the time is not finite, or
                `u` is not made of Functions and expressions on one mesh on the file's ranks.
        """
        fields = list(u.values()) if isinstance(u, Mapping) else as_list(u)
        msh = mesh_of(fields)
        time = self._begin(msh, t)
        with collective(self.comm):
            for index, field in enumerate(fields):
                name = str(list(u)[index]) if isinstance(u, Mapping) else self._free_name(field)
                self._step[name] = field, in_space(self._values(field, msh))
        self._write(msh, time)

    def _values(self, field: Expr, msh: Mesh) -> Array:
        if self._parts:
            return lattice_values(field, msh, self._parts)
        return drawn_values(field, msh, _drawn(msh))

    def _begin(self, msh: Mesh, t: float) -> float:
        time = float(t)
        if self._closed:
            raise InputError(f"{self._path} is closed")
        if not math.isfinite(time):
            raise InputError(f"the time must be finite, not {time}")
        check_same_ranks(self.comm, msh, self._path)
        msh.geometry.update()
        if not same_time(time, self._time) or msh.ufl_domain() is not self._domain:
            self._time, self._domain, self._step = time, msh.ufl_domain(), {}
        return self._time

    def _free_name(self, field: Expr) -> str:
        """Functions that share a name are told apart by a number."""
        stem = str(getattr(field, "name", "f"))
        taken = {name for name, (other, _) in self._step.items() if other is not field}
        taken |= {_RANK, vtu_writer.CELL_TAGS}
        names = itertools.chain([stem], (f"{stem}_{n}" for n in itertools.count(2)))
        return next(name for name in names if name not in taken)

    def _write(self, msh: Mesh, time: float) -> None:
        whole = self._suffix == ".vtu"
        part, points, cells = (self._triangles if self._parts else self._polygons)(msh, whole)
        data = vtu_writer.Data(points, cells, time)
        if whole:
            on_root(self.comm, lambda: _write_piece(self._path, part, data))
            return
        step = on_root(self.comm, lambda: self._series.begin(time) if self._series else self._path)
        sizes = self.comm.allgather(part.num_cells)
        with collective(self.comm):
            # Not every reader takes an empty piece.
            if part.num_cells:
                _write_piece(piece_path(step, self.comm.rank), part, data)

        def list_pieces() -> None:
            sources = [piece_path(step, rank).name for rank, size in enumerate(sizes) if size]
            with atomic_path(step) as temporary:
                vtu_writer.write_pieces(temporary, sources, part, data)
            if self._series:
                self._series.add(time, step)

        on_root(self.comm, list_pieces)

    def _polygons(self, msh: Mesh, whole: bool) -> tuple[Polygons, Arrays, Arrays]:
        """This rank's cells, or all on rank 0; and the arrays of their points, and their own."""
        part = _drawn(msh).polygons
        corners = {name: v for name, (field, v) in self._step.items() if is_continuous(field)}
        cells = {name: v for name, (_, v) in self._step.items() if name not in corners}
        cells.setdefault(_RANK, np.full(part.num_cells, self.comm.rank, dtype=np.int32))
        if not whole:
            return part, at_points(part, corners), cells
        everything, labels = msh.gather(), msh.topology.original_cell_index
        corners = gathered(self.comm, corners, np.repeat(labels, part.counts))
        cells = gathered(self.comm, cells, labels)
        with collective(self.comm):
            if everything is not None:
                part = straightened(everything, FOR_VIEWING).polygons
                corners = at_points(part, corners)
        return part, corners, cells

    def _triangles(self, msh: Mesh, whole: bool) -> tuple[Polygons, Arrays, Arrays]:
        """The same for a subdivided file."""
        with collective(self.comm):
            part, parents = lattice_of(msh, self._parts)[:2]
        points = {name: values for name, (_, values) in self._step.items()}
        cells = {
            _RANK: np.full(len(parents), self.comm.rank, dtype=np.int32),
            _CELL: msh.topology.original_cell_index[parents].astype(np.int64),
        }
        return on_first_rank(self.comm, part, points, cells) if whole else (part, points, cells)


class RunSeries(VTKFile):
    """A series that belongs to one run in time."""

    def claim(self, run: str, until: float) -> None:
        """Mark it as this run's, and drop the steps after a time."""
        with collective(self.comm):
            if self._series:
                self._series.drop_after(until)
                self._series.run = run


@memoised
def _drawn(msh: Mesh) -> Subdivision:
    return straightened(local_polygons(msh), FOR_VIEWING)


def _write_piece(path: Path, polygons: Polygons, data: vtu_writer.Data) -> None:
    with atomic_path(path) as temporary:
        vtu_writer.write(temporary, polygons, data)
