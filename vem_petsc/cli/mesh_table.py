"""The [mesh] table of a case file."""

from dataclasses import dataclass, field
from pathlib import Path

from vem_petsc.cli.entry import Entry
from vem_petsc.cli.formula import Formula
from vem_petsc.mesh.image import COLOURS

MAX_CELLS = 10**9

_SOURCES = {
    "file": ("keep_slits", "dual", "scale", "tags"),
    "voronoi": ("domain", "size", "seed", "smoothing"),
    "grid": ("domain", "cell_type", "dual"),
}
_SHAPES = ("rectangle", "disk", "polygon", "spline", "file", "image")
_CELL_TYPES = ("quadrilateral", "triangle")
KEYS = (*_SOURCES, *dict.fromkeys(sum(_SOURCES.values(), ())), "boundaries", "regions")


@dataclass(frozen=True)
class Shape:
    """One of `_SHAPES`, and what changes it. A rectangle's points are two corners."""

    kind: str
    points: tuple[tuple[float, float], ...]
    radius: float | None = None
    name: str | None = None
    add: tuple["Shape", ...] = ()
    remove: tuple["Shape", ...] = ()
    region: str | None = None
    file: Path | None = None
    folder: Path = field(default=Path(), compare=False)
    scale: float = 1.0
    turn: float = 0.0
    move: tuple[float, float] = (0.0, 0.0)
    pixel: float = 1.0
    fluid: str = "white"

    def parts(self) -> list["Shape"]:
        """Itself, and all that is added or removed at any depth."""
        return [self, *(part for shape in (*self.add, *self.remove) for part in shape.parts())]

    def files(self) -> list[Path]:
        """Its own, and those of its parts."""
        return [part.folder / part.file for part in self.parts() if part.file]


@dataclass(frozen=True)
class MeshTable:
    """How to get the mesh. Without `file`, `voronoi` and `grid`, the domain chooses its cells."""

    # A file may move between a run and its restart: there the cells themselves are compared.
    file: Path | None = field(compare=False)
    voronoi: int | None
    grid: tuple[int, ...] | None
    domain: Shape | None
    keep_slits: bool
    dual: bool
    size: Formula | None
    seed: int | None
    smoothing: int | None
    cell_type: str
    boundaries: dict[str, Formula]
    regions: dict[str, Formula]
    scale: float = 1.0
    tags: Path | None = field(default=None, compare=False)


def read_mesh_table(table: Entry, folder: Path, adapts: bool) -> MeshTable:
    """Check [mesh], whose keys must suit its one source. A file's path starts at `folder`."""
    alone = table.only(KEYS)["domain"] and not any(table[name] for name in _SOURCES)
    source = "voronoi" if adapts and alone else table.one_of(_SOURCES)
    for name, entry in table.items():
        if name not in (source, *_SOURCES[source], "boundaries", "regions"):
            users = " or ".join(other for other, keys in _SOURCES.items() if name in keys)
            entry.refuse(f"this goes with {users}, not with {source}")
    domain = _shape(table["domain"], folder) if table["domain"] else None
    grid = None
    if source == "grid":
        grid = tuple(n.integer(1, MAX_CELLS) for n in table["grid"].list("[columns, rows]", 2))
        if grid[0] * grid[1] > MAX_CELLS:
            table["grid"].refuse(f"the limit is {MAX_CELLS} cells")
        if domain and domain != Shape("rectangle", domain.points):
            table["domain"].refuse("a grid fills a plain rectangle; voronoi fills any domain")
    return MeshTable(
        file=folder / table["file"].path() if table["file"] else None,
        voronoi=table["voronoi"].integer(1, MAX_CELLS) if table["voronoi"] else None,
        grid=grid,
        domain=domain,
        keep_slits=table["keep_slits"].otherwise(False).boolean(),
        dual=table["dual"].otherwise(False).boolean(),
        size=table["size"].formula("xy") if table["size"] else None,
        seed=table["seed"].integer(0, 2**32 - 1) if table["seed"] else None,
        smoothing=table["smoothing"].integer(0, 10_000) if table["smoothing"] else None,
        cell_type=table["cell_type"].otherwise("quadrilateral").choice(_CELL_TYPES),
        boundaries=_conditions(table["boundaries"]),
        regions=_conditions(table["regions"]),
        scale=table["scale"].otherwise(1).positive(),
        tags=folder / table["tags"].path() if table["tags"] else None,
    )


def _shape(table: Entry, folder: Path) -> Shape:
    keys = *_SHAPES, "name", "region", "add", "remove", "scale", "turn", "move", "pixel", "fluid"
    kind = table.only(keys).one_of(_SHAPES)
    for key in ("name", "region") if kind == "image" else ("pixel", "fluid"):
        if table[key]:
            table[key].refuse(f"this does not go with {kind}")
    radius = file = None
    points: tuple[tuple[float, float], ...] = ()
    if kind in ("file", "image"):
        file = table[kind].path()
    elif kind == "disk":
        disk = table["disk"].only(("centre", "radius"))
        points = (disk["centre"].point(),)
        radius = disk["radius"].positive()
    else:
        points = table[kind].points(2 if kind == "rectangle" else None)
    add, remove = (
        tuple(_shape(part, folder) for part in table[name].otherwise([]).list("a list of shapes"))
        for name in ("add", "remove")
    )
    name, region = (table[key].text() if table[key] else None for key in ("name", "region"))
    scale, turn = table["scale"].otherwise(1).positive(), table["turn"].otherwise(0).number()
    motion = scale, turn, table["move"].otherwise([0, 0]).point()
    picture = (
        table["pixel"].otherwise(1).positive(),
        table["fluid"].otherwise("white").choice(COLOURS),
    )
    return Shape(kind, points, radius, name, add, remove, region, file, folder, *motion, *picture)


def _conditions(table: Entry) -> dict[str, Formula]:
    if table["default"]:
        table["default"].refuse("'default' stands for all that is left, and cannot name a part")
    return {name: entry.condition() for name, entry in table.items()}
