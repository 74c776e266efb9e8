"""Forces as drag and lift coefficients."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from vem_petsc.arrays import Array
from vem_petsc.errors import InputError
from vem_petsc.flow.data import is_number
from vem_petsc.forms.probing import as_points


class Reference(NamedTuple):
    """The scales of a stream, and the unit vector along it."""

    speed: float
    length: float
    direction: Array

    def unit_force(self, density: float) -> float:
        """The force whose coefficient is 1."""
        return density * self.speed**2 * self.length / 2

    def coefficients(self, force: ArrayLike, density: float) -> Array:
        """Drag and lift (2, ...) of forces (2, ...). The lift points to the stream's left."""
        x, y = self.direction
        return np.array([[x, y], [-y, x]]) @ force / self.unit_force(density)


def checked_reference(speed: float, length: float, direction: ArrayLike) -> Reference:
    """That of the user's values; else an `InputError`."""
    for name, value in (("speed", speed), ("length", length)):
        if not (is_number(value) and 1e-100 < value < 1e100):
            raise InputError(f"the reference {name} must be a positive number, not {value!r}")
    try:
        (along,) = as_points([direction])
    except (InputError, ValueError):
        along = np.zeros(2)
    if not along.any():
        raise InputError(f"the direction must be a vector (x, y) other than 0, not {direction!r}")
    return Reference(float(speed), float(length), along / math.hypot(*along))
