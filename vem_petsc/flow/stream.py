"""The stream function ψ, with u = ∂ψ/∂y and v = −∂ψ/∂x."""

import numpy as np
import ufl

from vem_petsc import fem
from vem_petsc.arrays import Array
from vem_petsc.assembly.nodes import shared_nodes
from vem_petsc.element import quadrature
from vem_petsc.errors import InputError
from vem_petsc.fem.petsc import LinearProblem
from vem_petsc.flow.potential import vertex_potential
from vem_petsc.flow.spaces import shifted
from vem_petsc.forms import Sampler
from vem_petsc.forms.batch import group_cells
from vem_petsc.forms.points import CellPoints
from vem_petsc.mesh import Mesh
from vem_petsc.mesh.mesh import local_polygons
from vem_petsc.mesh.periodic import PeriodicMesh
from vem_petsc.mesh.point_location import place_in_cells
from vem_petsc.parallel import gather_everywhere, global_max, global_sum

_CANDIDATES = 16
_ZOOMS = 20
_GRID = np.stack(np.meshgrid(*[np.linspace(-1, 1, 9)] * 2), axis=-1).reshape(-1, 2)


def stream_function(u: fem.Function) -> fem.Function:
    """ψ, one degree higher than u. It jumps across periodic sides, so there it is a DG Function."""
    msh = u.function_space.mesh
    if not isinstance(msh, PeriodicMesh):
        return _continuous(u)
    plain = Mesh(msh.comm, local_polygons(msh), domain=msh.ufl_domain())
    copy = fem.Function(fem.FunctionSpace(plain, u.ufl_element()))
    ours, theirs = (f.function_space.dofmap.of_cells[1] for f in (copy, u))
    copy.x.array[ours] = u.x.array[theirs]
    psi = _continuous(copy)
    element = shifted(psi.ufl_element(), "DG", 0)
    there, here = (fem.Function(fem.FunctionSpace(m, element), psi.name) for m in (plain, msh))
    there.interpolate(psi)
    here.x.array[:] = there.x.array
    return here


def _continuous(u: fem.Function) -> fem.Function:
    """Along an edge ψ is the exact integral of the flux, so it is constant on walls."""
    msh, element = u.function_space.mesh, shifted(u.ufl_element(), "H1", 1)
    topology, starts = msh.topology, msh.topology.corners.vertices
    fluxes = _running_fluxes(u, quadrature.lobatto(element.degree)[0])
    rises = np.zeros(len(topology.facet_vertices))
    rises[topology.corners.facets] = np.where(topology.forwards, 1, -1) * fluxes[:, -1]
    at_vertices = vertex_potential(msh, rises)
    _check_single_valued(msh, at_vertices, rises, fluxes[:, -1])

    W = fem.FunctionSpace(msh, element)
    on_edges = fem.Function(W)
    nodes = shared_nodes(msh, W.ufl_element().trace).of_corner
    on_edges.x.array[W.dofmap.of_nodes(nodes)[..., 0]] = at_vertices[starts, None] + fluxes[:, :-1]
    skeleton = fem.locate_dofs_topological(W, 1, np.arange(len(topology.facet_vertices)))
    psi, phi = ufl.TrialFunction(W), ufl.TestFunction(W)
    result = fem.Function(W, name="stream_function")
    LinearProblem(
        ufl.inner(ufl.grad(psi), ufl.grad(phi)) * ufl.dx,
        (u[0] * phi.dx(1) - u[1] * phi.dx(0)) * ufl.dx,
        bcs=[fem.dirichletbc(on_edges, skeleton, W)],
        u=result,
        petsc_options={"vem_solver": "direct"},
        petsc_options_prefix="stream_",
    ).solve()
    return result


def _running_fluxes(u: fem.Function, ends: Array) -> Array:
    """For each cell side, the outward flux between its start and each of these parameters."""
    space, trace = u.function_space, u.ufl_element().trace
    nodes = shared_nodes(space.mesh, trace).of_sides(np.arange(len(space.mesh.topology.corners)))
    nodal, sides = u.x.array[space.dofmap.of_nodes(nodes)], space.mesh.geometry.sides()
    t, weights = sides.rule(trace.degree)
    outward = (trace.basis(end * t) @ nodal * sides.scaled_normals(end * t) for end in ends)
    return np.column_stack([parts.sum(axis=2) @ weights for parts in outward]) * ends


def _check_single_valued(msh: Mesh, at_vertices: Array, rises: Array, fluxes: Array) -> None:
    misfits = np.diff(at_vertices[msh.topology.facet_vertices])[:, 0] - rises
    jump = global_max(msh.comm, np.abs(misfits))
    leaks = np.abs(np.bincount(msh.topology.corners.cells(), fluxes)).sum()
    explained = 2 * global_sum(msh.comm, leaks) + 1e-9 * global_max(msh.comm, np.abs(at_vertices))
    if jump > explained:
        raise InputError(
            f"this flow has no stream function: a net flux of {jump:.3g} passes a hole's boundary"
        )


def extremum(psi: fem.Function, sign: float) -> tuple[float, Array]:
    """ψ where sign × ψ is least, and that place. Each rank zooms in on its best cells."""
    msh = psi.function_space.mesh
    corners, sides = msh.topology.corners, msh.geometry.sides()
    sampler = Sampler(sign * psi, msh)
    nodal = sampler.on_sides(np.arange(len(corners)), np.zeros(1)).ravel()
    best = np.lexsort((nodal, corners.cells()))[corners.offsets[:-1]]
    cells = np.argsort(nodal[best])[:_CANDIDATES]
    values, points = nodal[best[cells]], sides.starts[best[cells]]
    reach = np.bincount(corners.cells(), sides.lengths)[cells, None, None] / 2
    for group, batch in group_cells(msh, cells, sampler.degree):
        for zoom in range(_ZOOMS):
            grid = points[group, None] + reach[group] / 2**zoom * _GRID
            repeated = np.repeat(cells[group], len(_GRID))
            inside = place_in_cells(msh, repeated, grid.reshape(-1, 2))[0]
            tried = sampler.at(CellPoints(batch, grid.transpose(2, 0, 1)))[..., 0]
            tried[~inside.reshape(tried.shape)] = np.inf
            rows = np.flatnonzero(tried.min(axis=1) < values[group])
            least = tried[rows].argmin(axis=1)
            values[group[rows]], points[group[rows]] = tried[rows, least], grid[rows, least]
    value, x, y = min(gather_everywhere(msh.comm, np.column_stack([values, points])).tolist())
    return sign * value, np.array([x, y])
