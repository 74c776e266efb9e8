"""The steps from a domain to its Voronoi cells."""

from dataclasses import replace

import numpy as np

from vem_petsc.errors import InputError
from vem_petsc.geometry.domains import Domain, Size, basic_shapes
from vem_petsc.geometry.outline import Outline, find_outlines
from vem_petsc.geometry.pictures.frame import bulk_corners
from vem_petsc.mesh.generation.voronoi.arcs import with_arcs
from vem_petsc.mesh.generation.voronoi.boundary import Boundary, draw_boundary
from vem_petsc.mesh.generation.voronoi.boxes import Boxes, cut_into_boxes, mass_of
from vem_petsc.mesh.generation.voronoi.collapse import collapse_short_edges
from vem_petsc.mesh.generation.voronoi.grading import feature_sizes
from vem_petsc.mesh.generation.voronoi.merge import make_simple
from vem_petsc.mesh.generation.voronoi.regions import join_regions
from vem_petsc.mesh.generation.voronoi.seeds import Layout, shares
from vem_petsc.mesh.generation.voronoi.tiles import Tiles
from vem_petsc.mesh.polygons import Polygons
from vem_petsc.mesh.repair.checks import MAX_CELL_VERTICES
from vem_petsc.parallel import MPI, Progress, collective, global_max, warn

_RELAXATION = 1.8
_STEPS_A_HALO = 30
_SHORT_EDGE = 0.1
_SHORT_RAW_EDGE = 1e-3


def generate(
    comm: MPI.Comm, cells: int, domain: Domain, size: Size | None, seed: int, smoothing: int
) -> Polygons:
    """This rank's cells. Collective."""
    with collective(comm):
        outlines, bulk = find_outlines(domain), bulk_corners(domain)
        size = size or feature_sizes(outlines, cells)
        counts = [cells]
        if len(outlines) > 1:
            masses = np.array([mass_of(o.frame, o.holes, cells, size) for o in outlines])
            counts = shares(masses * (cells / masses.sum()), cells).tolist()
    kept = {outline.name for outline in outlines}
    for name in dict.fromkeys(shape.region for _, shape in basic_shapes(domain)):
        if name and name not in kept:
            warn(comm, f"the region {name!r} is empty: it lies outside, or under later shapes")
    with Progress(comm, "Voronoi mesh", (smoothing + 2) * len(outlines)) as progress:
        parts = [
            _cells(comm, count, outline, size, seed, smoothing, progress)
            for outline, count in zip(outlines, counts, strict=True)
        ]
    polygons = join_regions(comm, parts, [outline.name for outline in outlines])
    if (most := global_max(comm, polygons.counts)) > MAX_CELL_VERTICES:
        raise InputError(
            f"a cell would need {most:.0f} vertices to follow the boundary, and the limit is "
            f"{MAX_CELL_VERTICES}: ask for more cells, or draw the boundary with fewer points"
        )
    return replace(polygons, bulk=bulk)


def _cells(
    comm: MPI.Comm,
    cells: int,
    outline: Outline,
    size: Size | None,
    seed: int,
    smoothing: int,
    progress: Progress,
) -> Polygons:
    """Those of one region."""
    with collective(comm):
        boundary, boxes = _boundary_and_boxes(outline, cells, size)
        layout = Layout(boxes, outline.holes, cells, seed, smoothing > 0)
    tiles = Tiles(comm, layout, boundary)
    for step in range(1, smoothing + 1):
        tiles.smooth(size, _RELAXATION if step < smoothing else 1)
        if step % _STEPS_A_HALO == 0:
            tiles.find_halos()
        progress.advance()
    loops, labels = tiles.loops(), tiles.labels
    del tiles
    progress.advance()
    loops = make_simple(comm, loops, labels)
    loops = collapse_short_edges(comm, loops, labels, _SHORT_EDGE if smoothing else _SHORT_RAW_EDGE)
    return with_arcs(comm, loops, labels, outline.names)


def _boundary_and_boxes(outline: Outline, cells: int, size: Size | None) -> tuple[Boundary, Boxes]:
    """Chords must suit the cells' widths, and those follow from the boxes within the chords."""
    holes = outline.holes
    redrawn = any(curve.source.radius for curve in outline.curves)
    boxes = None if redrawn else cut_into_boxes(outline.frame, holes, cells, size)
    mass = boxes.mass.sum() if boxes else mass_of(outline.frame, holes, cells, size)
    unit = np.sqrt(mass / cells)
    boundary = draw_boundary(
        outline, cells, lambda x: unit * (size(x) if size else np.ones(len(x)))
    )
    return boundary, boxes or cut_into_boxes(boundary.frame, holes, cells, size)
