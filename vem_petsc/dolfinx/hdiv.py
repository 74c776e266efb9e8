"""A velocity in DOLFINx's H(div) space, still without divergence."""

from typing import TYPE_CHECKING

import numpy as np
import ufl
from ufl import div, dot, inner

from vem_petsc import fem
from vem_petsc.dolfinx.functions import mesh_of, to_function
from vem_petsc.dolfinx.meshes import same_cells
from vem_petsc.errors import ConvergenceError, InputError
from vem_petsc.fem.transfer import squared_divergence
from vem_petsc.parallel import global_sum

if TYPE_CHECKING:
    import dolfinx

_PROJECTION_OPTIONS = {
    "ksp_type": "richardson",
    "ksp_max_it": 2,
    "ksp_norm_type": "none",
    "pc_type": "lu",
    "pc_factor_mat_solver_type": "mumps",
    "mat_mumps_icntl_6": 0,
    "mat_mumps_icntl_14": 200,
    # The multiplier's constant is a null pivot.
    "mat_mumps_icntl_24": 1,
}


def to_hdiv(velocity: fem.Function, target: "dolfinx.mesh.Mesh") -> "dolfinx.fem.Function":
    """The velocity in the Brezzi–Douglas–Marini space of its degree on DOLFINx triangles.

    Collective. If the triangles are the velocity's own cells, this is its interpolant, which has
    the same normal component on each edge and the same divergence. On other triangles of the same
    domain, such as those whose dual the velocity lives on, it is the divergence-free field nearest
    to the interpolant; that takes a direct solve. Walls stay impermeable.

    Args:
        velocity: A Function of a "DivFree" or "DivFreeReduced" space.
        target: A `dolfinx.mesh.Mesh` of triangles.

    Returns:
        A `dolfinx.fem.Function`.

    Raises:
        InputError: If an argument is not as described, or `to_function` refuses it; or if the
            triangles are not the velocity's cells and it is not divergence-free.
        ConvergenceError: If no divergence-free field on the triangles has its boundary flux.
    """
    import dolfinx

    msh = mesh_of(velocity, target)
    element = velocity.ufl_element()
    if not element.family.exact_divergence:
        raise InputError(f"to_hdiv needs a DivFree velocity, not one in {element.family_name}")
    if target.topology.cell_name() != "triangle":
        raise InputError("to_hdiv needs a DOLFINx mesh of triangles")
    interpolant = to_function(velocity, dolfinx.fem.functionspace(target, ("BDM", element.degree)))
    if same_cells(msh, target):
        return interpolant

    divergence, allowed = squared_divergence(velocity)
    if divergence > allowed:
        raise InputError(f"{velocity.name} is not divergence-free, as it must be on other cells")
    projection = _project(interpolant, element.degree)
    left = dolfinx.fem.assemble_scalar(dolfinx.fem.form(div(projection) ** 2 * ufl.dx))
    if not msh.comm.allreduce(left) <= allowed:
        raise ConvergenceError(
            "no divergence-free field on the triangles has this velocity's boundary flux; "
            "a domain in several pieces may need a mesh for each"
        )
    return projection


def _project(field: "dolfinx.fem.Function", degree: int) -> "dolfinx.fem.Function":
    """The nearest divergence-free field in L², with the same flux through the boundary."""
    import dolfinx
    from dolfinx.fem.petsc import LinearProblem

    W, target = field.function_space, field.function_space.mesh
    Q = dolfinx.fem.functionspace(target, ("DG", degree - 1))
    w, p = ufl.TrialFunction(W), ufl.TrialFunction(Q)
    v, q = ufl.TestFunction(W), ufl.TestFunction(Q)
    target.topology.create_connectivity(1, 2)
    boundary = dolfinx.mesh.exterior_facet_indices(target.topology)
    dofs = dolfinx.fem.locate_dofs_topological(W, 1, boundary)
    problem = LinearProblem(
        [[inner(w, v) * ufl.dx, p * div(v) * ufl.dx], [q * div(w) * ufl.dx, None]],
        [inner(field, v) * ufl.dx, ufl.ZeroBaseForm((q,))],
        bcs=[dolfinx.fem.dirichletbc(_balanced(field), dofs)],
        kind="mpi",
        petsc_options_prefix="to_hdiv_",
        petsc_options=_PROJECTION_OPTIONS,
    )
    projection = problem.solve()[0]
    projection.name = field.name
    return projection


def _balanced(field: "dolfinx.fem.Function") -> "dolfinx.fem.Function":
    """A copy whose inflow and outflow are scaled to be equal.

    They differ by the error of quadrature on edges that are not the velocity's own.
    """
    import dolfinx

    W, target = field.function_space, field.function_space.mesh
    constants = dolfinx.fem.functionspace(target, ("DG", 0))
    outflow = dot(field, ufl.FacetNormal(target)) * ufl.TestFunction(constants) * ufl.ds
    owned = target.topology.index_map(2).size_local
    flux = dolfinx.fem.assemble_vector(dolfinx.fem.form(outflow)).array
    flux = flux[constants.dofmap.list[:owned, 0]]
    net, gross = global_sum(target.comm, np.array([flux.sum(), abs(flux).sum()]))
    factor = np.ones_like(field.x.array)
    # Only the boundary's DoFs are used, and each of those belongs to one cell.
    factor[W.dofmap.list[:owned]] = 1 - np.sign(flux)[:, None] * net / (gross or 1)
    balanced = field.copy()
    balanced.x.array[:] *= factor
    balanced.x.scatter_forward()
    return balanced
