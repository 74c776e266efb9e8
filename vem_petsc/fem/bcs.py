"""Essential boundary conditions."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from vem_petsc.arrays import Array
from vem_petsc.assembly.constraints import Constraints, Prescribed, Wall
from vem_petsc.assembly.dofmap import Space
from vem_petsc.assembly.slip import bends
from vem_petsc.errors import InputError
from vem_petsc.fem.coefficients import Data, as_expression, parts_of
from vem_petsc.fem.coordinates import is_nodal
from vem_petsc.fem.function import Function
from vem_petsc.fem.locate import NO_BOUNDARY_DOFS, as_indices, block_size
from vem_petsc.fem.space import FunctionSpace, Subspace, field_places
from vem_petsc.fixed import fixed
from vem_petsc.forms import Sampler
from vem_petsc.parallel import collective

_NOT_NODES = "the DoFs are not nodes of this space: use fem.locate_dofs_*"


@dataclass
class Effect:
    """What the library needs of a condition.

    Attributes:
        root: The whole space, in which its DoFs are numbered.
        parts: What it does to each field that has nodes.
        company: Those that it was last lifted with. Their corners change its values on an edge.
    """

    root: FunctionSpace
    parts: list[tuple[FunctionSpace, Prescribed | Wall]]
    company: Sequence["Condition"] = ()


@fixed("g", "function_space", advice="give a Constant or a Function as the value, and change that")
class DirichletBC:
    """Values at some DoFs. Make one with `fem.dirichletbc`.

    Attributes:
        function_space: The space in which it holds.
        g: The value, as a UFL expression.
    """

    def __init__(self, value: Data, dofs: Any, V: FunctionSpace) -> None:
        self.constraint = Effect(root := _root(V), [])
        self.function_space = V.fields[0] if len(V.fields) == 1 else V
        self.g = as_expression(value, V.mesh, V.element.reference_value_shape)
        values = parts_of(self.g, V.fields) if len(V.fields) > 1 else [self.g]
        size = block_size(V)
        if np.iterable(dofs) and len(dofs) == 2 and np.ndim(dofs[0]) == 1:
            # Of a pair, the second array only says where the value's own DoFs are.
            dofs, size = dofs[0], 1
        axis = V.axis if isinstance(V, Subspace) else None
        with collective(V.mesh.comm):
            given = np.zeros(root.dofmap.size, dtype=bool)
            given.reshape(-1, size)[as_indices(dofs, len(given) // size, "DoFs")] = True
            shares = [given[places] for places in field_places(V)]
            if sum(share.sum() for share in shares) < given.sum():
                raise InputError(_NOT_NODES)
            chosen = [_nodes(*pair, axis) for pair in zip(V.fields, shares, strict=True)]
        self._chosen = np.zeros(len(given), dtype=bool)
        for field, places, part, own in zip(V.fields, field_places(V), values, chosen, strict=True):
            if nodes := field.dofmap.nodes:
                nodes.index_map.combine(own, np.logical_or)
                self.constraint.parts.append((field, Prescribed(Sampler(part, V.mesh), own)))
                self._chosen[places[field.dofmap.of_nodes(np.arange(nodes.count))]] = own
        if V.mesh.comm.allreduce(given.any()) and not V.mesh.comm.allreduce(self._chosen.any()):
            raise InputError("all of the DoFs lie within cells: choose a vertex or an edge")

    def dof_indices(self) -> tuple[Array, int]:
        """This rank's DoFs that it prescribes, sorted, and how many of them the rank owns."""
        dofs = np.flatnonzero(self._chosen).astype(np.int32)
        return dofs, int(np.searchsorted(dofs, self.constraint.root.dofmap.unrolled.size_local))

    def set(self, x: Array, x0: Array | None = None, alpha: float = 1) -> None:
        """Put alpha (g − x0) into an array, at its DoFs. Collective.

        Args:
            x: Laid out like `Function.x.array`, with or without the ghosts.
            x0: Likewise; by default zero.
            alpha: A factor.
        """
        values, fields = np.zeros(len(self._chosen)), self.constraint.root.fields
        places = field_places(self.constraint.root)
        for i, own in constraints_on(self.constraint.company or [self], fields).items():
            dofs = fields[i].dofmap.of_nodes(own.constrained)
            values[places[i][dofs]] = own.values()[own.constrained]
        dofs = np.flatnonzero(self._chosen[: len(x)])
        x[dofs] = alpha * (values[dofs] - (0.0 if x0 is None else x0[dofs]))


class SlipBC:
    """No flow through some edges. Make one with `fem.slipbc`."""

    def __init__(self, facets: ArrayLike, V: FunctionSpace) -> None:
        root, self.function_space = _root(V), V.fields[0]
        if len(V.fields) > 1 or V.element.components != 2:
            raise InputError("a slip condition needs a vector space")
        topology = V.mesh.topology
        with collective(V.mesh.comm):
            facets = as_indices(facets, len(topology.facet_vertices), "facets")
            corners = topology.boundary_corners
            self._wall = Wall(corners[np.isin(topology.corners.facets[corners], facets)])
            if len(self._wall.corners) < len(np.unique(facets)):
                raise InputError("a slip condition can hold only on the boundary")
        self.constraint = Effect(root, [(self.function_space, self._wall)])

    def bends(self) -> tuple[Array, Array]:
        """This rank's edges, and about the angle between each and the wall's curve. Collective."""
        nodes, corners = self.function_space.dofmap.nodes, self._wall.corners
        assert nodes is not None
        return nodes.mesh.topology.corners.facets[corners], bends(nodes, corners)


