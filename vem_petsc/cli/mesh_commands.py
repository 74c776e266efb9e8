"""`vem-petsc mesh check` and `vem-petsc mesh convert`, which rank 0 runs alone."""

from pathlib import Path

from vem_petsc.cli.results import check_outputs, note, show
from vem_petsc.io import write_json
from vem_petsc.io.mesh_files import describe, read_polygons, write_polygons
from vem_petsc.parallel import MPI


def check(path: Path, json: Path | None, keep_slits: bool) -> None:
    """Print a mesh file's sizes, tags and repairs, and write them to `json` if it is given."""
    check_outputs({"--json": json}, [path])
    polygons = read_polygons(path, keep_slits=keep_slits)
    facts = describe(polygons)
    if json:
        write_json(MPI.COMM_SELF, json, facts)
    (x0, y0), (x1, y1) = polygons.points.min(axis=0), polygons.points.max(axis=0)
    sizes = dict.fromkeys([str(polygons.counts.min()), str(polygons.counts.max())])
    rows = [
        ("cells", f"{facts['cells']}, with {' to '.join(sizes)} vertices"),
        ("extent", f"x from {x0:.9g} to {x1:.9g}, y from {y0:.9g} to {y1:.9g}"),
        ("area", f"{facts['area']:.10g}"),
        ("boundary length", f"{facts['boundary_length']:.10g}"),
    ]
    rows += [(f"boundary {name}", f"{n} edges") for name, n in facts["boundaries"].items()]
    for group in polygons.cell_groups:
        rows.append((f"region {group.name or group.number}", f"{len(group.members)} cells"))
    show(rows + [("repaired", repair) for repair in facts["repairs"] or ["nothing"]])


def convert(source: Path, target: Path, keep_slits: bool) -> None:
    """Write the repaired mesh in the target's format, and note what that format loses."""
    check_outputs({"OUT": target}, [source])
    polygons = read_polygons(source, keep_slits=keep_slits)
    for loss in write_polygons(target, polygons):
        note(loss)
    repairs = [("repaired", repair) for repair in polygons.repairs]
    show([*repairs, ("wrote", f"{target}, {polygons.num_cells} cells")])
