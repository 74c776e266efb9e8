"""Checks raw polygons, and mends them into a conforming mesh."""
