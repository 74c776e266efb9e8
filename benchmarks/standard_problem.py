"""The standard problem's formulas, for any library that has `sin` and `cos`."""

from math import pi, sqrt

GRADIENT_NORM = sqrt(2) * pi


def velocity(library, x, y):
    sin = library.sin
    return sin(pi * x) ** 2 * sin(2 * pi * y), -sin(2 * pi * x) * sin(pi * y) ** 2


def force(library, x, y):
    """−Δu + ∇p, with p = cos πx cos πy."""
    sin, cos = library.sin, library.cos
    return (
        2 * pi**2 * sin(2 * pi * y) * (1 - 2 * cos(2 * pi * x)) - pi * sin(pi * x) * cos(pi * y),
        2 * pi**2 * sin(2 * pi * x) * (2 * cos(2 * pi * y) - 1) - pi * cos(pi * x) * sin(pi * y),
    )
