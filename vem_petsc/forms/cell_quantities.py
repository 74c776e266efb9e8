"""The geometric quantities that have one value on each cell."""

from collections.abc import Callable

from vem_petsc.arrays import Array
from vem_petsc.element.cells import Cells


def _circumradius(cells: Cells) -> Array:
    """A polygon need have no circumcircle. Half its diameter is right for a rectangle."""
    radii = cells.diameter / 2
    if cells.sides == 3:
        straight = ~cells.edges.curved.any(axis=1)
        radii[straight] = (cells.edges.lengths.prod(axis=1) / (4 * cells.area))[straight]
    return radii


# By the kind of their leaf.
CELL_QUANTITIES: dict[str, Callable[[Cells], Array]] = {
    "area": lambda cells: cells.area,
    "diameter": lambda cells: cells.diameter,
    "circumradius": _circumradius,
    "shortest_side": lambda cells: cells.edges.lengths.min(axis=1),
    "longest_side": lambda cells: cells.edges.lengths.max(axis=1),
    "aspect": lambda cells: cells.radius**2 / cells.determinant,
}
