"""Reads a domain from a drawing, an airfoil's coordinates, or a table of an outline or of discs."""

import os

from vem_petsc.errors import InputError, blaming
from vem_petsc.geometry.domains import Disk, Domain, Polygon, Spline
from vem_petsc.io.airfoils import airfoil_outline
from vem_petsc.io.paths import StrPath, user_path
from vem_petsc.io.point_tables import read_columns, read_pairs
from vem_petsc.parallel import MPI, warn

_OTHER_FORMATS = {
    **{".dwg": "DWG", ".dwf": "DWF", ".dgn": "DGN", ".svg": "SVG", ".pdf": "PDF", ".stl": "STL"},
    **{".step": "STEP", ".stp": "STEP", ".iges": "IGES", ".igs": "IGES", ".sat": "ACIS"},
    **{".gds": "GDSII", ".oas": "OASIS", ".cif": "CIF", ".gbr": "Gerber", ".shp": "Shapefile"},
}


def read_domain(path: StrPath, name: str | None = None, *, region: str | None = None) -> Domain:
    """Read a shape from a file. Not collective, but every rank must read it.

    Args:
        path: A .dxf drawing; an airfoil's .dat file, in Selig's or Lednicer's layout; or a .csv
            file whose columns are x and y, for the corners of an outline, or x, y and r, for discs.
        name: The name of its whole boundary. By default a drawing's layers give the names, and
            all else is called `boundary`.
        region: A name for the cells within; see `mesh.Domain`.

    Returns:
        What the drawing's lines enclose, in metres if it states its unit; a `mesh.Spline`; a
        `mesh.Polygon`; or the union of the discs. Warnings tell what was mended or left out.

    Raises:
        InputError: If the file cannot be read, or holds no such shape.
    """
    file = user_path(path)
    with blaming(os.fspath(path)):
        if (suffix := file.suffix.lower()) == ".dxf":
            # Loading ezdxf takes a third of a second.
            from vem_petsc.io.dxf.reader import read_drawing

            domain, notes = read_drawing(file, name, region)
            for note in notes:
                warn(MPI.COMM_WORLD, f"{os.fspath(path)}: {note}")
            return domain
        if suffix not in (".dat", ".csv"):
            kind = f"the {_OTHER_FORMATS[suffix]}" if suffix in _OTHER_FORMATS else "this"
            raise InputError(
                f"{kind} format is unsupported: a domain's file is a .dxf, .dat or .csv file"
            )
        if suffix == ".dat":
            return Spline(*airfoil_outline(read_pairs(file)), name, region=region)
        table = read_columns(file)
        if table.shape[1] == 2:
            return Polygon(table, name, region=region)
        return Domain(
            tuple((True, Disk((x, y), r, name, region=region)) for x, y, r in table.tolist())
        )
