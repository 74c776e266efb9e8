"""Sums of terms: coefficient × test channel × trial channel."""

from typing import NamedTuple, TypeAlias

from vem_petsc.errors import InputError
from vem_petsc.forms.graph import ONE, ZERO, Node, apply

VALUE = -1


class Average(NamedTuple):
    """The mean of a channel times a factor. The `kind` is "cell_avg" or "facet_avg"."""

    kind: str
    factor: Node


class Channel(NamedTuple):
    """One component of a function: its value, or its derivative in a direction.

    Attributes:
        further: The directions of more derivatives, taken of the polynomial of the first.
        side: In `dS`, the cell that a test or trial function is taken from: "+" or "-".
        average: That which is taken of a test or trial function, if any.
    """

    component: int
    direction: int = VALUE
    further: tuple[int, ...] = ()
    side: str = ""
    average: Average | None = None

    @property
    def position(self) -> int:
        """Its place among all values, or among all first derivatives."""
        return self.component if self.direction == VALUE else 2 * self.component + self.direction

    @property
    def is_basic(self) -> bool:
        """Whether it is a value or a first derivative, for which the element has a table."""
        return not (self.further or self.average)


Key: TypeAlias = tuple[Channel | None, Channel | None]
Terms: TypeAlias = dict[Key, Node]

PLAIN: Key = (None, None)


def plain(node: Node) -> Terms:
    """The terms of an expression without test or trial functions."""
    return {} if node is ZERO else {PLAIN: node}


def add_terms(*summands: Terms) -> Terms:
    """Their sum, without the terms that are zero."""
    result: Terms = {}
    for terms in summands:
        for key, node in terms.items():
            result[key] = result.get(key, ZERO) + node
    return {key: node for key, node in result.items() if node is not ZERO}


def multiply_terms(left: Terms, right: Terms) -> Terms:
    """Their product, which must stay linear in the test and the trial function."""
    products = []
    for (test, trial), a in left.items():
        for (other_test, other_trial), b in right.items():
            if (test and other_test) or (trial and other_trial):
                raise InputError("a form must be linear in its test and trial functions")
            products.append({(test or other_test, trial or other_trial): a * b})
    return add_terms(*products)


def restricted(terms: Terms, side: str) -> Terms:
    """The terms as one of an edge's two cells sees them."""

    def on_side(channel: Channel | None) -> Channel | None:
        if channel and (average := channel.average) and average.kind == "facet_avg":
            channel = channel._replace(average=Average(average.kind, apply(side, average.factor)))
        return channel and channel._replace(side=side)

    return {(on_side(test), on_side(trial)): apply(side, n) for (test, trial), n in terms.items()}


def averaged(terms: Terms, kind: str) -> Terms:
    """Their mean over each cell or each edge."""
    summands = []
    for (test, trial), node in terms.items():
        channel = test or trial
        if channel is None:
            summands.append(plain(apply(kind, node)))
        elif (test and trial) or channel.average:
            raise InputError(
                f"{kind} takes a test or a trial function, but not both and not their averages"
            )
        else:
            mean = channel._replace(average=Average(kind, node))
            summands.append({(test and mean, trial and mean): ONE})
    return add_terms(*summands)


def nodes_in(terms: Terms) -> list[Node]:
    """The coefficients, and the factors within averages."""
    channels = (channel for key in terms for channel in key if channel)
    return [*terms.values(), *(own.average.factor for own in channels if own.average)]
