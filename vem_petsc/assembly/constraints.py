"""The combined effect of a list of boundary conditions on one space."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.assembly import nodal_values
from vem_petsc.assembly.condensation import times
from vem_petsc.assembly.nodal_values import SAMPLES
from vem_petsc.assembly.nodes import Nodes
from vem_petsc.assembly.slip import Ties, wall_normals
from vem_petsc.forms import Batch, Sampler
from vem_petsc.geometry import tolerances


@dataclass(frozen=True, eq=False)
class Prescribed:
    """The values that an expression has at the `chosen` (node, component)."""

    sampler: Sampler
    chosen: Array


@dataclass(frozen=True, eq=False)
class Wall:
    """No flow through the sides that leave these corners."""

    corners: Array


class Constraints:
    """At each node, the directions in which the value is prescribed.

    With their projectors P, and the ties C on curved slip walls, R = I − P + C makes any nodal
    values admissible. A system's matrix is RᵀKR, plus a multiple of (I − R)ᵀ(I − R).

    Attributes:
        constrained: The nodes that have any.
        place: For each node, its position in `constrained`, or −1.
        projectors: For each of those, the orthogonal projector on these directions.
        flux_corners: The corners through whose side the flux is prescribed.
        ties: C, or None.
        driven: Whether any of this rank's last `values` was not zero.
    """

    def __init__(self, nodes: Nodes, components: int, bcs: Sequence[Prescribed | Wall]) -> None:
        self.nodes, self.components = nodes, components
        slips = [bc.corners for bc in bcs if isinstance(bc, Wall)]
        walls = np.unique(np.concatenate(slips)) if slips else None
        normals = None if walls is None else wall_normals(nodes, walls)
        # A step prescribes one direction at some nodes: condition, component, nodes, direction.
        self._steps: list[tuple[Prescribed | Wall, int, Array, Array]] = []
        for bc in bcs:
            if isinstance(bc, Prescribed):
                for c, axis in enumerate(np.eye(components)):
                    where = np.flatnonzero(bc.chosen[:, c])
                    self._steps.append((bc, c, where, np.tile(axis, (len(where), 1))))
            elif normals is not None:
                self._add_slip(bc, normals)
        self.constrained = np.unique(
            np.concatenate([[], *(step[2] for step in self._steps)])
        ).astype(int)
        self.place = np.full(nodes.count, -1, dtype=np.int32)
        self.place[self.constrained] = np.arange(len(self.constrained))
        self.projectors = self._combine([np.zeros((len(s[2]), SAMPLES)) for s in self._steps])[0]
        self.flux_corners = np.zeros(0, dtype=int)
        if components == 2:
            corners = nodal_values.covered_corners(nodes, self.place >= 0)
            normal = nodes.normals(corners)[:, nodes.trace.per_corner - 1]
            projector = self.projectors[self.place[nodes.of_corner[corners, -1]]]
            leak = normal - times(projector, normal)
            self.flux_corners = corners[np.hypot(*leak.T) <= tolerances.PARALLEL]
        self.driven = False
        self.ties: Ties | None = None
        if walls is not None and nodes.trace.has_bubbles:
            self.ties = Ties(nodes, walls, self.constrained, self.projectors) or None

    @property
    def fixed(self) -> Array:
        """The nodes whose whole value is prescribed."""
        return self.constrained[_spans_all(self.projectors)]

    @property
    def aligned(self) -> bool:
        """Whether every prescribed direction is an axis."""
        return not self.projectors[:, 0, 1:].any()

    @property
    def bend(self) -> float:
        """About the largest angle between a slip wall's edges and its curve."""
        return self.ties.bend if self.ties else 0.0

    def values(self) -> Array:
        """The prescribed part (nodes, components) of each node's value, from today's data."""
        nodes = self.nodes
        given = (bc.sampler for bc, *_ in self._steps if isinstance(bc, Prescribed))
        if not nodes.mesh.comm.allreduce(not all(sampler.is_zero for sampler in given)):
            self.driven = False
            return np.zeros((nodes.count, self.components))
        with_flux = self.components == 2 and nodes.trace.has_bubbles
        sampled: dict[Prescribed, Array] = {}
        data = []
        for bc, c, where, _ in self._steps:
            if isinstance(bc, Wall):
                data.append(np.zeros((len(where), SAMPLES)))
                continue
            if bc not in sampled:
                chosen = bc.chosen.any(axis=1)
                sampled = {bc: nodal_values.sample_nodes(bc.sampler, nodes, chosen, with_flux)}
            data.append(sampled[bc][where, :, c if bc.sampler.shape else 0])
        samples = np.zeros((nodes.count, SAMPLES, self.components))
        samples[self.constrained] = self._combine(data)[1]
        values = samples[:, 0]
        if with_flux:
            values = nodal_values.keep_flux(nodes, samples, self.flux_corners)
        values[self.constrained] = times(self.projectors, values[self.constrained])
        self.driven = bool(values[self.constrained].any())
        return values

    def places(self, batch: Batch) -> Array:
        """`place` for the nodes (cells, node) of a batch."""
        return self.place[self.nodes.of_corner[batch.corners]].reshape(len(batch.cells), -1)

    def admissible(self, values: Array) -> Array:
        """R times the values (constrained, components), in place."""
        values -= times(self.projectors, values)
        if self.ties:
            values += self.ties.forward(values)
        return values

    def restrict(self, loads: Array) -> Array:
        """Rᵀ times the loads (constrained, components), in place. Collective."""
        passed_on = self.ties.backward(loads) if self.ties else None
        loads -= times(self.projectors, loads)
        return loads if passed_on is None else np.add(loads, passed_on, out=loads)

    def constraint_load(self, prescribed: Array) -> Array:
        """(I − R)ᵀ times the prescribed values (constrained, components). Collective."""
        return prescribed - self.ties.backward(prescribed) if self.ties else prescribed

    def constraint_matrices(self) -> Iterator[tuple[Array, Array]]:
        """This rank's share of (I − R)ᵀ(I − R): groups of nodes, and a matrix for each."""
        owned = self.constrained < self.nodes.index_map.size_local
        yield self.constrained[owned, None], self.projectors[owned]
        if self.ties:
            yield self.ties.sides, self.ties.constraint_matrices()

    def departures(self) -> Iterator[tuple[Array, Array]]:
        """R − I on all of this rank's nodes: groups of them, and a matrix for each."""
        yield self.constrained[:, None], -self.projectors
        if self.ties:
            yield self.ties.sides, self.ties.maps

    def restrict_cells(self, matrices: Array, batch: Batch) -> None:
        """Rᵀ times the leading rows of a batch's local matrices, in place."""
        if self.ties:
            self.ties.add_to_rows(matrices, batch)
        self.restrict_rows(matrices, self.places(batch))

    def restrict_rows(self, matrices: Array, places: Array) -> None:
        """Zero the prescribed part of the leading rows, which belong to these nodes. In place."""
        cell, node = np.nonzero(places >= 0)
        projectors = self.projectors[places[cell, node]]
        rows, whole = (
            node[:, None] * self.components + np.arange(self.components),
            _spans_all(projectors),
        )
        matrices[cell[whole, None], rows[whole]] = 0.0
        partly = cell[~whole, None], rows[~whole]
        matrices[partly] -= projectors[~whole] @ matrices[partly]

    def _add_slip(self, bc: Wall, normals: Array) -> None:
        where = np.flatnonzero(self.nodes.mask(self.nodes.of_sides(bc.corners)))
        corner = ~normals[where].any(axis=1)
        self._steps.append((bc, 0, where[~corner], normals[where[~corner]]))
        for axis in np.eye(2):
            self._steps.append((bc, 0, where[corner], np.tile(axis, (corner.sum(), 1))))

    def _combine(self, data: list[Array]) -> tuple[Array, Array]:
        """The projectors, and the samples that the steps leave behind."""
        size = self.components
        projectors = np.zeros((len(self.constrained), size, size))
        values = np.zeros((len(self.constrained), SAMPLES, size))
        for (_, _, where, direction), given in zip(self._steps, data, strict=True):
            at = self.place[where]
            free = direction - times(projectors[at], direction)
            share = (free * direction).sum(axis=1)
            new = share > tolerances.PARALLEL**2
            # A new direction leaves the earlier ones as they are; a known one is overwritten.
            move = np.where(new[:, None], free / np.where(new, share, 1)[:, None], direction)
            old = np.nan_to_num(values[at])
            gap = given - (old * direction[:, None]).sum(axis=2)
            values[at] = old + gap[:, :, None] * move[:, None]
            projectors[at[new]] += free[new, :, None] * move[new, None]
        projectors[_spans_all(projectors)] = np.eye(size)
        return projectors, values


def _spans_all(projectors: Array) -> Array:
    return np.trace(projectors, axis1=1, axis2=2) > projectors.shape[1] - 0.5
