"""Puts boundary conditions into the right-hand sides that users assemble by hand."""

from collections.abc import Sequence

import numpy as np

from vem_petsc.arrays import Array, as_list
from vem_petsc.assembly.constraints import Constraints
from vem_petsc.errors import InputError
from vem_petsc.fem import blocks
from vem_petsc.fem.assemble import Forms
from vem_petsc.fem.bcs import Conditions, as_conditions, constraints_on
from vem_petsc.fem.matrices import block_matrix
from vem_petsc.fem.pairs import stable_table
from vem_petsc.fem.space import FunctionSpace, field_places
from vem_petsc.fem.views import Target, add_owned, by_space, read_fields
from vem_petsc.forms import Form
from vem_petsc.la.petsc import parts_of
from vem_petsc.memo import memoised
from vem_petsc.parallel import PETSc, collective


def apply_lifting(
    b: Target,
    a: Forms,
    bcs: Conditions,
    x0: Target | Sequence[Target] | None = None,
    alpha: float = 1.0,
) -> None:
    """Subtract alpha A (g − x0) from `b`, where g − x0 is zero but at the conditions. Collective.

    Args:
        b: A PETSc vector, or the array of a `la.Vector`. Only its owned entries change.
        a: A list of bilinear forms; if `b` has blocks, one such list for each.
        bcs: The conditions, in one list or in one for each column.
        x0: A vector for each column, or one with a block for each; by default zero.
        alpha: A factor.

    Raises:
        InputError: If a form is not bilinear, or it or the boundary values are not finite, or a
            vector does not fit.
    """
    nested = blocks.is_mixed(a) or any(isinstance(row, list | tuple) for row in as_list(a))
    table = blocks.as_table(a if nested else [as_list(a)], square=False)
    rows, columns = (blocks.extract_function_spaces(table, side) for side in (0, 1))
    conditions = as_conditions(bcs)
    for bc in conditions:
        bc.constraint.company = conditions
    starts = zip(columns, _starts(x0, columns), strict=True)
    gaps = [gap for V, start in starts if V for gap in _gaps(V, conditions, start)]
    test, trial = ([V for V in side if V] for side in (rows, columns))
    table = [[own for own, V in zip(row, columns, strict=True) if V] for row in table if any(row)]
    forms = blocks.table_by_fields(table, test, trial) if table else []
    if list(map(id, test)) == list(map(id, trial)):
        forms = stable_table(forms, blocks.fields_of(test))
    sums = (_row_times(*own, gaps) for own in zip(blocks.fields_of(test), forms, strict=True))
    with by_space(b, rows) as arrays:
        for array, V in zip(arrays, rows, strict=True):
            if V is not None:
                add_owned(array, [-alpha * next(sums) for _ in V.fields], V.fields)


def set_bc(b: Target, bcs: Conditions, x0: Target | None = None, alpha: float = 1.0) -> None:
    """Put alpha (g − x0) into a vector, at the conditions. Collective.

    Args:
        b: A PETSc vector, or the array of a `la.Vector`.
        bcs: The conditions, in one list or in one for each block. If the vector is from
            `create_vector` or `assemble_vector`, those on other spaces are passed over.
        x0: A vector like `b`; by default zero.
        alpha: A factor.

    Raises:
        InputError: If a vector does not fit, or the values are not finite.
    """
    if not (conditions := as_conditions(bcs)):
        return
    spaces = _spaces_of(b, bcs)
    starts = _starts(x0, spaces)
    with by_space(b, spaces) as arrays:
        for array, V, start in zip(arrays, spaces, starts, strict=True):
            if V is None:
                continue
            loads, places = read_fields(array, V), field_places(V)
            for i, own in constraints_on(conditions, V.fields).items():
                dofs = V.fields[i].dofmap.of_nodes(own.constrained)
                gap = alpha * _gap(own, None if start is None else start[i][dofs])
                values, where = (
                    own.restrict(loads[i][dofs]) + own.constraint_load(gap),
                    places[i][dofs],
                )
                # A ghost's own load stays where nothing is prescribed.
                wanted = (where < len(array)) & own.projectors.any(axis=2)
                wanted |= where < V.dofmap.unrolled.size_local
                array[where[wanted]] = values[wanted]


