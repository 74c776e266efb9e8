"""The discrete norms and error measures of Beirão da Veiga, Lovadina and Vacca."""

import math

import numpy as np

from vem_petsc.errors import InputError
from vem_petsc.fem.coefficients import Data
from vem_petsc.fem.function import Function
from vem_petsc.forms import batches


def discrete_norm(f: Function) -> float:
    """The paper's norm of a Function. Collective.

    Args:
        f: In any space.

    Returns:
        Of a DG Function, its L² norm. Else |f|_{1,h}, whose square is a_h(f, f) with viscosity 1:
        the energy of Π∇f, plus the stabilisation.

    Raises:
        InputError: If `f` is no Function.
    """
    if not isinstance(f, Function) or len(f.fields) > 1:
        raise InputError(f"a discrete norm needs a Function of one element, not {type(f).__name__}")
    space, element, total = f.function_space, f.ufl_element(), 0.0
    for batch in batches(space.mesh, element.usual_degree):
        dofs = f.x.array[space.dofmap.of_batch(batch)]
        coefficients = dofs
        if element.trace:
            local = batch.space(element)
            total += np.square(local.remainder @ dofs[:, :, None]).sum()
            coefficients = np.einsum("cidpj,cj->cidp", local.energy_gradient, dofs)
        # The cells' polynomials are orthonormal in the mean.
        total += batch.geometry.area @ np.square(coefficients).reshape(len(dofs), -1).sum(axis=1)
    return math.sqrt(space.mesh.comm.allreduce(float(total)))


def interpolation_error(f: Function, exact: Data, *, relative: bool = True) -> float:
    """The distance, in `discrete_norm`, from a Function to an interpolant in its space. Collective.

    With the exact solution this is the paper's δ(u) or δ(p). With `relative=False`, a reduced
    solution as `f` and the full one as `exact`, it is ε(u) or ε(p).

    Args:
        f: A discrete solution.
        exact: Anything that `Function.interpolate` takes.
        relative: Divide by the norm of the interpolant.

    Returns:
        The distance, on every rank.

    Raises:
        InputError: If `f` is no Function, or that norm is zero.
    """
    if not isinstance(f, Function):
        raise InputError(f"an interpolation error needs a Function, not {type(f).__name__}")
    difference = f.copy()
    difference.interpolate(exact)
    size = discrete_norm(difference) if relative else 1.0
    if size == 0:
        raise InputError("the interpolant's norm is zero, so use relative=False")
    difference.x.array -= f.dofs
    return discrete_norm(difference) / size
