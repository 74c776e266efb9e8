"""Reads the forms of a system, given as lists or on a mixed space, into checked blocks."""

from collections.abc import Sequence
from itertools import permutations

import ufl

from vem_petsc.arrays import as_list
from vem_petsc.assembly.assembler import Table
from vem_petsc.element import DG, DivFree
from vem_petsc.errors import InputError
from vem_petsc.fem.assemble import Forms, form_of_rank
from vem_petsc.fem.space import FunctionSpace
from vem_petsc.forms import VALUE, Element, Form
from vem_petsc.forms.form import arguments_of, common_mesh
from vem_petsc.parallel import warn


def check_kind(kind: str | None) -> None:
    """Raise an `InputError` unless DOLFINx's `kind` asks for a nest or for one plain matrix."""
    if kind not in (None, "nest", "mpi", "aij"):
        raise InputError(f"kind must be 'nest' or None, not {kind!r}")


def is_mixed(form: object) -> bool:
    """Whether a form was written on a `ufl.MixedFunctionSpace`."""
    return isinstance(form, ufl.Form) and any(a.part() is not None for a in arguments_of(form))


def as_table(a: Forms) -> Table:
    """The square table of a system's bilinear forms."""
    a = ufl.extract_blocks(a) if is_mixed(a) else a
    rows = a if isinstance(a, list | tuple) else [[a]]
    if not rows or not all(isinstance(r, list | tuple) and len(r) == len(rows) for r in rows):
        raise InputError("a system of bilinear forms must be a square list of lists")
    return [[form_of_rank(block, 2) for block in row] for row in rows]


def spaces_of_table(table: Table) -> list[FunctionSpace]:
    """The space of each row, which must be that of its column too."""
    spaces = []
    for i, row in enumerate(table):
        found = [block.function_spaces[0] for block in row if block]
        found += [block.function_spaces[1] for other in table if (block := other[i])]
        if not found:
            raise InputError(f"row and column {i} of the system hold no form")
        if any(space != found[0] for space in found):
            raise InputError(f"row {i} must test, and column {i} must try, functions of one space")
        spaces.append(found[0])
    common_mesh(spaces, [])
    return spaces


def as_column(L: Forms, spaces: Sequence[FunctionSpace]) -> list[Form | None]:
    """A linear form, or None, for each of the spaces."""
    if is_mixed(L):
        L = ufl.extract_blocks(L)
    if isinstance(L, list | tuple) and any(map(is_mixed, L)):
        # `ufl.extract_blocks` ends its list at the last row that has a term.
        L = [*L, *[None] * (len(spaces) - len(L))]
    forms = [form_of_rank(block, 1) for block in as_list(L)]
    if len(forms) != len(spaces):
        raise InputError(f"the system has {len(spaces)} rows, but {len(forms)} linear forms")
    for i, (block, space) in enumerate(zip(forms, spaces, strict=True)):
        if block and block.function_spaces[0] != space:
            raise InputError(f"linear form {i} has a test function from another space than its row")
    return forms


def check_jumps(table: Table, spaces: Sequence[FunctionSpace]) -> None:
    """The gradient of a DG unknown, or of its test function, misses the jumps between cells."""
    advice = "For a pressure, integrate by parts: write -p * div(v), not dot(grad(p), v)"
    advice += ". Else add the jumps with dS"
    for i in (i for i, space in enumerate(spaces) if not space.dofmap.nodes):
        if any(form.inner_integrals for form in (*table[i], *(row[i] for row in table)) if form):
            continue
        for side, forms in enumerate((table[i], [row[i] for row in table])):
            found = [
                (channel.direction != VALUE, other is not spaces[i])
                for form, other in zip(forms, spaces, strict=True)
                for key in (form.keys if form else ())
                if (channel := key[side])
            ]
            if found and all(gradient for gradient, _ in found):
                raise InputError(
                    "a DG function enters only by its gradient, which misses its jumps and leaves "
                    f"its mean on each cell free. {advice}"
                )
            if (True, True) in found:
                comm = spaces[i].mesh.comm
                warn(comm, f"the gradient of a DG function misses its jumps. {advice}")


def check_pressure_degree(table: Table, spaces: Sequence[FunctionSpace]) -> None:
    """Warn of a pressure that cannot hold the divergence of a velocity with an inner degree."""
    for (i, V), (j, Q) in permutations(enumerate(spaces), 2):
        velocity, pressure = V.ufl_element(), Q.ufl_element()
        paired = table[i][j] and table[j][i] and pressure.family is DG and pressure.components == 1
        wanted = max(velocity.inner_degrees) - 1
        too_low = velocity.is_enriched and max(pressure.inner_degrees) < wanted
        if paired and velocity.family is DivFree and too_low and type(velocity) is Element:
            pair = f"the pressure is ('DG', {wanted})"
            warn(V.mesh.comm, f"with this inner_degree the divergence is zero only if {pair}")
