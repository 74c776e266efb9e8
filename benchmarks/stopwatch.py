"""The processor time of this process, less what a job leaves out."""

import time
from contextlib import contextmanager

_pauses = []


def seconds():
    return time.process_time() - sum(_pauses)


@contextmanager
def paused():
    """For compiling forms and measuring errors."""
    start = time.process_time()
    try:
        yield
    finally:
        _pauses.append(time.process_time() - start)
