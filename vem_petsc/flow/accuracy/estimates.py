"""Adds the local models of the error up to estimates."""

from typing import Any, NamedTuple

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.flow.accuracy import flows
from vem_petsc.flow.accuracy.defects import Defects
from vem_petsc.flow.accuracy.scalars import ScalarGoal, scalar_goal, typical_values
from vem_petsc.flow.boundaries import Tag, sides_on
from vem_petsc.flow.probes import Probes
from vem_petsc.flow.readings import Readings
from vem_petsc.flow.wanted import Scalar
from vem_petsc.mesh import Mesh
from vem_petsc.parallel import global_sum

# These were fitted to the problems of benchmarks/estimates.py: the factor on the velocity's model,
_VELOCITY = 1.6
# on the sums of its products with an adjoint's, in which cells may cancel, and on their bounds.
_SIGNED, _BOUND = 0.8, 0.5
# That on the errors of quadrature, which are added up as if none cancelled.
_QUADRATURE = 3.0
# That on the velocity's error in a cell times the length of a section in it.
_IN_CELLS = 0.1
# That on a mean pressure's estimate, whose adjoint misses some of the error at corners.
_PRESSURE = 2.0
# A velocity's gradient below this share of `Defects.scale` is round-off.
_AT_REST = 1e-11
# No result is surer than this share of itself, or of the terms that it is the sum of.
_ROUND_OFF = 1e-13
_NAMES = {
    "force": "the force on {}",
    "flux": "the flux out of {}",
    "permeability": "the permeability",
    "torque": "the torque on {}",
    "pressure": "the mean pressure on {}",
    "sections": "the flux through {}",
}
_FROM_TRACTIONS = ("force", "torque", "pressure")

# A result's key in a summary, and its name or None.
Key = tuple[str, Tag | None]
# The magnitude of each.
Sizes = dict[Key, float]


class Estimate(NamedTuple):
    """The error of what is named, and its parts on this rank's cells, up to a factor.

    The relative error is 0 if nothing but round-off is left.
    """

    name: str
    absolute: float
    relative: float
    cells: Array


class Estimates:
    """Those of a flow. Collective.

    Attributes:
        velocity: In the H¹ seminorm. Its parts are squares.
        results: By the keys of the sizes.
    """

    def __init__(
        self, probes: Probes, readings: Readings, sizes: Sizes, scalars: tuple[Scalar, ...]
    ) -> None:
        system, msh = probes.system, probes.system.equations.mesh
        with readings.in_effect():
            others: dict[Key, ScalarGoal] = {
                (s.kind, s.name): scalar_goal(probes, s) for s in scalars
            }
        goals: dict[Key, list[flows.Goal]] = {}
        for kind, tag in sizes:
            if tag is None:
                goals[kind, tag] = [flows.mean_flow_goal(system, readings.darcy_weights())]
            elif kind == "force":
                goals[kind, tag] = flows.force_goals(probes, tag)
            elif kind == "flux":
                goals[kind, tag] = flows.flux_goals(system, tag)
            else:
                goals[kind, tag] = [others[kind, tag].goal]
        with readings.in_effect():
            adjoints = flows.adjoint_flows(system, [goal for own in goals.values() for goal in own])
            defects = Defects(system, [flows.computed_flow(system), *adjoints])
            speed, stress = typical_values(system, defects) if others else (0.0, 0.0)

        squares = defects.squares.sum(axis=0)
        error, norm, scale = np.sqrt(
            global_sum(msh.comm, [squares.sum(), defects.norm, defects.scale])
        )
        relative = (
            0.0 if max(norm, error) <= _AT_REST * scale else _VELOCITY * error / max(norm, error)
        )
        self.velocity = Estimate("the velocity", _VELOCITY * float(error), float(relative), squares)

        energies = np.abs(defects.energies.sum(axis=0))
        bounds = np.sqrt(energies[:, :1] * energies[:, 1:])
        signed = np.abs(global_sum(msh.comm, defects.products.sum(axis=1)[:, 1:])).sum(axis=0)
        parts = _BOUND * bounds + _QUADRATURE * defects.quadrature[:, 1:]
        errors = _SIGNED * signed + global_sum(msh.comm, parts.sum(axis=0))
        noise = _ROUND_OFF * np.sqrt(global_sum(msh.comm, defects.work[1:]))
        self.results, first = {}, 0
        for (kind, tag), own in goals.items():
            columns, first = slice(first, first + len(own)), first + len(own)
            cells, error = (
                np.linalg.norm(parts[:, columns], axis=1),
                np.linalg.norm(errors[columns]),
            )
            # Some of an error shows in no adjoint, but follows the velocity's on a few cells.
            other, unit, direct, typical = others.get((kind, tag)), 1.0, 0 * squares, 0.0
            if kind in _FROM_TRACTIONS and tag is not None:
                unit, arm = system.equations.density, other.arm if other else 1.0
                direct = _on_periodic_sides(msh, tag) * defects.viscosity * np.sqrt(squares)
                direct *= system.equations.degree * arm
                typical = unit * stress * other.extent if other else 0.0
            elif other:
                direct = _IN_CELLS * other.depths * np.sqrt(squares)
                typical = speed * other.extent
            cells, error = cells + direct, unit * (error + global_sum(msh.comm, direct.sum()))
            size, error = sizes[kind, tag], error * (_PRESSURE if kind == "pressure" else 1)
            round_off = unit * float(np.linalg.norm(noise[columns])) + _ROUND_OFF * (size + typical)
            if size < max(error, round_off):
                # It may be zero, so only the flow, or another result of its kind, gives it a scale.
                size = max(typical, *(value for key, value in sizes.items() if key[0] == kind))
            if kind == "pressure" and typical > round_off:
                # An ambient pressure must not hide the error of a pressure drop.
                size = min(size, typical)
            relative = 0.0 if error <= round_off else float(error) / size if size else np.inf
            name = _NAMES[kind].format(tag)
            self.results[kind, tag] = Estimate(name, float(error) + round_off, relative, cells)

    def as_dict(self) -> dict[str, Any]:
        """What `Solution.estimates` returns."""
        found: dict[str, Any] = {"velocity_h1": self.velocity.relative, "force": {}, "flux": {}}
        for (kind, tag), estimate in self.results.items():
            if tag is None:
                found[kind] = estimate.absolute
            else:
                found.setdefault(kind, {})[str(tag)] = estimate.absolute
        return found


def _on_periodic_sides(msh: Mesh, tag: Tag) -> Array:
    """How many such sides of each cell bear a tag. The force on them is the computed traction's."""
    edges, corners = msh.facet_tags.find(msh.facet_tags[tag]), msh.topology.corners
    sides = sides_on(msh, edges[msh.topology.periodic_facets[edges]])
    return np.bincount(corners.cells(), sides, len(corners.counts))
