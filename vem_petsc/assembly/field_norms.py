"""Measures a correction against the solution, field by field."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from vem_petsc.arrays import Array, ranges
from vem_petsc.assembly.closed import ClosedRegions
from vem_petsc.assembly.pressure_force import PressureForce
from vem_petsc.assembly.system_matrix import SystemMatrix
from vem_petsc.memo import memoised
from vem_petsc.mesh import Mesh
from vem_petsc.mesh.quality import elongation
from vem_petsc.parallel import global_max, global_sum

# A value stands clear of its change if it is this many times as large. Few do by chance.
_CLEAR = 1e3
# A field is resolved if such values have these shares of its free DoFs and of its squared norm.
_SHARE_OF_DOFS, _SHARE_OF_NORM = 0.1, 1e-11
# In a cell this long, a cross flow that is small at the nodes can be large inside.
_VERY_LONG = 100
# About this share of a change in the fluxes at such a cell's nodes shows in its polynomial.
_SHOWN = 0.01
# This measures when the solver holds most memory.
_AT_ONCE = 50_000
_TINY = np.finfo(float).tiny


class Change(NamedTuple):
    """How much a correction changes a solution.

    Attributes:
        fields: Each field's change, relative to that field.
        absolute: Each field's change, in the scaled unknowns.
        sizes: Each field's own size, in those.
        overall: The relative change of all scaled unknowns.
        resolved: Whether each field has parts that are far larger than their change.
    """

    fields: Array
    absolute: Array
    sizes: Array
    overall: float
    resolved: Array


class FieldNorms:
    """Norms in which neither units nor a free constant in the pressure count."""

    def __init__(self, system: SystemMatrix) -> None:
        self._system, self.layout, self.factors = system, system.layout, system.scaling.columns

    def of_fields(self, change: Array, state: Array) -> Change:
        """Of two mixed vectors. Collective."""
        layout = self.layout
        sizes = [space.dofmap.unrolled.size_local for space in layout.spaces]
        places = ranges(layout.starts[:-1], np.array(sizes))
        return self._measure(places, *((a / self.factors)[places] for a in (change, state)))

    def of_unknowns(self, change: Array, state: Array) -> Change:
        """Of two arrays of this rank's scaled unknowns. Collective."""
        return self._measure(self.layout.owned, change, state)

    def _measure(self, places: Array, change: Array, state: Array) -> Change:
        layout, comm, sums = self.layout, self.layout.mesh.comm, []
        for field, (start, stop) in enumerate(pairwise(layout.starts)):
            own = (places >= start) & (places < stop)
            first = int(own.argmax()) if len(own) else 0
            rows = slice(first, first + int(own.sum()))
            sums.append(self._sums(field, places[rows], change[rows], state[rows]))
        moved, own, moved_scaled, own_scaled, clear, clear_dofs, free_dofs, dofs, driven = (
            global_sum(comm, sums).T
        )
        resolved = (clear_dofs > _SHARE_OF_DOFS * free_dofs) & (clear > _SHARE_OF_NORM * own)
        for real in layout.reals:
            # A multiplier that is about zero is compared with the other unknowns.
            own[real] = own_scaled[real] = own[real] + own_scaled.sum() / dofs.sum()
        if pair := self._system.sizes.pair:
            # A pressure that is about zero is compared with the viscous stress.
            (u, p), force = pair, self._system.pressure_force
            own[p] = own_scaled[p] = own[p] + own_scaled[u] / dofs[u]
            if force and layout.nodal and _has_long_cells(layout.mesh):
                flux = global_sum(comm, [self._flux(force, places, a) for a in (change, state)])
                moved[u] = max(moved[u], own[u] * _SHOWN**2 * flux[0] / flux[1] if flux[1] else 0)
        with np.errstate(over="ignore", invalid="ignore"):
            return Change(
                fields=np.sqrt(moved / np.maximum(own, _TINY)),
                absolute=np.sqrt(moved_scaled),
                sizes=np.sqrt(own_scaled),
                overall=float(np.sqrt(moved_scaled.sum() / max(own_scaled.sum(), _TINY))),
                resolved=resolved | (driven > 0),
            )

    def _sums(self, field: int, places: Array, moved: Array, own: Array) -> Array:
        dofmap = self.layout.spaces[field].dofmap
        closed, pair = self._system.closed, self._system.sizes.pair
        if closed and pair and field == pair[1]:
            moved, own = (self._without_means(closed, places, a) for a in (moved, own))
        free, sums = own != 0, np.zeros(9)
        if constraints := self._system.constraints.get(field):
            constrained = constraints.constrained[
                constraints.constrained < constraints.nodes.index_map.size_local
            ]
            free[dofmap.of_nodes(constrained)], sums[-1] = False, constraints.driven
        for first in range(0, len(own), _AT_ONCE):
            part = slice(first, first + _AT_ONCE)
            scaled = moved[part], own[part]
            # A cell's pressure counts by its area, and against the viscosity there.
            seen = [a * self.factors[places[part]] for a in scaled] if dofmap.nodes else scaled
            clear = seen[1][free[part] & (np.abs(seen[1]) > _CLEAR * np.abs(seen[0]))]
            squares = [values @ values for values in (*seen, *scaled, clear)]
            sums[:-1] += [*squares, len(clear), free[part].sum(), len(seen[1])]
        return sums

    def _without_means(self, closed: ClosedRegions, places: Array, scaled: Array) -> Array:
        pressure = scaled * self.factors[places]
        means = np.searchsorted(places, self._system.pressure_means)
        pressure[means] -= closed.means(pressure[means])
        return pressure / self.factors[places]

    def _flux(self, force: PressureForce, places: Array, scaled: Array) -> float:
        mixed = np.zeros(self.layout.size)
        mixed[places] = scaled * self.factors[places]
        return force.flux_norm(self.layout.forward(mixed))


@memoised
def _has_long_cells(msh: Mesh) -> bool:
    return global_max(msh.comm, elongation(msh)) > _VERY_LONG
