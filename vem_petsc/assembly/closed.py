"""Regions of the domain in which the pressure is known only up to a constant."""

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.assembly.constraints import Constraints
from vem_petsc.errors import InputError
from vem_petsc.mesh.components import Components
from vem_petsc.parallel import MPI

# Data whose net flux is below this share of ∮|g| are taken to balance, and made to.
_BALANCED = 1e-7
# Nodal values keep the data's plain flux, but a weighted one only to the error of interpolation.
_WEIGHTED_BALANCED = 1e-4


class ClosedRegions:
    """The connected regions whose boundary lets no flow adjust. Collective.

    A side through which the flux is prescribed, such as a thin plate, keeps two regions apart.

    Args:
        walls: The velocity's constraints.
        is_open: For each cell, whether a constant pressure there does any work.
        weights: For each cell, what multiplies its outflow in the equations. None if they
            conserve a weighted flux, as in cylindrical coordinates.
    """

    def __init__(self, walls: Constraints, is_open: Array, weights: Array | None) -> None:
        self._mesh, self._walls = walls.nodes.mesh, walls
        self._plain_flux = weights is not None
        self.weights = np.ones(len(is_open)) if weights is None else weights
        self._regions = regions = Components(self._mesh, walls.flux_corners)
        self._closed = regions.sum(is_open) == 0
        self._area = regions.sum(self._mesh.geometry.areas)

    def __bool__(self) -> bool:
        return bool(self._closed.any())

    def first_cells(self) -> Array:
        """This rank's share of one cell for each closed region."""
        labels, region = self._mesh.topology.original_cell_index, self._regions.of_cell
        lowest = np.full(self._regions.count, np.iinfo(np.int64).max)
        order = np.argsort(-labels)
        lowest[region[order]] = labels[order]
        self._mesh.comm.Allreduce(MPI.IN_PLACE, lowest, op=MPI.MIN)
        return np.flatnonzero((labels == lowest[region]) & self._closed[region])

    def means(self, values: Array) -> Array:
        """Of a value for each cell: on each cell the mean over its region, or 0 if that is open."""
        return self._densities(values * self._mesh.geometry.areas)

    def remove_sum(self, sources: Array) -> Array:
        """A source for each cell, shifted to zero sum on each closed region."""
        return sources - self._densities(sources) * self._mesh.geometry.areas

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
        nodes, corners = self._walls.nodes, self._walls.flux_corners
        sides, edges = nodes.of_sides(corners), self._mesh.geometry.sides(corners)
        region = self._regions.of_cell[self._mesh.topology.corners.cells(corners)]
        total = self._regions.sum
        speed = np.hypot(*values[sides].T).mean(axis=0) * edges.lengths
        sources = total(np.abs(source))
        size = sources + (total(speed, region) if self._plain_flux else total(np.abs(outflow)))
        net = total(outflow - source) * self._closed
        noise = 1e-12 * (total(edges.lengths, region) + np.sqrt(self._area))
        # Sources that are all round-off, as g·n of a tangential g, are no measure of themselves.
        share = _BALANCED if self._plain_flux else _WEIGHTED_BALANCED
        allowed = share * size + noise * stirring + 2 * sources * (sources < noise * driven)
        if (np.abs(net) > allowed).any():
            worst = np.argmax(np.abs(net) - allowed)
            where = "the domain" if len(net) == 1 else f"a piece of area {self._area[worst]:.6g}"
            small = sources[worst] > 0 and abs(net[worst]) < 1e-2 * size[worst]
            hint = ". If a linear form holds the data, raise its quadrature_degree" if small else ""
            raise InputError(
                f"{where} is closed, but its boundary data have a net flux of {net[worst]:.6g} "
                "outwards, which no incompressible flow can carry. Balance the inflow and the "
                f"outflow, or leave one boundary open{hint}"
            )
        if not (
            nodes.trace.has_bubbles and self._plain_flux and (np.abs(net) > 1e-15 * size).any()
        ):
            return False
        # Edges that carry flux already take the change, in proportion; walls stay tight.
        flux = np.abs((nodes.flux_weights(corners) * values[sides]).sum(axis=(1, 2)))
        change = -net[region] * flux / np.maximum(total(flux, region), 1e-300)[region]
        values[sides[:, 1:-1]] += change[:, None, None] * nodes.flux_bubbles(corners)[:, 1:-1]
        nodes.index_map.forward(values)
        return True

    def _densities(self, amounts: Array) -> Array:
        return (self._regions.sum(amounts) / self._area * self._closed)[self._regions.of_cell]
