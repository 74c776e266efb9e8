"""The permeability of a periodic cell in every direction."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.errors import InputError
from vem_petsc.flow.boundaries import Boundary, anywhere
from vem_petsc.flow.conditions import NoSlip, Open, Periodic, moves_fluid
from vem_petsc.flow.data import Datum
from vem_petsc.flow.permeability import mean_velocity, periodic_directions
from vem_petsc.flow.problems import Problem
from vem_petsc.flow.solution import Solution
from vem_petsc.flow.statement import DEFAULT_DEGREE, Statement
from vem_petsc.mesh import Mesh
from vem_petsc.mesh.periodic import PeriodicMesh

_PAIRS = ("left", "right"), ("bottom", "top")


def permeability_tensor(
    msh: Mesh,
    degree: int = DEFAULT_DEGREE,
    *,
    boundary: Boundary | None = None,
    permeability: Datum | None = None,
    depth: float | None = None,
    tolerance: float | None = None,
    max_cells: int | None = None,
    petsc_options: Mapping[str, object] | None = None,
) -> Array:
    """Solve for the creeping flow that a force drives along each axis of a cell. Collective.

    Args:
        msh: The cell.
        degree: That of the velocity on the edges.
        boundary: `Periodic`, `NoSlip` and `Slip` conditions. By default "left" is joined to
            "right" and "bottom" to "top", unless the mesh is periodic already; the rest are walls.
        permeability: That of a porous medium within the cell, as for `Brinkman`.
        depth: That of a shallow channel.
        tolerance: Refine until each diagonal entry has this estimated relative error.
        max_cells: The most cells to refine to.
        petsc_options: Defaults for PETSc's options.

    Returns:
        The symmetric K (2, 2) of Darcy's law U = −K ∇p / ν. U is the mean velocity over the cell,
        solids included.

    Raises:
        InputError: If no sides are periodic, a condition drives a flow, or nothing resists one.
        ConvergenceError: If the solver fails, or the tolerance is missed.

    Example:
        Layers of a porous medium that lie across the flow add up as resistances do.

        >>> msh = mesh.create_unit_square(MPI.COMM_WORLD, 2, 4)
        >>> layers = lambda x: np.where(x[1] < 0.5, 1.0, 3.0)
        >>> round(float(flow.permeability_tensor(msh, permeability=layers)[1, 1]), 6)
        1.5
    """
    if boundary is None and isinstance(msh, Mesh):
        boundary = {**dict.fromkeys(_opposite_sides(msh), Periodic()), "default": NoSlip()}
    given = msh, degree, boundary or {}, 1.0, None, "gradient", None, None, permeability
    return tensor_of(
        cell_flows(Statement(*given, depth=depth), tolerance, max_cells, petsc_options)
    )


def cell_flows(
    stated: Statement,
    tolerance: float | None = None,
    max_cells: int | None = None,
    petsc_options: Mapping[str, object] | None = None,
) -> list[Solution]:
    """Those of a unit force along each periodic direction, whatever the fluid. Collective."""
    boundary = stated.boundary
    if isinstance(boundary, Mapping):
        boundary = {k: Periodic() if isinstance(c, Periodic) else c for k, c in boundary.items()}
    stated = replace(stated, boundary=boundary, viscosity=1.0, density=1.0, has_convection=False)
    problem = Problem(replace(stated, force=(1.0, 0.0)), petsc_options)
    for segment in problem.weak_form.segments:
        if isinstance(segment.condition, Open) or moves_fluid(segment.condition):
            raise InputError(
                f"a permeability tensor needs periodic sides and walls at rest, and "
                f"{segment.key!r} has {type(segment.condition).__name__}"
            )
    if not isinstance(problem.mesh, PeriodicMesh):
        raise InputError(
            "a permeability tensor needs a periodic cell: name its sides left, right, bottom and "
            "top, or give their pairs in `boundary`"
        )
    stated, flows = problem.weak_form.statement, []
    for direction in periodic_directions(problem.mesh):
        problem = Problem(replace(stated, force=tuple(direction)), petsc_options)
        adapted = tolerance is not None
        solution = problem.solve(tolerance=tolerance, permeability=adapted, max_cells=max_cells)
        flows.append(solution)
        # The second flow's mesh then suits both, as the entry that couples them needs.
        stated = stated.on(solution.mesh, stated.degree)
    return flows


def tensor_of(flows: list[Solution]) -> Array:
    """That of `cell_flows`. Collective."""
    directions = periodic_directions(flows[0].mesh)
    upper = np.triu(directions @ np.transpose([mean_velocity(own.velocity) for own in flows]))
    return directions.T @ (upper + np.triu(upper, 1).T) @ directions


def _opposite_sides(msh: Mesh) -> list[tuple[str, str]]:
    """A side that is all solid has no name or no edges, and nothing passes it."""
    tags = msh.facet_tags
    there = [n for n in sum(_PAIRS, ()) if n in tags.names.values() and anywhere(msh, tags.find(n))]
    return [] if isinstance(msh, PeriodicMesh) else [p for p in _PAIRS if set(p) & set(there)]
