"""Finds pairs of spaces and forms that give a wrong answer with no other sign of it."""

from collections.abc import Sequence
from itertools import permutations

from vem_petsc.assembly.assembler import Table
from vem_petsc.element import DG, DivFree
from vem_petsc.errors import InputError
from vem_petsc.fem.space import FunctionSpace
from vem_petsc.forms import VALUE, Element
from vem_petsc.parallel import global_max, warn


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


def check_stabilised(table: Table, spaces: Sequence[FunctionSpace]) -> None:
    """A lone continuous unknown needs terms that control all of it. Collective."""
    form, space = table[0][0], spaces[0]
    if len(spaces) > 1 or form is None or not space.dofmap.nodes:
        return
    orders = {
        tuple((own.direction != VALUE) + len(own.further) for own in key if own)
        for integral in form.cell_integrals
        for key in integral.terms
    }
    if (2, 2) in orders and (1, 1) not in orders:
        if not form.inner_integrals or space.ufl_element().degree < 2:
            raise InputError(
                "a form of fourth order needs degree 2 or more, and terms in dS for the jumps of "
                "the gradient: the elements are continuous, but their slopes are not"
            )
    elif form.has_convection and not (orders & {(0, 0), (1, 1)} or form.is_lumped):
        msh = space.mesh
        if global_max(msh.comm, msh.topology.corners.counts) > 4:
            raise InputError(
                "convection alone leaves a part of a continuous function free on polygons, even "
                "with terms in dS: add streamline diffusion, h * dot(b, grad(u)) * "
                "dot(b, grad(v)) * dx, or use DG with upwinding"
            )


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