Condition: TypeAlias = DirichletBC | SlipBC
Conditions: TypeAlias = Condition | Sequence[Condition | list[Condition]] | None


def as_conditions(bcs: Conditions) -> list[Condition]:
    """One condition, a list, or a list of lists, as a list."""
    entries = [bcs] if isinstance(bcs, Condition) else bcs or []
    flat = [
        bc for entry in entries for bc in (entry if isinstance(entry, list | tuple) else [entry])
    ]
    for bc in flat:
        if not isinstance(bc, Condition):
            raise InputError(f"bcs must come from fem.dirichletbc or fem.slipbc, not be {bc!r}")
    return flat


def constraints_of(bcs: Sequence[Condition], spaces: Sequence[Space]) -> dict[int, Constraints]:
    """For each space that has nodes, by its position: the effect of the conditions on it."""
    found = {}
    for i, space in enumerate(spaces):
        if nodes := space.dofmap.nodes:
            own = [part for bc in bcs for field, part in bc.constraint.parts if field is space]
            found[i] = Constraints(nodes, space.dofmap.components, own)
    return found


def constraints_on(bcs: Conditions, spaces: Sequence[Space]) -> dict[int, Constraints]:
    """The same, for only those of the spaces that have conditions."""
    conditions = as_conditions(bcs)
    used = {id(field) for bc in conditions for field, _ in bc.constraint.parts}
    chosen = (i for i, space in enumerate(spaces) if id(space) in used)
    return {i: constraints_of(conditions, [spaces[i]])[0] for i in chosen}


def dirichletbc(
    value: Data, dofs: ArrayLike | Sequence[Array], V: FunctionSpace | None = None
) -> DirichletBC:
    """Prescribe values at DoFs. Collective.

    The value is evaluated anew at each solve. Each edge carries the value's exact flux, and where
    two conditions share a vertex the later one in a problem's list wins.

    Args:
        value: Numbers, a callable of `x`, a Constant, a Function or a UFL expression.
        dofs: From `locate_dofs_topological` or `locate_dofs_geometrical`.
        V: The space, or a subspace such as `V.sub(i)`; by default that of a Function.

    Returns:
        The condition, for a problem's `bcs`.

    Raises:
        InputError: If the space is discontinuous, or the value or the DoFs do not fit it.

    Example:
        >>> square = mesh.create_unit_square(MPI.COMM_WORLD, 4, 4)
        >>> V = fem.functionspace(square, ("DivFree", 2))
        >>> top = fem.locate_dofs_topological(V, 1, square.facet_tags.find("top"))
        >>> lid = fem.dirichletbc((1.0, 0.0), top, V)
        >>> lid.g.ufl_shape
        (2,)
    """
    if V is not None:
        return DirichletBC(value, dofs, V)
    if not isinstance(value, Function):
        raise InputError("dirichletbc needs the space, unless the value is a Function")
    return DirichletBC(value, dofs, value.function_space)


def slipbc(facets: ArrayLike, V: FunctionSpace) -> SlipBC:
    """Prescribe u·n = 0 on boundary edges, in any direction. Collective.

    Args:
        facets: This rank's edges. Where they form a corner, the velocity is zero.
        V: A continuous vector space.

    Returns:
        The condition, for a problem's `bcs`.

    Raises:
        InputError: If the space is another, or an edge is not on the boundary.
    """
    return SlipBC(facets, V)


def bcs_by_block(spaces: Iterable[FunctionSpace | None], bcs: Conditions) -> list[list[Condition]]:
    """Sort conditions by their spaces.

    Args:
        spaces: As from `extract_function_spaces`.
        bcs: The conditions.

    Returns:
        For each space, those on it or on its subspaces.
    """
    conditions = as_conditions(bcs)
    return [[bc for bc in conditions if V and V.contains(bc.function_space)] for V in spaces]


def _root(V: FunctionSpace) -> FunctionSpace:
    """The whole space of one that can take a condition; else an `InputError`."""
    if not isinstance(V, FunctionSpace):
        raise InputError("expected a space from fem.functionspace, or a subspace V.sub(i)")
    if not any(field.dofmap.nodes for field in V.fields):
        raise InputError(NO_BOUNDARY_DOFS)
    return V.root if isinstance(V, Subspace) else V


def _nodes(field: FunctionSpace, given: Array, axis: int | None) -> Array:
    """Which (node, component) are among a field's DoFs. A cell's interior follows its outline."""
    dofmap = field.dofmap
    chosen = np.zeros((dofmap.nodes.count if dofmap.nodes else 0, dofmap.components), dtype=bool)
    node, component = dofmap.nodes_of(np.flatnonzero(given))
    inside = node < 0
    if inside.any() and not dofmap.nodes:
        raise InputError(NO_BOUNDARY_DOFS)
    if (inside.any() and not is_nodal(field.element)) or (
        axis is not None and any(component != axis)
    ):
        raise InputError(_NOT_NODES)
    chosen[node[~inside], component[~inside]] = True
    return chosen
