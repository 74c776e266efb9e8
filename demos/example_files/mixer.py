"""Draws mixer.dxf, of `vem-petsc example mixer`, into the working directory. Lengths are in µm."""

import cmath
import math
from itertools import pairwise

import ezdxf

HALF_WIDTH, CHAMBER, FILLET, PITCH, ROW = 100, 330, 120, 950, 800
# A fillet leads from the wall of the channel into a chamber, and turns by this angle.
TURN = math.acos((HALF_WIDTH + FILLET) / (CHAMBER + FILLET))
NECK, JOINT = (CHAMBER + FILLET) * math.sin(TURN), CHAMBER * math.sin(TURN)
RISE = FILLET * (1 - math.cos(TURN))
# Along the upper wall, from a chamber's centre: each arc's start, and the angle that it turns by.
ARCS = (-NECK, 0, TURN), (-JOINT, RISE, -2 * TURN), (JOINT, RISE, TURN), (NECK, 0, 0)
CENTRES = [500 + PITCH * i for i in range(3)]
LEFT, RIGHT, OUTLET = 0, 2900, 3400
# The two arms start at FORK, and make this angle with the axis.
FORK, ARM, ARM_WIDTH, ANGLE = -250, 620, 140, math.radians(40)


def wall(side):
    """The corners and bulges of the left wall (1) or the right one (−1), from the fork on."""
    rows = []
    for row, way in enumerate((1, -1, 1)):
        y = -row * ROW + side * way * HALF_WIDTH
        rows += [(LEFT if way > 0 else RIGHT, y, 0)] * (row > 0)
        for x in CENTRES[::way]:
            rows += [(x + way * a, y + side * way * b, side * math.tan(t / 4)) for a, b, t in ARCS]
        rows.append((OUTLET, y, 0) if row == 2 else (RIGHT if way > 0 else LEFT, y, -way))
    return rows


def pair(z):
    return z.real, z.imag


ezdxf.options.write_fixed_meta_data_for_testing = True
document = ezdxf.new("R2000", units=ezdxf.enums.InsertUnits.Microns)
for layer, colour in {"walls": 7, "islands": 8, "sample": 1, "buffer": 5, "outlet": 3}.items():
    document.layers.add(layer, color=colour)
space = document.modelspace()

for side, inlet in ((1, "sample"), (-1, "buffer")):
    along = -cmath.exp(-1j * side * ANGLE)
    across = -1j * side * along * ARM_WIDTH
    inner = FORK + ARM * along
    outer = inner + across
    shoulder = outer - along * (outer.imag - side * HALF_WIDTH) / along.imag
    corners = [(*pair(outer), 0), (*pair(shoulder), 0), *wall(side)]
    space.add_lwpolyline(corners, "xyb", dxfattribs={"layer": "walls"})
    for (a, b), layer in zip(pairwise([FORK + 0j, inner, outer]), ("walls", inlet), strict=True):
        space.add_line(pair(a), pair(b), dxfattribs={"layer": layer})
ends = [(OUTLET, -2 * ROW + y) for y in (-HALF_WIDTH, HALF_WIDTH)]
space.add_line(*ends, dxfattribs={"layer": "outlet"})

# Each island lies off the axis and aslant, so it splits the stream unevenly. The next is mirrored.
document.blocks.new("island").add_ellipse((0, 45), pair(cmath.rect(205, 0.45)), 0.62)
for row in range(3):
    for i, x in enumerate(CENTRES):
        place = {"layer": "islands", "xscale": (-1) ** row, "yscale": (-1) ** (i + row)}
        space.add_blockref("island", (x, -row * ROW), dxfattribs=place)
document.saveas("mixer.dxf")
