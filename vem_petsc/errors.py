"""The errors that the library raises on purpose."""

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
    """


class UnbalancedError(InputError, ConvergenceError):
    """A load drives a motion that nothing resists: bad input, and a solve that cannot converge."""
