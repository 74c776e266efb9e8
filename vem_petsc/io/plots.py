"""Pictures of meshes and fields."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from ufl.core.expr import Expr

from vem_petsc.errors import InputError
from vem_petsc.io.fields import mesh_of
from vem_petsc.io.figure import Panel, Picture, panel_pixels
from vem_petsc.io.paths import StrPath, user_path
from vem_petsc.io.raster import Camera, Raster
from vem_petsc.io.tag_drawing import tag_drawing
from vem_petsc.mesh import Mesh
from vem_petsc.parallel import collective

FORMATS = (".png", ".jpg", ".jpeg", ".pdf", ".svg")
# Edges are drawn over a field, or alone, if each has about this many pixels to itself.
_PIXELS_AN_EDGE = 70
_PIXELS_AN_EDGE_ALONE = 4
_MAX_OUTLINE_EDGES = 200_000
# In pixels.
_MARGIN = 10


def plot(
    path: StrPath,
    field: Expr | Mesh | Mapping[str, Expr | Mesh],
    *,
    streamlines: Expr | None = None,
    levels: int | Sequence[float] | None = None,
    title: str | None = None,
    mesh: Mesh | None = None,
    edges: bool | None = None,
    cmap: str | None = None,
    limits: Sequence[float] | None = None,
) -> None:
    """Draw fields, or a mesh, into a file. Collective; it needs no display.

    Rank 0 receives pixels, not cells, so the mesh may be of any size.

    Args:
        path: A .png, .jpg, .pdf or .svg file.
        field: A Function or a UFL expression, of which a vector shows its magnitude; or a mesh;
            or a dict from labels to any of these, which get a panel each. A mesh without fields
            shows its boundaries and regions, with a legend.
        streamlines: A velocity for streamlines on the first panel, or a scalar for contours.
        levels: The values of those contours, or about how many to draw.
        title: Stands above the panels.
        mesh: The mesh, for expressions that do not name one.
        edges: Whether to draw the cells' edges. By default they are drawn faintly, if they can be
            told apart.
        cmap: A Matplotlib colour map. By default a field that changes sign gets a diverging one.
        limits: The window (xmin, xmax, ymin, ymax) to show, instead of the whole mesh. The
            pixels, the streamlines and the colours are then those of the window alone.

    Raises:
        InputError: If the file cannot be written or has another extension, the fields are not on
            one mesh, the window misses it, or `field`, `streamlines`, `cmap` or `limits` is not as
            described.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError("the file's name comes first: plot(path, field)")
    file = picture_path(path)
    fields = dict(field) if isinstance(field, Mapping) else {_label(field): field}
    if not fields:
        raise InputError("there is no field to draw")
    msh = mesh_of([*fields.values(), *([] if streamlines is None else [streamlines])], mesh)
    if streamlines is not None and getattr(streamlines, "ufl_shape", None) not in ((), (2,)):
        raise InputError("streamlines need a plane vector field, or a scalar for contours")
    msh.geometry.update()
    window = checked_window(msh, limits)
    with_tags = all(isinstance(shown, Mesh) for shown in fields.values())
    with_tags &= bool(msh.facet_tags.names or msh.cell_tags.names)
    window = _with_margin(window) if with_tags and limits is None else window
    raster = Raster(window, *panel_pixels(window))
    camera = Camera(msh, raster)
    if camera.is_blank:
        raise InputError(f"no part of the mesh lies within the limits {limits}")
    panels, lines, ones = [], None, np.ones(msh.topology.num_local_cells)
    for label, shown in fields.items():
        image = camera.of_cells(ones) if isinstance(shown, Mesh) else camera.image(shown)
        lines = image if shown is streamlines else lines
        values = image[..., 0] if image.shape[2] == 1 else np.linalg.norm(image, axis=2)
        panels.append(Panel(str(label), values, is_mesh=isinstance(shown, Mesh)))
    if streamlines is not None and lines is None:
        lines = camera.image(streamlines)

    has_mesh = any(panel.is_mesh for panel in panels)
    room = raster.rows * raster.columns / (_PIXELS_AN_EDGE_ALONE if has_mesh else _PIXELS_AN_EDGE)
    every_edge, count = np.arange(len(msh.topology.facet_vertices)), camera.count()
    inner = camera.segments(every_edge, room if edges is None else np.inf if edges else 0)
    outline = camera.segments(msh.topology.boundary_facets, _MAX_OUTLINE_EDGES)
    tags = tag_drawing(msh, camera) if with_tags else None
    with collective(msh.comm):
        if msh.comm.rank == 0:
            picture = Picture(
                raster, panels, inner, count, bool(edges), outline, lines, levels, title, cmap, tags
            )
            picture.save(file)


def _label(field: Expr | Mesh) -> str:
    name = getattr(field, "name", "")
    return f"|{name}|" if name and getattr(field, "ufl_shape", ()) else name


def picture_path(path: StrPath) -> Path:
    """The user's path, if its extension is a picture's."""
    file = user_path(path)
    if file.suffix.lower() not in FORMATS:
        raise InputError(f"cannot draw {path}: the extension must be one of {' '.join(FORMATS)}")
    return file


def checked_window(msh: Mesh, limits: Sequence[float] | None) -> tuple[float, float, float, float]:
    """These limits if they meet the mesh's box; by default that box."""
    (x0, y0), (x1, y1) = msh.geometry.box
    try:
        left, right, bottom, top = map(float, (x0, x1, y0, y1) if limits is None else limits)
    except (TypeError, ValueError):
        left = right = bottom = top = np.nan
    if not (0 < right - left < np.inf and 0 < top - bottom < np.inf):
        raise InputError(
            f"limits must be (xmin, xmax, ymin, ymax), each min below its max: {limits}"
        )
    if left >= x1 or right <= x0 or bottom >= y1 or top <= y0:
        raise InputError(
            f"the limits {limits} lie beside the mesh, which spans x from {x0:.9g} to {x1:.9g} "
            f"and y from {y0:.9g} to {y1:.9g}"
        )
    return left, right, bottom, top


def _with_margin(window: Sequence[float]) -> tuple[float, float, float, float]:
    """So that the frame does not hide the boundary's colours."""
    left, right, bottom, top = window
    x, y = np.array([right - left, top - bottom]) * _MARGIN / panel_pixels(window)
    return left - x, right + x, bottom - y, top + y
