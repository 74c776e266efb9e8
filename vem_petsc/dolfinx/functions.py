"""Interpolates our fields in DOLFINx's spaces."""

from typing import TYPE_CHECKING

import numpy as np
import ufl

from vem_petsc.arrays import Array
from vem_petsc.dolfinx.meshes import check_mesh, same_cells
from vem_petsc.errors import InputError
from vem_petsc.fem.function import Function
from vem_petsc.forms import Sampler, batches
from vem_petsc.forms.points import CellPoints
from vem_petsc.forms.scattered import probe_scattered
from vem_petsc.geometry import tolerances
from vem_petsc.mesh import Mesh
from vem_petsc.parallel import same_ranks

if TYPE_CHECKING:
    import dolfinx


def to_function(field: Function, V: "dolfinx.fem.FunctionSpace") -> "dolfinx.fem.Function":
    """Interpolate a Function in a DOLFINx space, on any mesh that lies within ours. Collective.

    On an edge a continuous field has its exact value; within a cell, that of its polynomial. Where
    a discontinuous field has several values and `V` takes one, they are averaged. On the mesh that
    `import_mesh` took as it is, a discontinuous `V` gets each cell's own polynomial.

    Args:
        field: Our Function.
        V: A space with the same value shape, on straight triangles or quadrilaterals.

    Returns:
        A `dolfinx.fem.Function` of the same name, with its ghosts up to date.

    Raises:
        InputError: If an argument is not as described, the meshes are on different ranks, or `V`
            needs a value outside our mesh.
    """
    import dolfinx

    if not isinstance(V, dolfinx.fem.FunctionSpace):
        raise InputError(f"expected a dolfinx.fem.FunctionSpace, not {type(V).__name__}")
    msh = mesh_of(field, V.mesh)
    if tuple(V.value_shape) != field.ufl_shape:
        raise InputError(
            f"the values of {field.name} have the shape {field.ufl_shape}, "
            f"and those of the DOLFINx space {tuple(V.value_shape)}"
        )
    result = dolfinx.fem.Function(V, name=field.name)
    owned = np.arange(V.mesh.topology.index_map(2).size_local, dtype=np.int32)
    points = _interpolation_points(result, owned)
    broken = V.ufl_element().sobolev_space == ufl.L2
    continuous = field.function_space.dofmap.nodes is not None
    if same_cells(msh, V.mesh) and (broken or continuous):
        by_cell = points.reshape(len(owned), len(V.element.interpolation_points), 2)
        values = _in_own_cells(Sampler(field, msh), by_cell, with_traces=not broken)
    else:
        values = probe_scattered(Sampler(field, msh), points)
    columns = np.ascontiguousarray(values.reshape(len(points), V.value_size).T)
    result.interpolate(lambda x: columns, owned)
    result.x.scatter_forward()
    return result


def mesh_of(field: Function, target: "dolfinx.mesh.Mesh") -> Mesh:
    """The field's mesh, once it is known that its values can go to this DOLFINx mesh."""
    if not isinstance(field, Function):
        raise InputError(f"expected a vem_petsc Function, not {type(field).__name__}")
    check_mesh(target)
    msh = field.function_space.mesh
    if not same_ranks(msh.comm, target.comm):
        raise InputError("the two meshes must be spread over the same ranks")
    return msh


def _interpolation_points(function: "dolfinx.fem.Function", cells: Array) -> Array:
    """Where DOLFINx asks for values: equally many points for each cell in turn."""
    asked = []

    def note(x: Array) -> Array:
        asked.append(x[:2].T.astype(np.float64))
        return np.zeros((function.function_space.value_size, x.shape[1]))

    function.interpolate(note, cells)
    return asked[0]


def _in_own_cells(sampler: Sampler, points: Array, with_traces: bool) -> Array:
    """The values (cells, q, component) at points (cells, q, 2) of each local cell."""
    values = np.empty((*points.shape[:2], len(sampler.nodes)))
    for batch in batches(sampler.mesh, sampler.degree):
        own = points[batch.cells]
        found = sampler.at(CellPoints(batch, np.moveaxis(own, -1, 0)))
        for side in range(batch.corners.shape[1] if with_traces else 0):
            edge = batch.geometry.edges[:, np.array([side])]
            t, gap = edge.nearest(own)
            # The second term is the round-off in the coordinates of a mesh far from the origin.
            reach = tolerances.ON_EDGE * batch.geometry.area[:, None] / edge.lengths
            on_side = gap <= reach + 2 * tolerances.ROUND_OFF * abs(own).max(axis=-1)
            found[on_side] = sampler.on_sides(batch.corners[:, side], t)[on_side]
        values[batch.cells] = found
    return values
