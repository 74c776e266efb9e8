"""Pieces of the domain in which the pressure is known only up to a constant."""

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.element.quadrature import lobatto
from vem_petsc.errors import InputError
from vem_petsc.fem.constraints import Constraints
from vem_petsc.mesh.mesh import Mesh
from vem_petsc.mesh.pieces import connected_pieces
from vem_petsc.parallel.exchange import global_sum
from vem_petsc.parallel.start import MPI

# Data whose net flux is below this share of ∮|g| are taken to balance, and made to.
_BALANCED = 1e-7
# Nodal values keep the data's plain flux, but a weighted one only to the error of interpolation.
_WEIGHTED_BALANCED = 1e-4


class ClosedPieces:
    """Connected pieces whose boundary lets no flow adjust.

    Args:
        msh: The mesh.
        walls: The velocity's constraints.
        leaks: For each cell, whether a constant pressure there does any work.
        weights: For each cell, what multiplies its outflow in the equations. None if they
            conserve a weighted flux, as in cylindrical coordinates.
    """

    def __init__(self, msh: Mesh, walls: Constraints, leaks: Array, weights: Array | None) -> None:
        self._mesh, self._walls = msh, walls
        self._plain_flux = weights is not None
        self.weights = np.ones(len(leaks)) if weights is None else weights
        blocked = np.zeros(len(msh._part.vertices), dtype=bool)
        blocked[walls.sealed] = True
        self._count, self._piece = connected_pieces(msh, blocked)
        self._closed = self._sum(leaks) == 0
        self._area = self._sum(msh._areas)

    def __bool__(self) -> bool:
        return bool(self._closed.any())

    def first_cells(self) -> Array:
        """This rank's share of one cell for each closed piece."""
        labels = self._mesh._part.cell_labels()
        lowest = np.full(self._count, np.iinfo(np.int64).max)
        order = np.argsort(-labels)
        lowest[self._piece[order]] = labels[order]
        self._mesh.comm.Allreduce(MPI.IN_PLACE, lowest, op=MPI.MIN)
        return np.flatnonzero((labels == lowest[self._piece]) & self._closed[self._piece])

    def remove_mean(self, values: Array) -> None:
        """Shift a value for each cell, in place, to zero mean on each closed piece."""
        values -= (self._sum(values * self._mesh._areas) / self._area * self._closed)[self._piece]

    def remove_sum(self, sources: Array) -> Array:
        """A source for each cell, shifted to zero sum on each closed piece."""
        areas = self._mesh._areas
        return sources - (self._sum(sources) / self._area * self._closed)[self._piece] * areas

    def balance(
        self, values: Array, outflow: Array, source: Array, stirring: float, driven: float
    ) -> bool:
        """Refuse boundary values (nodes, 2) that carry a net flux; remove a trace of one in place.

        Args:
            values: The prescribed velocities.
            outflow: What they carry out of each cell.
            source: What the equations ask to leave each cell.
            stirring: The largest speed of a state whose round-off is in `source`.
            driven: The largest speed that the load gives a node, as weak boundary values do.

        Returns:
            Whether the values were changed.
        """
        nodes, corners = self._walls.nodes, self._walls.sealed
        sides, along = nodes.of_sides(corners), nodes.side_vectors(corners)
        piece = self._piece[self._mesh._cells_of(corners)]
        speed = np.hypot(*values[sides].T).mean(axis=0) * np.hypot(*along.T)
        sources = self._sum(np.abs(source))
        size = sources + (
            self._sum(speed, piece) if self._plain_flux else self._sum(np.abs(outflow))
        )
        net = self._sum(outflow - source) * self._closed
        noise = 1e-12 * (self._sum(np.hypot(*along.T), piece) + np.sqrt(self._area))
        # Sources that are all round-off, as g·n of a tangential g, are no measure of themselves.
        share = _BALANCED if self._plain_flux else _WEIGHTED_BALANCED
        allowed = share * size + noise * stirring + 2 * sources * (sources < noise * driven)
        if (np.abs(net) > allowed).any():
            worst = np.argmax(np.abs(net) - allowed)
            where = "the domain" if self._count == 1 else f"a piece of area {self._area[worst]:.6g}"
            small = sources[worst] > 0 and abs(net[worst]) < 1e-2 * size[worst]
            hint = ". If a linear form holds the data, raise its quadrature_degree" if small else ""
            raise InputError(
                f"{where} is closed, but its boundary data have a net flux of {net[worst]:.6g} "
                "outwards, which no incompressible flow can carry. Balance the inflow and the "
                f"outflow, or leave one boundary open{hint}"
            )
        if nodes.degree < 2 or not self._plain_flux or not (np.abs(net) > 1e-15 * size).any():
            return False
        # Edges that carry flux already take the change, in proportion; walls stay tight.
        normals = along[:, ::-1] * [1, -1]
        weights = lobatto(nodes.degree)[1]
        flux = np.abs(((weights @ values[sides]) * normals).sum(axis=1))
        share = flux / np.maximum(self._sum(flux, piece), 1e-300)[piece]
        change = -net[piece] * share / (normals**2).sum(axis=1) / weights[1:-1].sum()
        values[sides[:, 1:-1]] += (change[:, None] * normals)[:, None]
        nodes.index_map.forward(values)
        return True

    def _sum(self, values: Array, piece: Array | None = None) -> Array:
        piece = self._piece if piece is None else piece
        return global_sum(self._mesh.comm, np.bincount(piece, values, self._count))
