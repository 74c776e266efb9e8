"""Reads the brightness of a picture's pixels, once its header has shown that it fits."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.errors import InputError

MOST_PIXELS = 64_000_000
# The shares of red, green and blue in the brightness, by ITU-R BT.601.
_LUMA = np.array([0.299, 0.587, 0.114], dtype=np.float32)
_TIFF_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def read_brightness(path: Path) -> Array:
    """A number for each pixel that grows towards white. Row 0 is the top."""
    try:
        with path.open("rb") as file:
            start = file.read(8)
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror or error}") from error
    if start.startswith(b"\x89PNG"):
        kind, read = "PNG", _png
    elif start.startswith(_TIFF_SIGNATURES):
        kind, read = "TIFF", _tiff
    elif start.startswith(b"\x93NUMPY"):
        kind, read = ".npy", _npy
    else:
        raise InputError("this format is unsupported: a picture is a PNG, TIFF or .npy file")
    try:
        pixels = read(path)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the decoders raise a dozen kinds
        raise InputError(f"this {kind} file is damaged or of an unusual kind: {error}") from error
    if pixels.dtype.kind not in "buif":
        raise InputError(f"its pixels must be real numbers, not {pixels.dtype}")
    if pixels.dtype.kind == "f" and not np.isfinite(pixels).all():
        raise InputError("some of its pixels are not finite")
    return pixels if pixels.ndim == 2 else _of_colours(pixels)


def _check_size(rows: int, columns: int, slices: int = 1) -> None:
    if slices > 1:
        raise InputError(f"it is a stack of {slices} pictures, and a domain is plane: save one")
    if rows * columns > MOST_PIXELS:
        raise InputError(f"it has {columns:,} × {rows:,} pixels, and the limit is {MOST_PIXELS:,}")
    if min(rows, columns) < 2:
        raise InputError(f"it has {columns} × {rows} pixels, and needs at least 2 × 2")


def _png(path: Path) -> Array:
    # Pillow's `open` would apply a limit of its own.
    from PIL.PngImagePlugin import PngImageFile

    with PngImageFile(path) as picture:
        _check_size(picture.height, picture.width, picture.n_frames)
        return np.asarray(picture.convert("RGBA") if picture.mode == "P" else picture)


def _tiff(path: Path) -> Array:
    import tifffile

    with tifffile.TiffFile(path) as file:
        series = file.series[0]
        page = series.keyframe
        rows, columns, samples = page.imagelength, page.imagewidth, page.samplesperpixel
        alike = sum(math.prod(s.shape) for s in file.series if s.keyframe.shape == page.shape)
        _check_size(rows, columns, alike // max(rows * columns * samples, 1))
        if samples > 4:
            raise InputError(f"it has {samples} channels, and a picture has at most 4")
        kinds = tifffile.PHOTOMETRIC
        plain = kinds.MINISWHITE, kinds.MINISBLACK, kinds.RGB, kinds.PALETTE
        try:
            pixels = page.asarray() if page.photometric in plain else None
        except (ValueError, ImportError, NotImplementedError):
            # Without an optional package tifffile lacks most codecs, LZW among them.
            pixels = None
        if pixels is None:
            return _tiff_by_pillow(path, page.photometric == kinds.MINISWHITE)
        if samples > 1:
            pixels = np.moveaxis(pixels, page.axes.index("S"), -1)
        if page.photometric == kinds.PALETTE:
            return (_LUMA @ page.colormap)[pixels.astype(np.intp)]
        return _inverted(pixels) if page.photometric == kinds.MINISWHITE else pixels


def _tiff_by_pillow(path: Path, zero_is_white: bool) -> Array:
    from PIL.TiffImagePlugin import TiffImageFile

    with TiffImageFile(path) as picture:
        if picture.mode.startswith(("I", "F")):
            # Pillow inverts up to 8 bits only.
            return _inverted(np.asarray(picture)) if zero_is_white else np.asarray(picture)
        return np.asarray(picture if picture.mode in ("1", "L") else picture.convert("RGBA"))


def _inverted(pixels: Array) -> Array:
    return -pixels if pixels.dtype.kind == "f" else ~pixels


def _npy(path: Path) -> Array:
    pixels: Any = np.load(path, mmap_mode="r", allow_pickle=False)
    given, pixels = pixels.shape, pixels.squeeze() if pixels.ndim > 2 else pixels
    if not (pixels.ndim == 2 or (pixels.ndim == 3 and pixels.shape[2] in (3, 4))):
        stack = ", a stack or a volume; save one slice" if pixels.ndim > 2 else ""
        raise InputError(f"a picture has rows and columns, and this array has shape {given}{stack}")
    _check_size(*pixels.shape[:2])
    return np.array(pixels)


def _of_colours(pixels: Array) -> Array:
    """From grey or red, green and blue, and perhaps the opacity."""
    count = pixels.shape[2]
    weights = _LUMA if count > 2 else _LUMA.sum(keepdims=True)
    grey: Any = sum(weight * pixels[..., i].astype(np.float32) for i, weight in enumerate(weights))
    if count == 3 or (opacity := pixels[..., -1]).min() == opacity.max():
        return grey
    # It lies on white paper; on black, if all that it shows is white.
    opacity = opacity.astype(np.float32) / opacity.max()
    white = np.iinfo(pixels.dtype).max if pixels.dtype.kind in "iu" else 1
    paper = 0 if grey[opacity > 0].min() > 0.99 * white else white
    return opacity * grey + (1 - opacity) * paper
