"""The joint effect of a list of boundary conditions on one space."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.errors import InputError
from vem_petsc.fem import traces
from vem_petsc.fem.bcs import DirichletBC, SlipBC
from vem_petsc.fem.dofmap import Nodes
from vem_petsc.fem.slip import Ties, wall_normals
from vem_petsc.fem.space import FunctionSpace
from vem_petsc.forms.batch import Batch

_PARALLEL = 1e-6


def by_space(bcs: Sequence[Any] | None, spaces: Sequence[FunctionSpace]) -> list[list[Any]]:
    """The conditions of each space, in their order."""
    bcs = [bcs] if isinstance(bcs, DirichletBC | SlipBC) else list(bcs or [])
    for bc in bcs:
        if not isinstance(bc, DirichletBC | SlipBC):
            raise InputError(f"bcs must come from fem.dirichletbc or fem.slipbc, not be {bc!r}")
        if not any(bc.function_space is space for space in spaces):
            raise InputError("a boundary condition is on a space that is not among the unknowns'")
    return [[bc for bc in bcs if bc.function_space is space] for space in spaces]


class Constraints:
    """At each node, the directions in which the value is prescribed.

    With their projectors P, and the ties C on curved slip walls, R = I − P + C makes any nodal
    values admissible. A system's matrix is RᵀKR, plus a multiple of (I − R)ᵀ(I − R).

    Attributes:
        held: The nodes that have any.
        place: For each node, its position in `held`, or −1.
        projectors: For each of those, the orthogonal projector on these directions.
        sealed: The corners through whose side the flux is prescribed.
        ties: C, or None.
        driven: Whether any of this rank's last `values` was not zero.
    """

    def __init__(self, nodes: Nodes, components: int, bcs: Sequence[Any]) -> None:
        self.nodes, self.components = nodes, components
        slips = [bc._corners for bc in bcs if isinstance(bc, SlipBC)]
        walls = np.unique(np.concatenate(slips)) if slips else None
        normals = None if walls is None else wall_normals(nodes, walls)
        # A step prescribes one direction at some nodes: condition, component, nodes, direction.
        self._steps: list[tuple[Any, int, Array, Array]] = []
        for bc in bcs:
            if isinstance(bc, DirichletBC):
                for c, axis in enumerate(np.eye(components)):
                    where = np.flatnonzero(bc._chosen[:, c])
                    self._steps.append((bc, c, where, np.tile(axis, (len(where), 1))))
            elif normals is not None:
                self._add_slip(bc, normals)
        self.held = np.unique(np.concatenate([[], *(step[2] for step in self._steps)])).astype(int)
        self.place = np.full(nodes.count, -1, dtype=np.int32)
        self.place[self.held] = np.arange(len(self.held))
        self.projectors = self._combine([np.zeros((len(s[2]), 2)) for s in self._steps])[0]
        self.sealed = np.zeros(0, dtype=int)
        if components == 2:
            corners = traces.covered_corners(nodes, self.place >= 0)
            normal = traces.unit_normals(nodes, corners)
            projector = self.projectors[self.place[nodes.of_corner[corners, -1]]]
            leak = normal - (projector @ normal[:, :, None])[..., 0]
            self.sealed = corners[np.hypot(*leak.T) <= _PARALLEL]
        self.driven = False
        self.ties: Ties | None = None
        if walls is not None and nodes.degree > 1:
            self.ties = Ties(nodes, walls, self.held, self.projectors) or None

    @property
    def fixed(self) -> Array:
        """The nodes whose whole value is prescribed."""
        return self.held[_spans_all(self.projectors)]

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
        with_flux = self.components == 2 and nodes.degree > 1
        sampled: dict[Any, Array] = {}
        data = []
        for bc, c, where, _ in self._steps:
            if isinstance(bc, SlipBC):
                data.append(np.zeros((len(where), 2)))
                continue
            if bc not in sampled:
                chosen = bc._chosen.any(axis=1)
                sampled = {bc: traces.sample_nodes(bc._sampler, nodes, chosen, with_flux)}
            data.append(sampled[bc][where, :, c if bc.g.ufl_shape else 0])
        samples = np.zeros((nodes.count, 2, self.components))
        samples[self.held] = self._combine(data)[1]
        values = traces.keep_flux(nodes, samples, self.sealed) if with_flux else samples[:, 0]
        values[self.held] = (self.projectors @ values[self.held, :, None])[..., 0]
        self.driven = bool(values[self.held].any())
        return values

    def places(self, batch: Batch) -> Array:
        """`place` for the nodes (cells, node) of a batch."""
        return self.place[self.nodes.of_corner[batch.corners]].reshape(len(batch.cells), -1)

    def admissible(self, values: Array) -> Array:
        """R times the values (held, components), in place."""
        self._remove_prescribed(values)
        if self.ties:
            values += self.ties.forward(values)
        return values

    def release(self, loads: Array) -> Array:
        """Rᵀ times the loads (held, components), in place. Collective."""
        passed_on = self.ties.backward(loads) if self.ties else None
        self._remove_prescribed(loads)
        return loads if passed_on is None else np.add(loads, passed_on, out=loads)

    def holding_load(self, prescribed: Array) -> Array:
        """(I − R)ᵀ times the prescribed values (held, components). Collective."""
        return prescribed - self.ties.backward(prescribed) if self.ties else prescribed

    def holding_matrices(self) -> Iterator[tuple[Array, Array]]:
        """This rank's share of (I − R)ᵀ(I − R): groups of nodes, and a matrix for each."""
        owned = self.held < self.nodes.index_map.size_local
        yield self.held[owned, None], self.projectors[owned]
        if self.ties:
            yield self.ties.sides, self.ties.holding_matrices()

    def release_cells(self, matrices: Array, batch: Batch) -> None:
        """Rᵀ times the leading rows of a batch's local matrices, in place."""
        if self.ties:
            self.ties.add_to_rows(matrices, batch)
        self.release_rows(matrices, self.places(batch))

    def release_rows(self, matrices: Array, places: Array) -> None:
        """Zero the prescribed part of the leading rows, which belong to these nodes. In place."""
        cell, node = np.nonzero(places >= 0)
        rows = cell[:, None], node[:, None] * self.components + np.arange(self.components)
        matrices[rows] -= self.projectors[places[cell, node]] @ matrices[rows]

    def _remove_prescribed(self, values: Array) -> None:
        values -= (self.projectors @ values[:, :, None])[..., 0]

    def _add_slip(self, bc: SlipBC, normals: Array) -> None:
        chosen = np.zeros(self.nodes.count, dtype=bool)
        chosen[self.nodes.of_sides(bc._corners)] = True
        where = np.flatnonzero(self.nodes.index_map.combine(chosen, np.logical_or))
        corner = ~normals[where].any(axis=1)
        self._steps.append((bc, 0, where[~corner], normals[where[~corner]]))
        for axis in np.eye(2):
            self._steps.append((bc, 0, where[corner], np.tile(axis, (corner.sum(), 1))))

    def _combine(self, data: list[Array]) -> tuple[Array, Array]:
        """The projectors, and the values and edge means that the steps leave behind."""
        size = self.components
        projectors = np.zeros((len(self.held), size, size))
        values = np.zeros((len(self.held), 2, size))
        for (_, _, where, direction), given in zip(self._steps, data, strict=True):
            at = self.place[where]
            free = direction - (projectors[at] @ direction[:, :, None])[..., 0]
            share = (free * direction).sum(axis=1)
            new = share > _PARALLEL**2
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
