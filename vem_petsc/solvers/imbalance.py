"""Tells a load that drives a free motion from one that the discretisation has left unbalanced."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.assembly.matrices import multiply
from vem_petsc.assembly.system import System
from vem_petsc.errors import UnbalancedError
from vem_petsc.forms import Form
from vem_petsc.mesh.components import position_of
from vem_petsc.parallel import global_max
from vem_petsc.solvers.bordering import Bordering
from vem_petsc.solvers.krylov import ROUND_OFF

# A load may be unbalanced by this share of the forces that the solution takes up.
_BALANCED = 1e-4
_ROUND_OFF = 1e-11
# If it is not, the discrete convection may add this many times as much.
_CONVECTION = 100
# Rules of this much higher degree show the quadrature's error, of which a multiple is allowed.
_FINER_RULES, _QUADRATURE = (4, 12), 3


def refusal(
    system: System,
    bordering: Bordering,
    multipliers: Array,
    x: Array,
    loads: Sequence[Form | None],
    right_hand_side: Callable[[], Array],
) -> UnbalancedError | None:
    """The error to raise, if any. Collective.

    Args:
        system: The problem.
        bordering: Its free motions.
        multipliers: The forces λ along them that the solution needs.
        x: Its unknowns.
        loads: The problem's linear forms.
        right_hand_side: Assembles and reduces those, with all unknowns at zero.
    """
    bodies, b = bordering.bodies, right_hand_side()
    size, forces = len(system.layout.unknowns["u"]), np.zeros_like(x)
    forces[:size] = multiply(system.blocks["uu"], x[None, :size])[0]
    # Straight edges leave a round domain that much out of balance.
    bend = max((own.bend for own in system.constraints.values()), default=0.0)
    # So does a rotation that the traces of curved edges only approximate.
    curves = system.mesh.geometry.sides(system.mesh.geometry.curves.sides)
    misfits = [own.nodes.curve_misfits() / curves.lengths for own in system.constraints.values()]
    scale = (_BALANCED + bend**2 + 10 * global_max(system.comm, misfits)) * np.abs(
        forces
    ) + _ROUND_OFF * np.abs(b)
    allowed = bodies.products(np.abs(bordering.vectors), scale[None])[..., 0]
    # A body without any load has only the round-off of the others.
    allowed += _ROUND_OFF * allowed.max()
    # The rows of a pressure have no force to compare with, and still the solution's round-off.
    allowed += ROUND_OFF * np.sqrt(bodies.total(x * x))[:, None]
    work = bordering.imbalance(b)
    excess = np.abs(multipliers) - allowed * np.where(np.abs(work) <= allowed, _CONVECTION, 1)
    if (excess > 0).any():
        works = [bordering.imbalance(_finer(loads, more, right_hand_side)) for more in _FINER_RULES]
        excess -= _QUADRATURE * np.abs(works - work).max(axis=0)
    if not (excess > 0).any():
        return None
    body, slot = np.unravel_index(excess.argmax(), excess.shape)
    owners = [own for own in bordering.motions for _ in np.flatnonzero(own.free.any(axis=0))]
    where = ""
    if bodies.count > 1:
        where = f" in the piece near {position_of(system.mesh, bodies.of_cell == body)}"
    rigid = system.layout.spaces[owners[slot].field].value_shape == (2,)
    return UnbalancedError(_describe(owners[slot].weights[body], rigid, where))


def _finer(loads: Sequence[Form | None], more: int, assemble: Callable[[], Array]) -> Array:
    with ExitStack() as stack:
        for form in filter(None, loads):
            stack.enter_context(form.finer_quadrature(more))
        return assemble()


def _describe(weights: Array, rigid: bool, where: str) -> str:
    """From the shares of the rigid motions in one body's free ones."""
    if not rigid:
        return (
            f"the problem is singular: the boundary conditions leave a constant free{where}, and "
            "the sources do not add up to zero. Balance them, or give the value somewhere"
        )
    free = weights[:, weights.any(axis=0)]
    free = free / np.linalg.norm(free, axis=0)
    turns = bool(np.abs(free[2]).max() > 1e-6)
    motion = "rotate"
    if free.shape[1] - turns == 2:
        motion = "move in any direction"
    elif not turns:
        x, y = np.round(free[:2, 0], 3)
        x, y = max((x, y), (-x, -y))
        motion = f"move along ({x + 0:g}, {y + 0:g})"
    return (
        "the problem is singular: the boundary conditions leave a rigid motion free, and the load "
        f"drives it. All{where or ' of the domain'} can {motion}. Balance the load, or give the "
        "velocity, or no slip, on some of the boundary"
    )
