"""One small mesh, as text in each format: a square and two triangles on [0, 2] × [0, 1.5]."""

FIGURES = {"cells": 3, "area": 3.0, "boundary_length": 7.0}
GROUPS = {"entrée 1": 1, "walls": 4, "9": 1}

GMSH_2 = """$MeshFormat
2.2 0 8
$EndMeshFormat
$PhysicalNames
3
1 1 "entrée 1"
1 2 "walls"
2 1 "fluid"
$EndPhysicalNames
$Nodes
6
1 0 0 0
2 1.25 0 0
3 2 0 0
40 0 1.5 0
5 1.25 1.5 0
6 2 1.5 0
$EndNodes
$Elements
11
1 15 2 0 1 1
2 1 2 1 1 40 1
3 1 2 9 1 40 1
4 1 2 2 2 1 2
5 1 2 2 2 2 3
6 1 2 2 2 6 5
7 1 2 2 2 5 40
8 3 2 1 1 1 2 5 40
9 3 2 5 1 1 2 5 40
10 2 2 1 2 2 3 6
11 2 2 1 2 2 6 5
$EndElements
"""

# Saved with SaveAll: a point and the outlet are in no group. The inlet is in two.
GMSH_4 = """$MeshFormat
4.1 0 8
$EndMeshFormat
$PhysicalNames
3
1 1 "entrée 1"
1 2 "walls"
2 1 "fluid"
$EndPhysicalNames
$Entities
1 3 2 0
1 0 0 0 0
1 0 0 0 0 1.5 0 2 1 9 0
2 0 0 0 2 1.5 0 1 2 0
3 2 0 0 2 1.5 0 0 0
1 0 0 0 1.25 1.5 0 2 1 5 0
2 1.25 0 0 2 1.5 0 1 1 0
$EndEntities
$Nodes
2 6 1 40
0 1 0 1
1
0 0 0
2 1 0 5
2
3
40
5
6
1.25 0 0
2 0 0
0 1.5 0
1.25 1.5 0
2 1.5 0
$EndNodes
$Elements
6 10 1 10
0 1 15 1
1 1
1 1 1 1
2 40 1
1 2 1 4
3 1 2
4 2 3
5 6 5
6 5 40
1 3 1 1
7 3 6
2 1 3 1
8 1 2 5 40
2 2 2 2
9 2 3 6
10 2 6 5
$EndElements
"""

POINTS = "0 0 0\n1.25 0 0\n2 0 0\n0 1.5 0\n1.25 1.5 0\n2 1.5 0\n"
CELLS = "4 0 1 4 3\n3 1 2 5\n3 1 5 4\n"

OFF = f"OFF\n# café\n6 3 0\n{POINTS}{CELLS}"
OBJ = (
    "# café\n" + "".join(f"v {p}\n" for p in POINTS.splitlines()) + "f 1 2 5 4\nf 2 3 6\nf 2 6 5\n"
)
TYP2 = """ Vertices
 6
 0 0
 1.25 0
 2 0
 0 1.5
 1.25 1.5
 2 1.5
 cells
 3
 4 1 2 5 4
 3 2 3 6
 3 2 6 5
"""
VTK = f"""# vtk DataFile Version 3.0
café
ASCII
DATASET UNSTRUCTURED_GRID
POINTS 6 double
{POINTS}CELLS 3 13
{CELLS}CELL_TYPES 3
9
5
5
"""
VTU = f"""<?xml version="1.0" encoding="UTF-8"?>
<!-- café -->
<VTKFile type="UnstructuredGrid" version="0.1">
<UnstructuredGrid>
<Piece NumberOfPoints="6" NumberOfCells="3">
<Points>
<DataArray type="Float64" NumberOfComponents="3" format="ascii">
{POINTS}</DataArray>
</Points>
<Cells>
<DataArray type="Int32" Name="connectivity" format="ascii">0 1 4 3 1 2 5 1 5 4</DataArray>
<DataArray type="Float64" Name="offsets" format="ascii">4.0 7.0 10.0</DataArray>
<DataArray type="UInt8" Name="types" format="ascii">7 5 7</DataArray>
</Cells>
</Piece>
</UnstructuredGrid>
</VTKFile>
"""
XDMF = f"""<?xml version="1.0"?>
<Xdmf Version="3.0">
<Domain>
<Grid Name="café" GridType="Uniform">
<Topology TopologyType="Mixed" NumberOfElements="3">
<DataItem Dimensions="13" NumberType="Int" Format="XML">5 0 1 4 3 4 1 2 5 4 1 5 4</DataItem>
</Topology>
<Geometry GeometryType="XYZ">
<DataItem Dimensions="6 3" Precision="8" Format="XML">
{POINTS}</DataItem>
</Geometry>
</Grid>
</Domain>
</Xdmf>
"""

SAMPLES = {
    "two.msh": GMSH_2,
    "four.msh": GMSH_4,
    "mesh.off": OFF,
    "mesh.obj": OBJ,
    "mesh.typ2": TYP2,
    "mesh.vtk": VTK,
    "mesh.vtu": VTU,
    "mesh.xdmf": XDMF,
}
