"""Moves a Function to another mesh of the same domain."""

import numpy as np
import ufl

from vem_petsc.arrays import Array
from vem_petsc.assembly.dofmap import Space
from vem_petsc.element.base import Field
from vem_petsc.errors import InputError
from vem_petsc.fem.assemble import integrate
from vem_petsc.forms import Batch, Sampler, batches
from vem_petsc.forms.scattered import probe_scattered
from vem_petsc.geometry import tolerances
from vem_petsc.parallel import collective, same_ranks
from vem_petsc.solvers.fluxes import balance_fluxes

# A divergence below this share of the velocity's gradient is a solver's residual.
_SOLENOIDAL = 1e-6


def transfer(source: ufl.Coefficient, space: Space) -> Array:
    """The DoFs in a space. A divergence-free velocity stays so, if the space can. Collective."""
    theirs, element = source.ufl_function_space().mesh, space.ufl_element()
    if source.ufl_shape != element.reference_value_shape:
        shapes = f"{source.ufl_shape}, but the space needs {element.reference_value_shape}"
        raise InputError(f"the value has shape {shapes}")
    if not same_ranks(theirs.comm, space.mesh.comm):
        raise InputError("the two meshes must be spread over the same ranks")
    sampler, dofs = Sampler(source, theirs), np.zeros(space.dofmap.size)
    solenoidal = element.family.exact_divergence and _is_solenoidal(source)
    _set_interiors(sampler, space, solenoidal, dofs)
    if nodes := space.dofmap.nodes:
        t, functionals = nodes.trace.functionals(sampler.degree)
        corners = space.mesh.topology.corners.of_facets()
        points = space.mesh.geometry.sides(corners).points(t)
        values = np.zeros((nodes.count, element.components))
        found = _probe(sampler, points).reshape(len(corners), len(t), element.components)
        values[nodes.of_sides(corners)] = functionals @ found
        nodes.index_map.forward(values)
        if solenoidal:
            balance_fluxes(nodes, values)
        dofs[space.dofmap.of_nodes(np.arange(nodes.count))] = values
    return dofs


def create_interpolation_data(
    V_to: Space, V_from: Space, cells: object, padding: float = 0.0
) -> None:
    """Accepted as in DOLFINx, for `Function.interpolate_nonmatching`, which needs no preparation.

    Args:
        V_to: Not used.
        V_from: Not used.
        cells: Not used.
        padding: Not used: the meshes may differ by the chords of a curved boundary.
    """


def _is_solenoidal(u: ufl.Coefficient) -> bool:
    """Whether a Function is a velocity whose divergence is a solver's residual. Collective."""
    if not u.ufl_element().family.exact_divergence:
        return False
    divergence, allowed = squared_divergence(u)
    return divergence <= allowed


def squared_divergence(u: ufl.Coefficient) -> list[float]:
    """∫ (div u)², and the most that a solver's residual explains. Collective."""
    size = ufl.grad(u) ** 2 + u**2 / u.ufl_function_space().mesh.geometry.diameter ** 2
    return integrate([ufl.div(u) ** 2 * ufl.dx, _SOLENOIDAL**2 * size * ufl.dx])


def _probe(sampler: Sampler, points: Array) -> Array:
    return probe_scattered(sampler, points.reshape(-1, 2), tolerances.SAME_DOMAIN)


def _set_interiors(sampler: Sampler, space: Space, solenoidal: bool, dofs: Array) -> None:
    """The elements ask for their points twice: first to name them, then for the values."""
    msh, element = space.mesh, space.ufl_element()
    asked, divergence = [np.zeros((2, 0, 0))], (lambda x: 0 * x[:1]) if solenoidal else None

    def moments(batch: Batch, field: Field) -> Array:
        local = batch.space(element)
        return local.interior_dofs(
            field, local.degree + min(sampler.degree, local.degree), divergence
        )

    def note(points: Array) -> Array:
        asked.append(points)
        return np.zeros((element.components, *points.shape[1:]))

    with collective(msh.comm):
        for batch in batches(msh, element.usual_degree):
            moments(batch, note)
    values = _probe(sampler, np.concatenate([x.reshape(2, -1) for x in asked], axis=1).T)
    answers = iter(np.split(values.T, np.cumsum([x[0].size for x in asked]), axis=1)[1:])

    def answer(points: Array) -> Array:
        return next(answers).reshape(-1, *points.shape[1:])

    for batch in batches(msh, element.usual_degree):
        dofs[space.dofmap.of_interiors(batch.cells)] = moments(batch, answer)
