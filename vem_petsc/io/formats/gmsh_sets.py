"""The named boundaries and subdomains that scikit-fem stores as Gmsh element data."""

import re
from dataclasses import replace

import numpy as np

from vem_petsc.arrays import ranges
from vem_petsc.io.formats import text
from vem_petsc.io.formats.elements import Elements
from vem_petsc.io.formats.gmsh_sections import Section
from vem_petsc.mesh.polygons import Group, Polygons

# The name; one real tag, the time; three integer tags: the step, one component, the count.
_HEADER = re.compile(rb'\s*1\s+"skfem:([bs]):(.+)"\s+1\s+\S+\s+3\s+\d+\s+1\s+(\d{1,18})\r?\n')


def with_scikit_fem_sets(
    polygons: Polygons, elements: Elements, sections: list[Section]
) -> Polygons:
    """Add a group for each set. A cell's value has a bit for each of its sides in a boundary."""
    edges, cells = list(polygons.facet_groups), list(polygons.cell_groups)
    for section in sections:
        header = _HEADER.match(section.body)
        if header is None or not int(header[3]) == len(elements.orders) == polygons.num_cells:
            continue
        values = section.after(header.end()).records(polygons.num_cells, 1)[1][:, 0]
        bits = text.integers(values, "$ElementData")
        if header[1] == b"b":
            steps = ranges(np.zeros_like(polygons.counts), polygons.counts)
            owners = polygons.corner_cells()
            chosen = (bits[owners] >> (steps // elements.orders[owners])) & 1
            groups, members = edges, polygons.sides()[chosen == 1]
        else:
            groups, members = cells, np.flatnonzero(bits)
        number = 1 + max([0, *(group.number for group in groups)])
        groups.append(Group(number, text.decode(header[2]), members))
    return replace(polygons, facet_groups=tuple(edges), cell_groups=tuple(cells))
