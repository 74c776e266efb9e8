"""A field's values on a mesh whose curves are drawn as chords, and their way to rank 0."""

import numpy as np
from ufl.core.expr import Expr

from vem_petsc.arrays import Array
from vem_petsc.forms import cell_means
from vem_petsc.io.fields import is_continuous
from vem_petsc.mesh import Mesh
from vem_petsc.mesh.polygons import Polygons
from vem_petsc.mesh.subdivision import Subdivision
from vem_petsc.parallel import MPI, Exchange

Arrays = dict[str, Array]


def drawn_values(field: Expr, msh: Mesh, drawn: Subdivision) -> Array:
    """At the corners or on the cells. Where a Function's DoFs hold these, no element is built."""
    dofmap = field.function_space.dofmap if hasattr(field, "function_space") else None
    if dofmap and is_continuous(field):
        _, corners, t = drawn
        values = field.x.array[dofmap.of_nodes(dofmap.nodes.at_vertices[corners, 0])]
        nodal = field.x.array[dofmap.of_nodes(dofmap.nodes.of_sides(corners[t > 0]))]
        values[t > 0] = np.einsum("pn,pnc->pc", dofmap.nodes.trace.basis(t[t > 0]), nodal)
        return values.reshape(len(values), *field.ufl_shape)
    if dofmap and dofmap.nodes is None:
        dofs = dofmap.of_means()
        return field.x.array[dofs].reshape(len(dofs), *field.ufl_shape)
    return cell_means(field, msh)


def at_points(polygons: Polygons, corners: Arrays) -> Arrays:
    """Arrays with a row for each corner, as arrays with a row for each point."""
    corner_of = np.zeros(len(polygons.points), dtype=np.int64)
    corner_of[polygons.vertices] = np.arange(len(polygons.vertices))
    return {name: values[corner_of] for name, values in corners.items()}


def gathered(comm: MPI.Comm, arrays: Arrays, labels: Array) -> Arrays:
    """The rows of all ranks on rank 0, in the order of their labels."""
    to_root = Exchange.to_root(comm, len(labels))
    order = np.argsort(to_root.send(labels), kind="stable")
    return {name: to_root.send(values)[order] for name, values in arrays.items()}
