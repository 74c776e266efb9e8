"""Carries vectors between the spaces' DoFs and the unknowns of the system that is solved."""

import numpy as np

from vem_petsc.arrays import Array, Sums
from vem_petsc.fem.system import BlockSystem
from vem_petsc.parallel.exchange import global_max
from vem_petsc.solvers.reduction import times


def boundary_values(system: BlockSystem, load: Array, state: Array | None = None) -> Array:
    """The joint array of today's boundary data, checked against what the load asks to leave.

    Args:
        system: The assembled problem.
        load: Its right-hand side.
        state: Where a nonlinear problem's load, which is minus its residual, was taken.
    """
    layout = system.layout
    joint = np.zeros(layout.size)
    for field, constraints in system.constraints.items():
        values = constraints.values()
        places = layout.of_nodes(field, constraints.held)
        joint[places] = values[constraints.held]
        if system.closed and system.sizes.pair and field == system.sizes.pair[0]:
            means, coupling = system.pressure_means, system.closed.weights
            outflow = _lifted(system, joint)[means] / coupling
            source = load[means] if state is None else load[means] + _outflow(system, state)
            moving = np.zeros(0) if state is None else layout.parts(state)[field]
            stirring = global_max(system.comm, np.abs(moving))
            forces, scales = (layout.parts(a)[field] for a in (load, system.scaling.columns))
            driven = global_max(system.comm, np.abs(forces) * scales**2)
            if system.closed.balance(values, outflow, source / coupling, stirring, driven):
                joint[places] = values[constraints.held]
    return joint


def reduce_load(system: BlockSystem, load: Array, prescribed: Array) -> tuple[Array, Array]:
    """The system's right-hand side, and a joint array of the interiors' own answers."""
    layout = system.layout
    sums, answers = Sums(layout.size), np.zeros(layout.size)
    for local in system.locals:
        if local.reduction:
            interior = local.layout.interior
            answers[interior], outward = local.reduction.reduce_load(load[interior])
            sums.add(local.layout.kept, outward)
    reduced = system.release(load + layout.combine(sums.total() - _lifted(system, prescribed)))
    reduced += system.holding_load(prescribed)
    b = reduced[layout.owned] * system.scaling.rows[layout.owned]
    system.make_consistent(b)
    return b, answers


def recover(system: BlockSystem, unknowns: Array, joint: Array) -> Array:
    """Complete the interiors' own answers, in place, to the joint array of these unknowns."""
    layout = system.layout
    joint[layout.owned] = unknowns
    np.multiply(joint, system.scaling.columns, out=joint, where=layout.is_owned())
    layout.forward(joint)
    for local in system.locals:
        if local.reduction:
            joint[local.layout.interior] += local.reduction.response(joint[local.layout.kept])
    return joint


def to_unknowns(system: BlockSystem, joint: Array) -> Array:
    return joint[system.layout.owned] / system.scaling.columns[system.layout.owned]


def tidy(system: BlockSystem, joint: Array, prescribed: Array) -> Array:
    """Make the boundary values exact, and give free pressures zero mean. In place."""
    system.admissible(joint)
    joint += prescribed
    if system.closed:
        means = joint[system.pressure_means]
        system.closed.remove_mean(means)
        joint[system.pressure_means] = means
    return joint


def _outflow(system: BlockSystem, joint: Array) -> Array:
    """The rows of the mean pressures, times a joint array."""
    rows = _lifted(system, joint)
    for local in system.locals:
        dofs, free = local.layout.dofs, np.ones(len(local.cells), dtype=bool)
        free[local.held] = False
        rows[dofs[free, local.layout.p]] = times(local.pu[free], joint[dofs[free, local.layout.u]])
    return rows[system.pressure_means]


def _lifted(system: BlockSystem, prescribed: Array) -> Array:
    """This rank's cells' share of the reduced matrix times the prescribed values."""
    sums = Sums(system.layout.size)
    for local in system.locals:
        dofs = local.layout.kept[local.held]
        sums.add(dofs, times(local.unconstrained, prescribed[dofs]))
    return sums.total()
