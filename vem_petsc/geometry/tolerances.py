"""When two places, or two directions, count as one.

No tolerance is a length: each is a share of the length that its comment names, so units do not
matter. Tolerances of the algebra stand beside the algorithm that they stop.
"""

import numpy as np

# --- Round-off, as a share of the coordinates ---

# The error of a coordinate after a few operations.
ROUND_OFF = 4 * float(np.finfo(float).eps)
# That of a coordinate that was stored in single precision.
SINGLE_ROUND_OFF = 2 * float(np.finfo(np.float32).eps)
# Printing loses no more than this. Short decimals in a tiny mesh are exact, not rounded.
PRINTED = 1e-5
# Users compute the points of a domain with many more, as in `cos(2 * pi * i / n)`.
SAME_POINT = 1e-13
# A smaller shape has too few digits left to be meshed.
SMALLEST_SHAPE = 1e-10
# A smaller cell is not refined.
SMALLEST_CELL = 1e-11
# These three are lengths, between which products of a few neither overflow nor vanish.
MAX_COORDINATE, MIN_CELL_SIZE, LARGEST_SHAPE = 1e50, 1e-50, 1e30

# --- Shares of the whole mesh or outline ---

# A vertex this near to the bounding box is on it. PolyMesher's miss the boundary by about 1e-9.
ON_BOX = 1e-8
# Periodic sides match to this, which covers coordinates that were stored in single precision.
PERIODIC = 3e-7
# The meshes of two regions have one vertex where theirs are this near.
ON_INTERFACE = 1e-10
# A coordinate that varies by less is constant, so that a mesh in space is plane.
FLAT = 1e-6
# The two sides of a cusp may coincide for this long. More is a slit.
CUSP = 1e-3
# A drawing's lines meet if they are this near, which covers its printed digits.
DRAWN_TOGETHER = 1e-6
# Its gaps are closed up to the second of these, and reported from the first.
DRAWN_EXACTLY, DRAWN_GAP = 1e-9, 1e-3
# An edge is round-off if it is below this, as PolyMesher's are, and below `SHORT_IN_CELL` too.
SHORT_IN_MESH = 2e-9

# --- Shares of a cell's width, while a mesh is mended ---

SHORT_IN_CELL = 2e-7
# However imprecise the coordinates are, a longer edge is meant.
REAL_EDGE = 1e-3
# Narrower gaps between cells are closed.
GAP = 1e-6
# So are these, where a chain of edges leaves one end of an edge and returns to the other.
SLIVER = 1e-3
# Imprecise coordinates widen both, up to this.
WIDEST_GAP = 1e-2
# Outlines may cross by this much, as the rounded lips of a slit do.
OVERLAP = 1e-4

# --- Shares of an edge's length ---

# A vertex this near to a tagged line is on it, and a node this near to its edge's chord.
ON_LINE = 1e-6
# An edge that spans many points of a spline misses none of them by more.
BESIDE_SPLINE = 0.1
# A curve that anywhere advances along its chord at less than this speed folds over.
FOLDED = 0.05
# The middle of a cut through a cell keeps this far from the cell's outline.
CLEAR_OF_CUT = 0.01
# A point this near to an end is that end, and does not split the edge.
AT_END = 1e-9
# Nearer to an end, a normal may leave by the next edge, and a cut would leave a stub.
CLEAR_OF_END = 0.05

# --- Shares of a cell ---

# Of its size. Cells that differ by less are translates, but for the round-off of coordinates.
CONGRUENT = 3e-13
# Of its area. A smaller triangle is three vertices in a line.
FLAT_TRIANGLE = 1e-14
# Of its radius. A point this near to an edge gets the edge's exact value.
ON_EDGE = 1e-9
# Of its area over its radius, which takes the place of that in a very thin cell.
ON_THIN_EDGE = 1e-6
# Of its radius. No point that lies further outside the mesh has a value.
NEARLY_INSIDE = 1e-3
# Of its radius. Two meshes of one domain differ by less, though one draws arcs as chords.
SAME_DOMAIN = 0.05
# Of its area over its perimeter. Data that jump on an edge have the cell's own value this far in.
JUST_INSIDE = 1e-4
# Of its depth behind a boundary edge. It admits points that were rounded to a few digits.
ROUNDED_POINT = 1e-3
# Of that depth. Even beside a curve, a point further out is outside.
BESIDE_CURVE = 0.25

# --- Ties, while a mesh is generated ---

# Of the domain's extent. This margin keeps its whole boundary strictly inside a box.
AROUND_DOMAIN = 1e-3
# Of a box's area. A box that lacks less lies wholly in the domain.
FULL_BOX = 1e-12
# Of a point's distance from a seed. A seed that is nearer by less does not take the point.
EQUALLY_NEAR = 1e-14
# Of a radian. Four seeds lie on one circle if opposite angles miss 180° by less: no edge flips.
ON_ONE_CIRCLE = 1e-14
# Of a full turn. A shorter arc is its own chord.
NO_ARC = 1e-9
# Of a chord. An arc that needs this much more than a whole number of them gets no extra one.
EXTRA_CHORD = 1e-6
# Of an edge. On regular grids it keeps round-off out of the choice of which dual edges bend.
DUAL_TIE = 1e-7

# --- Meshes of one domain ---

# Of the domain's extent. The ends of a curve's chords lie this near it, in single precision too.
ON_CURVE = 1e-6
# Of a chord's length. Its arc keeps this near it, up to a quarter of a circle.
NEAR_CHORD = 0.25

# --- Angles, in radians ---

# A wall that turns by less is straight, but for round-off.
STRAIGHT = 1e-12
# A drawn arc that turns by less is a line: round-off about its far centre exceeds its bulge.
FLAT_ARC = 1e-7
# Prescribed directions that differ by less are one.
PARALLEL = 1e-6
# On a slip wall that bends by more, ∂u/∂n is not the shear.
CURVED = 1e-5
# A wall that a rotation crosses by less is round, but for its rounded coordinates.
ROUND_WALL = 1e-3
# Boundary edges follow a curve if they turn by less, as 25 around a circle do.
CURVE_ANGLE = 0.25
# Refinement makes no angle below the first of these, and avoids those below the second.
SHARPEST_CUT, GOOD_CUT = np.radians([5, 35])
# An inner edge that meets a curve at less is collapsed onto it.
GRAZING = np.radians(15)
# A generated curved edge turns by at most this, so that the traces can follow a rotation.
LONGEST_ARC = np.radians(46)
# So many edges cost little: curves that have fewer in all get them, down to half that angle.
SPARE_ARCS = 128
# A slip wall that turns by more at a vertex has a corner there.
CORNER_ANGLE = np.radians(40)
