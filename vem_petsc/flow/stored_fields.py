"""Takes a run's fields to the form in which checkpoints hold them, and back."""

from collections.abc import Mapping

import numpy as np

from vem_petsc.arrays import offsets_of, ranges
from vem_petsc.element.polynomials import dimension
from vem_petsc.errors import InputError
from vem_petsc.fem import Function, FunctionSpace
from vem_petsc.flow.migration import convert_from_version_1, differs_from_version_1
from vem_petsc.flow.spaces import flow_spaces
from vem_petsc.io.checkpoint import CellData, Checkpoint
from vem_petsc.mesh import Mesh
from vem_petsc.parallel import MPI, Exchange


def oldest_version(V: FunctionSpace) -> int:
    """The oldest format that can hold the fields of a velocity's space. Collective."""
    if V.mesh.geometry.is_curved or V.ufl_element().is_enriched:
        return 3
    return 2 if differs_from_version_1(V) else 1


def load_fields(msh: Mesh, saved: Checkpoint | None, fields: Mapping[str, Function]) -> None:
    """Read them on the file's mesh, which rank 0 has, with the file's inner degrees. Collective."""
    comm = msh.comm
    version = comm.bcast(saved and saved.version)
    sizes = comm.bcast(saved and np.unique(np.diff(saved.fields["pressure"].offsets)))
    uniform = next(m for m in range(1, sizes[0] + 1) if dimension(m - 1) == sizes[0])
    degree = fields["velocity"].ufl_element().degree
    V, Q = flow_spaces(msh, degree, uniform if len(sizes) == 1 else None)
    for name, function in fields.items():
        stored = Function(V if function.ufl_shape else Q)
        _scatter(saved.fields[name] if saved else None, stored)
        if version == 1 and function.ufl_shape:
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


def _to_root(comm: MPI.Comm, count: int) -> Exchange:
    return Exchange(comm, np.zeros(count, dtype=np.int64))


def gather_field(function: Function) -> CellData:
    """On rank 0 the values of all cells, in the mesh's original order."""
    msh = function.function_space.mesh
    offsets, dofs = function.function_space.dofmap.of_cells
    cells = _to_root(msh.comm, len(offsets) - 1)
    order = np.argsort(cells.send(msh.topology.original_cell_index))
    counts = cells.send(np.diff(offsets))
    values = _to_root(msh.comm, len(dofs)).send(function.x.array[dofs])
    chosen = ranges(offsets_of(counts)[order], counts[order])
    return CellData(offsets_of(counts[order]), values[chosen])


def _scatter(data: CellData | None, function: Function) -> None:
    msh = function.function_space.mesh
    data = data or CellData(np.zeros(1, dtype=np.int64), np.zeros(0))
    offsets, dofs = function.function_space.dofmap.of_cells
    counts = np.diff(offsets)
    cells = _to_root(msh.comm, len(counts))
    asked = cells.send(msh.topology.original_cell_index)
    starts = cells.reply(data.offsets[asked])
    stored = cells.reply(np.diff(data.offsets)[asked])
    if msh.comm.allreduce(bool((stored != counts).any())):
        raise InputError("the checkpoint's fields have other inner degrees than its mesh calls for")
    entries = _to_root(msh.comm, counts.sum())
    function.x.array[dofs] = entries.reply(data.values[entries.send(ranges(starts, counts))])
