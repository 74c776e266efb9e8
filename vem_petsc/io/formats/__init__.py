"""Mesh file formats, one a module. Each `read` gives raw polygons, yet to be repaired."""
