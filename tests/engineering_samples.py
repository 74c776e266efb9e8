"""The mesh of mesh_samples, in engineers' formats, with an inlet at x = 0 and walls along y."""

FLUENT = """(0 "a square and two triangles")
(2 2)
(10 (0 1 6 0 2))
(12 (0 1 3 0))
(13 (0 1 8 0))
(10 (1 1 6 1 2)(
0 0
1.25 0
2 0
0 1.5
1.25 1.5
2 1.5
))
(13 (3 1 1 a 2)(
4 1 1 0
))
(13 (4 2 5 3 2)(
1 2 1 0
2 3 2 0
6 5 3 0
5 4 1 0
))
(13 (5 6 6 5 2)(
3 6 2 0
))
(13 (b 7 8 2 2)(
2 5 1 3
6 2 2 3
))
(12 (2 1 3 1 0)(
3 1 1
))
(45 (2 fluid water)())
(45 (3 velocity-inlet inlet)())
(45 (4 wall walls)())
(45 (5 pressure-outlet outlet)())
(45 (11 interior default-interior)())
"""

SU2 = """% a square and two triangles
NDIME= 2
NELEM= 3
9 0 1 4 3 0
5 1 2 5 1
5 1 5 4 2
NPOIN= 6
0 0 0
1.25 0 1
2 0 2
0 1.5 3
1.25 1.5 4
2 1.5 5
NMARK= 2
MARKER_TAG= inlet
MARKER_ELEMS= 1
3 3 0
MARKER_TAG= walls
MARKER_ELEMS= 4
3 0 1
3 1 2
3 5 4
3 4 3
"""

# The instance is moved by (10, 20), and then turned by 90° about the origin.
ABAQUS = """*Heading
** a square and two triangles
*Part, name=Channel
*Node
1, -10., -20.
2, -10., -21.25
3, -10., -22.
4, -8.5, -20.
5, -8.5, -21.25
6, -8.5, -22.
*Element, type=CPS4R
1, 1, 2, 5, 4
*Element, type=CPS3
2, 2, 3, 6
3, 2, 6, 5
*End Part
*Assembly, name=Assembly
*Instance, name=Channel-1, part=Channel
10., 20., 0.
0., 0., 0., 0., 0., 1., 90.
*End Instance
*Elset, elset=_first, internal, instance=Channel-1, generate
1, 2, 1
*Elset, elset=_square, internal, instance=Channel-1
1,
*Surface, type=ELEMENT, name=inlet
_square, S4
*Surface, type=ELEMENT, name=walls
_first, S1
_square, S3
Channel-1.3, S2
*End Assembly
"""

COMSOL = """# Major & minor version
0 1
3 # number of tags
5 mesh1
4 sel1
4 sel2
3 # number of types
3 obj
3 obj
3 obj
0 0 1
4 Mesh # class
4 # version
2 # sdim
6 # number of mesh vertices
0 # lowest mesh vertex index
0 0
1.25 0
2 0
0 1.5
1.25 1.5
2 1.5
3 # number of element types
3 edg # type name
2 # number of vertices per element
5 # number of elements
3 0
0 1
1 2
5 4
4 3
5 # number of geometric entity indices
0
1
1
2
2
3 tri
3
2
1 2 5
1 5 4
2
1
1
4 quad
4
1
0 1 3 4
1
1
0 0 1
9 Selection # class
0 # Version
5 inlet # Label
5 mesh1 # Geometry/mesh tag
1 # Dimension
1 # Number of entities
0
0 0 1
9 Selection
0
5 walls
5 mesh1
1
2
1
2
"""

NETGEN = """mesh3d
dimension
2
# surfnr bcnr domin domout np p1 p2 p3
surfaceelements
3
2 1 0 0 4 1 2 5 4
2 1 0 0 3 2 3 6
2 1 0 0 3 2 6 5
volumeelements
0
# surfid 0 p1 p2 trignum1 trignum2 domin domout ednr1 dist1 ednr2 dist2
edgesegmentsgi2
5
1 0 4 1 -1 -1 1 0 1 0 1 1
2 0 1 2 -1 -1 1 0 2 0 2 1
2 0 2 3 -1 -1 1 0 2 0 2 1
3 0 6 5 -1 -1 1 0 3 0 3 1
3 0 5 4 -1 -1 1 0 3 0 3 1
points
6
0 0 0
1.25 0 0
2 0 0
0 1.5 0
1.25 1.5 0
2 1.5 0
bcnames
3
1 inlet
2 walls
3 walls
endmesh
"""

