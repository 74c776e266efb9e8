"""Derives the weights of the stabilisation from the terms of a form."""

from collections.abc import Callable
from functools import reduce
from itertools import product
from operator import mul
from typing import NamedTuple, TypeAlias

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.element import LocalSpace
from vem_petsc.element.polynomials import dimension
from vem_petsc.errors import InputError
from vem_petsc.forms.batch import Batch
from vem_petsc.forms.elements import Element
from vem_petsc.forms.energies import degree_in, functions_in
from vem_petsc.forms.graph import ONE, ZERO, Node, apply, as_node, leaf, total
from vem_petsc.forms.lowering import function_leaf
from vem_petsc.forms.options import Options
from vem_petsc.forms.protocols import DiscreteFunction
from vem_petsc.forms.terms import VALUE, Channel

# What multiplies a channel of the test function and one of the trial function.
Coefficients: TypeAlias = Callable[[Channel, Channel], Node]

# Convection at a speed |b| damps what the projections miss like a viscosity of this × |b| √area.
UPWIND = 0.1
# The high inner degrees get this share of what it adds, once that is so many times ν.
HIGH_SHARE, HIGH_ONSET = 0.2, 3.0
# A weight may exceed the diffusion that the solution feels this many times before it locks.
SLACK = 10.0
# Beyond this aspect ratio a velocity's weight grows, up to this share of the ratio, as the form's
# own entries do. Otherwise a cross flow that the projections miss would take up all errors.
_LONG, _LONG_SHARE = 30.0, 0.1
# A term κ Δu Δv counts like a viscosity of this × κ / area.
_BENDING = 10.0


class Relief:
    """The factor on the weight where diffusion is strongly anisotropic; 1 outside a solve."""

    def __init__(self) -> None:
        self.value = np.ones(())


