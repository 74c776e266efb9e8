"""Measures a correction against the solution, field by field."""

from dataclasses import dataclass

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.fem.closed import ClosedPieces
from vem_petsc.fem.constraints import Constraints
from vem_petsc.fem.layout import Layout
from vem_petsc.fem.pressure_force import PressureForce
from vem_petsc.parallel.exchange import global_sum
from vem_petsc.solvers.system import Change

# A value stands clear of its change if it is this many times as large. Few do by chance.
_CLEAR = 1e3
# A field is resolved if such values have these shares of its free DoFs and of its squared norm.
_SHARE_OF_DOFS, _SHARE_OF_NORM = 0.1, 1e-11
# About this share of a change in the fluxes at a long cell's nodes shows in its polynomial.
_SHOWN = 0.01
_TINY = np.finfo(float).tiny


@dataclass(frozen=True)
class Yardstick:
    """Norms in which neither units nor a free constant in the pressure count.

    Attributes:
        layout: The fields.
        constraints: Those of the continuous ones.
        factors: What each place of the joint array is scaled by.
        pair: The positions of the velocity and the pressure, if there are such.
        closed: The pieces in which the pressure has a free constant.
        fluxes: If given, the velocity's change also counts by the flux at each node.
    """

    layout: Layout
    constraints: dict[int, Constraints]
    factors: Array
    pair: tuple[int, int] | None
    closed: ClosedPieces | None
    fluxes: PressureForce | None

    def measure(self, change: Array, state: Array) -> Change:
        """Of two joint arrays. Collective."""
        comm, fields = self.layout.mesh.comm, range(len(self.layout.spaces))
        sums = global_sum(comm, [self._sums(field, change, state) for field in fields])
        moved, own, moved_scaled, own_scaled, clear, clear_dofs, free_dofs, dofs, driven = sums.T
        resolved = (clear_dofs > _SHARE_OF_DOFS * free_dofs) & (clear > _SHARE_OF_NORM * own)
        if self.pair:
            # A pressure that is about zero is compared with the viscous stress.
            u, p = self.pair
            own[p] = own_scaled[p] = own[p] + own_scaled[u] / dofs[u]
            if self.fluxes:
                flux = global_sum(comm, [self.fluxes.flux_norm(a) for a in (change, state)])
                moved[u] = max(moved[u], own[u] * _SHOWN**2 * flux[0] / flux[1] if flux[1] else 0)
        with np.errstate(over="ignore", invalid="ignore"):
            return Change(
                fields=np.sqrt(moved / np.maximum(own, _TINY)),
                absolute=np.sqrt(moved_scaled),
                sizes=np.sqrt(own_scaled),
                overall=float(np.sqrt(moved_scaled.sum() / max(own_scaled.sum(), _TINY))),
                resolved=resolved | (driven > 0),
            )

    def _sums(self, field: int, change: Array, state: Array) -> list[float]:
        (moved, moved_scaled), (own, own_scaled) = (self._owned(field, a) for a in (change, state))
        free, driven = own != 0, False
        if constraints := self.constraints.get(field):
            held = self.layout.spaces[field].dofmap.of_nodes(constraints.held)
            free[held[held < len(free)]], driven = False, constraints.driven
        clear = own[free & (np.abs(own) > _CLEAR * np.abs(moved))]
        squares = [values @ values for values in (moved, own, moved_scaled, own_scaled, clear)]
        return [*squares, len(clear), free.sum(), len(own), driven]

    def _owned(self, field: int, joint: Array) -> tuple[Array, Array]:
        """A field's owned values, as the user sees them and as the solver does."""
        dofmap, start = self.layout.spaces[field].dofmap, self.layout.starts[field]
        owned = slice(start, start + dofmap.index_map.size_local)
        values = joint[owned]
        if self.closed and self.pair and field == self.pair[1]:
            values = values.copy()
            self.closed.remove_mean(values[:: dofmap.interior_size])
        scaled = values / self.factors[owned]
        # A cell's pressure counts by its area, and against the viscosity there.
        return values if dofmap.nodes else scaled, scaled
