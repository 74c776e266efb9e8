"""Plane domains: rectangles, discs, polygons and splines, and their unions and differences."""

import math
import numbers
from collections.abc import Callable, Iterator, Sequence
from copy import copy
from typing import TYPE_CHECKING, TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from vem_petsc.arrays import Array
from vem_petsc.errors import InputError
from vem_petsc.geometry import tolerances
from vem_petsc.geometry.complex_plane import as_complex, as_pairs

if TYPE_CHECKING:
    from vem_petsc.geometry.sides import Side

Names = str | Sequence[str | None] | None
# The widths of cells at points of a domain, which are complex numbers.
Size = Callable[[Array], Array]

UNNAMED = "boundary"
RECTANGLE_SIDES = ("left", "right", "bottom", "top")


class Domain:
    """A part of the plane. `a | b` and `a + b` are the union, and `a - b` the difference.

    Make one from `Rectangle`, `Disk`, `Polygon` and `Spline` with those operators. None of this is
    collective, but every rank must give `create_voronoi` the same domain.

    A shape with a `region` cuts no hole, even after `-`. The mesh follows its outline, and the
    cells within get that name as their tag. Where such shapes overlap, the later one wins.

    Args:
        terms: Domains in order, each with whether it is added to those before it or cut out.

    Example:
        >>> channel = mesh.Rectangle((0, 0), (2, 1)) - mesh.Disk((0.5, 0.5), 0.2, "cylinder")
        >>> msh = mesh.create_voronoi(MPI.COMM_WORLD, 40, domain=channel, smoothing=2)
        >>> list(msh.facet_tags.names.values())
        ['left', 'right', 'bottom', 'top', 'cylinder']
    """

    def __init__(self, terms: tuple[tuple[bool, "Domain"], ...] = ()) -> None:
        # A flat list keeps a pack of a thousand discs from nesting a thousand deep. The domains
        # that grow from this one append to the same list, and each knows how much is its own.
        self._terms, self._count = list(terms), len(terms)
        self.region: str | None = None

    @property
    def terms(self) -> tuple[tuple[bool, "Domain"], ...]:
        """Domains in order, each with whether it is added to those before it or cut out."""
        return tuple(self._terms[: self._count])

    def __or__(self, other: "Domain") -> "Domain":
        return self._with(True, other)

    __add__ = __or__

    def __sub__(self, other: "Domain") -> "Domain":
        return self._with(False, other)

    def moved(self, by: ArrayLike) -> "Domain":
        """A copy in another place.

        Args:
            by: The displacement (x, y).

        Returns:
            The new domain. Its boundaries keep their names, as after `turned` and `scaled`.

        Raises:
            InputError: If the displacement is not finite.
        """
        return self._mapped(1, (0, 0), complex(*_coordinates(by, 1, "a move needs a pair (x, y)")))

    def turned(self, degrees: float, about: ArrayLike = (0, 0)) -> "Domain":
        """A copy that is turned anticlockwise.

        Args:
            degrees: The angle.
            about: The point that stays.

        Returns:
            The new domain.

        Raises:
            InputError: If either is not finite.
        """
        if not (isinstance(degrees, numbers.Real) and math.isfinite(degrees)):
            raise InputError(f"an angle must be a finite number of degrees, not {degrees!r}")
        quarters, rest = divmod(float(degrees), 90)
        return self._mapped(1j ** int(quarters % 4) * np.exp(1j * np.radians(rest)), about)

    def scaled(self, factor: float, about: ArrayLike = (0, 0)) -> "Domain":
        """A copy of another size.

        Args:
            factor: What lengths are multiplied by.
            about: The point that stays.

        Returns:
            The new domain.

        Raises:
            InputError: If the factor is not positive, or the point not finite.
        """
        if not (isinstance(factor, numbers.Real) and 0 < float(factor) < math.inf):
            raise InputError(f"a scale must be a positive number, not {factor!r}")
        return self._mapped(float(factor), about)

    def _mapped(self, factor: complex, about: ArrayLike, shift: complex = 0) -> "Domain":
        fixed = complex(*_coordinates(about, 1, "`about` must be a point (x, y)"))
        return _image(self, factor, shift + fixed * (1 - factor))

    def _with(self, added: bool, other: "Domain") -> "Domain":
        if not isinstance(other, Domain):
            return NotImplemented
        cut = [] if added else list(basic_shapes(other))
        if any(shape.region for _, shape in cut) and not all(sign for sign, _ in cut):
            raise InputError(
                "a difference that holds a region cannot be cut out: name its shapes one after "
                "another, since the later region wins"
            )
        if self._count == 0 or self._count < len(self._terms):
            return Domain((*(self.terms or ((True, self),)), (added, other)))
        self._terms.append((added, other))
        grown = Domain()
        grown._terms, grown._count = self._terms, self._count + 1
        return grown


