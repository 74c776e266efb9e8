"""Finds the entities of an XDMF grid in a mesh that is spread over ranks."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np
from scipy.sparse import csr_matrix

from vem_petsc.arrays import Array, offsets_of, unique_rows, vertex_set_keys
from vem_petsc.errors import InputError
from vem_petsc.io.formats import text, vtk_cells, xdmf
from vem_petsc.io.formats.xml_text import child
from vem_petsc.mesh import Mesh, MeshTags, meshtags
from vem_petsc.mesh.topology import ENTITY_NAMES
from vem_petsc.parallel import Exchange, collective

_LOW_DIMENSIONS = {"polyvertex": 0, "polyline": 1, "edge_3": 1}


class Listing(NamedTuple):
    """Tagged entities, with the nodes along or around each as the mesh's file numbers them."""

    dim: int
    counts: Array
    nodes: Array
    values: Array
    names: dict[int, str | None]


def listing_of(grid: Element, path: Path, attribute_name: str | None) -> Listing:
    """A grid's elements, with the values of one of its attributes, or of the first."""
    attributes = grid.findall("Attribute")
    chosen = [
        item for item in attributes if not attribute_name or item.get("Name") == attribute_name
    ]
    if not chosen:
        known = ", ".join(repr(item.get("Name")) for item in attributes) or "none"
        raise InputError(f"the grid has no attribute {attribute_name or 'of tags'}; it has {known}")
    elements = vtk_cells.vtk_elements(*xdmf.grid_cells(grid, path))
    values = text.integers(xdmf.item_values(child(chosen[0], "DataItem"), path), "the tags")
    if len(values) != len(elements.starts) or len(np.unique(elements.dimensions)) > 1:
        raise InputError("the grid must hold entities of one dimension, with one tag on each")
    kind = child(grid, "Topology").get("TopologyType", "").lower()
    dim = int(elements.dimensions[0]) if len(values) else _LOW_DIMENSIONS.get(kind, 2)
    return Listing(dim, *elements.outlines(np.arange(len(values))), values, xdmf.tag_names(grid))


def distributed(msh: Mesh, read: Callable[[], Listing]) -> MeshTags:
    """The tags that rank 0 reads, on every rank that holds their entities. Collective."""
    comm, labels = msh.comm, msh.geometry.input_global_indices
    with collective(comm):
        listing = read() if comm.rank == 0 else None
    dim, names = comm.bcast(listing and (listing.dim, listing.names))
    own = msh.topology.connectivity(dim, 0)
    vertices = Exchange.to_root(comm, len(labels)).send(labels)
    asking = Exchange.to_root(comm, own.num_nodes)
    keys = asking.send(vertex_set_keys(own.offsets, labels[own.array]))
    entities, rows, values = asking.send(np.arange(own.num_nodes)), labels[:0], labels[:0]
    with collective(comm):
        if listing is not None:
            rows, values = _matches(listing, vertices, keys)
    answering = Exchange(comm, asking.sources[rows])
    return meshtags(msh, dim, answering.send(entities[rows]), answering.send(values), names)


def _matches(listing: Listing, vertices: Array, keys: Array) -> tuple[Array, Array]:
    """The rows of the keys that are listed, once for each listing, and its tag."""
    # The other nodes lie within curved edges.
    kept = np.isin(listing.nodes, vertices)
    counts = np.add.reduceat(kept, offsets_of(listing.counts)[:-1], dtype=np.int64)
    if counts.all():
        listed = vertex_set_keys(offsets_of(counts), listing.nodes[kept])
        first, kinds = unique_rows(np.concatenate([keys, listed]))
        links = np.ones(len(keys)), (kinds[: len(keys)], np.arange(len(keys)))
        copies = csr_matrix(links, shape=(len(first), len(keys)))[kinds[len(keys) :]]
        counts = np.diff(copies.indptr)
        if counts.all():
            return copies.indices, listing.values.repeat(counts)
    raise InputError(
        f"the mesh lacks {np.count_nonzero(counts == 0)} or more of the {len(counts)} tagged "
        f"{ENTITY_NAMES[listing.dim]}: tags fit the mesh that was read from the file they go with"
    )
