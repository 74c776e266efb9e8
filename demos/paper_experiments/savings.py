"""Table 1: the share of the DoFs that the reduced problem saves."""

from pathlib import Path

from vem_petsc.mesh import Mesh

from .meshes import FAMILIES, Study
from .show import Row, distinct, select, table
from .stokes import free_dofs

DEGREES = (2, 3, 4, 5)
PUBLISHED = {
    ("Voronoi", 4): (34.408, 43.715, 48.484, 51.494),
    ("Voronoi", 8): (30.260, 39.506, 44.547, 47.863),
    ("Voronoi", 16): (28.460, 37.624, 42.753, 46.185),
    ("Voronoi", 32): (27.634, 36.749, 41.911, 45.392),
    ("triangles", 2): (49.230, 56.737, 59.751, 61.369),
    ("triangles", 4): (47.761, 55.427, 58.616, 60.377),
    ("triangles", 8): (45.937, 53.889, 57.314, 59.253),
    ("triangles", 16): (45.171, 53.243, 56.767, 58.780),
    ("squares", 4): (43.835, 52.287, 56.031, 58.181),
    ("squares", 8): (39.875, 48.706, 52.892, 55.411),
    ("squares", 16): (38.066, 47.041, 51.417, 54.098),
    ("squares", 32): (37.202, 46.238, 50.701, 53.458),
}


def saving(msh: Mesh, k: int) -> float:
    """Per cent. Like the paper, this counts the constant pressure, and truncates."""
    full, reduced = (free_dofs(msh, method, k) for method in ("full", "reduced"))
    return 100_000 * (full - reduced) // full / 1000


def run(study: Study) -> list[Row]:
    return [
        {"family": family, "n": n, "k": k, "saving": saving(msh, k), "paper": published}
        for family in FAMILIES
        for n, msh in study.meshes(family)
        for k, published in zip(DEGREES, PUBLISHED[family, n], strict=True)
    ]


def report(rows: list[Row], folder: Path) -> str:
    lines = [
        [case["family"], f"1/{case['n']}"]
        + [f"{row['saving']:.3f} ({row['paper']:.3f})" for row in select(rows, **case)]
        for case in distinct(rows, "family", "n")
    ]
    header = ["Mesh", "h", *(f"k = {k}" for k in DEGREES)]
    return table("Table 1: per cent of the DoFs saved (the paper's in brackets)", header, lines)