class Polygon(Domain):
    """A simple polygon. Every point becomes a vertex of the mesh.

    Points that differ by round-off are one point, and the outline may touch itself at points.

    Args:
        points: The corners in order, either way round.
        name: The name of the whole outline, or one for each side; side `i` leaves point `i`.
            Sides without a name are called `boundary`.
        region: A name for the cells within; see `Domain`.

    Raises:
        InputError: If there are fewer than three points, one is not finite, the outline crosses
            itself or is as thin as round-off, or the names are no text or do not match the sides.
    """

    def __init__(self, points: ArrayLike, name: Names = None, *, region: str | None = None) -> None:
        import shapely

        from vem_petsc.geometry.rings import enclosed, mend_ring, width_of

        super().__init__()
        self.region = _region_name(region)
        corners = _coordinates(points, 2, "a polygon needs a list of points (x, y)")
        distinct = len(np.unique(corners, axis=0))
        if distinct < 3:
            raise InputError(f"a polygon needs at least 3 points, not {distinct}")
        farthest = np.abs(corners).max()
        tolerance = tolerances.SAME_POINT * farthest
        self.points, sides = mend_ring(corners, tolerance)
        _check_width(width_of(shapely.multipoints(self.points).convex_hull), farthest, "polygon")
        inside = enclosed(self.points)
        if inside is None:
            reason = shapely.is_valid_reason(shapely.Polygon(self.points))
            raise InputError(f"the polygon's outline crosses or runs along itself: {reason}")
        _check_width(width_of(inside), farthest, "polygon")
        # A last point that repeats the first starts no side, and needs no name.
        closed = np.hypot(*(corners[-1] - corners[0])) <= tolerance
        short = closed and not (_is_list(name) and len(name) == len(corners))
        names = _names(name, len(corners) - int(short))
        self.names = [names[side] for side in sides]


class Rectangle(Polygon):
    """A rectangle along the axes.

    Args:
        lower: The lower left corner.
        upper: The upper right corner.
        name: The name of the whole outline, or four names, for the left, right, bottom and top
            side. By default the sides are called just that. Those of a rectangle that is cut
            out are called `boundary`, so that an obstacle's left side is no part of an inlet.
        region: A name for the cells within; see `Domain`.

    Raises:
        InputError: If the corners are not finite points in that order, the rectangle is as thin
            as round-off, or the names are no text or not four.
    """

    def __init__(
        self, lower: ArrayLike, upper: ArrayLike, name: Names = None, *, region: str | None = None
    ) -> None:
        low, high = (
            _coordinates(corner, 1, "a rectangle's corner must be a point (x, y)").tolist()
            for corner in (lower, upper)
        )
        if not (low[0] < high[0] and low[1] < high[1]):
            raise InputError(f"the corner {low} must lie below and left of {high}")
        super().__init__([low, (high[0], low[1]), high, (low[0], high[1])], name, region=region)


class Disk(Domain):
    """A disc.

    Args:
        centre: Its centre.
        radius: Its radius.
        name: The name of its circle; `boundary` by default.
        region: A name for the cells within; see `Domain`.

    Raises:
        InputError: If the centre is no finite point, the radius is not positive or is as small as
            the centre's round-off, or the name is no text.
    """

    def __init__(
        self,
        centre: ArrayLike,
        radius: float,
        name: str | None = None,
        *,
        region: str | None = None,
    ) -> None:
        super().__init__()
        self.region = _region_name(region)
        x, y = _coordinates(centre, 1, "a disc's centre must be a point (x, y)").tolist()
        try:
            self.radius = float(radius)
        except (TypeError, ValueError):
            self.radius = np.nan
        if not 0 < self.radius <= tolerances.LARGEST_SHAPE:
            raise InputError(f"a disc's radius must be a positive number, not {radius!r}")
        _check_width(self.radius, max(abs(x), abs(y)), "disc")
        self.centre = complex(x, y)
        self.name = _names(name, 1)[0] or UNNAMED


class Spline(Domain):
    """The inside of a closed smooth curve: a cubic spline through points, from corner to corner.

    Args:
        points: In order, either way round. The last may repeat the first.
        corners: The indices of the points at which the curve has a corner. By default those where
            the points turn by over 100°, or by over 40° and twice as much as at a neighbour.
        name: The name of the whole outline; `boundary` by default.
        region: A name for the cells within; see `Domain`.

    Raises:
        InputError: If there are fewer than three points, one is not finite, a corner is no index
            of a point, or the curve crosses itself.

    Example:
        >>> angles = np.linspace(0, 2 * np.pi, 60, endpoint=False)
        >>> ellipse = mesh.Spline(np.column_stack([2 * np.cos(angles), np.sin(angles)]))
        >>> msh = mesh.create_voronoi(MPI.COMM_WORLD, 10, domain=ellipse)
        >>> round(fem.integrate(1 * ufl.dx(msh)) / np.pi, 4)
        2.0
    """

    def __init__(
        self,
        points: ArrayLike,
        corners: Sequence[int] | None = None,
        name: str | None = None,
        *,
        region: str | None = None,
    ) -> None:
        from vem_petsc.geometry.splines import find_corners, smooth_pieces

        super().__init__()
        self.region = _region_name(region)
        pairs = _coordinates(points, 2, "a spline needs a list of points (x, y)")
        given = as_complex(pairs)
        repeats = abs(given - np.roll(given, -1)) <= tolerances.SAME_POINT * abs(given).max()
        if len(knots := given[~repeats]) < 3:
            raise InputError(f"a spline needs at least 3 points, not {len(knots)}")
        if corners is None:
            sharp = find_corners(knots)
        else:
            indices = np.asarray(corners)
            whole = indices.ndim == 1 and (indices.dtype.kind in "iu" or indices.size == 0)
            if not (whole and ((-len(given) <= indices) & (indices < len(given))).all()):
                raise InputError(
                    f"corners must be indices of the {len(given)} points, not {corners!r:.200}"
                )
            before = np.cumsum(~repeats) - ~repeats
            sharp = np.unique(before[indices.astype(int)] % len(knots))
        self.knots, self.corners, self.pieces = knots, sharp.tolist(), smooth_pieces(knots, sharp)
        self.name = _names(name, 1)[0] or UNNAMED
        try:
            drawn = np.concatenate([piece.samples[:-1] for piece in self.pieces])
            self.points = Polygon(as_pairs(drawn)).points
        except InputError as error:
            raise InputError(str(error).replace("polygon", "spline")) from None


