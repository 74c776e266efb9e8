"""PETSc vectors of linear forms and of Functions, for users who solve by hand."""

from collections.abc import Sequence

from vem_petsc import la
from vem_petsc.arrays import as_list
from vem_petsc.assembly.vectors import assemble_vectors, finite, keep_tables_if_repeated
from vem_petsc.errors import InputError
from vem_petsc.fem import blocks
from vem_petsc.fem.assemble import Forms
from vem_petsc.fem.function import Function
from vem_petsc.fem.overloads import or_into
from vem_petsc.fem.pairs import stable_residuals
from vem_petsc.fem.space import FunctionSpace, Subspace
from vem_petsc.fem.views import Target, add_owned, by_space
from vem_petsc.la.petsc import parts_of
from vem_petsc.parallel import PETSc, collective


def create_vector(V: FunctionSpace | Sequence[FunctionSpace], kind: str | None = None) -> PETSc.Vec:
    """A ghosted vector of zeros for a space, or for a list of them. Collective.

    Args:
        V: As from `fem.extract_function_spaces`.
        kind: "nest" keeps the blocks apart. Else each rank has its owned entries of all blocks,
            and then its ghosts.

    Returns:
        The vector.

    Raises:
        InputError: If one is no space, as that of an empty form is.
    """
    spaces = as_list(V)
    if not all(isinstance(own, FunctionSpace) and not isinstance(own, Subspace) for own in spaces):
        raise InputError(
            "a vector needs whole spaces, as fem.extract_function_spaces(L) gives. An empty form "
            "has none: write ufl.ZeroBaseForm((q,)) for a zero block"
        )
    maps = [(own.dofmap.index_map, own.dofmap.index_map_bs) for own in spaces]
    b = la.petsc.create_vector(maps, "nest" if blocks.is_nest(kind) else kind and "mpi")
    _note_spaces(b, spaces)
    return b


def add_vector(b: Target, L: Forms, unknowns: Sequence[Function] | None = None) -> Target:
    """Add linear forms to the owned entries. Residuals may name their unknowns' fields."""
    loads = blocks.as_loads(L)
    spaces = blocks.extract_function_spaces(loads)
    if blocks.is_mixed(L) and isinstance(b, PETSc.Vec):
        # `ufl.extract_blocks` ends its list at the last row that has a term.
        spaces += (b.getAttr("spaces") or [])[len(spaces) :]
        loads += [None] * (len(spaces) - len(loads))
    if all(spaces) and isinstance(b, PETSc.Vec):
        _note_spaces(b, spaces)
    present = [i for i, space in enumerate(spaces) if space]
    fields = blocks.fields_of([spaces[i] for i in present])
    forms = blocks.column_by_fields([loads[i] for i in present], [spaces[i] for i in present])
    forms = stable_residuals(forms, fields, unknowns if all(spaces) else None)
    degree = max((form.degree for form in forms if form), default=0)
    keep_tables_if_repeated(forms, fields, degree)
    values = assemble_vectors(forms, fields, degree)
    with by_space(b, spaces) as arrays:
        for i in present:
            own = spaces[i].fields
            with collective(spaces[i].mesh.comm):
                add_owned(arrays[i], [finite(values.pop(0), "load") for _ in own], own)
    return b


@or_into(PETSc.Vec, add_vector)
def assemble_vector(L: Forms, kind: str | None = None) -> PETSc.Vec:
    """The PETSc vector of a linear form, or of a list of them. Collective.

    `assemble_vector(b, L)` adds to a vector that exists, and returns it.

    Args:
        L: The form or the forms.
        kind: "nest" keeps the blocks of a list apart.

    Returns:
        A ghosted vector, or a nest of them. The owners get the sums and the ghosts nothing, so a
        reverse `ghostUpdate` does no harm.

    Raises:
        InputError: If a form is empty, not linear or not finite.
    """
    spaces = blocks.extract_function_spaces(blocks.as_loads(L))
    return add_vector(create_vector(spaces, kind if blocks.is_system(L) else None), L)


def assign(
    u: Function | Sequence[Function] | PETSc.Vec, x: Function | Sequence[Function] | PETSc.Vec
) -> None:
    """Copy the DoFs of Functions into a PETSc vector, or the other way round. Collective.

    Args:
        u: The source. A list of Functions goes with a nest, or with a vector of blocks.
        x: The target. The ghosts of Functions are set too.

    Raises:
        InputError: Unless one is a vector, and the other the Functions that fit it.
    """
    inwards = isinstance(x, PETSc.Vec)
    vector, functions = (x, as_list(u)) if inwards else (u, as_list(x))
    if not all(isinstance(function, Function) for function in functions):
        raise InputError("assign copies between Functions and a PETSc vector")
    with by_space(vector, [f.function_space for f in functions], not inwards) as arrays:
        for function, array in zip(functions, arrays, strict=True):
            if inwards:
                array[:] = function.x.array[: len(array)]
            else:
                function.x.array[: len(array)] = array
                function.x.scatter_forward()


def _note_spaces(b: PETSc.Vec, spaces: list[FunctionSpace]) -> None:
    """By these `set_bc` knows which conditions are the vector's."""
    b.setAttr("spaces", spaces)
    if b.getType() == "nest":
        for part, space in zip(parts_of(b), spaces, strict=False):
            part.setAttr("spaces", [space])
