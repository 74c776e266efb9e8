"""The spaces of the velocity and the pressure, and the degree within each cell."""

from vem_petsc import fem
from vem_petsc.element import MAX_DEGREE, MAX_INNER_DEGREE
from vem_petsc.forms import Element
from vem_petsc.mesh import Mesh


def flow_spaces(
    msh: Mesh, degree: int, inner_degree: int | None
) -> tuple[fem.FunctionSpace, fem.FunctionSpace]:
    """Those of a degree. Without an inner degree each cell gets its own. Collective."""
    V = fem.functionspace(msh, ("DivFree", degree), inner_degree)
    if inner_degree is None:
        k = V.ufl_element().degree
        # With 2k the stabilisation's error beside a body is about that of the edges.
        inner = k, k + 1, k + 2, min(2 * k, MAX_DEGREE + 2)
        V = fem.FunctionSpace(msh, Element("DivFree", k, (2,), inner))
    return V, fem.FunctionSpace(msh, shifted(V.ufl_element(), "DG", -1))


def shifted(element: Element, family: str, shift: int, shape: tuple[int, ...] = ()) -> Element:
    """An element of a family whose degrees are so much higher than another's, as far as can be."""
    inner = tuple(min(m + shift, MAX_INNER_DEGREE) for m in element.inner_degrees)
    degree = min(inner) if family == "DG" else min(element.degree + shift, MAX_DEGREE)
    return Element(family, degree, shape, inner)
