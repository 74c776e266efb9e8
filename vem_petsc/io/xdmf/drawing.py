"""A mesh, its tags and its fields as XDMF's arrays on rank 0, the same from any number of ranks."""

from typing import NamedTuple

import numpy as np
from ufl.core.expr import Expr

from vem_petsc.arrays import Array, offsets_of, ranges, unique_rows, vertex_set_keys
from vem_petsc.io.drawn_values import at_points, drawn_values, gathered
from vem_petsc.io.fields import is_continuous
from vem_petsc.io.formats import xdmf
from vem_petsc.io.formats.elements import in_space
from vem_petsc.memo import memoised
from vem_petsc.mesh import CellType, Mesh, MeshTags
from vem_petsc.mesh.mesh import local_polygons
from vem_petsc.mesh.polygons import Polygons
from vem_petsc.mesh.subdivision import FOR_VIEWING, Subdivision, straightened, subdivided
from vem_petsc.parallel import collective

_POLYLINE = 2


class Cells(NamedTuple):
    """An XDMF topology: its type, the number of its elements, and their nodes."""

    kind: str
    size: int
    nodes: Array


class Drawing:
    """Making one is collective, like `values` and `tagged`, whose results count on rank 0 alone.

    Curved triangles and quadrilaterals become those of order 2, which DOLFINx reads. The curves
    of other polygons become chords.

    Attributes:
        whole: On rank 0, all cells with their nodes in a ring, and without tags.
    """

    def __init__(self, msh: Mesh) -> None:
        self._mesh, kind = msh, msh.topology.cell_type
        self._quadratic = msh.geometry.is_curved and kind is not CellType.polygon
        self._has_centres = self._quadratic and kind is CellType.quadrilateral
        self._own = self._drawn(local_polygons(msh))
        whole = msh.gather() or local_polygons(msh).select(np.zeros(0, dtype=np.int64))
        self.whole, sides, _ = self._drawn(whole)
        self._offsets, self._side_starts = whole.offsets, offsets_of(np.bincount(sides))

    @property
    def points(self) -> Array:
        """The coordinates of all nodes."""
        return self._with_centres(self.whole.points)

    def cells(self, chosen: Array | None = None) -> Cells:
        """These cells of the whole mesh, or all."""
        whole = self.whole
        chosen = np.arange(whole.num_cells) if chosen is None else chosen
        counts = whole.counts[chosen]
        nodes = whole.vertices[ranges(whole.offsets[chosen], counts)]
        if self._quadratic:
            ring = nodes.reshape(-1, whole.counts[0])
            centres = [len(whole.points) + chosen] if self._has_centres else []
            kind = "Quadrilateral_9" if centres else "Triangle_6"
            return Cells(kind, len(ring), np.column_stack([ring[:, ::2], ring[:, 1::2], *centres]))
        if len(chosen) == 0:
            kind, like = xdmf.topology_of(whole.counts[:1], whole.vertices[: whole.counts[0]])
            return Cells("Polygon" if kind == "Mixed" else kind, 0, np.atleast_2d(like)[:0])
        kind, nodes = xdmf.topology_of(counts, nodes)
        return Cells(kind, len(chosen), nodes)

    def values(self, field: Expr) -> tuple[str, Array]:
        """XDMF's Center of a field, and its values there, with a row for each node or cell."""
        msh, labels = self._mesh, self._mesh.topology.original_cell_index
        with collective(msh.comm):
            own = in_space(drawn_values(field, msh, self._own))
        if not is_continuous(field):
            return "Cell", gathered(msh.comm, {"": own}, labels)[""]
        corners = gathered(msh.comm, {"": own}, np.repeat(labels, self._own.polygons.counts))
        return "Node", self._with_centres(at_points(self.whole, corners)[""])

    def tagged(self, tags: MeshTags) -> tuple[Cells, Array] | None:
        """The tagged entities, each once for each of its tags, and those."""
        topology, corners = self._mesh.topology, self._mesh.topology.corners
        corner_of = np.empty(topology.index_map(tags.dim).size_with_ghosts, dtype=np.int64)
        corner_of[topology.connectivity(2, tags.dim).array] = (
            np.arange(len(corners)) if tags.dim < 2 else corners.offsets[:-1]
        )
        cells = corners.cells(corner_of[tags.indices])
        labels, sides = topology.original_cell_index[cells], corner_of[tags.indices]
        rows = np.column_stack([labels, sides - corners.offsets[cells], tags.values])
        cells, sides, values = gathered(topology.comm, {"": rows}, labels)[""].T
        if topology.comm.rank > 0:
            return None
        if tags.dim == 2:
            return self.cells(cells), values
        counts, nodes = self._along(self._offsets[cells] + sides, whole_side=tags.dim == 1)
        # Several ranks list an entity on their interface.
        offsets = offsets_of(counts)
        once = unique_rows(np.column_stack([vertex_set_keys(offsets, nodes), values]))[0]
        return self._chains(tags.dim, counts[once], nodes, offsets[once]), values[once]

    def _along(self, sides: Array, whole_side: bool) -> tuple[Array, Array]:
        """The nodes at the start of each side, or from end to end, rising."""
        whole, starts = self.whole, self._side_starts[sides]
        if not whole_side:
            return np.ones_like(sides), whole.vertices[starts]
        parts = self._side_starts[sides + 1] - starts
        ends = whole.vertices[whole.next_corners()[starts + parts - 1]]
        nodes = np.insert(whole.vertices[ranges(starts, parts)], np.cumsum(parts), ends)
        steps, falls = ranges(0 * parts, parts + 1), whole.vertices[starts] > ends
        shifts = np.where(falls.repeat(parts + 1), parts.repeat(parts + 1) - 2 * steps, 0)
        return parts + 1, nodes[np.arange(len(nodes)) + shifts]

    def _chains(self, dim: int, counts: Array, nodes: Array, starts: Array) -> Cells:
        size, nodes = len(counts), nodes[ranges(starts, counts)]
        if dim == 1 and self._quadratic:
            return Cells("Edge_3", size, nodes.reshape(-1, 3)[:, [0, 2, 1]])
        if (counts > 2).any():
            return Cells(
                "Mixed", size, xdmf.mixed_topology(np.full(size, _POLYLINE), counts, nodes)
            )
        return Cells("PolyLine" if dim else "PolyVertex", size, nodes.reshape(-1, dim + 1))

    def _drawn(self, polygons: Polygons) -> Subdivision:
        plain = Polygons(
            polygons.points,
            polygons.offsets,
            polygons.vertices,
            vertex_ids=polygons.vertex_ids,
            curves=polygons.curves,
        )
        if self._quadratic:
            return subdivided(plain, np.full(len(plain.vertices), 2))
        return straightened(plain, FOR_VIEWING)

    def _with_centres(self, rows: Array) -> Array:
        """A quadrilateral's ninth node gets what the serendipity element has there."""
        if not self._has_centres:
            return rows
        ring = rows[self.whole.vertices.reshape(-1, 8)]
        return np.concatenate([rows, ring[:, 1::2].sum(axis=1) / 2 - ring[:, ::2].sum(axis=1) / 4])


def drawing(msh: Mesh) -> Drawing:
    """The one of a mesh, as it lies now. Collective."""
    msh.geometry.update()
    return _drawing(msh)


@memoised
def _drawing(msh: Mesh) -> Drawing:
    return Drawing(msh)
