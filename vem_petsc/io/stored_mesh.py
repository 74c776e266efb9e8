"""The mesh in a checkpoint, which no rank holds whole.

A rank's *share* is an even range of the cells in their original order. Its points are labelled
with their rows in the file, where they stand in order of first use.
"""

import bisect
import json
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.geometry.complex_plane import as_complex, as_pairs
from vem_petsc.geometry.curves import NO_CURVES, Curves
from vem_petsc.io.shares import Shares, joined_offsets
from vem_petsc.mesh.mesh import Mesh, local_polygons
from vem_petsc.mesh.partition.migrate import find_corners, migrate
from vem_petsc.mesh.polygons import Group, Polygons
from vem_petsc.parallel import MPI, Exchange, count_before

if TYPE_CHECKING:
    from h5py import Dataset, File


def share_of(msh: Mesh) -> Polygons:
    """This rank's share; joined, the shares do not depend on the partition. Collective."""
    comm, part = msh.comm, local_polygons(msh)
    part = migrate(comm, part, Shares(comm, msh.num_cells).owners(part.cell_labels()))
    part = part.select(np.argsort(part.cell_labels()))
    # The lowest rank that holds a point is the first to use it, and its copy arrives first.
    meeting = Exchange(comm, part.point_labels() % comm.size)
    _, first, point = np.unique(
        meeting.send(part.point_labels()), return_index=True, return_inverse=True
    )
    new = meeting.reply(first[point] == np.arange(len(point)))
    rows = count_before(comm, new.sum()) + np.cumsum(new) - 1
    return replace(part, vertex_ids=meeting.reply(meeting.send(rows)[first[point]]))


def mesh_slabs(comm: MPI.Comm, share: Polygons) -> dict[str, Array]:
    """This rank's rows of the mesh's datasets. Collective."""
    rows = share.point_labels().astype(np.int64)
    last_before = comm.exscan(int(rows.max(initial=-1)), op=MPI.MAX)
    slabs = {
        "mesh/points": share.points[rows > (last_before if comm.rank else -1)],
        "mesh/offsets": joined_offsets(comm, share.offsets),
        "mesh/vertices": rows[share.vertices],
    }
    first_side = count_before(comm, len(share.vertices))
    if comm.allreduce(len(share.curves)):
        slabs["mesh/curves/sides"] = first_side + share.curves.sides.astype(np.int64)
        slabs["mesh/curves/shapes"] = as_pairs(share.curves.shapes)
    for kind, groups, labels in (
        ("facet_tags", share.facet_groups, rows),
        ("cell_tags", share.cell_groups, share.cell_labels().astype(np.int64)),
    ):
        slabs |= {f"mesh/{kind}/{group.number}": labels[group.members] for group in groups}
    return slabs


def name_tags(file: "File", share: Polygons) -> None:
    """Give the tags' datasets their names, and the mesh its bulk."""
    if share.bulk is not None:
        file["mesh"].attrs["bulk"] = json.dumps(share.bulk.tolist())
    for kind, groups in (("facet_tags", share.facet_groups), ("cell_tags", share.cell_groups)):
        folder = file.require_group(f"mesh/{kind}")
        for group in groups:
            folder[str(group.number)].attrs["name"] = json.dumps(group.name)


class MeshRows:
    """What one rank reads of the mesh, without communication.

    Attributes:
        cells: The ranks' ranges of cells.
    """

    def __init__(self, comm: MPI.Comm, file: "File") -> None:
        def even_share(dataset: "Dataset") -> Array:
            rows = Shares(comm, len(dataset))
            return dataset[rows.start : rows.stop]

        self._comm, stored = comm, file["mesh"]
        self.cells = Shares(comm, len(stored["offsets"]) - 1)
        self._corners = self.cells.read(stored["offsets"], stored["vertices"])
        self._num_points, self._points = len(stored["points"]), even_share(stored["points"])
        self._facet_groups = _groups(stored["facet_tags"], lambda dataset: dataset[()])
        self._cell_groups = _groups(stored["cell_tags"], even_share)
        self._bulk = np.array(json.loads(stored.attrs["bulk"])) if "bulk" in stored.attrs else None
        self._curves = NO_CURVES
        if curves := stored.get("curves"):
            first, end = (stored["offsets"][c] for c in (self.cells.start, self.cells.stop))
            own = slice(*(bisect.bisect_left(curves["sides"], side) for side in (first, end)))
            self._curves = Curves(curves["sides"][own] - first, as_complex(curves["shapes"][own]))

    def share(self) -> Polygons:
        """Fetch the points and tags of this rank's cells. Collective."""
        comm, cells = self._comm, self.cells
        used, vertices = np.unique(self._corners.values.astype(np.int64), return_inverse=True)
        points = Shares(comm, self._num_points).fetch(self._points, used)
        share = Polygons(points, self._corners.offsets, vertices, curves=self._curves)

        def own_facets(pairs: Array) -> Array:
            pairs = np.searchsorted(used, pairs[np.isin(pairs, used).all(axis=1)])
            return pairs[np.unique(find_corners(share, pairs)[0])]

        def own_cells(members: Array) -> Array:
            sent = Exchange(comm, cells.owners(members))
            return sent.send(members.astype(np.int64)) - cells.start

        return replace(
            share,
            facet_groups=tuple(
                replace(g, members=own_facets(g.members)) for g in self._facet_groups
            ),
            cell_groups=tuple(replace(g, members=own_cells(g.members)) for g in self._cell_groups),
            vertex_ids=used,
            cell_ids=np.arange(cells.start, cells.stop),
            bulk=self._bulk,
        )


def _groups(folder: "File", members: Callable[["Dataset"], Array]) -> tuple[Group, ...]:
    return tuple(
        Group(int(number), json.loads(dataset.attrs["name"]), members(dataset))
        for number, dataset in folder.items()
    )
