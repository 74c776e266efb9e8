"""The steps from a drawing's figures to its domain."""

from collections.abc import Iterator, Sequence

import numpy as np

from vem_petsc.errors import InputError
from vem_petsc.geometry import tolerances
from vem_petsc.geometry.complex_plane import as_pairs
from vem_petsc.geometry.domains import UNNAMED, Contour, Disk, Domain
from vem_petsc.geometry.drawing.doubts import doubts
from vem_petsc.geometry.drawing.faces import Faces
from vem_petsc.geometry.drawing.gaps import close_gaps
from vem_petsc.geometry.drawing.loose import LooseLines, counted
from vem_petsc.geometry.drawing.network import OPEN, Network, Stroke, place
from vem_petsc.geometry.sides import Side

# The sides of one line, arc, polyline or spline, in order.
Figure = Sequence[Side]


def drawn_domain(
    figures: Sequence[Figure], unit: float, name: str | None, region: str | None
) -> tuple[Domain, list[str]]:
    """What some figures enclose, and notes on all that was mended or left out.

    Args:
        figures: In any order and direction.
        unit: What lengths are multiplied by in the domain, but not in messages.
        name: Takes the place of the sides' names.
        region: A name for the cells within.
    """
    sides = [side for figure in figures for side in figure]
    points = np.concatenate([side.drawn for side in sides])
    extent, noise = (
        np.ptp(as_pairs(points), axis=0).max(),
        tolerances.SAME_POINT * abs(points).max(),
    )
    if extent <= tolerances.SMALLEST_SHAPE * abs(points).max():
        raise InputError("the drawing is too small for the round-off of its coordinates")
    fine = np.quantile([side.length for side in sides], 0.1) / 100
    exact = max(tolerances.DRAWN_EXACTLY * extent, noise)
    tolerance = max(min(tolerances.DRAWN_TOGETHER * extent, fine), exact)
    network = Network(list(_strokes(figures, tolerance)), tolerance)
    close_gaps(network, widest := tolerances.DRAWN_GAP * extent)
    strokes, faces = network.strokes, Faces(network.strokes)
    notes = LooseLines(strokes, faces, widest).notes()
    notes += counted("cut out what crosses the outline on a layer of holes", faces.cut_out)
    if gaps := [(gap, place(at)) for gap, at in network.moves if gap > exact]:
        (gap, at), count = max(gaps), len({at for _, at in gaps})
        which = "a gap of" if count == 1 else f"{count} gaps, the widest of"
        notes.insert(0, f"closed {which} {gap:.3g} at {at}")
    kept = {stroke.side.name for stroke, own in zip(strokes, faces.bounding, strict=True) if own}
    if lost := ", ".join(map(repr, sorted({side.name for side in sides} - kept - {UNNAMED}))):
        notes.append(f"no boundary is named {lost}: those lines bound nothing, or lie under others")
    terms, pieces = [], faces.pieces()
    notes += doubts([[[strokes[i].side for i, _ in ring] for ring in rings] for rings in pieces])
    for rings in pieces:
        if region and len(rings) > 1:
            raise InputError("a drawing with holes cannot be a region: draw the holes apart")
        for ring in rings:
            own = [strokes[i].side.backwards() if back else strokes[i].side for i, back in ring]
            own = [Side(unit * side.points, name or side.name, side.sweep) for side in own]
            terms.append((ring is rings[0], _shape(own, unit * noise, region)))
    return terms[0][1] if len(terms) == 1 else Domain(tuple(terms)), notes


def _strokes(figures: Sequence[Figure], tolerance: float) -> Iterator[Stroke]:
    origin = 0
    for number, figure in enumerate(figures):
        closed = abs(figure[0].start - figure[-1].end) <= tolerance
        for side in figure:
            origin += 1
            # The two ends of a stroke must never become one.
            whole = abs(side.end - side.start) > side.length / 4
            for part in [side] if whole else [side.part(0, 0.5), side.part(0.5, 1)]:
                yield Stroke(part, origin, frozenset([number if closed else OPEN]))


def _shape(sides: list[Side], noise: float, region: str | None) -> Contour | Disk:
    """A whole circle is a disc, which is quicker to mesh."""
    arc = max(sides, key=lambda side: abs(side.sweep))
    if all(s.sweep and s.name == arc.name and abs(s.centre - arc.centre) <= noise for s in sides):
        return Disk((arc.centre.real, arc.centre.imag), arc.radius, arc.name, region=region)
    return Contour(sides, region=region)
