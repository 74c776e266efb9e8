"""Finds the Taylor–Hood pairs among a system's fields, and stabilises their pressures."""

from collections.abc import Iterator, Sequence
from itertools import permutations, product

import ufl

from vem_petsc.assembly.assembler import Table
from vem_petsc.element.polynomials import dimension
from vem_petsc.errors import InputError
from vem_petsc.fem.space import FunctionSpace
from vem_petsc.forms import Channel, DiscreteFunction, Form
from vem_petsc.forms.energies import functions_in
from vem_petsc.forms.graph import total
from vem_petsc.forms.taylor_hood import Block, Pair
from vem_petsc.memo import memoised
from vem_petsc.parallel import warn


def stable_table(table: Table, fields: Sequence[FunctionSpace]) -> Table:
    """A square table of bilinear forms, with the terms that its continuous pressures need."""
    rows = [list(row) for row in table]
    for i, j, pair in _pairs(table, fields):
        if _is_taylor_hood(fields[i], fields[j]):
            rows[j][j] = _stabilised(pair._replace(pp=Block(rows[j][j])), fields[i], fields[j])
    return rows


def stable_residuals(
    forms: Sequence[Form | None],
    fields: Sequence[FunctionSpace],
    unknowns: Sequence[DiscreteFunction] | None = None,
) -> list[Form | None]:
    """The same for residuals. Their unknowns are by default any Functions in the rows' spaces."""
    rows = list(forms)
    for i, j in _candidates(fields):
        if forms[i] and forms[j] and _is_taylor_hood(fields[i], fields[j]):
            found = ([unknowns[k]] if unknowns else _functions(forms[i], fields[k]) for k in (i, j))
            for u, p in product(*found):
                pair = Pair(*(Block(form, w) for form in (forms[i], rows[j]) for w in (u, p)))
                rows[j] = _stabilised(pair, fields[i], fields[j])
    return rows


def check_pairs(table: Table, fields: Sequence[FunctionSpace]) -> None:
    """Refuse a continuous pressure of too high a degree, if the forms do not stabilise it."""
    for i, j, pair in _pairs(table, fields):
        velocity, pressure = fields[i].element, fields[j].element
        alone = not any(form for k, form in enumerate(table[j]) if k != i)
        if alone and not _is_taylor_hood(fields[i], fields[j]) and pair.is_saddle_point():
            raise InputError(
                f"a velocity in {velocity} is unstable with a pressure in {pressure}. Use "
                "('Lagrange', k, (2,)) with ('Lagrange', k - 1), or ('DivFree', k) with "
                "('DG', k - 1), for k of 2 or more; or add a term in the pressure's gradient"
            )


def warn_of_lone_block(
    table: Table, test: Sequence[FunctionSpace], trial: Sequence[FunctionSpace]
) -> None:
    """A divergence that is assembled by itself cannot bring its pressure's terms. Collective."""
    if (len(test), len(trial)) != (1, 1) or not (form := table[0][0]):
        return
    V, Q = trial[0], test[0]
    divergence = {(Channel(0), Channel(d, d)) for d in range(2)}
    if list(_candidates([V, Q])) == [(0, 1)] and _is_taylor_hood(V, Q) and divergence <= form.keys:
        polynomial = bool((Q.dofmap.cell_sizes() == dimension(Q.element.degree)).all())
        if Q.mesh.comm.allreduce(not polynomial):
            warn(
                Q.mesh.comm,
                "on these cells a continuous pressure needs a block of its own to be stable. To "
                "get it, assemble the whole system at once: a list of lists, or a mixed form",
            )


def _candidates(fields: Sequence[FunctionSpace]) -> Iterator[tuple[int, int]]:
    """The positions of each continuous vector and continuous scalar."""
    for (i, V), (j, Q) in permutations(enumerate(fields), 2):
        if V.dofmap.nodes and Q.dofmap.nodes and (V.value_shape, Q.value_shape) == ((2,), ()):
            yield i, j


def _pairs(table: Table, fields: Sequence[FunctionSpace]) -> Iterator[tuple[int, int, Pair]]:
    for i, j in _candidates(fields):
        if table[i][i] and table[i][j] and table[j][i]:
            yield i, j, Pair(*(Block(table[row][column]) for row in (i, j) for column in (i, j)))


def _is_taylor_hood(V: FunctionSpace, Q: FunctionSpace) -> bool:
    return V.element.degree > Q.element.degree


def _functions(form: Form | None, space: FunctionSpace) -> list[DiscreteFunction]:
    nodes = (node for own in Block(form).integrals for node in own.terms.values())
    found = [function for _, function in sorted(functions_in(total(nodes)).items())]
    return [function for function in found if function.function_space.contains(space)]


def _stabilised(pair: Pair, V: FunctionSpace, Q: FunctionSpace) -> Form | None:
    """The pair's last form with its new terms, kept for as long as the first form lives."""
    return _with_terms(pair.uu.form, pair, V, Q)


@memoised
def _with_terms(owner: object, pair: Pair, V: FunctionSpace, Q: FunctionSpace) -> Form | None:
    if not pair.is_saddle_point():
        return pair.pp.form
    form = pair.pp.form or Form(ufl.ZeroBaseForm((ufl.TestFunction(Q), ufl.TrialFunction(Q))))
    return form.plus(list(pair.stabilisation(V.element, Q.element)))
