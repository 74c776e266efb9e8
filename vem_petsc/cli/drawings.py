"""The units of a case's DXF drawings, which are converted though the case does not say so."""

from pathlib import Path

from vem_petsc.cli.mesh_table import Shape


def drawing_units(shape: Shape | None) -> dict[Path, float]:
    """In metres, for each drawing in a shape that states one."""
    files = [file for file in shape.files() if file.suffix.lower() == ".dxf"] if shape else []
    if not files:
        return {}
    # Loading ezdxf takes a third of a second.
    from vem_petsc.io.dxf.reader import stated_unit

    return {file: unit for file in dict.fromkeys(files) if (unit := stated_unit(file))}
