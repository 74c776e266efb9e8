"""The steps from a picture's file to the terms of its domain."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from vem_petsc.geometry.domains import Domain
from vem_petsc.geometry.pictures.contours import trace_walls
from vem_petsc.geometry.pictures.files import read_brightness
from vem_petsc.geometry.pictures.frame import framed
from vem_petsc.geometry.pictures.phases import SPECK, find_phases
from vem_petsc.geometry.pictures.pores import join_seams, open_pores
from vem_petsc.geometry.pictures.smoothing import smooth_walls


class Picture(NamedTuple):
    """A domain's terms, the fluid's share of all pixels, the share kept, and what to report."""

    terms: tuple[tuple[bool, Domain], ...]
    porosity: float
    connected_porosity: float
    notes: list[str]


def read_picture(path: Path, pixel: float, white_is_fluid: bool) -> Picture:
    """See `mesh.Image`."""
    level, blur, noise, notes = find_phases(read_brightness(path)[::-1], white_is_fluid)
    shown, repeats = level > 0.5, join_seams(level)
    fluid, dropped = open_pores(level > 0.5, repeats)
    porosity, connected = (np.count_nonzero(own) / own.size for own in (shown, shown & fluid))
    if dropped:
        notes.append(
            f"dropped {dropped:,} {'pore that is' if dropped == 1 else 'pores that are'} cut off "
            f"from the flow; the porosity is {porosity:.4f}, and {connected:.4f} is connected"
        )
    contours, size = trace_walls(level, fluid), complex(*fluid.shape[::-1])
    if specks := np.count_nonzero(contours.chains.closed & (abs(contours.areas) <= SPECK)):
        notes.append(
            f"kept {specks:,} solid {'speck' if specks == 1 else 'specks'} of up to {SPECK} "
            "pixels; even these resist the flow, so remove them if they are noise"
        )
    walls = smooth_walls(contours, size, repeats, blur, noise)
    return Picture(framed(walls, size, pixel), porosity, connected, notes)
