"""Voronoi meshes of any domain."""

import numbers
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from vem_petsc.arrays import Array
from vem_petsc.errors import InputError
from vem_petsc.geometry.complex_plane import as_pairs
from vem_petsc.geometry.domains import Domain, Rectangle
from vem_petsc.mesh.locate import padded
from vem_petsc.mesh.mesh import Mesh
from vem_petsc.mesh.partition.distribute import build_mesh
from vem_petsc.parallel import MPI
from vem_petsc.parallel.memory import require_memory

# Of the finished mesh alone.
_LEAST_BYTES_A_CELL = 200
# Vertex labels count up to the square of this, in 63 bits.
_MOST_CELLS = 2_000_000_000


def create_voronoi(
    comm: MPI.Comm,
    cells: int,
    *,
    domain: Domain | None = None,
    size: Callable[[Array], ArrayLike] | None = None,
    seed: int = 0,
    smoothing: int = 12,
) -> Mesh:
    """A Voronoi mesh, generated in parallel and the same on any number of ranks. Collective.

    Args:
        comm: The ranks.
        cells: The number of cells. There are more only if so few simple polygons cannot be found
            to cover the domain: a ring needs two, for instance.
        domain: Made of `Rectangle`, `Disk`, `Polygon` and `Spline`; the unit square by default.
            The names of its boundaries become the mesh's facet tags, and of its regions cell tags.
        size: A positive function of `x` to which the cells' widths are proportional. By default
            they shrink towards the domain's narrow gaps and small features.
        seed: Picks one of the random meshes.
        smoothing: The number of Lloyd steps. With 0 the cells' seeds are independent random
            points, and the cells are very uneven.

    Returns:
        The partitioned mesh.

    Raises:
        InputError: If an argument is of the wrong kind or out of range, the domain is empty, the
            cells cannot fit in memory or are lost in round-off, or one would need more than 1000
            vertices to follow the boundary.

    Example:
        >>> msh = mesh.create_voronoi(MPI.COMM_WORLD, 50, size=lambda x: 1 + x[0], smoothing=3)
        >>> msh.num_cells, round(msh.comm.allreduce(float(msh.geometry.areas.sum())), 12)
        (50, 1.0)
    """
    cells = _whole_number("cells", cells, 1, _MOST_CELLS)
    seed = _whole_number("seed", seed, 0, np.inf)
    smoothing = _whole_number("smoothing", smoothing, 0, np.inf)
    domain = Rectangle((0, 0), (1, 1)) if domain is None else domain
    if not isinstance(domain, Domain):
        raise InputError(
            f"domain must be made of Rectangle, Disk, Polygon and Spline, not {domain!r:.200}"
        )
    if size is not None and not callable(size):
        raise InputError(f"size must be a function of x, not {size!r:.200}")
    require_memory(comm, cells * _LEAST_BYTES_A_CELL, f"{cells:,} cells")
    relative_size = None if size is None else partial(_sizes, size)
    # This loads Shapely, which a run on another kind of mesh should not wait for.
    from vem_petsc.mesh.generation.voronoi.steps import generate

    return build_mesh(comm, generate(comm, cells, domain, relative_size, seed, smoothing))


def _whole_number(name: str, value: object, least: int, most: float) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or value < least:
        raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}")
    if int(value) > most:
        raise InputError(f"{name} is {value}, and the limit is {most}")
    return int(value)


def _sizes(size: Callable[[Array], ArrayLike], points: Array) -> Array:
    if len(points) == 0:
        return np.zeros(0)
    values = np.asarray(size(padded(as_pairs(points))))
    if values.shape not in ((), points.shape) or values.dtype.kind not in "iuf":
        raise InputError(
            f"size must return one real number for each of its {len(points)} points, "
            f"not an array of shape {values.shape} and type {values.dtype}"
        )
    values = np.broadcast_to(values.astype(float), points.shape)
    for bad in np.flatnonzero(~((values > 1e-60) & (values < 1e60)))[:1]:
        x, y = points[bad].real, points[bad].imag
        raise InputError(f"size must be positive and finite; it is {values[bad]} at ({x:g}, {y:g})")
    return values
