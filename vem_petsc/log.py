"""DOLFINx's log, for a program's own messages. The library itself writes nothing to it."""

import enum
import logging
import os
import sys

__all__ = ["LogLevel", "get_log_level", "log", "set_log_level", "set_output_file"]


class LogLevel(enum.IntEnum):
    """How much a message matters.

    Attributes:
        TRACE: The least.
        DEBUG: Details.
        INFO: Progress.
        WARNING: The lowest level that is shown at first.
        ERROR: A failure.
        CRITICAL: The most.
        OFF: As the log's level, shows nothing.
    """

    TRACE = 5
    DEBUG = logging.DEBUG
    INFO = logging.INFO
    WARNING = logging.WARNING
    ERROR = logging.ERROR
    CRITICAL = logging.CRITICAL
    OFF = 60


_logger = logging.getLogger(__name__)
_logger.setLevel(LogLevel.WARNING)
_logger.propagate = False


def _send_to(handler: logging.Handler) -> None:
    for earlier in list(_logger.handlers):
        _logger.removeHandler(earlier)
        earlier.close()
    handler.setFormatter(logging.Formatter("[%(asctime)s] %(message)s"))
    _logger.addHandler(handler)


def set_log_level(level: LogLevel) -> None:
    """Show the messages of a level and above. For a solver's progress, see `-snes_monitor`.

    Args:
        level: The lowest to show.
    """
    _logger.setLevel(LogLevel(level))


def get_log_level() -> LogLevel:
    """The lowest level that is shown.

    Returns:
        `LogLevel.WARNING`, until `set_log_level` changes it.
    """
    return LogLevel(_logger.level)


def set_output_file(filename: str | os.PathLike[str]) -> None:
    """Append the messages to a file, in place of standard output.

    Args:
        filename: The file.
    """
    _send_to(logging.FileHandler(filename, encoding="utf-8"))


def log(level: LogLevel, s: str) -> None:
    """Write a message from this rank, with the time. Not collective.

    Args:
        level: How much it matters.
        s: The text.
    """
    if not _logger.handlers:
        _send_to(logging.StreamHandler(sys.stdout))
    _logger.log(level, "[%s] %s", LogLevel(level).name.lower(), s)