def _spaces_of(b: Target, bcs: Conditions) -> list[FunctionSpace | None]:
    """Those of a vector's blocks. If it does not know them, they are those of the conditions."""
    if isinstance(b, PETSc.Vec):
        if known := b.getAttr("spaces"):
            return known
        if all(known := [part.getAttr("spaces") for part in parts_of(b)]):
            return [own[0] for own in known]
    groups = as_list(bcs) if isinstance(as_list(bcs)[0], list | tuple) else [bcs]
    roots = [{id(V := bc.constraint.root): V for bc in as_conditions(group)} for group in groups]
    if any(len(own) > 1 for own in roots):
        raise InputError("the conditions are on several spaces: sort them with fem.bcs_by_block")
    return [next(iter(own.values()), None) for own in roots]


def _starts(
    x0: Target | Sequence[Target] | None, spaces: Sequence[FunctionSpace | None]
) -> list[list[Array] | None]:
    """For each space, its fields' values in `x0`."""
    if x0 is None or (isinstance(x0, list | tuple) and not x0):
        return [None] * len(spaces)
    if isinstance(x0, list | tuple):
        if len(x0) != len(spaces):
            raise InputError(f"there are {len(spaces)} columns, but {len(x0)} vectors in x0")
        return [_starts(own, [V])[0] for own, V in zip(x0, spaces, strict=True)]
    with by_space(x0, spaces, readonly=True) as arrays:
        return [read_fields(own, V) if V else None for own, V in zip(arrays, spaces, strict=True)]


def _gap(constraints: Constraints, start: Array | None) -> Array:
    """What the constrained nodes lack of their prescribed values."""
    values = constraints.values()[constraints.constrained]
    return values if start is None else values - start + constraints.admissible(start.copy())


def _gaps(V: FunctionSpace, bcs: Conditions, start: list[Array] | None) -> list[Array | None]:
    """The same as the owned DoFs of each field, or None where all are zero."""
    gaps: list[Array | None] = [None] * len(V.fields)
    for i, own in constraints_on(bcs, V.fields).items():
        dofmap = V.fields[i].dofmap
        gap, dofs = np.zeros(dofmap.size), dofmap.of_nodes(own.constrained)
        gap[dofs] = _gap(own, None if start is None else start[i][dofs])
        if V.mesh.comm.allreduce(bool(gap.any())):
            gaps[i] = gap[: dofmap.unrolled.size_local]
    return gaps


def _row_times(field: FunctionSpace, row: Sequence[Form | None], gaps: list[Array | None]) -> Array:
    sums = np.zeros(field.dofmap.unrolled.size_local)
    for form, gap in zip(row, gaps, strict=True):
        if form is not None and gap is not None:
            matrix = _kept(form).matrix(form)
            x, y = matrix.createVecs()
            x.array[:] = gap
            matrix.mult(x, y)
            sums += y.array_r
            for made in (x, y):
                made.destroy()
    return sums


class _Unconstrained:
    """A form's matrix, which a time loop lifts with at every step."""

    _state, _matrix = b"", None

    def matrix(self, form: Form) -> PETSc.Mat:
        moves = form.mesh.geometry.update()
        with collective(form.mesh.comm):
            state = form.state() + str(moves).encode()
        if form.mesh.comm.allreduce(state != self._state):
            test, trial = form.function_spaces
            self._matrix, self._state = block_matrix([[form]], [test], [trial]), state
        return self._matrix


@memoised
def _kept(form: Form) -> _Unconstrained:
    return _Unconstrained()