class Weight(NamedTuple):
    """A term σ R_aᵀ R_b, in which R_a and R_b are rows of the remainder's table.

    Attributes:
        components: Whose rows those are. By default they are all rows.
        interior: Whether they are instead the rows that belong to no one component.
        above: If given, R is instead the part of Π⁰∇v above this degree, times √|K|.
    """

    size: Node
    components: tuple[int, int] | None = None
    interior: bool = False
    above: int | None = None

    def acts_on(self, space: LocalSpace) -> bool:
        """Whether its tables have any rows."""
        return self.above is None or space.degree > self.above + 1

    def tables(self, space: LocalSpace) -> tuple[Array, Array]:
        """R_a and R_b."""
        if self.above is None:
            test, trial = self._rows(space)
            return space.remainder[:, test], space.remainder[:, trial]
        own = slice(None) if self.components is None else self.components[0]
        high = space.gradient[:, own, :, dimension(self.above) :]
        high = high.reshape(len(high), high[0].size // space.size, space.size)
        return (np.sqrt(space.cells.area)[:, None, None] * high,) * 2

    def _rows(self, space: LocalSpace) -> tuple[slice, slice]:
        if self.components is None:
            return (slice(space.boundary_size if self.interior else 0, None),) * 2
        stop = None if space.componentwise else space.boundary_size
        test, trial = (slice(c, stop, space.components) for c in self.components)
        return test, trial


class Size:
    """The ν ∇u:∇v + (b·∇u)·v + c u·v that a form most resembles, and the weights that follow.

    Args:
        coefficients: The form's.
        element: That of its test and trial functions.
    """

    def __init__(self, coefficients: Coefficients, element: Element) -> None:
        self._coefficients, self._componentwise = coefficients, element.family.componentwise
        self._components, self._element = range(element.components), element
        # About the integral of a shape function's square.
        self._mass = leaf("area") / (leaf("sides") * element.degree)

    @property
    def viscosity(self) -> Node:
        """|ν|."""
        return _mean([apply("abs", self._diffusion(c)) for c in self._components])

    @property
    def stiffness(self) -> Node:
        """About the form's value on one shape function; not negative."""
        return _mean([apply("abs", size) for size in self._diagonal()])

    @property
    def plain(self) -> Node:
        """One weight for all directions and components: ν + c × mass."""
        return _mean(self._diagonal())

    @property
    def compliance(self) -> Node:
        """A shape function's mass over the form's value on it, with the sign of ν or else of c."""
        viscosity = _mean([self._diffusion(c) for c in self._components])
        drift = [_mean([self._drift(c, d) for c in self._components]) for d in range(2)]
        reaction = _mean([self._reaction()[c, c] for c in self._components])
        # The sizes are added, since the c of convection's derivative could cancel ν.
        size = apply("abs", _with_convection(viscosity, drift)) + apply("abs", reaction)
        sign = apply("sign", apply("where", apply("eq", viscosity, ZERO), reaction, viscosity))
        return apply("where", apply("eq", size, ZERO), ZERO, self._mass * sign / size)

    @property
    def drag(self) -> Node:
        """Positive where c acts on every direction, however weakly; else zero."""
        c = self._reaction()
        if len(self._components) != 2:
            acting = (apply("sign", apply("abs", c[i, i])) for i in self._components)
            return reduce(mul, acting)
        diagonal, across = c[0, 0] * c[1, 1], c[0, 1] * c[1, 0]
        regular = apply("gt", apply("abs", diagonal - across), apply("abs", diagonal) * 1e-12)
        return apply("where", regular, ONE, ZERO)

    @property
    def anisotropy(self) -> Node:
        """Positive where diffusion is strongly anisotropic, and else zero."""
        return total(apply("where", self._strong(c), ONE, ZERO) for c in self._components)

    @property
    def is_one_sided(self) -> bool:
        """Whether it plainly misses some direction, as (∂u/∂x)² or (curl u)² does."""
        terms = ((self._weakest(c, c), self._reaction()[c, c]) for c in self._components)
        return all(node is ZERO for pair in terms for node in pair)

    def anisotropic_energies(self, function: DiscreteFunction) -> tuple[Node, Node]:
        """Where diffusion is strongly anisotropic: a Function's energy in it, and ν |∇w|²."""
        felt, isotropic = ZERO, ZERO
        for c in self._components:
            w = {d: function_leaf(function, Channel(c, d)) for d in range(2)}
            pairs = product(range(2), repeat=2)
            own = total(self._slopes(c, i, c, j) * w[i] * w[j] for i, j in pairs)
            mean = self._diffusion(c) * (w[0] * w[0] + w[1] * w[1])
            strong = self._strong(c)
            felt += apply("where", strong, apply("abs", own), ZERO)
            isotropic += apply("where", strong, apply("abs", mean), ZERO)
        return felt, isotropic

    def weights(self, relief: Relief) -> list[Weight]:
        """The terms of the stabilisation."""
        return self._on_the_remainder(relief) + self._on_high_degrees()

    def _on_high_degrees(self) -> list[Weight]:
        """Convection feeds the inner degrees beyond k + 1, so it damps them as it does the rest."""
        degree, weights = self._element.degree, []
        for c in self._components if max(self._element.inner_degrees) > degree + 1 else ():
            viscosity, drift = self._diffusion(c), [self._drift(c, d) for d in range(2)]
            if (grown := _with_convection(viscosity, drift)) is not viscosity:
                gain, onset = grown - viscosity, viscosity * HIGH_ONSET
                size = gain * gain * gain / (gain * gain + onset * onset) * HIGH_SHARE
                size = apply("where", apply("eq", viscosity, ZERO), ZERO, size)
                weights.append(Weight(size, (c, c), above=degree))
        if len(weights) == 2 and weights[0].size is weights[1].size:
            return [weights[0]._replace(components=None)]
        return weights

    def _on_the_remainder(self, relief: Relief) -> list[Weight]:
        """ν, grown with convection, plus c × mass, and the share of second derivatives."""
        sizes = self._reaction()
        viscous = [self._relieved(c, relief) for c in self._components]
        if len(sizes) == 1 and viscous[0] is not ZERO and self._is_potential(sizes[0, 0]):
            sizes[0, 0] = _within_diffusion(sizes[0, 0], viscous[0])
        drifts = [[self._drift(c, d) for d in range(2)] for c in self._components]
        if self._componentwise:
            viscous = list(map(_with_convection, viscous, drifts))
        else:
            viscosity = _mean(viscous) * _for_long_cells()
            drift = [_mean(list(along)) for along in zip(*drifts, strict=True)]
            viscous = [_with_convection(viscosity, drift)] * 2
        for c, other in sizes:
            if c == other:
                sizes[c, c] += viscous[c] + self._bending(c)
            elif self._componentwise:
                sizes[c, other] += self._weakest(c, other)
        sizes = {pair: size for pair, size in sizes.items() if size is not ZERO}
        if all(sizes.get((c, c)) is sizes.get((0, 0)) for c in self._components) and all(
            c == other for c, other in sizes
        ):
            return [Weight(sizes[0, 0])] if sizes else []
        weights = [Weight(size, pair) for pair, size in sizes.items()]
        if not self._componentwise:
            a, b, d = (sizes.get(pair, ZERO) for pair in ((0, 0), (0, 1), (1, 1)))
            weights.append(Weight(_harmonic_mean(a, b, d), interior=True))
        return weights

    def _is_potential(self, reaction: Node) -> bool:
        """Whether c is a nonlinear function of a solution, as a double well's curvature is."""
        own = (n for n, f in functions_in(reaction).items() if f.ufl_element() == self._element)
        return not _holds_gradient(reaction) and any(degree_in(reaction, {n}) > 1 for n in own)

    def _diagonal(self) -> list[Node]:
        reaction = self._reaction()
        return [self._diffusion(c) + reaction[c, c] + self._bending(c) for c in self._components]

    def _bending(self, c: int) -> Node:
        """What one component's products of second derivatives add to its ν."""
        # Across a vector's component they do not act on its divergence, which would lock.
        directions = [1 - c] if len(self._components) == 2 else [0, 1]
        seconds = (Channel(c, d, (d,)) for d in directions)
        return _mean([self._coefficients(own, own) for own in seconds]) * _BENDING / leaf("area")

    def _slopes(self, c: int, i: int, other: int, j: int) -> Node:
        return self._coefficients(Channel(c, i), Channel(other, j))

    def _diffusion(self, c: int) -> Node:
        """The ν of one component's equation."""
        if len(self._components) != 2:
            return _mean([self._slopes(c, d, c, d) for d in range(2)])
        along, across = self._slopes(c, c, c, c), self._slopes(c, 1 - c, c, 1 - c)
        # The part that acts on the divergence needs no stabilising, and would lock if it had any.
        volumetric = self._slopes(c, c, 1 - c, 1 - c)
        if volumetric is ZERO and along is across:
            return along
        return (along - volumetric + across * 2) * (1 / 3)

    def _weakest(self, c: int, other: int) -> Node:
        """Within a factor of 2, the diffusion in the direction that has least."""
        xx, xy, yx, yy = (self._slopes(c, i, other, j) for i, j in product(range(2), repeat=2))
        return _harmonic_mean(xx, _mean([xy, yx]), yy)

    def _relieved(self, c: int, relief: Relief) -> Node:
        viscosity, share = self._diffusion(c), self._weak_share(c)
        if share is ONE:
            return viscosity
        factor = leaf("constant", (), source=relief)
        return viscosity * _larger(factor, apply("where", apply("lt", share, ONE), share, ONE))

    def _strong(self, c: int) -> Node:
        return apply("lt", self._weak_share(c), as_node(1 / SLACK))

    def _weak_share(self, c: int) -> Node:
        """The least factor on ν that is of use: it leaves `SLACK` times the weakest diffusion."""
        viscosity, weakest = self._diffusion(c), self._weakest(c, c)
        # A nonlinear law's tangent is weak along the gradient, which is no sign of locking.
        if weakest is viscosity or viscosity is ZERO or _holds_gradient(weakest):
            return ONE
        share = apply("abs", weakest / viscosity) * SLACK
        return apply("where", apply("eq", viscosity, ZERO), ONE, share)

    def _drift(self, c: int, direction: int) -> Node:
        """b, whether the derivative stands on the trial function or on the test function."""
        forwards = self._slopes(c, VALUE, c, direction)
        backwards = self._slopes(c, direction, c, VALUE)
        return ZERO if forwards is backwards else forwards - backwards

    def _reaction(self) -> dict[tuple[int, int], Node]:
        """The matrix c × mass."""
        pairs = list(product(self._components, repeat=2))
        matrix = {(c, other): self._slopes(c, VALUE, other, VALUE) for c, other in pairs}
        if any(map(_holds_gradient, matrix.values())):
            # Convection's derivative holds ∇u, which has eigenvalues of both signs.
            mean = _mean([matrix[c, c] for c in self._components])
            matrix = {(c, other): mean if c == other else ZERO for c, other in pairs}
        elif not self._componentwise:
            # The rest is a Coriolis force, which is a gradient.
            matrix[0, 1] = matrix[1, 0] = _mean([matrix[0, 1], matrix[1, 0]])
        return {pair: node * self._mass for pair, node in matrix.items()}


def _mean(nodes: list[Node]) -> Node:
    return nodes[0] if all(node is nodes[0] for node in nodes) else total(nodes) * (1 / len(nodes))


def _holds_gradient(node: Node) -> bool:
    return any(leaf.kind == "function" and leaf.detail.direction != VALUE for leaf in node.leaves)


def _larger(a: Node, b: Node) -> Node:
    return apply("where", apply("gt", a, b), a, b)


def _within_diffusion(reaction: Node, viscosity: Node) -> Node:
    """Against ν, c may take half of it at most: the remainder would grow, unseen by c itself."""
    opposed = apply("lt", reaction * viscosity, ZERO)
    return apply("where", opposed, reaction * viscosity / (viscosity - reaction * 2), reaction)


def _for_long_cells() -> Node:
    aspect = leaf("aspect")
    rising, most = aspect * aspect * _LONG**-2, aspect * _LONG_SHARE
    return _larger(ONE, apply("where", apply("lt", rising, most), rising, most))


def _harmonic_mean(a: Node, b: Node, d: Node) -> Node:
    """Of the eigenvalues of [[a, b], [b, d]]; zero unless they have one sign."""
    if a is ZERO or d is ZERO or (a is d and b is ZERO):
        return ZERO if d is ZERO else a
    determinant = a * d - b * b
    return apply("where", apply("gt", determinant, ZERO), determinant * 2 / (a + d), ZERO)


def _with_convection(viscosity: Node, drift: list[Node]) -> Node:
    """ν √(1 + Pe²), for the cell's Péclet number. It is smooth, and near ν on fine cells."""
    squared = total(b * b for b in drift) * leaf("area") * UPWIND**2
    if squared is ZERO or viscosity is ZERO:
        return viscosity
    size = apply("sign", viscosity) * apply("sqrt", viscosity * viscosity + squared)
    return apply("where", apply("eq", viscosity, ZERO), ZERO, size)


def users_matrices(batch: Batch, element: Element, options: Options) -> Array:
    """What a callable `stabilisation` gives in place of RᵀR."""
    space = batch.space(element)
    assert callable(options.stabilisation)
    matrices = np.asarray(options.stabilisation(space.remainder, batch.vertices))
    if matrices.shape != (len(batch.cells), space.size, space.size):
        raise InputError(
            "a stabilisation must return one square matrix for each cell, here of shape "
            f"{(len(batch.cells), space.size, space.size)}, not {matrices.shape}"
        )
    return matrices
