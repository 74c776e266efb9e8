"""Groups of cells for Schwarz's method: its subdomains, and the aggregates of its coarse level."""

import numpy as np
from scipy.sparse import csr_matrix

from vem_petsc.arrays import Array
from vem_petsc.assembly.matrices import create_matrix, insert
from vem_petsc.assembly.system import System
from vem_petsc.graphs import clusters
from vem_petsc.mesh import Mesh
from vem_petsc.parallel import PETSc, count_before

# An aggregate's unknowns: 1, x and y for each component of the velocity, and last a pressure.
COARSE_UNKNOWNS = 7
_NODES_AT_ONCE = 100_000
_JUMP = 5


def subdomains(system: System, spacing: int) -> list[tuple[Array, Array]]:
    """For each group of this rank's cells: the rows of its pressures, and all rows that it owns."""
    groups, numbers = clusters(_neighbours(system.mesh), spacing), _whole_numbers(system)
    nodes = system.constraints[system.velocity].nodes
    of_node = np.zeros(nodes.count, dtype=int)
    of_node[nodes.of_corner] = groups[system.mesh.topology.corners.cells(), None]
    owner = np.zeros(system.layout.size, dtype=int)
    owner[system.layout.of_nodes(system.velocity, np.arange(nodes.count))] = of_node[:, None]
    owner[system.pressure_means] = groups

    def by_group(places: Array) -> list[Array]:
        ends = np.cumsum(np.bincount(owner[places]))[:-1]
        return np.split(numbers[places[np.argsort(owner[places], kind="stable")]], ends)

    return list(zip(by_group(system.pressure_means), by_group(system.layout.owned), strict=True))


def aggregates(system: System, spacing: int) -> Array:
    """That of each of this rank's cells. They end where the viscosity jumps, as stiff bodies do."""
    links, viscosity = _neighbours(system.mesh), system.sizes.viscosity(system.velocity)
    one, other = viscosity.repeat(np.diff(links.indptr)), viscosity[links.indices]
    links.data[(one > _JUMP * other) | (other > _JUMP * one)] = 0
    links.eliminate_zeros()
    return clusters(links, spacing)


def coarse_space(system: System, groups: Array) -> PETSc.Mat:
    """The interpolation from a linear velocity and a constant pressure on each aggregate.

    A node takes the mean of what its cells' aggregates give it, weighted by their viscosity.
    Each column has a norm near 1.
    """
    layout, constraints = system.layout, system.constraints[system.velocity]
    count, nodes, numbers = groups.max(initial=-1) + 1, constraints.nodes, _whole_numbers(system)
    first = count_before(system.comm, count)
    columns = COARSE_UNKNOWNS * (first + np.arange(count)[:, None]) + np.arange(COARSE_UNKNOWNS)
    columns = columns.astype(PETSc.IntType)

    # Every node of every cell. Periodic images differ in their points, as each aggregate needs.
    node = nodes.of_corner.ravel()
    cell = system.mesh.topology.corners.cells().repeat(nodes.of_corner.shape[1])
    group, viscosity = groups[cell], system.sizes.viscosity(system.velocity)[cell].clip(1e-100)
    total = nodes.index_map.combine(np.bincount(node, viscosity, nodes.count).astype(float))
    valence = nodes.index_map.combine(np.bincount(node, minlength=nodes.count))
    places = layout.of_nodes(system.velocity, node)
    weights = viscosity / (total[node] * system.scaling.columns[places[:, 0]])
    points, sizes = nodes.corner_points().reshape(-1, 2), np.bincount(group)
    offsets = [x - (np.bincount(group, x) / sizes)[group] for x in points.T]
    shapes = np.column_stack([_normalised(weights * x, group) for x in (1, *offsets)])

    room = np.ones(layout.size, dtype=int)
    room[places] = (COARSE_UNKNOWNS - 1) * valence[node, None]
    room = room[layout.owned]
    matrix = create_matrix(system.comm, (len(room), columns.size), 1, room, room)
    matrix.setOption(PETSc.Mat.Option.IGNORE_ZERO_ENTRIES, True)
    for part in np.array_split(np.arange(len(node)), len(node) // _NODES_AT_ONCE + 1):
        blocks = np.kron(shapes[part, None], np.eye(2))
        constraints.restrict_rows(blocks, constraints.place[node[part], None])
        insert(matrix, numbers[places[part]], columns[group[part], :-1], blocks)
    means = system.pressure_means
    pressures = _normalised(1 / system.scaling.columns[means], groups)
    insert(matrix, numbers[means, None], columns[groups, -1:], pressures[:, None, None])
    matrix.assemble()
    return matrix


def _normalised(values: Array, groups: Array) -> Array:
    return values / np.sqrt(np.bincount(groups, values**2))[groups]


def _whole_numbers(system: System) -> Array:
    """For each place that is kept, its global row in the matrix of both blocks."""
    layout = system.layout
    numbers = np.zeros(layout.size, dtype=PETSc.IntType)
    numbers[layout.owned] = np.arange(*system.matrix.getOwnershipRange())
    return layout.forward(numbers)


def _neighbours(msh: Mesh) -> csr_matrix:
    """Which of this rank's cells share a vertex, other than across a periodic side."""
    corners, count = msh.topology.corners, msh.topology.num_local_cells
    entries = np.ones(len(corners)), (corners.cells(), corners.vertices)
    touches = csr_matrix(entries, shape=(count, corners.vertices.max(initial=0) + 1))
    return touches @ touches.T
