"""The results that a user names: for a summary, a history, an estimate or a tolerance."""

from collections.abc import Mapping
from typing import NamedTuple

from numpy.typing import ArrayLike

from vem_petsc.errors import InputError
from vem_petsc.flow.boundaries import Tag, Tags, tag_list
from vem_petsc.forms.probing import as_points

Point = tuple[float, float]
# Boundaries for torques about the origin, or each with its axis.
Torques = Tags | Mapping[str, ArrayLike] | Mapping[int, ArrayLike]
# The two ends of each section, by its name.
Sections = Mapping[str, ArrayLike] | None


class Scalar(NamedTuple):
    """A torque, a mean pressure, or the flux through a section.

    Attributes:
        kind: Its key in a summary: "torque", "pressure" or "sections".
        name: That of its boundary, or the section's own.
        points: The axis of a torque, or the ends of a section.
    """

    kind: str
    name: Tag
    points: tuple[Point, ...] = ()


class Results(NamedTuple):
    """Each kind has a boundary once."""

    force: tuple[Tag, ...] = ()
    flux: tuple[Tag, ...] = ()
    permeability: bool = False
    scalars: tuple[Scalar, ...] = ()


def named_results(
    force: Tags = (),
    flux: Tags = (),
    torque: Torques = (),
    pressure: Tags = (),
    sections: Sections = None,
    permeability: bool = False,
) -> Results:
    """From the arguments as users give them."""
    axes = torque if isinstance(torque, Mapping) else dict.fromkeys(_once(torque), (0, 0))
    if not isinstance(sections, Mapping | None):
        raise InputError("sections must be a dict, such as {'gap': [(0, 0), (0, 1)]}")
    scalars = [
        Scalar("torque", tag, _points(axis, 1, f"the axis of {tag!r}"))
        for tag, axis in axes.items()
    ]
    scalars += [Scalar("pressure", tag) for tag in _once(pressure)]
    scalars += [
        Scalar("sections", str(name), _points(ends, 2, f"the section {name!r}"))
        for name, ends in (sections or {}).items()
    ]
    return Results(_once(force), _once(flux), permeability, tuple(scalars))


def _once(tags: Tags) -> tuple[Tag, ...]:
    return tuple({str(tag): tag for tag in tag_list(tags)}.values())


def _points(given: ArrayLike, count: int, what: str) -> tuple[Point, ...]:
    if len(points := as_points(given)) != count:
        raise InputError(f"{what} needs {count} point{'s' * (count > 1)} (x, y), not {given!r}")
    return tuple((x, y) for x, y in points.tolist())
