"""The errors that the library raises on purpose."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

__all__ = ["ConvergenceError", "InputError"]


class InputError(ValueError):
    """A mesh, form, case or argument cannot be used.

    Args:
        *args: The message, which names the cause.
    """


class ConvergenceError(RuntimeError):
    """A linear or nonlinear solve stopped before it met its tolerance.

    Args:
        *args: The message.

    Attributes:
        solution: The best flow found, if only the `tolerance` of a flow problem was missed.
    """

    solution: Any = None


class UnbalancedError(InputError, ConvergenceError):
    """A load drives a motion that nothing resists: bad input, and a solve that cannot converge."""


@contextmanager
def blaming(source: object) -> Iterator[None]:
    """Start the message of the block's `InputError` with a file's name, or a key."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from error.__cause__
