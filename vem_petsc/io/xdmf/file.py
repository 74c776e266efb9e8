"""`io.XDMFFile`."""

import enum
import math
from collections.abc import Callable
from typing import Self, TypeVar
from weakref import WeakKeyDictionary

from ufl.core.expr import Expr

from vem_petsc.errors import InputError
from vem_petsc.geometry.domains import RECTANGLE_SIDES
from vem_petsc.io.fields import check_same_ranks, mesh_of
from vem_petsc.io.formats import vtk_cells, xdmf
from vem_petsc.io.paths import StrPath, user_path
from vem_petsc.io.xdmf.document import Document
from vem_petsc.io.xdmf.drawing import drawing
from vem_petsc.io.xdmf.reading_tags import Listing, distributed, listing_of
from vem_petsc.mesh import GhostMode, Mesh, MeshTags
from vem_petsc.mesh.generation.from_elements import as_given
from vem_petsc.mesh.geometry import Geometry
from vem_petsc.mesh.kinds import check_plane, chosen
from vem_petsc.mesh.polygons import Polygons
from vem_petsc.parallel import MPI, on_root, warn

T = TypeVar("T")


class XDMFFile:
    """Meshes, tags and time series in XDMF, laid out as by DOLFINx. Every method is collective.

    Rank 0 reads and writes, and the files are complete after each call.

    Args:
        comm: The ranks of the meshes.
        filename: The .xdmf file.
        file_mode: "r" reads, "w" starts anew, and "a" adds to the file if there is one.
        encoding: `XDMFFile.Encoding.HDF5` or `ASCII`.

    Attributes:
        comm: Those ranks.

    Raises:
        InputError: If the mode is unknown, or the file cannot be read or written. The methods
            raise it too: if the mode forbids them, or the file lacks what they ask for.

    Example:
        >>> msh = mesh.create_voronoi(MPI.COMM_WORLD, 9)
        >>> with io.XDMFFile(msh.comm, "cells.xdmf", "w") as file:
        ...     file.write_mesh(msh)
        ...     file.write_meshtags(msh.facet_tags, msh.geometry)
        >>> with io.XDMFFile(msh.comm, "cells.xdmf", "r") as file:
        ...     again = file.read_mesh()
        ...     again.num_cells, file.read_meshtags(again, "facet_tags")["top"]
        (9, 4)
    """

    class Encoding(enum.Enum):
        """Where the numbers are: `HDF5` in a .h5 file beside the XDMF file, `ASCII` within it."""

        HDF5 = "HDF5"
        ASCII = "ASCII"

    def __init__(
        self, comm: MPI.Comm, filename: StrPath, file_mode: str, encoding: Encoding = Encoding.HDF5
    ) -> None:
        if not isinstance(comm, MPI.Comm):
            raise InputError("the communicator comes first: XDMFFile(comm, filename, file_mode)")
        self.comm, self._mode, self._path = comm, file_mode, user_path(filename)
        inline = chosen(self.Encoding, encoding, "encoding") is self.Encoding.ASCII
        if file_mode not in ("r", "w", "a"):
            raise InputError(f"the mode must be 'r', 'w' or 'a', not {file_mode!r}")
        if self._path.suffix == ".h5" or (":" in self._path.name and not inline):
            raise InputError(f"{filename}: an XDMF file's name cannot end in .h5 or hold a colon")
        # The XPath of each mesh's grid.
        self._grids: WeakKeyDictionary[Mesh, str] = WeakKeyDictionary()
        self._closed = False
        # The names that the meshes have and the file lacks; None once it has a field.
        self._unwritten: set[tuple[int, str]] | None = set()

        def start() -> None:
            keep = file_mode == "r" or (file_mode == "a" and self._path.exists())
            self._document = Document(self._path, keep, inline)

        on_root(comm, lambda: self._named(start))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def close(self) -> None:
        """Refuse further calls. A file without fields warns of the tags' names that it lacks."""
        lost, self._closed, self._unwritten = self._unwritten, True, None
        # Programs written for DOLFINx do not expect a rectangle's sides to have names.
        if names := sorted({name for _, name in lost or ()}.difference(RECTANGLE_SIDES)):
            listed = ", ".join(names[:10]) + ", ..." * (len(names) > 10)
            warn(self.comm, f"the tags ({listed}) are not in {self._path}; call write_meshtags")

    def flush(self) -> None:
        """Does nothing, since each call has completed the files."""

    def write_mesh(self, mesh: Mesh, xpath: str = "/Xdmf/Domain") -> None:
        """Write the cells under `mesh.name`. Tags need `write_meshtags`.

        Args:
            mesh: A mesh on the file's ranks.
            xpath: Only the default.
        """
        self._check_writing(mesh, xpath)
        drawn = drawing(mesh)

        def add() -> str:
            # Quadratic cells say by themselves which nodes are no vertices.
            cells = drawn.cells()
            notes = vtk_cells.group_arrays(drawn.whole) if cells.kind == "Mixed" else {}
            return self._document.add_mesh(str(mesh.name), cells, drawn.points, notes)

        if self._unwritten is not None and mesh not in self._grids:
            self._unwritten |= _names_of(mesh.facet_tags) | _names_of(mesh.cell_tags)
        self._grids[mesh] = on_root(self.comm, add)

    def write_meshtags(
        self,
        tags: MeshTags,
        x: Geometry,
        geometry_xpath: str | None = None,
        xpath: str = "/Xdmf/Domain",
    ) -> None:
        """Write tags under `tags.name`, and their mesh if the file lacks it.

        Args:
            tags: On vertices, edges or cells.
            x: Their mesh's `geometry`.
            geometry_xpath: Not needed: the tags' own mesh is found in the file.
            xpath: Only the default.
        """
        msh = getattr(tags, "mesh", None)
        if not isinstance(msh, Mesh) or x is not msh.geometry:
            raise InputError("write_meshtags takes tags, and then the geometry of their own mesh")
        grid, found = self._grid_of(msh, xpath), drawing(msh).tagged(tags)

        def add() -> None:
            assert found is not None
            self._document.add_tags(str(tags.name), *found, tags.names, grid)

        on_root(self.comm, add)
        if self._unwritten:
            self._unwritten -= _names_of(tags)

    def write_function(self, u: Expr, t: float = 0.0, mesh_xpath: str | None = None) -> None:
        """Add a field to the time series of its name, and its mesh if the file lacks it.

        Args:
            u: A continuous Function gives its values at the nodes, whatever its degree. Any other
                gives its mean on each cell.
            t: The time. A step of the same name and time is replaced.
            mesh_xpath: Not needed: the field's own mesh is found in the file.
        """
        msh, time, name = mesh_of([u]), float(t), str(getattr(u, "name", "f"))
        if not math.isfinite(time) or isinstance(u, Mesh):
            raise InputError("write_function takes a Function, and then a finite time")
        grid, (centre, values) = self._grid_of(msh), drawing(msh).values(u)
        on_root(self.comm, lambda: self._document.add_step(name, time, centre, values, grid))
        self._unwritten = None

    def write_information(self, name: str, value: str, xpath: str = "/Xdmf/Domain") -> None:
        """Write a text.

        Args:
            name: What `read_information` finds it by.
            value: The text.
            xpath: The element that holds it.
        """
        self._check_open(writing=True)
        on_root(self.comm, lambda: self._document.add_information(str(name), str(value), xpath))

    def read_information(self, name: str, xpath: str = "/Xdmf/Domain") -> str:
        """Read a text.

        Args:
            name: Its name.
            xpath: The element that holds it.

        Returns:
            The text.
        """
        self._check_open()
        return on_root(
            self.comm, lambda: self._named(lambda: self._document.information(name, xpath))
        )

    def read_mesh(
        self,
        ghost_mode: GhostMode | None = None,
        name: str = "mesh",
        xpath: str = "/Xdmf/Domain",
        max_facet_to_cell_links: int = 2,
    ) -> Mesh:
        """Read a grid as a mesh. As in DOLFINx, points that coincide stay apart.

        Args:
            ghost_mode: Without effect.
            name: The grid's name; meshio writes "Grid".
            xpath: The element that holds the grid.
            max_facet_to_cell_links: Without effect.

        Returns:
            The mesh, checked like any other. `read_meshtags` gives its tags.
        """
        self._check_open()
        check_plane(ghost_mode=ghost_mode)

        def read() -> Polygons:
            return xdmf.grid_polygons(self._document.grid(name, xpath), self._path, with_tags=False)

        msh = self._named(lambda: as_given(self.comm, read))
        msh.name = name
        return msh

    def read_meshtags(
        self, mesh: Mesh, name: str, attribute_name: str | None = None, xpath: str = "/Xdmf/Domain"
    ) -> MeshTags:
        """Read a grid as tags.

        Args:
            mesh: One that `read_mesh` gave, from a file that numbers the points as this one does.
            name: The grid's name.
            attribute_name: That of its values; by default the first.
            xpath: The element that holds the grid.

        Returns:
            The tags.
        """
        self._check_open()
        if not isinstance(mesh, Mesh):
            raise InputError("the mesh comes first: read_meshtags(mesh, name)")

        def read() -> Listing:
            return listing_of(self._document.grid(name, xpath), self._path, attribute_name)

        tags = self._named(lambda: distributed(mesh, read))
        tags.name = name
        return tags

    def _grid_of(self, msh: Mesh, xpath: str = "/Xdmf/Domain") -> str:
        self._check_writing(msh, xpath)
        if msh not in self._grids:
            self.write_mesh(msh)
        return self._grids[msh]

    def _check_open(self, writing: bool = False) -> None:
        if self._closed or (writing and self._mode == "r"):
            raise InputError(f"{self._path} is {'closed' if self._closed else 'open for reading'}")

    def _check_writing(self, msh: Mesh, xpath: str) -> None:
        self._check_open(writing=True)
        if not isinstance(msh, Mesh):
            raise InputError(f"write_mesh takes a mesh, not {type(msh).__name__}")
        check_same_ranks(self.comm, msh, self._path)
        if xpath.rstrip("/") != "/Xdmf/Domain":
            raise InputError(f"grids are written at xpath='/Xdmf/Domain', not at {xpath!r}")

    def _named(self, work: Callable[[], T]) -> T:
        try:
            return work()
        except InputError as error:
            known = str(self._path) in str(error)
            raise InputError(str(error) if known else f"{self._path}: {error}") from error.__cause__


def _names_of(tags: MeshTags) -> set[tuple[int, str]]:
    return {(tags.dim, name) for name in tags.names.values() if name}
