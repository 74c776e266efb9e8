"""Tells whether two runs solve the same problem, on any numbers of ranks.

Checkpoints store these numbers, so the way to compute one must never change under its key.
"""

from typing import TypeAlias

import numpy as np
import ufl

from vem_petsc.arrays import Array
from vem_petsc.flow.boundaries import Segment
from vem_petsc.flow.conditions import NoSlip, Outflow, Traction, Velocity
from vem_petsc.flow.data import Data
from vem_petsc.flow.stepping import TimeStepper
from vem_petsc.forms import Sampler
from vem_petsc.forms.scattered import probe_scattered
from vem_petsc.geometry import tolerances
from vem_petsc.mesh import Mesh
from vem_petsc.mesh.polygons import Group, Polygons
from vem_petsc.parallel import MPI, collective, global_sum

# No usual jump in the data lies at this fraction of an edge.
_FRACTION = 0.381966
# A viscosity that depends on the shear rate is sampled at these.
_RATES = 1e-3, 1.0, 1e3

# What JSON can hold: a setting, the sums over some samples, or a list of those.
Mark: TypeAlias = float | str | dict[str, float] | list["Mark"] | None


def fingerprint(stepper: TimeStepper, time: float, other: Mesh | None = None) -> dict[str, Mark]:
    """The settings of a run, and sums over samples of its data at a time.

    With an `other` mesh of the same domain, the data within it are sampled where it would.
    """
    equations = stepper.problem.weak_form
    msh, data = equations.mesh, Data(equations.mesh)
    plain = stepper.scheme == "implicit" and stepper.tolerance is None
    marks: dict[str, Mark] = {
        "convection": equations.has_convection,
        "degree": int(equations.degree),
        "load degree": None if equations.load_degree is None else int(equations.load_degree),
        "stress": "symmetric" if equations.symmetric else "gradient",
        "time step": stepper.dt if plain else [stepper.scheme, stepper.dt, stepper.tolerance],
        "density": equations.density,
        "start time": stepper.start,
    }
    sampled = other or msh
    points, cells = _inner_points(sampled), np.arange(sampled.topology.num_local_cells)
    viscosity = equations.viscosity
    if equations.has_shear_law:
        viscosity = ufl.as_vector([ufl.ln(equations.viscosity_at(rate)) for rate in _RATES])
    fields = viscosity, equations.resistivity, equations.force
    with data.at_time(time):
        for name, field in zip(("viscosity", "permeability", "force"), fields, strict=True):
            with collective(msh.comm):
                sampler = Sampler(0.0 if field is None else field, msh)
                values = None if other else sampler.in_cells(cells, points)
            if values is None:
                values = probe_scattered(sampler, points, tolerances.SAME_DOMAIN)
            marks[name] = _sums(sampled, cells, values)
        marks["boundary"] = [_boundary_mark(data, segment) for segment in equations.segments]
    return marks


def same_mark(ours: Mark, theirs: Mark) -> bool:
    """Whether two values of fingerprints agree, up to round-off."""
    if isinstance(ours, dict) and isinstance(theirs, dict):
        scale = max(ours["size"], theirs["size"])
        return all(abs(ours[key] - theirs[key]) <= 1e-9 * scale for key in theirs)
    if isinstance(ours, list) and isinstance(theirs, list):
        return len(ours) == len(theirs) and all(map(same_mark, ours, theirs))
    return ours == theirs


def same_mesh(msh: Mesh, ours: Polygons, theirs: Polygons) -> bool:
    """Whether a mesh's shares and a checkpoint's have equal cells and tags. Collective."""
    extent = np.ptp(msh.geometry.box, axis=0).max()

    def members(groups: tuple[Group, ...], labels: Array) -> dict[tuple[int, str | None], bytes]:
        rows = {(g.number, g.name): np.sort(np.column_stack([labels[g.members]])) for g in groups}
        return {tag: np.unique(r, axis=0).astype(np.int64).tobytes() for tag, r in rows.items()}

    same = (
        np.array_equal(ours.offsets, theirs.offsets)
        and np.array_equal(*(share.point_labels()[share.vertices] for share in (ours, theirs)))
        and np.allclose(
            ours.points[ours.vertices], theirs.points[theirs.vertices], rtol=0, atol=1e-10 * extent
        )
        and np.array_equal(ours.curves.sides, theirs.curves.sides)
        and np.allclose(ours.curves.shapes, theirs.curves.shapes, rtol=0, atol=1e-8)
        and members(ours.facet_groups, ours.point_labels())
        == members(theirs.facet_groups, theirs.point_labels())
        and members(ours.cell_groups, ours.cell_labels())
        == members(theirs.cell_groups, theirs.cell_labels())
    )
    return msh.comm.allreduce(bool(same), op=MPI.LAND)


def _inner_points(msh: Mesh) -> Array:
    """A point just inside the first side of each cell."""
    sides = msh.geometry.sides(msh.topology.corners.offsets[:-1])
    depth = 1e-3 * np.minimum(1, msh.geometry.areas / sides.lengths**2)
    return sides.points(_FRACTION) - depth[:, None] * sides.scaled_normals(_FRACTION)


def _boundary_mark(data: Data, segment: Segment) -> list[Mark]:
    msh, condition = data.mesh, segment.condition
    corners = msh.topology.corners.on_facets(segment.edges)
    cells = msh.topology.corners.cells(corners)
    mark: list[Mark] = [type(condition).__name__, _sums(msh, cells, np.ones(len(cells)))]
    mark += ["backflow"] if getattr(condition, "backflow", False) else []
    if isinstance(condition, NoSlip | Outflow) or vars(condition).get("length", 0) is None:
        return mark
    value = next(iter(vars(condition).values()))
    shape = (2,) if isinstance(condition, Velocity | Traction) else ()
    sampler = Sampler(data.convert(value, "a boundary value", shape), msh)
    with collective(msh.comm):
        values = sampler.on_sides(corners, np.array([_FRACTION]))[:, 0]
    return [*mark, _sums(msh, cells, values)]


def _sums(msh: Mesh, cells: Array, values: Array) -> dict[str, float]:
    """The size of samples from these cells, and a sum that depends on where each one is."""
    values = np.column_stack([values])
    labels = msh.topology.original_cell_index[cells, None]
    weights = np.cos(labels + 0.5 * np.arange(values.shape[1]))
    size, mixed = global_sum(msh.comm, [np.abs(values).sum(), (weights * values).sum()])
    return {"size": float(size), "mixed": float(mixed)}
