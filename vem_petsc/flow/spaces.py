"""The spaces of the velocity and the pressure, and the degree within each cell."""

from vem_petsc import fem
from vem_petsc.element import MAX_DEGREE, MAX_INNER_DEGREE
from vem_petsc.fem.elements import element_of
from vem_petsc.forms import Element
from vem_petsc.forms.elements import TrefftzElement
from vem_petsc.mesh import Mesh
from vem_petsc.mesh.grades import Grade

# Beyond it, the Stokes flows of a cell of 10 : 1 are dependent up to round-off.
MAX_TREFFTZ_DEGREE = 7


def flow_spaces(
    msh: Mesh, degree: int, inner_degree: int | None
) -> tuple[fem.FunctionSpace, fem.FunctionSpace]:
    """Those of a degree. Without an inner degree each cell gets its own. Collective."""
    element = element_of(("DivFree", degree), inner_degree)
    if inner_degree is None:
        k = element.degree
        # With 2k the stabilisation's error beside a body is about that of the edges.
        inner = k + 1, k + 2, min(2 * k, MAX_DEGREE + 2)
        element = Element("DivFree", k, (2,), (k, *inner, *inner))
    return fem.FunctionSpace(msh, element), fem.FunctionSpace(msh, shifted(element, "DG", -1))


def trefftz_spaces(V: fem.FunctionSpace) -> tuple[fem.FunctionSpace, fem.FunctionSpace]:
    """What takes the place of those in creeping flow, but on triangles and on long cells."""
    k = V.ufl_element().degree
    degrees = {Grade.ORDINARY: k + 3, Grade.BENT: k + 4, Grade.WRAPPED: 3 * k + 2}
    element = TrefftzElement(V.ufl_element(), degrees)
    inner = tuple(0 if grade in degrees else element.inner_degrees[grade] - 1 for grade in Grade)
    return fem.FunctionSpace(V.mesh, element), fem.FunctionSpace(
        V.mesh, Element("DG", 0, (), inner)
    )


def shifted(element: Element, family: str, shift: int, shape: tuple[int, ...] = ()) -> Element:
    """An element of a family whose degrees are so much higher than another's, as far as can be."""
    inner = tuple(min(m + shift, MAX_INNER_DEGREE) for m in element.inner_degrees)
    degree = min(inner) if family == "DG" else min(element.degree + shift, MAX_DEGREE)
    return Element(family, degree, shape, inner)
