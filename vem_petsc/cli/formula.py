"""Formulas of case files, as functions of arrays of points and of time."""

from dataclasses import dataclass, field

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.cli.operations import Operation
from vem_petsc.cli.syntax import Node
from vem_petsc.errors import InputError


@dataclass(frozen=True)
class Formula:
    """A tree, and the key that it stands under. Formulas with equal trees are equal."""

    tree: Node
    key: str = field(compare=False)

    def uses(self, variable: str) -> bool:
        """Whether the variable occurs, also by way of a defined name."""
        return variable in self.tree.variables

    @property
    def is_constant(self) -> bool:
        """Whether it uses no variable at all."""
        return not self.tree.variables

    @property
    def is_condition(self) -> bool:
        """Whether its outermost operation gives true or false."""
        return isinstance(self.tree.head, Operation) and self.tree.head.is_condition

    def number(self) -> float:
        """The value of a constant formula."""
        return float(self(np.zeros((2, 1)))[0])

    def __call__(self, x: Array, t: float = 0.0, tolerance: float = 0.0) -> Array:
        """The values at the points `x[0]`, `x[1]`; `tolerance` is that of `near`."""
        at = {"x": x[0], "y": x[1], "t": t, "tolerance": tolerance}
        # The branch of `where` that is not taken may well divide by zero.
        with np.errstate(all="ignore"):
            values = np.full(np.shape(x[0]), _evaluate(self.tree, at))
        for index in np.flatnonzero(~np.isfinite(values))[:1]:
            point = {"x": np.ravel(x[0])[index], "y": np.ravel(x[1])[index], "t": t}
            place = ", ".join(f"{n} = {v:.6g}" for n, v in point.items() if self.uses(n))
            raise InputError(f"{self.key} has no finite value{place and ' at '}{place}")
        return values


def _evaluate(node: Node, at: dict[str, Array | float]) -> Array:
    if isinstance(node.head, Operation):
        return node.head.value(*[_evaluate(argument, at) for argument in node.arguments])
    return np.asarray(at[node.head] if isinstance(node.head, str) else node.head, dtype=float)
