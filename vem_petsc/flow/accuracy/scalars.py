"""The goals of torques, mean pressures and sections, and the sizes that they typically have."""

from typing import NamedTuple

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.flow.accuracy.defects import Defects
from vem_petsc.flow.accuracy.flows import Goal
from vem_petsc.flow.probes import Probes, force_edges
from vem_petsc.flow.sections import Section
from vem_petsc.flow.system import System
from vem_petsc.flow.wanted import Scalar
from vem_petsc.parallel import global_max, global_sum


class ScalarGoal(NamedTuple):
    """A goal, and what else the estimate needs.

    Attributes:
        extent: This times a typical speed (of a section) or stress is a typical value.
        depths: For each cell, the length of a section in it that the goal leaves out.
        arm: The most that the error of a traction on its boundary is multiplied by.
    """

    goal: Goal
    extent: float
    depths: Array | float = 0.0
    arm: float = 0.0


def scalar_goal(probes: Probes, scalar: Scalar) -> ScalarGoal:
    """With the data of the solve in effect. Collective."""
    equations, points = probes.system.equations, np.array(scalar.points)
    msh = equations.mesh
    if scalar.kind == "sections":
        section = Section(equations, *points)
        goal = Goal(0 * section.load, load=section.nodes.index_map.combine(section.load))
        return ScalarGoal(goal, float(np.linalg.norm(points[1] - points[0])), section.depths)
    corners = msh.topology.corners.on_facets(force_edges(equations, scalar.name))
    sides = msh.geometry.sides(corners)
    length = float(global_sum(msh.comm, sides.lengths.sum()))
    if scalar.kind == "pressure":
        values, load = probes.pressure_weights((scalar.name,))
        return ScalarGoal(Goal(values / length, load=load / length), 1.0, arm=1 / length)
    arm = global_max(msh.comm, np.hypot(*(sides.points(0.5) - points[0]).T))
    values, load = probes.torque_weights((scalar.name,), points[0])
    return ScalarGoal(Goal(values, load=load), arm * length, arm=arm)


def typical_values(system: System, defects: Defects) -> tuple[float, float]:
    """The root mean squares of the speed, and of the stress less the mean pressure. Collective."""
    msh = system.equations.mesh
    areas, p = msh.geometry.areas, system.p.x.array[system.equations.Q.dofmap.of_means()[:, 0]]
    sums = [areas.sum(), areas @ p, areas @ defects.speeds**2, defects.viscous]
    area, level, speed, viscous = global_sum(msh.comm, sums)
    spread = global_sum(msh.comm, areas @ (p - level / area) ** 2)
    return float(np.sqrt(speed / area)), float(np.sqrt((viscous + spread) / area))
