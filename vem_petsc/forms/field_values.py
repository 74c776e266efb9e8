"""What the Python functions in integrals return, at the points where the integrals call them."""

from collections.abc import Iterator, Sequence

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.forms.batch import batches
from vem_petsc.forms.cell_integral import CellIntegral
from vem_petsc.forms.facet_integral import points_on_sides
from vem_petsc.forms.graph import Node
from vem_petsc.forms.integral import Evaluation, Integral
from vem_petsc.forms.terms import nodes_in
from vem_petsc.mesh import Mesh


def field_values(msh: Mesh, degree: int, integrals: Sequence[Integral]) -> Iterator[Array]:
    """This rank's values, always in the same order. No element's table is made for them."""
    users = [(integral, fields) for integral in integrals if (fields := _fields(integral))]
    for batch in batches(msh, degree) if users else ():
        evaluation = Evaluation(batch)
        for integral, fields in users:
            yield from map(np.ascontiguousarray, _values(evaluation, integral, fields))


def _fields(integral: Integral) -> list[Node]:
    leaves = frozenset().union(*(node.leaves for node in nodes_in(integral.terms)))
    fields = (leaf for leaf in leaves if leaf.kind == "field")
    return sorted(fields, key=lambda leaf: (leaf.source.count(), leaf.detail))


def _values(evaluation: Evaluation, integral: Integral, fields: list[Node]) -> Iterator[Array]:
    batch, region = evaluation.batch, integral.region
    if not isinstance(integral, CellIntegral):
        assert region is not None
        if (chosen := region[batch.corners]).any():
            t = integral.edge_rule(batch)[0]
            yield from map(points_on_sides(batch, chosen, t)[0].value, fields)
    elif region is None or region[batch.cells].any():
        points = evaluation.points(integral.quadrature_degree(batch), False)
        rows = slice(None) if region is None else region[batch.cells]
        yield from (points.full(field)[rows] for field in fields)
