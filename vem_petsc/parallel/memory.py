"""Gives a rank's freed memory back to the system."""

import ctypes


def release_free_memory() -> None:
    """The GNU C library keeps the holes that assembly leaves, though no vector fits into them."""
    trim = getattr(ctypes.CDLL(None), "malloc_trim", None)
    if trim is not None:
        trim(0)
