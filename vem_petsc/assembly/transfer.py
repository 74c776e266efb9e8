"""Carries vectors between the spaces' DoFs and the unknowns of the system that is solved."""

import numpy as np

from vem_petsc.arrays import Array, Sums
from vem_petsc.assembly.condensation import times
from vem_petsc.assembly.local_system import lift
from vem_petsc.assembly.system import System
from vem_petsc.parallel import global_max


def boundary_values(system: System, load: Array, state: Array | None = None) -> Array:
    """The mixed vector of today's boundary data, checked against what the load asks to leave.

    Args:
        system: The assembled problem.
        load: Its right-hand side.
        state: Where a nonlinear problem's load, which is minus its residual, was taken.
    """
    layout = system.layout
    mixed = np.zeros(layout.size)
    for field, constraints in system.constraints.items():
        values = constraints.values()
        places = layout.of_nodes(field, constraints.constrained)
        mixed[places] = values[constraints.constrained]
        if system.closed and system.sizes.pair and field == system.sizes.pair[0]:
            means, coupling = system.pressure_means, system.closed.weights
            outflow = lift(system.locals, mixed)[means] / coupling
            source = load[means] if state is None else load[means] + _outflow(system, state)
            moving = np.zeros(0) if state is None else layout.parts(state)[field]
            stirring = global_max(system.comm, np.abs(moving))
            forces, scales = (layout.parts(a)[field] for a in (load, system.scaling.columns))
            driven = global_max(system.comm, np.abs(forces) * scales**2)
            if system.closed.balance(values, outflow, source / coupling, stirring, driven):
                mixed[places] = values[constraints.constrained]
    return mixed


def reduce_load(system: System, load: Array, prescribed: Array) -> tuple[Array, Array]:
    """The system's right-hand side, and a mixed vector of the interiors' own answers."""
    layout = system.layout
    sums, answers = Sums(layout.size), np.zeros(layout.size)
    for local in system.locals:
        if local.condensation:
            interior = local.layout.interior
            answers[interior], outward = local.condensation.reduce_load(load[interior])
            sums.add(local.layout.kept, outward)
    lifted = system.inner_edges.lift(prescribed, lift(system.locals, prescribed))
    reduced = system.restrict(load + layout.combine(sums.total() - lifted))
    reduced += system.constraint_load(prescribed)
    b = reduced[layout.owned] * system.scaling.rows[layout.owned]
    system.make_consistent(b)
    return b, answers


def recover(system: System, unknowns: Array, mixed: Array) -> Array:
    """Complete the interiors' own answers, in place, to the mixed vector of these unknowns."""
    layout = system.layout
    mixed[layout.owned] = unknowns
    np.multiply(mixed, system.scaling.columns, out=mixed, where=layout.is_owned())
    layout.forward(mixed)
    for local in system.locals:
        if local.condensation:
            mixed[local.layout.interior] += local.condensation.response(mixed[local.layout.kept])
    return mixed


def to_unknowns(system: System, mixed: Array) -> Array:
    """This rank's scaled unknowns, from a mixed vector."""
    return mixed[system.layout.owned] / system.scaling.columns[system.layout.owned]


def tidy(system: System, mixed: Array, prescribed: Array) -> Array:
    """Make the boundary values exact, and give free pressures zero mean. In place."""
    system.admissible(mixed)
    mixed += prescribed
    if system.closed:
        mixed[system.pressure_means] -= system.closed.means(mixed[system.pressure_means])
    return mixed


def _outflow(system: System, mixed: Array) -> Array:
    """The rows of the mean pressures, times a mixed vector."""
    rows = lift(system.locals, mixed)
    for local in system.locals:
        dofs, free = local.layout.dofs, np.ones(len(local.cells), dtype=bool)
        free[local.constrained] = False
        rows[dofs[free, local.layout.p]] = times(local.pu[free], mixed[dofs[free, local.layout.u]])
    return rows[system.pressure_means]