# These have triangles only, and numbers for names: 1 for the inlet and 2 for the walls.
FREEFEM = """6 4 5
0 0 1
1.25 0 2
2 0 2
0 1.5 1
1.25 1.5 2
2 1.5 2
1 2 5 0
1 5 4 0
2 3 6 0
2 6 5 0
4 1 1
1 2 2
2 3 2
6 5 2
5 4 2
"""

_POINTS = [(0, 0), (1.25, 0), (2, 0), (0, 1.5), (1.25, 1.5), (2, 1.5)]
_TRIANGLES = [(0, 1, 4), (0, 3, 4), (1, 2, 5), (1, 4, 5)]


def _lines(template, rows):
    return "".join(template.format(i, *row) + "\n" for i, row in enumerate(rows))


DOLFIN = (
    '<dolfin><mesh celltype="triangle" dim="2">\n<vertices size="6">\n'
    + _lines('<vertex index="{}" x="{}" y="{}"/>', _POINTS)
    + '</vertices>\n<cells size="4">\n'
    + _lines('<triangle index="{}" v0="{}" v1="{}" v2="{}"/>', _TRIANGLES)
    + "</cells></mesh></dolfin>\n"
)
DOLFIN_MARKERS = (
    '<dolfin><mesh_value_collection type="uint" dim="1" size="5">\n'
    + _lines(
        '<value cell_index="{1}" local_entity="{2}" value="{3}"/>',
        [(1, 2, 1), (0, 2, 2), (1, 0, 2), (2, 2, 2), (3, 0, 2)],
    )
    + "</mesh_value_collection></dolfin>\n"
)

TRIANGLE = {
    "mesh.ele": "4 3 0\n" + _lines("{} {} {} {}", _TRIANGLES),
    "mesh.node": "6 2 0 0\n" + _lines("{} {} {}", _POINTS),
    "mesh.poly": "0 2 0 1\n5 1\n0 3 0 1\n1 0 1 2\n2 1 2 2\n3 5 4 2\n4 4 3 2\n0\n",
}


def _foam(kind, rows):
    header = f"FoamFile\n{{\n  format ascii;\n  class {kind};\n}}\n// * * * //\n"
    return f"{header}{len(rows)}\n(\n" + "\n".join(map(str, rows)) + "\n)\n"


def _listed(values):
    return f"({' '.join(map(str, values))})"


_CELLS = [(0, 1, 4, 3), (1, 2, 5), (1, 5, 4)]
# An edge and its owner: two inner ones, the inlet, four of the walls, and the outlet.
_EDGES = [(1, 4, 0), (5, 1, 1), (3, 0, 0), (0, 1, 0), (1, 2, 1), (5, 4, 2), (4, 3, 0), (2, 5, 1)]
_FACES = [
    *((a, b, b + 6, a + 6) for a, b, _ in _EDGES),
    *(cell[::-1] for cell in _CELLS),
    *([i + 6 for i in cell] for cell in _CELLS),
]
_PATCHES = [("inlet", "patch", 1, 2), ("walls", "wall", 4, 3), ("outlet", "patch", 1, 7)]
OPENFOAM = {
    "polyMesh/points": _foam("vectorField", [_listed([*p, z]) for z in (0, 0.1) for p in _POINTS]),
    "polyMesh/faces": _foam("faceList", [f"{len(face)}{_listed(face)}" for face in _FACES]),
    "polyMesh/owner": _foam("labelList", [*(edge[2] for edge in _EDGES), 0, 1, 2, 0, 1, 2]),
    "polyMesh/boundary": _foam(
        "polyBoundaryMesh",
        [
            "{}\n{{\n  type {};\n  nFaces {};\n  startFace {};\n}}".format(*patch)
            for patch in [*_PATCHES, ("frontAndBack", "empty", 6, 8)]
        ],
    ),
}

# The first file of each is the one to name.
FORMATS = {
    "Fluent": {"mesh.msh": FLUENT},
    "SU2": {"mesh.su2": SU2},
    "Abaqus": {"mesh.inp": ABAQUS},
    "COMSOL": {"mesh.mphtxt": COMSOL},
    "Netgen": {"mesh.vol": NETGEN},
    "OpenFOAM": OPENFOAM,
    "FreeFem": {"mesh.msh": FREEFEM},
    "DOLFIN": {"mesh.xml": DOLFIN, "mesh_facet_region.xml": DOLFIN_MARKERS},
    "Triangle": TRIANGLE,
}
