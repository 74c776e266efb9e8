"""The .xdmf format."""

from pathlib import Path

from vem_petsc.io.formats import other
from vem_petsc.mesh.polygons import Polygons


def read(path: Path) -> Polygons:
    return other.read(path, "xdmf")
