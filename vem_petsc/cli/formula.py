"""Formulas of case files, as functions of arrays of points and of time."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.cli.operations import Operation
from vem_petsc.cli.syntax import BUILT_IN, Node
from vem_petsc.errors import InputError

_DIRECTIONS = {"x": np.array([[1.0], [0.0]]), "y": np.array([[0.0], [1.0]])}


@dataclass
class Scope:
    """What the formulas of one case share.

    Attributes:
        names: The names that they may use.
        tolerance: That of `near`, which is set once there is a mesh.
    """

    names: dict[str, Node] = field(default_factory=lambda: dict(BUILT_IN))
    tolerance: float = 0.0


@dataclass(frozen=True)
class Formula:
    """A tree, and the key that it stands under. Formulas with equal trees are equal."""

    tree: Node
    key: str = field(compare=False)
    scope: Scope = field(compare=False, repr=False)

    def uses(self, *variables: str) -> bool:
        return not self.tree.variables.isdisjoint(variables)

    @property
    def is_constant(self) -> bool:
        return not self.tree.variables

    @property
    def is_condition(self) -> bool:
        return isinstance(self.tree.head, Operation) and self.tree.head.is_condition

    def number(self) -> float:
        """The value of a constant formula."""
        return float(self(np.zeros((2, 1)))[0])

    def __call__(self, x: Array, t: float = 0.0) -> Array:
        """The values at the points `x[0]`, `x[1]`."""
        return self._evaluate(x, t, ())[0]

    def gradient(self, x: Array, t: float = 0.0) -> Array:
        """The exact derivatives by x and by y, along the first axis."""
        return self._evaluate(x, t, _DIRECTIONS)[1]

    def _evaluate(self, x: Array, t: float, by: Collection[str]) -> tuple[Array, Array]:
        shape = np.shape(x[0])
        at = {"x": np.ravel(x[0]), "y": np.ravel(x[1]), "t": t, "tolerance": self.scope.tolerance}
        size = np.size(x[0])
        # The branch of `where` that is not taken may well divide by zero.
        with np.errstate(all="ignore"):
            value, slope = _value_and_slope(self.tree, at, by)
        values, slopes = np.full(size, value), np.full((len(by), size), slope)
        for what, good in (
            ("value", np.isfinite(values)),
            ("gradient", np.isfinite(slopes).all(0)),
        ):
            for index in np.flatnonzero(~good)[:1]:
                point = {"x": at["x"][index], "y": at["y"][index], "t": t}  # type: ignore[index]
                place = ", ".join(f"{n} = {v:.6g}" for n, v in point.items() if self.uses(n))
                raise InputError(f"{self.key} has no finite {what}{place and ' at '}{place}")
        return values.reshape(shape), slopes.reshape(len(by), *shape)


def _value_and_slope(node: Node, at: dict[str, Any], by: Collection[str]) -> tuple[Any, Any]:
    if isinstance(node.head, float):
        return np.float64(node.head), 0.0
    if isinstance(node.head, str):
        return np.asarray(at[node.head], float), _DIRECTIONS[node.head] if node.head in by else 0.0
    values, slopes = zip(*[_value_and_slope(a, at, by) for a in node.arguments], strict=True)
    total = 0.0
    if node.head.slopes is not None and not node.variables.isdisjoint(by):
        for outer, inner in zip(node.head.slopes(*values), slopes, strict=True):
            # A factor of zero wins over an infinite one, as in (x < 0) ** 2 or an unused branch.
            total = total + np.where((outer == 0) | (inner == 0), 0.0, outer * inner)
    return node.head.value(*values), total
