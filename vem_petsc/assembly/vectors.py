"""Assembles functionals and linear forms."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from vem_petsc.arrays import Array, Sums
from vem_petsc.assembly.dofmap import Space
from vem_petsc.errors import InputError
from vem_petsc.forms import Evaluation, Form, batches
from vem_petsc.forms.batch import keep_batches
from vem_petsc.memo import memoised
from vem_petsc.mesh import Mesh
from vem_petsc.parallel import Progress, collective


def evaluations(msh: Mesh, degree: int, label: str) -> Iterator[Evaluation]:
    """One pass over this rank's cells, whose progress is shown under a label."""
    with Progress(msh.comm, label, msh.topology.num_local_cells) as progress:
        for batch in batches(msh, degree):
            yield Evaluation(batch)
            progress.advance(len(batch.cells))


def finite(values: Array, name: str) -> Array:
    """The values, unless some are NaN or infinite: then an `InputError` names them."""
    if not np.isfinite(values).all():
        raise InputError(
            f"the {name} is not finite: its data are NaN or infinite in some cells. Within a cell "
            "a Function is a polynomial, which may leave the range of its nodal values"
        )
    return values


def assemble_scalars(functionals: Sequence[Form]) -> Array:
    """This rank's share of each, in one pass over the cells. With `dS` it is collective."""
    # These communicate, so they come before anything that may raise on one rank alone.
    shares = np.array([sum(part.value() for part in f.inner_integrals) for f in functionals], float)
    for evaluation in evaluations(
        functionals[0].mesh, max(f.degree for f in functionals), "integrating"
    ):
        for i, functional in enumerate(functionals):
            if (values := functional.tensor(evaluation)) is not None:
                shares[i] += values.sum()
    return finite(shares, "functional")


def assemble_vectors(
    forms: Sequence[Form | None], spaces: Sequence[Space], degree: int
) -> list[Array]:
    """Several linear forms in one pass over the cells."""
    loads = Loads(forms, spaces)
    if any(forms):
        with collective(spaces[0].mesh.comm):
            for evaluation in evaluations(next(filter(None, forms)).mesh, degree, "assembling"):
                loads.add(evaluation)
    return loads.vectors()


def keep_tables_if_repeated(
    forms: Sequence[Form | None], spaces: Sequence[Space], degree: int
) -> None:
    """From the second assembly of some forms on, keep the elements' tables if they are small."""
    if (first := next(filter(None, forms), None)) and next(_assemblies(first)) == 2:
        sizes = np.max([space.dofmap.cell_sizes() for space in spaces], axis=0)
        keep_batches(first.mesh, degree, sizes)


@memoised
def _assemblies(form: Form) -> Iterator[int]:
    return itertools.count(1)


class Loads:
    """Linear forms that are being assembled."""

    def __init__(self, forms: Sequence[Form | None], spaces: Sequence[Space]) -> None:
        dofmaps = [space.dofmap for space in spaces]
        self._parts = [(f, d, Sums(d.size)) for f, d in zip(forms, dofmaps, strict=True)]

    def add(self, evaluation: Evaluation) -> None:
        """Take in a batch's vectors."""
        for linear, dofmap, sums in self._parts:
            if linear is not None and (values := linear.tensor(evaluation)) is not None:
                sums.add(dofmap.of_batch(evaluation.batch), values)

    def vectors(self) -> list[Array]:
        """Each form's values, summed over the ranks. Collective."""
        vectors = []
        for linear, dofmap, sums in self._parts:
            inner = (part.vector() for part in (linear.inner_integrals if linear else ()))
            vectors.append(dofmap.unrolled.combine(sum(inner, sums.total())))
        return vectors
