"""Recognises an impulsive start, whose impulse a formula would take for a trend, and reverse."""

from collections.abc import Sequence

import numpy as np
from ufl import div, grad

from vem_petsc import fem
from vem_petsc.errors import InputError
from vem_petsc.fem.bcs import constraints_of
from vem_petsc.flow.equations import Equations
from vem_petsc.parallel import global_max, global_sum

# A smooth flow changes about as much in its second step as in its first; less than this is a jump.
_JUMP = 0.5
# An initial velocity may miss its boundary values, or zero divergence, by this share.
_MISFIT = 1e-3


def is_impulsive(equations: Equations, start: float, velocities: Sequence[fem.Function]) -> bool:
    """From the velocities after two steps, after one, and at the start. Collective."""
    now, previous, initial = (u.x.array[: u.x.index_map.size_local] for u in velocities[:3])
    squares = [np.square(change).sum() for change in (now - previous, previous - initial)]
    second, first = np.sqrt(global_sum(equations.mesh.comm, squares))
    if second < _JUMP * first or _misses_boundary_values(equations, start, velocities[2]):
        return True
    if not (speed := global_max(equations.mesh.comm, np.abs(initial))):
        return False
    parts = div(velocities[2]), grad(velocities[2])
    divergence, gradient = fem.integrate([part**2 * equations.dx for part in parts])
    return divergence > _MISFIT**2 * (gradient + speed**2)


def _misses_boundary_values(equations: Equations, time: float, u: fem.Function) -> bool:
    comm, constraints = equations.mesh.comm, constraints_of(equations.bcs, [equations.V])[0]
    try:
        with equations.data.at_time(time):
            given = constraints.values()[constraints.constrained]
    except InputError:
        # Data that are singular at the start, which no step has asked for.
        return True
    values = u.x.array[u.function_space.dofmap.of_nodes(constraints.constrained)]
    misfit = values - constraints.admissible(values.copy()) - given
    size = max(global_max(comm, np.abs(a)) for a in (given, u.x.array))
    return global_max(comm, np.abs(misfit)) > _MISFIT * size
