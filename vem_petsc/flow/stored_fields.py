"""Takes a run's fields to the form in which checkpoints hold them, and back."""

from collections.abc import Mapping

import numpy as np

from vem_petsc.element.polynomials import dimension
from vem_petsc.errors import InputError
from vem_petsc.fem import Function, FunctionSpace
from vem_petsc.flow.migration import convert_from_version_1, differs_from_version_1
from vem_petsc.flow.spaces import flow_spaces
from vem_petsc.io.checkpoint import Checkpoint
from vem_petsc.io.shares import CellData, Shares
from vem_petsc.mesh import Mesh
from vem_petsc.parallel import MPI, gather_everywhere


def oldest_version(V: FunctionSpace) -> int:
    """The oldest format that can hold the fields of a velocity's space. Collective."""
    if V.mesh.geometry.is_curved or V.ufl_element().is_enriched:
        return 3
    return 2 if differs_from_version_1(V) else 1


def load_fields(msh: Mesh, saved: Checkpoint, fields: Mapping[str, Function]) -> None:
    """Read them on the file's mesh, with the file's inner degrees. Collective."""
    own_sizes = np.unique(np.diff(saved.fields["pressure"].offsets))
    sizes = np.unique(gather_everywhere(msh.comm, own_sizes))
    uniform = next(m for m in range(1, sizes[0] + 1) if dimension(m - 1) == sizes[0])
    degree = fields["velocity"].ufl_element().degree
    V, Q = flow_spaces(msh, degree, uniform if len(sizes) == 1 else None)
    for name, function in fields.items():
        stored = Function(V if function.ufl_shape else Q)
        _fetch(saved.fields[name], stored)
        if saved.version == 1 and function.ufl_shape:
            convert_from_version_1(stored)
        if stored.function_space.mesh is function.function_space.mesh and _same_sizes(
            stored, function
        ):
            function.x.array[:] = stored.x.array
        else:
            function.interpolate(stored)


def _same_sizes(one: Function, other: Function) -> bool:
    sizes = (f.function_space.dofmap.interior_sizes for f in (one, other))
    return one.function_space.mesh.comm.allreduce(np.array_equal(*sizes), op=MPI.LAND)


def field_share(function: Function) -> CellData:
    """The values on this rank's share of the cells in their original order. Collective."""
    msh = function.function_space.mesh
    offsets, dofs = function.function_space.dofmap.of_cells
    own = CellData(offsets, function.x.array[dofs])
    return Shares(msh.comm, msh.num_cells).deliver_cells(own, msh.topology.original_cell_index)


def _fetch(share: CellData, function: Function) -> None:
    msh = function.function_space.mesh
    offsets, dofs = function.function_space.dofmap.of_cells
    own = Shares(msh.comm, msh.num_cells).fetch_cells(share, msh.topology.original_cell_index)
    if not msh.comm.allreduce(np.array_equal(own.offsets, offsets), op=MPI.LAND):
        raise InputError("the checkpoint's fields have other inner degrees than its mesh calls for")
    function.x.array[dofs] = own.values
