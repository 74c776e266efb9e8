"""What it takes to let a program move a mesh by writing to `geometry.x`."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.errors import InputError
from vem_petsc.geometry import tolerances
from vem_petsc.geometry.complex_plane import as_complex
from vem_petsc.mesh.polygons import Polygons
from vem_petsc.mesh.repair import checks

# How far from a similarity round-off may take a map, relative to the largest coordinate.
_SIMILAR = 1e4 * tolerances.ROUND_OFF


class WatchedArray(np.ndarray):
    """A view that announces each write, as its own views do.

    NumPy takes it for read-only, so a write that would go unannounced raises an error.
    """

    _announce: Callable[[], None] | None = None

    @classmethod
    def of(cls, array: Array, announce: Callable[[], None]) -> "WatchedArray":
        """In the same memory. `announce` is called before a write, and may refuse it."""
        self = array.view(cls)
        self.flags.writeable, self._announce = False, announce
        return self

    def __array_finalize__(self, source: Any) -> None:
        self._announce = getattr(source, "_announce", None)

    def __setitem__(self, key: Any, value: Any) -> None:
        self._opened()[key] = value

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **keywords: Any) -> Any:
        plain = [np.asarray(own) if isinstance(own, WatchedArray) else own for own in inputs]
        if method == "at" and isinstance(inputs[0], WatchedArray):
            plain[0] = inputs[0]._opened()  # noqa: SLF001
        if given := keywords.get("out"):
            keywords["out"] = tuple(
                own._opened() if isinstance(own, WatchedArray) else own  # noqa: SLF001
                for own in given
            )
        result = getattr(ufunc, method)(*plain, **keywords)
        return given[0] if given and len(given) == 1 else result

    def __repr__(self) -> str:
        return repr(np.asarray(self))

    def _opened(self) -> Array:
        plain = self.view(np.ndarray)
        # A copy is writeable, and no part of the mesh.
        if self._announce and not self.flags.writeable:
            self._announce()
            plain.flags.writeable = True
        return plain


def check_moved(cells: Polygons, x: Array, before: Array) -> None:
    """Raise an `InputError` unless these cells, which `x` has moved, are still valid."""
    if not cells.num_cells:
        return
    with _after_writing():
        checks.check_arrays(cells)
        if np.any(x[:, 2] != x[0, 2]):
            raise InputError("the mesh is not plane: leave the third coordinate as it is")
        if len(cells.curves) and not _is_similar(before, cells.points):
            raise InputError(
                "a mesh with curved edges can only be shifted, turned and scaled evenly, since "
                "geometry.x holds its vertices alone"
            )
        for cell in np.flatnonzero(cells.signed_areas() <= 0)[:1]:
            raise InputError(
                f"{checks.name_cell(cells, cell)} is flat or turned over. Move the vertices less; "
                "for a mirror image, give the new points to mesh.from_polygons"
            )
        checks.check_simple(cells)


@contextmanager
def _after_writing() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"after the change of geometry.x, {error}") from None


def _is_similar(before: Array, after: Array) -> bool:
    old, new = (as_complex(points - points.mean(axis=0)) for points in (before, after))
    factor = np.vdot(old, new) / np.vdot(old, old)
    size = max(np.abs(after).max(), abs(factor) * np.abs(before).max())
    return bool(np.abs(new - factor * old).max() <= _SIMILAR * size)
