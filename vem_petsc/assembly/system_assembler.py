"""Assembles a problem's system again and again."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.assembly.assembler import Amend, Assembler, Table
from vem_petsc.assembly.condensation import SingularInteriorError
from vem_petsc.assembly.constraints import Constraints
from vem_petsc.assembly.free_motions import MotionFinder
from vem_petsc.assembly.layout import Layout
from vem_petsc.assembly.system import System
from vem_petsc.assembly.system_matrix import Request
from vem_petsc.assembly.vectors import Loads, assemble_vectors
from vem_petsc.errors import InputError
from vem_petsc.forms import Form


class SystemAssembler:
    """The forms of a problem, and the last `System` that was made of them.

    Attributes:
        assembler: It condenses the cells' interiors, unless they turn out to be singular.
        matrix: Its matrix, made at once so that one rank alone may look at it.
        loads: A linear form for each row.
        last: None before the first assembly.
        wants_coarse_level: Whether assemblies also make the coarse level of multigrid.
    """

    def __init__(
        self,
        forms: Table,
        loads: Sequence[Form | None],
        layout: Layout,
        constraints: dict[int, Constraints],
        linear: bool,
    ) -> None:
        degree = max(form.degree for row in (*forms, loads) for form in row if form)
        names = tuple(row + column for row in layout.fields for column in layout.fields)
        self._use(Assembler(forms, layout, constraints, degree, names, lean=True))
        self.loads, self._linear = loads, linear
        self.last: System | None = None
        self.wants_coarse_level = False

    def assemble(
        self, amend: Amend | None = None, afresh: bool = True, find_motions: bool = True
    ) -> tuple[System, Array]:
        """The system, and the mixed vector of the loads. See `Request`. Collective."""
        assembler, loads = self.assembler, Loads(self.loads, self.assembler.layout.spaces)
        finder = self._motion_finder if find_motions else None
        request = Request(loads, amend, self._linear, afresh, finder, self.wants_coarse_level)
        if self.last:
            # Its matrices are about to be overwritten, and these records are as large.
            self.last.locals.clear()
        try:
            self.last = System(assembler, request, self.last)
        except SingularInteriorError:
            if self.last:
                raise InputError("the form has become singular inside some cells") from None
            self._use(replace(assembler, layout=Layout(assembler.layout.spaces, reduce=False)))
            return self.assemble(amend, afresh, find_motions)
        return self.last, np.concatenate(loads.vectors())

    def assemble_loads(self) -> Array:
        """The mixed vector of the loads alone. Collective."""
        spaces, degree = self.assembler.layout.spaces, self.assembler.degree
        return np.concatenate(assemble_vectors(self.loads, spaces, degree))

    def _use(self, assembler: Assembler) -> None:
        self.assembler, self.matrix = assembler, assembler.matrix
        self._motion_finder = MotionFinder(assembler.layout, assembler.constraints)
