"""Reads the forms of a system, given as lists or on a mixed space, into checked blocks."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import ufl

from vem_petsc.arrays import as_list
from vem_petsc.assembly.assembler import Table
from vem_petsc.errors import InputError
from vem_petsc.fem.assemble import Forms, form, form_of_rank
from vem_petsc.fem.mixed_forms import Prepared, blocks_of
from vem_petsc.fem.space import FunctionSpace
from vem_petsc.forms import Form
from vem_petsc.forms.form import arguments_of, common_mesh

Given: TypeAlias = list[list[Prepared | None]]


def is_nest(kind: object) -> bool:
    """Whether DOLFINx's `kind` asks for a nest, rather than for one AIJ matrix."""
    if isinstance(kind, list | tuple):
        return True
    if kind not in (None, "nest", "mpi", "aij", "seqaij", "mpiaij"):
        raise InputError(f"kind must be 'nest' or None, not {kind!r}")
    return kind == "nest"


def is_mixed(given: object) -> bool:
    """Whether a form was written on a `ufl.MixedFunctionSpace`."""
    return isinstance(given, ufl.Form) and any(a.part() is not None for a in arguments_of(given))


def is_system(given: object) -> bool:
    """Whether it is that, or a list of forms."""
    return isinstance(given, list | tuple) or is_mixed(given)


def as_table(a: Forms, square: bool = True) -> Given:
    """The table of a system's bilinear forms."""
    a = ufl.extract_blocks(a) if is_mixed(a) else a
    rows = a if isinstance(a, list | tuple) else [[a]]
    widths = {len(row) if isinstance(row, list | tuple) else 0 for row in rows}
    if len(widths) != 1 or 0 in widths or (square and widths != {len(rows)}):
        raise InputError(f"a system of bilinear forms must be a {'square ' * square}list of lists")
    return [[form_of_rank(block, 2) for block in row] for row in rows]


def spaces_of_table(table: Given) -> list[FunctionSpace]:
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
    common_mesh(fields_of(spaces), [])
    return spaces


def extract_function_spaces(forms: Forms, index: int = 0) -> Any:
    """The spaces of the test or the trial functions of some forms.

    Args:
        forms: One form, a list of linear forms, or a list of lists of bilinear ones.
        index: 0 for the test functions, 1 for the trial functions.

    Returns:
        The space of one form; else a list with that of each row or column, or None if it is empty.

    Raises:
        InputError: If a form lacks that function, or those of a row or column differ in space.
    """
    prepared = form(ufl.extract_blocks(forms) if is_mixed(forms) else forms)
    if not isinstance(prepared, list):
        return _common_space([prepared], index)
    rows = list(map(as_list, prepared))
    return [_common_space(line, index) for line in (zip(*rows, strict=True) if index else rows)]


def _common_space(forms: Sequence[Prepared | None], index: int) -> FunctionSpace | None:
    if any(not 0 <= index < own.rank for own in forms if own):
        raise InputError(f"a form has no test or trial function of number {index}")
    found = [own.function_spaces[index] for own in forms if own]
    if any(space != found[0] for space in found):
        raise InputError("the forms of a row must test, and those of a column try, one space")
    return found[0] if found else None


def as_loads(L: Forms) -> list[Prepared | None]:
    """One linear form, or those of a system, as a list."""
    return [form_of_rank(own, 1) for own in as_list(ufl.extract_blocks(L) if is_mixed(L) else L)]


def as_column(L: Forms, spaces: Sequence[FunctionSpace]) -> list[Prepared | None]:
    """A linear form, or None, for each of the spaces."""
    forms = as_loads(L)
    if any(map(is_mixed, as_list(L))):
        # `ufl.extract_blocks` ends its list at the last row that has a term.
        forms += [None] * (len(spaces) - len(forms))
    if len(forms) != len(spaces):
        raise InputError(f"the system has {len(spaces)} rows, but {len(forms)} linear forms")
    for i, (block, space) in enumerate(zip(forms, spaces, strict=True)):
        if block and block.function_spaces[0] != space:
            raise InputError(f"linear form {i} has a test function from another space than its row")
    return forms


def fields_of(spaces: Sequence[FunctionSpace]) -> list[FunctionSpace]:
    """The spaces of one element each that these are made of."""
    return [field for space in spaces for field in space.fields]


def table_by_fields(
    table: Given, rows: Sequence[FunctionSpace], columns: Sequence[FunctionSpace]
) -> Table:
    """The same forms, with a row and a column for each field of these spaces."""
    parts = [
        [blocks_of(own, V, W) for own, W in zip(row, columns, strict=True)]
        for row, V in zip(table, rows, strict=True)
    ]
    return np.block(parts).tolist()


def column_by_fields(
    forms: Sequence[Prepared | None], spaces: Sequence[FunctionSpace]
) -> list[Form | None]:
    """The same for linear forms."""
    return [block for pair in zip(forms, spaces, strict=True) for block in blocks_of(*pair)]
