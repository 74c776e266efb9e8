"""Prepares forms, and gives the values of functionals."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import ufl
from numpy.typing import DTypeLike

from vem_petsc.arrays import as_list
from vem_petsc.assembly.vectors import assemble_scalars
from vem_petsc.errors import InputError
from vem_petsc.fem.mixed_forms import MixedForm, Prepared, prepare
from vem_petsc.forms import Form
from vem_petsc.la.vectors import check_dtype
from vem_petsc.lacking.keywords import dolfinx_keywords, no_entity_maps
from vem_petsc.parallel import collective, global_sum

# None stands for zero.
FormLike: TypeAlias = ufl.BaseForm | Prepared | None
Forms: TypeAlias = FormLike | Sequence["Forms"]

_RANKS = ("a functional", "a linear form", "a bilinear form")


@dolfinx_keywords(form="ufl_form")
@no_entity_maps
def form(
    ufl_form: Forms,
    dtype: DTypeLike | None = None,
    form_compiler_options: object = None,
    jit_options: object = None,
) -> Any:
    """Prepare a UFL form. This is optional: all else takes UFL forms too.

    Args:
        ufl_form: A form, None for zero, or nested lists of them.
        dtype: Only float64.
        form_compiler_options: Not used: nothing is compiled.
        jit_options: Not used.

    Returns:
        The prepared form, in the same nesting; None for an empty one.

    Raises:
        InputError: If it is no form, or holds something that polygons do not support.
    """
    check_dtype(dtype)
    if ufl_form is None or isinstance(ufl_form, Form | MixedForm):
        return ufl_form
    if isinstance(ufl_form, list | tuple):
        return [form(block) for block in ufl_form]
    if isinstance(ufl_form, ufl.ZeroBaseForm):
        return prepare(ufl_form) if ufl_form.arguments() else None
    if not isinstance(ufl_form, ufl.Form):
        if isinstance(ufl_form, ufl.core.expr.Expr):
            raise InputError("expected a UFL form, not an expression: multiply it by dx or ds")
        raise InputError(f"expected a UFL form, or None for zero, not {ufl_form!r}")
    if ufl_form.empty():
        return None
    # UFL keeps this dictionary for those who use its forms.
    kept = ufl_form._cache  # noqa: SLF001
    prepared = kept.get(__name__)
    if prepared is None or prepared.has_old_tags:
        prepared = kept[__name__] = prepare(ufl_form)
    return prepared


def form_of_rank(ufl_form: Forms, rank: int) -> Any:
    """A prepared form with so many arguments, or None for zero; else an `InputError`."""
    prepared = form(ufl_form)
    if isinstance(prepared, list):
        raise InputError(f"expected {_RANKS[rank]}, not a list")
    if prepared is not None and prepared.rank != rank:
        raise InputError(f"expected {_RANKS[rank]}, not {_RANKS[prepared.rank]}")
    return prepared


def assemble_scalar(M: FormLike) -> float:
    """This rank's share of a functional, as in DOLFINx. `integrate` gives the sum.

    Args:
        M: A form without test or trial functions. If it has `dS`, all ranks must call.

    Returns:
        The integral over this rank's cells or edges.

    Raises:
        InputError: If it is no functional, or its value is not finite.
    """
    functional = form_of_rank(M, 0)
    return 0.0 if functional is None else float(assemble_scalars([functional])[0])


def integrate(M: Forms) -> Any:
    """The value of a functional on the whole mesh. Collective.

    Args:
        M: A form without test or trial functions, or a list of them, which takes one pass.

    Returns:
        A float, or a list of them; the same on every rank.

    Raises:
        InputError: If one is no functional, or its value is not finite.

    Example:
        >>> x = ufl.SpatialCoordinate(mesh.create_voronoi(MPI.COMM_WORLD, 20))
        >>> round(fem.integrate(x[0] * x[1] * ufl.dx), 12)
        0.25
    """
    functionals = [form_of_rank(m, 0) for m in as_list(M)]
    values = np.zeros(len(functionals))
    for msh in dict.fromkeys(f.mesh for f in functionals if f is not None):
        here = {i: f for i, f in enumerate(functionals) if f is not None and f.mesh is msh}
        msh.geometry.update()
        with collective(msh.comm):
            shares = assemble_scalars(list(here.values()))
        values[list(here)] = global_sum(msh.comm, shares)
    return values.tolist() if isinstance(M, list | tuple) else float(values[0])
