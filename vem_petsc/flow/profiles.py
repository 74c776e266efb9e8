"""Values along a line and along a wall, as columns."""

import numbers
from collections import defaultdict

import numpy as np
import ufl
from numpy.typing import ArrayLike

from vem_petsc import fem
from vem_petsc.arrays import Array, cross
from vem_petsc.element import quadrature
from vem_petsc.errors import InputError
from vem_petsc.flow.boundaries import sides_on
from vem_petsc.flow.equations import Equations
from vem_petsc.flow.sections import side_labels
from vem_petsc.forms import Sampler
from vem_petsc.forms.probing import as_points, probe
from vem_petsc.mesh import Mesh
from vem_petsc.mesh.point_location import point_locator
from vem_petsc.parallel import collective, gather_everywhere, global_sum

Columns = dict[str, Array]

POINTS, MAX_POINTS = 101, 10**6
# A wall that turns by more than this at a vertex, in radians, has a corner there.
_CORNER = 0.2
# Places that differ by less than this share of the mesh's size are equally far left, or low.
_TIE = 1e-7


def line_points(msh: Mesh, a: ArrayLike, b: ArrayLike, count: int) -> tuple[Array, Array]:
    """Equally spaced points from a to b, and whether each is in the mesh. Collective."""
    if not (isinstance(count, numbers.Integral) and 2 <= count <= MAX_POINTS):
        raise InputError(f"a line takes from 2 to {MAX_POINTS} points, not {count!r}")
    if len(ends := as_points([a, b])) != 2 or (ends[0] == ends[1]).all():
        raise InputError("a line needs two different points (x, y)")
    points, locator = np.linspace(ends[0], ends[1], count), point_locator(msh)
    with collective(msh.comm):
        hits = np.bincount(locator.find(points).points, minlength=count)
    if not (found := global_sum(msh.comm, hits) > 0).any():
        line = "the line from ({:g}, {:g}) to ({:g}, {:g})".format(*ends.flat)
        raise InputError(f"none of the {count} points of {line} is in the mesh")
    return points, found


def along_line(u: fem.Function, p: fem.Function, a: ArrayLike, b: ArrayLike, count: int) -> Columns:
    """See `Solution.line_profile`. Collective."""
    msh = u.function_space.mesh
    points, found = line_points(msh, a, b, count)
    values = np.full((count, 3), np.nan)
    values[found] = probe(ufl.as_vector([u[0], u[1], p]), msh, points[found])
    s = np.linalg.norm(points - points[0], axis=1)
    return dict(zip(("s", "x", "y", "u", "v", "pressure"), (s, *points.T, *values.T), strict=True))


def along_wall(equations: Equations, u: fem.Function, p: fem.Function, edges: Array) -> Columns:
    """See `Solution.wall_profile`. The data must be those of the fields' solve. Collective."""
    msh, n = equations.mesh, equations.normal
    corners = np.flatnonzero(sides_on(msh, edges))
    sides, t = msh.geometry.sides(corners), np.linspace(0, 1, 2 * equations.degree + 1)
    stress = 2 * equations.density * equations.viscosity * ufl.sym(ufl.grad(u))
    shear = ufl.dot(stress * n, ufl.as_vector([n[1], -n[0]]))
    with collective(msh.comm), np.errstate(all="ignore"):
        values = Sampler(ufl.as_vector([p, shear]), msh).on_sides(corners, t)
    rule, weights = quadrature.gauss(12)
    lengths = np.column_stack([sides.weights(end * rule, weights).sum(axis=1) * end for end in t])
    rows = np.concatenate([lengths[..., None], sides.points(t), values], axis=2)
    tangents = np.stack([sides.tangents(0.0), sides.tangents(1.0)], axis=1)
    rows, tangents, labels = (
        gather_everywhere(msh.comm, own) for own in (rows, tangents, side_labels(msh, corners))
    )
    # Sorted by place, so that the ranks' order does not show.
    x, y = np.round((rows[:, 0, 1:3] - msh.geometry.box[0]) / msh.geometry.diameter / _TIE).T
    order = np.lexsort((*tangents[:, 0].T, y, x))
    rows, tangents = rows[order], tangents[order]
    pieces = [
        _joined(rows[own], tangents[own], closed)
        for own, closed in _chains(labels[order], tangents)
    ]
    piece = np.repeat(np.arange(len(pieces)), [len(own) for own in pieces])
    names = "s", "x", "y", "pressure", "shear"
    return {"piece": piece, **dict(zip(names, np.concatenate(pieces).T, strict=True))}


def _turns(arriving: Array, leaving: Array) -> Array:
    """To the left. The way back, round the tip of a plate, is the furthest to the right."""
    angles = np.arctan2(cross(arriving, leaving), (arriving * leaving).sum(axis=-1))
    return np.where(angles > np.pi - 1e-6, -np.pi, angles)


def _chains(labels: Array, tangents: Array) -> list[tuple[list[int], bool]]:
    """Runs of successive sides with the same fluid on their left, and whether each closes."""
    leaving = defaultdict(list)
    for side, start in enumerate(labels[:, 0].tolist()):
        leaving[start].append(side)
    successors = {}
    for side, end in enumerate(labels[:, 1].tolist()):
        if options := leaving[end]:
            best = _turns(tangents[side, 1], tangents[options, 0]).argmax() if options[1:] else 0
            successors[side] = options[best]
    unused, chains = set(range(len(labels))), []
    for first in [*sorted(unused - set(successors.values())), *range(len(labels))]:
        chain, side = [], first
        while side in unused:
            unused.remove(side)
            chain.append(side)
            side = successors.get(side, -1)
        if chain:
            chains.append((chain, side == first))
    return sorted(chains)


def _joined(rows: Array, tangents: Array, closed: bool) -> Array:
    """The rows (side, point, column) of a chain. A vertex has one, unless it is a corner."""
    rows[..., 0] += np.append(0, np.cumsum(rows[:-1, -1, 0]))[:, None]
    smooth = np.abs(_turns(np.roll(tangents[:, 1], 1, axis=0), tangents[:, 0])) < _CORNER
    smooth[0] &= closed
    after = np.flatnonzero(smooth)
    rows[after, 0, 3:] = rows[after - 1, -1, 3:] = (
        rows[after, 0, 3:] + rows[after - 1, -1, 3:]
    ) / 2
    kept = np.ones(rows.shape[:2], dtype=bool)
    kept[after[after > 0], 0] = False
    return rows[kept]
