"""Tells whether cells are simple polygons. Most are star-shaped, which is quick to see."""

import numpy as np
import shapely

from vem_petsc.arrays import Array, offsets_of
from vem_petsc.geometry import curves
from vem_petsc.geometry.complex_plane import as_pairs
from vem_petsc.mesh.generation.loops import Loops

# The sine of the least angle at which a straight side, and a curve, cross the rays of a star.
_STRAIGHT_CROSSING, _CURVED_CROSSING = 1e-3, 0.1
_SAMPLES = np.linspace(0, 1, 9)
_POINT_TERMS, _TANGENT_TERMS = curves.point_terms(_SAMPLES).T, curves.tangent_terms(_SAMPLES).T
# A curve with larger terms beyond the third may turn back between the samples.
_SMOOTH = 0.01
# In any other cell a curve is drawn with chords that start here. The short ones at its ends show
# a side that leaves it almost along its tangent, but on the wrong hand.
_DRAWN_AT = np.sort(np.append(np.arange(32) / 32, [1e-3, 1 - 1e-3]))
_DRAWN_TERMS = curves.point_terms(_DRAWN_AT).T


def are_simple(loops: Loops, bent: curves.Curves = curves.NO_CURVES) -> Array:
    """Whether each loop has three corners or more, and its sides, some of them bent, keep apart."""
    simple = loops.counts >= 3
    doubtful = np.flatnonzero(simple & ~_are_stars(loops, bent))
    if len(doubtful):
        corners = np.flatnonzero(np.isin(loops.corner_loops(), doubtful))
        simple[doubtful] = shapely.is_simple(_drawn(loops.select(doubtful), bent.take(corners)))
    return simple


def _are_stars(loops: Loops, bent: curves.Curves) -> Array:
    """Whether each loop goes round the mean of its corners once, and never turns back."""
    firsts, following = offsets_of(loops.counts)[:-1], loops.next_corners()
    centres = np.add.reduceat(loops.points, firsts) / loops.counts
    rays = loops.points - centres.repeat(loops.counts)
    chords, below = rays[following] - rays, rays.imag < 0
    back = _turns_back(rays, chords, _STRAIGHT_CROSSING)
    if bent:
        own = chords[bent.sides, None]
        x = rays[bent.sides, None] + own * (_SAMPLES + bent.shapes @ _POINT_TERMS)
        tangents = own * (1 + bent.shapes @ _TANGENT_TERMS)
        rough = abs(bent.shapes[:, 3:]).sum(axis=1) > _SMOOTH
        back[bent.sides] |= rough | _turns_back(x, tangents, _CURVED_CROSSING).any(axis=1)
    rounds = np.add.reduceat(below & ~below[following], firsts, dtype=np.intp)
    return (rounds == 1) & ~loops.any_corner(back)


def _turns_back(rays: Array, tangents: Array, least: float) -> Array:
    turn = rays.conj() * tangents
    return turn.imag <= least * abs(turn.real)


def _drawn(loops: Loops, bent: curves.Curves) -> Array:
    """Shapely's rings."""
    parts = np.ones(len(loops.points), dtype=np.int64)
    parts[bent.sides] = len(_DRAWN_AT)
    points, chords = loops.points.repeat(parts), loops.points[loops.next_corners()] - loops.points
    steps = chords[bent.sides, None] * (_DRAWN_AT + bent.shapes @ _DRAWN_TERMS)
    points[(parts > 1).repeat(parts)] += steps.ravel()
    return shapely.linearrings(as_pairs(points), indices=loops.corner_loops().repeat(parts))
