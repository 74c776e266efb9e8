"""Assembles functionals and linear forms."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import ufl

from vem_petsc.arrays import Array, Sums
from vem_petsc.errors import InputError
from vem_petsc.forms.batch import batches
from vem_petsc.forms.form import Form
from vem_petsc.forms.integral import Visit
from vem_petsc.mesh.mesh import Mesh
from vem_petsc.parallel.exchange import global_sum
from vem_petsc.parallel.failure import collective
from vem_petsc.parallel.progress import Progress

_RANKS = ("a functional", "a linear form", "a bilinear form")


def form(ufl_form: Any) -> Any:
    """Prepare a UFL form, or nested lists of them. Optional: all else takes UFL forms too."""
    if ufl_form is None or isinstance(ufl_form, Form):
        return ufl_form
    if isinstance(ufl_form, list | tuple):
        return [form(block) for block in ufl_form]
    if isinstance(ufl_form, ufl.ZeroBaseForm):
        return Form(ufl_form) if ufl_form.arguments() else None
    if not isinstance(ufl_form, ufl.Form):
        if isinstance(ufl_form, ufl.core.expr.Expr):
            raise InputError("expected a UFL form, not an expression: multiply it by dx or ds")
        raise InputError(f"expected a UFL form, or None for zero, not {ufl_form!r}")
    if ufl_form.empty():
        return None
    # UFL keeps this dictionary for those who use its forms.
    prepared = ufl_form._cache.get(__name__)
    if prepared is None or prepared.has_old_tags:
        prepared = ufl_form._cache[__name__] = Form(ufl_form)
    return prepared


def form_of_rank(ufl_form: Any, rank: int) -> Form | None:
    prepared = form(ufl_form)
    if isinstance(prepared, list):
        raise InputError(f"expected {_RANKS[rank]}, not a list")
    if prepared is not None and prepared.rank != rank:
        raise InputError(f"expected {_RANKS[rank]}, not {_RANKS[prepared.rank]}")
    return prepared


def visits(msh: Mesh, degree: int, label: str) -> Iterator[Visit]:
    with Progress(msh.comm, label, msh._part.num_cells) as progress:
        for batch in batches(msh, degree):
            yield Visit(batch)
            progress.advance(len(batch.cells))


def finite(values: Array, name: str) -> Array:
    if not np.isfinite(values).all():
        raise InputError(
            f"the {name} is not finite: its data are NaN or infinite in some cells. Within a cell "
            "a Function is a polynomial, which may leave the range of its nodal values"
        )
    return values


def assemble_scalar(M: Any) -> float:
    """This rank's share of a functional, as in DOLFINx. `integrate` gives the sum."""
    functional = form_of_rank(M, 0)
    return 0.0 if functional is None else float(_shares([functional])[0])


def integrate(M: Any) -> Any:
    """The value of a functional, on every rank. A list of them takes one pass over the cells."""
    several = isinstance(M, list | tuple)
    functionals = [form_of_rank(m, 0) for m in (M if several else [M])]
    values = np.zeros(len(functionals))
    for msh in dict.fromkeys(f.mesh for f in functionals if f is not None):
        here = {i: f for i, f in enumerate(functionals) if f is not None and f.mesh is msh}
        with collective(msh.comm):
            shares = _shares(list(here.values()))
        values[list(here)] = global_sum(msh.comm, shares)
    return values.tolist() if several else float(values[0])


def _shares(functionals: Sequence[Form]) -> Array:
    shares = np.zeros(len(functionals))
    for visit in visits(functionals[0].mesh, max(f.degree for f in functionals), "integrating"):
        for i, functional in enumerate(functionals):
            if (values := functional.tensor(visit)) is not None:
                shares[i] += values.sum()
    return finite(shares, "functional")


def assemble_vector(L: Any) -> Array:
    """A linear form's values, laid out like `Function.x.array` and summed over the ranks."""
    linear = form_of_rank(L, 1)
    if linear is None:
        raise InputError("the form is empty, so its space is unknown")
    (values,) = assemble_vectors([linear], linear.function_spaces, linear.degree)
    with collective(linear.mesh.comm):
        return finite(values, "load")


def assemble_vectors(
    forms: Sequence[Form | None], spaces: Sequence[Any], degree: int
) -> list[Array]:
    """Several linear forms in one pass over the cells."""
    loads = Loads(forms, spaces)
    if any(forms):
        with collective(spaces[0].mesh.comm):
            for visit in visits(next(filter(None, forms)).mesh, degree, "assembling"):
                loads.add(visit)
    return loads.vectors()


class Loads:
    """Linear forms that are being assembled."""

    def __init__(self, forms: Sequence[Form | None], spaces: Sequence[Any]) -> None:
        self._parts = [
            (f, s.dofmap, Sums(s.dofmap.size)) for f, s in zip(forms, spaces, strict=True)
        ]

    def add(self, visit: Visit) -> None:
        for linear, dofmap, sums in self._parts:
            if linear is not None and (values := linear.tensor(visit)) is not None:
                sums.add(dofmap.of_batch(visit.batch), values)

    def vectors(self) -> list[Array]:
        return [dofmap.index_map.combine(sums.total()) for _, dofmap, sums in self._parts]