class Contour(Domain):
    """The inside of a ring of named lines, arcs and splines, as a drawing gives them.

    Args:
        sides: In order, either way round. Each starts exactly where the one before it ends.
        region: A name for the cells within; see `Domain`.
    """

    def __init__(self, sides: Sequence["Side"], *, region: str | None = None) -> None:
        super().__init__()
        self.region, self.sides = _region_name(region), tuple(sides)
        _names([side.name for side in sides], len(sides))
        try:
            drawn = np.concatenate([side.drawn[:-1] for side in sides])
            self.points = Polygon(as_pairs(drawn)).points
        except InputError as error:
            raise InputError(str(error).replace("polygon", "shape")) from None


Shape = Contour | Disk | Polygon | Spline


def basic_shapes(domain: Domain, added: bool = True) -> Iterator[tuple[bool, Shape]]:
    """The shapes in the order written, each after whether it adds to the domain."""
    if isinstance(domain, Shape):
        yield added, domain
    for sign, term in domain.terms:
        yield from basic_shapes(term, sign == added)


def side_names(polygon: Polygon, added: bool) -> list[str]:
    """The name of the side that leaves each point, if the polygon is added or else cut out."""
    if not isinstance(polygon, Rectangle):
        return [name or UNNAMED for name in polygon.names]
    left, right, bottom, top = (
        name or (side if added else UNNAMED)
        for name, side in zip(polygon.names, RECTANGLE_SIDES, strict=True)
    )
    return [bottom, right, top, left]


def _image(domain: Domain, factor: complex, shift: complex) -> Domain:
    """Its image under z → factor z + shift, with the same names."""
    if isinstance(domain, Disk):
        centre, radius = factor * domain.centre + shift, abs(factor) * domain.radius
        return Disk((centre.real, centre.imag), radius, domain.name, region=domain.region)
    if isinstance(domain, Spline):
        knots = as_pairs(factor * domain.knots + shift)
        return Spline(knots, domain.corners, domain.name, region=domain.region)
    if isinstance(domain, Contour):
        return Contour([side.mapped(factor, shift) for side in domain.sides], region=domain.region)
    if isinstance(domain, Polygon):
        # A rectangle stays one, since its sides' names depend on whether it is cut out.
        checked = Polygon(as_pairs(factor * as_complex(domain.points) + shift), domain.names)
        image = copy(domain)
        image.points, image.names = checked.points, checked.names
        return image
    return Domain(tuple((added, _image(term, factor, shift)) for added, term in domain.terms))


def _coordinates(value: ArrayLike, dimensions: int, wanted: str) -> Array:
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError):
        array = np.zeros(0)
    finite = all(abs(x) <= tolerances.LARGEST_SHAPE for x in array.ravel().tolist())
    if array.ndim != dimensions or array.shape[-1] != 2 or not finite:
        raise InputError(f"{wanted} with finite coordinates, not {value!r:.200}")
    return array


def _check_width(width: float, farthest: float, kind: str) -> None:
    if width <= max(tolerances.SMALLEST_SHAPE * farthest, 1 / tolerances.LARGEST_SHAPE):
        raise InputError(f"the {kind} is too thin or small for the round-off of its coordinates")


def _region_name(name: object) -> str | None:
    if name is not None and not (isinstance(name, str) and name not in ("", "default")):
        raise InputError(f"a region's name must be some text other than 'default', not {name!r}")
    return name


def _is_list(name: object) -> TypeGuard[Sequence[object]]:
    return isinstance(name, list | tuple | np.ndarray)


def _names(name: object, sides: int) -> list[str | None]:
    names = list(name) if _is_list(name) else [name] * sides
    if len(names) != sides:
        raise InputError(f"{len(names)} names were given for {sides} sides")
    for one in names:
        if one is not None and not (isinstance(one, str) and one):
            raise InputError(f"a boundary's name must be some text, not {one!r}")
    return [None if one is None else str(one) for one in names]
