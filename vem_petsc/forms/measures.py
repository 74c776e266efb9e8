"""Which kind of integral a measure and its metadata ask for."""

import numpy as np
import ufl

from vem_petsc.errors import InputError
from vem_petsc.forms.cell_integral import CellIntegral
from vem_petsc.forms.elements import Element
from vem_petsc.forms.facet_integral import FacetIntegral
from vem_petsc.forms.inner_integral import InnerIntegral
from vem_petsc.forms.integral import Integral
from vem_petsc.forms.lowering import channel_degree
from vem_petsc.forms.options import Options
from vem_petsc.forms.points import Places, only_on_edges
from vem_petsc.forms.regions import region_of
from vem_petsc.forms.terms import VALUE, Channel, Terms, nodes_in
from vem_petsc.forms.vertex_integral import LumpedCellIntegral, LumpedFacetIntegral, VertexIntegral
from vem_petsc.mesh import Mesh
from vem_petsc.parallel import warn


def integrals_of(
    msh: Mesh,
    given: ufl.Integral,
    options: Options,
    terms: Terms,
    spaces: list[ufl.FunctionSpace],
    degrees: tuple[int, ...],
) -> list[Integral]:
    """Those that make up all of a form's terms with the measure of the `given` one."""
    kind, region = given.integral_type(), region_of(msh, given)
    elements = [space.ufl_element() for space in spaces]
    lumped = options.quadrature_rule == "vertex"
    if kind == "vertex":
        _check_continuous(terms, elements)
        return [VertexIntegral(terms, elements, options, region, degrees)]
    if lumped and (kind == "interior_facet" or any(own.degree > 1 for own in elements)):
        raise InputError(
            "the quadrature_rule 'vertex' is for dx and ds with elements up to degree 1: it misses "
            "the DoFs within edges and cells"
        )
    if kind == "interior_facet":
        return [InnerIntegral(terms, spaces, options, region, degrees, msh)]
    if kind == "exterior_facet":
        on_edges = LumpedFacetIntegral if lumped else FacetIntegral
        return [on_edges(terms, elements, options, region, degrees)]
    if not lumped:
        _warn_if_reduced(msh, terms, elements, options)
        return [CellIntegral(terms, elements, options, region, degrees)]
    if _quantities(terms) & {"normal", "facet_length", "facet_avg"}:
        raise only_on_edges()
    # A test function's gradient is constant at degree 1, and its terms need their stabilisation.
    within = {key: node for key, node in terms.items() if key[0] and key[0].direction != VALUE}
    at_vertices = {key: node for key, node in terms.items() if key not in within}
    counts = msh.topology.corners.counts
    corners = np.repeat(np.ones(len(counts), dtype=bool) if region is None else region, counts)
    parts = (
        LumpedCellIntegral(at_vertices, elements, options, corners, degrees),
        CellIntegral(within, elements, options, region, degrees),
    )
    return [part for part in parts if part.terms]


def _quantities(terms: Terms) -> set[str]:
    """The kinds of all that the coefficients are computed from."""
    return set().union(*(node.kinds for node in nodes_in(terms)))


def _check_continuous(terms: Terms, elements: list[Element]) -> None:
    """Anything else would depend on which of a vertex's cells is asked."""
    leaves = {leaf for node in nodes_in(terms) for leaf in node.leaves}
    functions = [(own.source.ufl_element(), own.detail) for own in leaves if own.kind == "function"]
    arguments = [pair for key in terms for pair in zip(elements, filter(None, key), strict=True)]
    if _quantities(terms) - Places.kinds - {"function"} or any(
        channel != Channel(channel.component) or element.sobolev_space != ufl.H1
        for element, channel in functions + arguments
    ):
        raise InputError(
            "dP takes only what has one value at a vertex: x, Constants, Fields and continuous "
            "functions, but not their gradients"
        )


def _warn_if_reduced(msh: Mesh, terms: Terms, elements: list[Element], options: Options) -> None:
    """Finite element programs choose too low a rule on purpose, against locking."""
    given = options.quadrature_degree
    if given is None or len(elements) < 2:
        return
    for key, node in terms.items():
        channels = [channel for channel in key if channel and not channel.average]
        needed = sum(map(channel_degree, elements, channels)) if len(channels) == 2 else 0
        if node.uniform and given < needed:
            warn(
                msh.comm,
                f"quadrature_degree {given} is no reduced integration here: terms with constant "
                "coefficients stay exact. For the one-point rule, write cell_avg of each factor",
            )
            return
