"""Numbers and names attached to edges or cells."""

import difflib
import numbers
from collections.abc import Mapping

import numpy as np

from vem_petsc.arrays import Array, unique_rows
from vem_petsc.errors import InputError
from vem_petsc.mesh.topology import Topology
from vem_petsc.mesh.ufl_types import UflDomainOwner
from vem_petsc.parallel import MPI

_KINDS = ("vertex", "edge", "cell")


class MeshTags:
    """Tags on a rank's vertices, edges or cells. One entity may carry several.

    Make them with `mesh.meshtags`, which checks its input. Nothing here is collective.

    Args:
        dim: 0 for vertices, 1 for edges, 2 for cells.
        indices: This rank's tagged entities, in any order.
        values: The tag of each.
        names: Every tag of the whole mesh, from its number to its name or None.
        msh: The mesh that numbers the entities.
        inner: The tags that `inner_tags` finds.

    Attributes:
        dim: 0 for vertices, 1 for edges, 2 for cells.
        indices: The tagged entities, sorted.
        values: The tag that goes with each entry of `indices`.
        names: Every tag of the whole mesh, from its number to its name or None.
        mesh: The mesh that numbers the entities, if it is known.
        inner: The tags that have edges on some rank, but none on the boundary.
        name: Their name in XDMF files; "mesh_tags" at first.
    """

    def __init__(
        self,
        dim: int,
        indices: Array,
        values: Array,
        names: Mapping[int, str | None],
        msh: UflDomainOwner | None = None,
        inner: frozenset[int] = frozenset(),
    ) -> None:
        self.mesh, self.name, self.inner = msh, "mesh_tags", inner
        pairs = np.column_stack([indices, values]).astype(np.int64)
        self.dim = dim
        self.indices, self.values = pairs[unique_rows(pairs)[0]].T.copy()
        self.names = {int(number): name for number, name in sorted(names.items())}

    @property
    def topology(self) -> Topology | None:
        """That of the mesh that numbers the entities."""
        return getattr(self.mesh, "topology", None)

    def __getitem__(self, tag: int | str) -> int:
        """The number of a tag, as UFL needs it: `ds(msh.facet_tags["inlet"])`."""
        for number, name in self.names.items():
            if tag == name or (isinstance(tag, numbers.Integral) and tag == number):
                return number
        if isinstance(tag, str) and tag.isdecimal() and int(tag) in self.names:
            return int(tag)
        known = [f"{name!r} ({n})" if name else str(n) for n, name in self.names.items()]
        close = difflib.get_close_matches(str(tag), [n for n in self.names.values() if n], 1)
        raise InputError(
            f"the mesh has no {_KINDS[self.dim]} tag {tag!r}; it has {', '.join(known) or 'none'}"
            + (f". Did you mean {close[0]!r}?" if close else "")
        )

    def find(self, *tags: int | str) -> Array:
        """Select entities by their tags. Not collective.

        Args:
            *tags: Numbers or names.

        Returns:
            This rank's entities that carry any of them, sorted and each once. A number that the
            mesh lacks selects none; `find(tags[number])` refuses it.

        Raises:
            InputError: If the mesh has no tag of such a name.
        """
        wanted = [tag if isinstance(tag, numbers.Integral) else self[tag] for tag in tags]
        return np.unique(self.indices[np.isin(self.values, np.array(wanted))])

    def ufl_id(self) -> int:
        """UFL asks for this when the tags are a measure's `subdomain_data`.

        Returns:
            A number that tells these tags from others on this rank.
        """
        return id(self)


def inner_tags(comm: MPI.Comm, topology: Topology, edges: Array, values: Array) -> frozenset[int]:
    """Of the tags on some edges, those that lie wholly inside the mesh. Collective."""
    own = (values, values[np.isin(edges, topology.boundary_facets)])
    used, outer = zip(*comm.allgather([np.unique(v).tolist() for v in own]), strict=True)
    return frozenset().union(*used).difference(*outer)
