"""Derives the size of the stabilisation from the terms of a form."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.errors import InputError
from vem_petsc.forms.batch import Batch
from vem_petsc.forms.derivatives import differentiate
from vem_petsc.forms.graph import ZERO, Node, leaf, total
from vem_petsc.forms.lowering import VALUE, Channel, Terms, function_leaf
from vem_petsc.forms.options import Options


class Size(NamedTuple):
    """The coefficients ν and c of the ν ∇u:∇v + c u·v that a form most resembles."""

    viscosity: Node
    reaction: Node

    def weight(self, degree: int) -> Node:
        """About the form's value on one shape function."""
        return self.viscosity + self.reaction * leaf("area") / (leaf("sides") * degree)


def channels(components: int) -> list[Channel]:
    return [Channel(c, d) for c in range(components) for d in (VALUE, 0, 1)]


def bilinear_size(terms: Terms, components: int) -> Size:
    return _size(lambda test, trial: terms.get((test, trial), ZERO), components)


def linear_size(terms: Terms, function: Any) -> Size:
    """The size of a linear form's derivative by a Function that has the test function's element."""
    return _size(
        lambda test, trial: differentiate(
            terms.get((test, None), ZERO), function_leaf(function, trial)
        ),
        function.ufl_element().components,
    )


def _size(coefficient: Callable[[Channel, Channel], Node], components: int) -> Size:
    diagonal = {channel: coefficient(channel, channel) for channel in channels(components)}
    trace = total(node for channel, node in diagonal.items() if channel.direction != VALUE)
    mass = total(node for channel, node in diagonal.items() if channel.direction == VALUE)
    if components == 1:
        return Size(trace * 0.5, mass)
    # The part that acts on the divergence needs no stabilising, and would lock if it had any.
    stretches = [Channel(0, 0), Channel(1, 1)]
    volumetric = total(coefficient(a, b) for a in stretches for b in stretches) * 0.5
    return Size((trace - volumetric) * (1 / 3), mass * 0.5)


def unit_stabilisation(batch: Batch, element: Any, options: Options) -> Array:
    """The local matrices that the size multiplies."""
    space: Any = batch.space(element)
    if not callable(options.stabilisation):
        factor = options.stabilisation
        return space.stabilisation if factor == 1 else factor * space.stabilisation
    matrices = np.asarray(options.stabilisation(space.remainder, batch.vertices))
    if matrices.shape != (len(batch.cells), space.size, space.size):
        raise InputError(
            "a stabilisation must return one square matrix for each cell, here of shape "
            f"{(len(batch.cells), space.size, space.size)}, not {matrices.shape}"
        )
    return matrices
