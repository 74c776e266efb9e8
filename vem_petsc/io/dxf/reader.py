"""Opens a DXF file, and says what was made of it."""

import io
import struct
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import ezdxf
import numpy as np
import shapely
from ezdxf.filemanagement import dxf_stream_info

from vem_petsc.errors import InputError
from vem_petsc.geometry import tolerances
from vem_petsc.geometry.complex_plane import as_pairs
from vem_petsc.geometry.domains import Domain
from vem_petsc.geometry.drawing.loose import counted
from vem_petsc.geometry.drawing.network import lines_of
from vem_petsc.geometry.drawing.steps import drawn_domain
from vem_petsc.io.atomic import refusing
from vem_petsc.io.dxf.contents import Contents
from vem_petsc.io.formats import text

_INCH, _SURVEY_FOOT = 0.0254, 1200 / 3937
# Metres for each value of $INSUNITS. ezdxf's own table lacks some, and rounds others.
_UNITS = {
    **{1: _INCH, 2: 12 * _INCH, 3: 63360 * _INCH, 8: 1e-6 * _INCH, 9: 1e-3 * _INCH, 10: 36 * _INCH},
    **{4: 1e-3, 5: 1e-2, 6: 1.0, 7: 1e3, 11: 1e-10, 12: 1e-9, 13: 1e-6, 14: 0.1, 15: 10.0, 16: 1e2},
    **{21: _SURVEY_FOOT, 22: _SURVEY_FOOT / 12, 23: 3 * _SURVEY_FOOT, 24: 5280 * _SURVEY_FOOT},
}
# What ezdxf raises besides its own errors, if a file's tags are not those that it expects.
_FAULTS = ValueError, LookupError, TypeError, AttributeError, ArithmeticError, AssertionError
_DAMAGE = ezdxf.DXFError, struct.error, StopIteration, RecursionError, *_FAULTS


def read_drawing(path: Path, name: str | None, region: str | None) -> tuple[Domain, list[str]]:
    """The domain in metres, and notes on all that was mended, assumed or left out."""
    with refusing("cannot read it"):
        raw = text.contents(path)
    try:
        document, unit = _load(path, raw)
        contents = Contents(document)
    except InputError:
        raise
    except _DAMAGE as error:
        reason = " ".join(str(error).split())[:200].rstrip(".") or type(error).__name__
        raise InputError(f"the DXF file is truncated or damaged ({reason})") from None
    notes = _left_out(contents)
    if not (contents.figures or contents.guides):
        raise InputError("; ".join(["its model space shows no lines", *notes]))
    # Dashed lines count if the outline cannot do without them.
    choices = [contents.figures, contents.figures + contents.guides][: 1 + bool(contents.guides)]
    errors = []
    for figures in filter(None, choices):
        if figures is contents.figures and contents.guides:
            layers = _listed(figure[0].name for figure in contents.guides)
            own = [*notes, f"left out the dashed lines and other guides on {layers}"]
        else:
            own = notes
        try:
            domain, mended = drawn_domain(figures, unit or 1.0, name, region)
        except InputError as error:
            errors.append("; ".join([str(error), *own]))
            continue
        unitless = ["it states no unit of length, so its numbers are taken as they are"] * (
            not unit
        )
        return domain, unitless + own + mended
    raise InputError(errors[0])


def stated_unit(path: Path) -> float | None:
    """In metres; none if the drawing states none, or cannot be read."""
    try:
        return _load(path, text.contents(path))[1]
    except (OSError, InputError, *_DAMAGE):
        return None


def _load(path: Path, raw: bytes) -> tuple[Any, float | None]:
    """The document, and its unit in metres."""
    if raw.startswith(b"AC10"):
        raise InputError("it is a DWG file, and that format is unsupported: save it as DXF")
    if raw.startswith(b"AutoCAD Binary DXF"):
        document, stated = ezdxf.readfile(path), b"$INSUNITS" in raw
    else:
        content = text.decode(raw).strip() + "\n"
        if "SECTION" not in content:
            raise InputError("it is no DXF file" if content.strip() else "the file is empty")
        if not text.wide_encoding(raw) and "\ufffd" in raw.decode(errors="replace"):
            # Before 2007 the header names the code page.
            page = dxf_stream_info(io.StringIO(content)).encoding
            content = (
                content if page == "utf-8" else text.decode(raw.decode(page, "replace").encode())
            )
        # ezdxf would take "LINE " for an unknown entity.
        content = "\n".join(line.strip() for line in content.split("\n"))
        document, stated = ezdxf.read(io.StringIO(content)), "$INSUNITS" in content
    # For a file without a header, ezdxf makes one up that says metres.
    return document, _UNITS.get(document.units) if stated else None


def _left_out(contents: Contents) -> list[str]:
    notes = []
    if contents.hidden:
        notes.append(f"left out the layers that are off or frozen: {_listed(contents.hidden)}")
    if contents.unknown:
        kinds = ", ".join(f"{count} {kind}" for kind, count in sorted(contents.unknown.items()))
        notes.append(f"left out what is no line or curve: {kinds}")
    if contents.wide:
        notes.append(f"took the polylines on {_listed(contents.wide)} without their widths")
    sides = [side for figure in contents.figures + contents.guides for side in figure]
    lines = lines_of(sides) if sides else []
    extent = np.ptp(shapely.total_bounds(lines).reshape(2, 2), axis=0).max() if sides else 0
    if contents.heights and np.ptp(list(contents.heights)) > tolerances.FLAT * extent:
        low, high = min(contents.heights), max(contents.heights)
        notes.append(f"took it as seen from above, though z runs from {low:.7g} to {high:.7g}")
    # A hatch within lines only fills them. One that has none may be all there is of an obstacle.
    tree, bare = shapely.STRtree(lines), []
    for points in filter(None, contents.hatches):
        near = tree.query(
            shapely.points(as_pairs(points)), "dwithin", tolerances.DRAWN_GAP * extent
        )
        bare += np.delete(points, near[0])[:1].tolist()
    return notes + counted("left out a hatch that has no lines around it", bare)


def _listed(names: Iterable[str]) -> str:
    return ", ".join(map(repr, sorted(set(names))))
