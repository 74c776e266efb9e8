"""One number, vector or tensor for the whole mesh."""

from vem_petsc.element.dg import DG


class Real(DG):
    """On a cell it is a constant, of degree 0. All cells share its DoFs."""

    is_global = True
