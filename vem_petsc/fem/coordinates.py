"""The points at which a space's DoFs are values."""

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.assembly.dofmap import Space
from vem_petsc.element import DG, H1
from vem_petsc.errors import InputError
from vem_petsc.forms import Element, batches
from vem_petsc.mesh.locate import padded
from vem_petsc.parallel import warn


def is_nodal(element: Element) -> bool:
    """Whether every DoF of a linear function is its value at a point."""
    return element.family is H1 or (element.family is DG and element.degree == 0)


def interior_points(space: Space) -> tuple[Array, Array]:
    """Of a nodal space: the first DoF of each node within a cell, and the node's point."""
    element, dofs, points = space.ufl_element(), [np.zeros(0, dtype=int)], [np.zeros((0, 2))]
    for batch in batches(space.mesh, element.usual_degree) if is_nodal(element) else ():
        own = space.dofmap.of_interiors(batch.cells)[:, :: element.components]
        dofs.append(own.ravel())
        degree = element.inner_degrees[batch.grade] + 1
        points.append(batch.space(element).interior_dofs(lambda x: x, degree).reshape(-1, 2))
    return np.concatenate(dofs), np.concatenate(points)


def dof_coordinates(space: Space) -> Array:
    """See `FunctionSpace.tabulate_dof_coordinates`."""
    element, dofmap = space.ufl_element(), space.dofmap
    if not is_nodal(element):
        raise InputError(
            f"the DoFs of {element} within a cell are moments, and have no coordinates: "
            "use Function.interpolate and Function.eval"
        )
    points = np.zeros((dofmap.size // element.components, 2))
    inside, where = interior_points(space)
    points[inside // element.components] = where
    if nodes := dofmap.nodes:
        points[dofmap.of_nodes(nodes.of_corner)[..., 0] // element.components] = (
            nodes.corner_points()
        )
        if max(element.inner_degrees) > 1:
            warn(
                space.mesh.comm,
                f"the DoFs of {element} within a cell are averages: they are the values at these "
                "coordinates for a linear function, and within O(h²) of them for any other",
            )
    return np.ascontiguousarray(padded(points).T)
