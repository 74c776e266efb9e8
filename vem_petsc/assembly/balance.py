"""Scales the fields whose size no integral over cells tells, by their part of the matrix."""

from copy import copy

import numpy as np

from vem_petsc.assembly.layout import Layout
from vem_petsc.assembly.matrices import multiply
from vem_petsc.assembly.scaling import Scaling
from vem_petsc.parallel import PETSc, global_sum


def balanced(scaling: Scaling, layout: Layout, matrix: PETSc.Mat) -> Scaling:
    """A scaling that suits real unknowns too, and the DG fields beside `dS`. Collective.

    Each gets one factor, which makes its largest block with itself or an earlier field about 1.
    """
    count, owned, comm = len(layout.spaces), layout.owned, layout.mesh.comm
    waiting = [i for i in range(count) if i in layout.reals or layout.is_joined_by_edges(i)]
    if not waiting:
        return scaling
    field = np.searchsorted(layout.starts, owned, side="right") - 1
    signs = np.random.default_rng(comm.rank).choice([-1.0, 1.0], len(owned))
    probes = (field == np.arange(count)[:, None]) * signs * scaling.columns[owned]
    images = multiply(matrix, probes) * scaling.rows[owned]
    squares = global_sum(comm, [np.bincount(field, image**2, count) for image in images])
    sizes = global_sum(comm, np.bincount(field, minlength=count))
    norms = np.sqrt(np.maximum(squares, squares.T) / np.minimum.outer(sizes, sizes))
    factors = np.ones(count)
    factors[waiting] = 0.0
    for i in sorted(waiting, key=lambda i: (i in layout.reals, norms[i, i] == 0)):
        factors[i] = 1 / (max(np.sqrt(norms[i, i]), *(norms[i] * factors)) or 1.0)
    scaling, of_place = copy(scaling), np.repeat(factors, np.diff(layout.starts))
    scaling.rows, scaling.columns = scaling.rows * of_place, scaling.columns * of_place
    return scaling
