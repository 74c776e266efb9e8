"""Pictures of meshes and fields."""

import os
from collections.abc import Mapping, Sequence

import numpy as np
from ufl.core.expr import Expr

from vem_petsc.arrays import Array
from vem_petsc.errors import InputError
from vem_petsc.io.fields import mesh_of
from vem_petsc.io.figure import Panel, Picture, panel_pixels
from vem_petsc.io.paths import StrPath, user_path
from vem_petsc.io.raster import Camera, Raster
from vem_petsc.mesh import Mesh
from vem_petsc.parallel import Exchange, collective

_FORMATS = (".png", ".jpg", ".jpeg", ".pdf", ".svg")
# Edges are drawn over a field, or alone, if each has about this many pixels to itself.
_PIXELS_AN_EDGE = 70
_PIXELS_AN_EDGE_ALONE = 4
_MAX_OUTLINE_EDGES = 200_000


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
            or a dict from labels to any of these, which get a panel each.
        streamlines: A velocity for streamlines on the first panel, or a scalar for contours.
        levels: The values of those contours, or about how many to draw.
        title: Stands above the panels.
        mesh: The mesh, for expressions that do not name one.
        edges: Whether to draw the cells' edges. By default they are if they can be told apart.
        cmap: A Matplotlib colour map. By default a field that changes sign gets a diverging one.
        limits: The window (xmin, xmax, ymin, ymax) to show, instead of the whole mesh.

    Raises:
        InputError: If the file cannot be written or has another extension, the fields are not on
            one mesh, or `field`, `streamlines`, `cmap` or `limits` is not as described.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError("the file's name comes first: plot(path, field)")
    file = user_path(path)
    if file.suffix.lower() not in _FORMATS:
        raise InputError(f"cannot draw {path}: the extension must be one of {' '.join(_FORMATS)}")
    fields = dict(field) if isinstance(field, Mapping) else {_label(field): field}
    if not fields:
        raise InputError("there is no field to draw")
    msh = mesh_of([*fields.values(), *([] if streamlines is None else [streamlines])], mesh)
    if streamlines is not None and getattr(streamlines, "ufl_shape", None) not in ((), (2,)):
        raise InputError("streamlines need a plane vector field, or a scalar for contours")
    window = _window(msh, limits)
    raster = Raster(window, *panel_pixels(window))
    camera = Camera(msh, raster)
    panels, lines = [], None
    for label, shown in fields.items():
        image = camera.inside() if isinstance(shown, Mesh) else camera.image(shown)
        lines = image if shown is streamlines else lines
        values = image[..., 0] if image.shape[2] == 1 else np.linalg.norm(image, axis=2)
        panels.append(Panel(str(label), values, is_mesh=isinstance(shown, Mesh)))
    if streamlines is not None and lines is None:
        lines = camera.image(streamlines)

    topology, alone = msh.topology, any(panel.is_mesh for panel in panels)
    room = raster.rows * raster.columns / (_PIXELS_AN_EDGE_ALONE if alone else _PIXELS_AN_EDGE)
    owned = np.arange(topology.index_map(1).size_local)
    inner = _segments(msh, owned, window, room if edges is None else np.inf if edges else 0)
    boundary = topology.corners.facets[topology.boundary_corners]
    outline = _segments(msh, boundary, window, _MAX_OUTLINE_EDGES)
    with collective(msh.comm):
        if msh.comm.rank == 0:
            Picture(raster, panels, inner, outline, lines, levels, title, cmap).save(file)


def _label(field: Expr | Mesh) -> str:
    name = getattr(field, "name", "")
    return f"|{name}|" if name and getattr(field, "ufl_shape", ()) else name


def _window(msh: Mesh, limits: Sequence[float] | None) -> tuple[float, float, float, float]:
    try:
        left, right, bottom, top = map(
            float, np.transpose(msh.geometry.box).ravel() if limits is None else limits
        )
        if 0 < right - left < np.inf and 0 < top - bottom < np.inf:
            return left, right, bottom, top
    except (TypeError, ValueError):
        pass
    raise InputError(f"limits must be (xmin, xmax, ymin, ymax), each min below its max: {limits}")


def _segments(msh: Mesh, edges: Array, window: Sequence[float], most: float) -> Array:
    """On rank 0, the ends of those edges that may be in the window; none if they are too many."""
    ends = msh.geometry.points[msh.topology.facet_vertices[edges]]
    low, high = np.reshape(window, (2, 2)).T
    ends = ends[((ends.max(axis=1) >= low) & (ends.min(axis=1) <= high)).all(axis=1)]
    if msh.comm.allreduce(len(ends)) > most:
        return ends[:0]
    return Exchange(msh.comm, np.zeros(len(ends), dtype=np.int64)).send(ends)
