"""The maps of `transfer`, made once for a system that is solved for many loads."""

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.assembly.cell_operator import Block, CellOperator, as_sparse
from vem_petsc.assembly.system import System


class Elimination:
    """Takes a velocity's loads to a system's right-hand side, and its solution to the fields."""

    def __init__(self, system: System) -> None:
        self._layout = layout = system.layout
        self._walls = system.constraints[0]
        self._closed, self._means = system.closed, system.pressure_means
        self._constrained = layout.of_nodes(0, self._walls.constrained)
        self._owned = layout.owned.astype(np.intp)
        self._row_factors = system.scaling.rows[self._owned]
        self._column_factors = system.scaling.columns[self._owned]
        self._parallel = system.comm.size > 1
        inward, outward, whole, interiors = [], [], [], [np.zeros(0, dtype=np.intp)]
        for local in system.locals:
            kept, interior = local.layout.kept, local.layout.interior
            touching = kept[local.constrained]
            whole.append(Block(touching, touching, local.unconstrained))
            if local.condensation:
                loaded = interior[0] < layout.starts[1]
                (felt, transfer), (sources, response) = local.condensation.matrices(loaded)
                outward.append(Block(kept, interior[:, felt], transfer))
                moved = response.any(axis=(0, 2))
                dofs = local.layout.dofs[:, sources]
                inward.append(Block(interior[:, moved], dofs, response[:, moved]))
                interiors.append(interior.ravel())
        self._outward, self._inward = (CellOperator(b, layout.size) for b in (outward, inward))
        self._interiors = np.concatenate(interiors)
        matrix = as_sparse(whole, (layout.size, layout.size))
        self._reacting = matrix[self._constrained.ravel()]
        self._lifting = matrix.tocsc()[:, self._constrained.ravel()]

    def reduce(self, load: Array, prescribed: Array) -> tuple[Array, Array]:
        """The right-hand side, and a mixed vector of the condensed load. Collective.

        Args:
            load: This rank's share of that on the velocity.
            prescribed: The values (constrained node, 2).
        """
        condensed = self._outward @ load
        condensed[: len(load)] += load
        reduced = condensed - self._lifting @ prescribed.ravel()
        if self._parallel:
            self._layout.combine(reduced)
        reduced[self._constrained] = self._walls.restrict(reduced[self._constrained])
        return reduced[self._owned] * self._row_factors, condensed

    def unknowns(self, mixed: Array) -> Array:
        """Those that come nearest to a mixed vector, which is changed."""
        mixed[self._constrained] = self._walls.admissible(mixed[self._constrained])
        return mixed[self._owned] / self._column_factors

    def recover(self, unknowns: Array, condensed: Array, prescribed: Array) -> tuple[Array, Array]:
        """The mixed vector, and this rank's share of the residual at the constrained nodes."""
        mixed = condensed.copy()
        mixed[self._owned] = unknowns * self._column_factors
        if self._parallel:
            self._layout.forward(mixed)
        mixed[self._constrained] = self._walls.admissible(mixed[self._constrained]) + prescribed
        if self._closed:
            mixed[self._means] -= self._closed.means(mixed[self._means])
        reactions = (self._reacting @ mixed).reshape(-1, 2) - condensed[self._constrained]
        mixed[self._interiors] = (self._inward @ mixed)[self._interiors]
        return mixed, reactions
