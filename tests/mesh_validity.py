"""Judges a generated mesh with Shapely and plain counting, and draws random domains."""

import numpy as np
import shapely
from hypothesis import strategies as st

from vem_petsc import mesh
from vem_petsc.mesh.partition.distribute import scatter_mesh
from vem_petsc.mesh.subdivision import FOR_SOLVING, FOR_VIEWING, straightened


def whole(msh):
    """The whole mesh as arrays, on every rank."""
    return msh.comm.bcast(msh.gather())


def with_chords(msh):
    """The same cells, with short straight edges in place of their curves."""
    polygons = msh.gather()
    return scatter_mesh(msh.comm, polygons and straightened(polygons, FOR_VIEWING).polygons)


def cell_shapes(polygons, angle=FOR_SOLVING):
    polygons = straightened(polygons, angle).polygons
    corners = polygons.points[polygons.vertices]
    return shapely.polygons(shapely.linearrings(corners, indices=polygons.corner_cells()))


def tagged_edges(polygons, name):
    """The ends of a boundary's edges, of shape (edges, 2, 2)."""
    (group,) = (group for group in polygons.facet_groups if group.name == name)
    return polygons.points[group.members]


def tagged_lengths(polygons):
    polygons = straightened(polygons, 1e-3).polygons
    ends = {g.name or g.number: polygons.points[g.members] for g in polygons.facet_groups}
    return {name: np.hypot(*(x[:, 1] - x[:, 0]).T).sum() for name, x in ends.items()}


def check_valid(msh):
    """Simple counter-clockwise cells that meet edge to edge, with exactly the boundary tagged."""
    polygons = whole(msh)
    ids = np.concatenate(msh.comm.allgather(msh.topology.original_cell_index))
    assert np.array_equal(np.sort(ids), np.arange(polygons.num_cells))
    cells = cell_shapes(polygons)
    assert shapely.is_valid(cells).all()
    assert (polygons.signed_areas() > 0).all()
    assert len(np.unique(polygons.points, axis=0)) == len(polygons.points)
    sides = set(map(tuple, polygons.sides().tolist()))
    assert len(sides) == len(polygons.vertices)
    alone = sorted(sorted(side) for side in sides if side[::-1] not in sides)
    tagged = sorted(sorted(pair) for g in polygons.facet_groups for pair in g.members.tolist())
    assert alone == tagged
    assert shapely.coverage_is_valid(cells)
    return polygons


def assert_same_mesh(one, other):
    assert np.array_equal(one.offsets, other.offsets)
    assert np.array_equal(one.points[one.vertices], other.points[other.vertices])


@st.composite
def domains(draw):
    """A domain and the same made by Shapely. Shapes on a coarse grid touch, and share sides."""
    rng = np.random.default_rng(draw(st.integers(0, 2**31)))
    scale = draw(st.sampled_from([1, 1e-6, 1e6]))
    shift = draw(st.sampled_from([0, -7.3, 1000]))
    on_grid = draw(st.booleans())

    def lengths(*shape):
        return rng.integers(1, 6, shape) / 10 if on_grid else 0.5 * 0.01 ** rng.random(shape)

    def place(points):
        return (np.asarray(points) + shift) * scale

    domain = mesh.Rectangle(place((0, 0)), place((1, 1)))
    region = shapely.box(*place((0, 0)), *place((1, 1)))
    for _ in range(draw(st.integers(1, 6))):
        at = rng.integers(0, 11, 2) / 10 if on_grid else rng.uniform(-0.1, 1.1, 2)
        kind = rng.integers(3)
        if kind == 0:
            radius = scale * lengths()
            shape = mesh.Disk(place(at), radius, "round")
            twin = shapely.Point(place(at)).buffer(radius, quad_segs=500)
        elif kind == 1:
            lower, upper = place(at), place(at + lengths(2))
            shape, twin = mesh.Rectangle(lower, upper), shapely.box(*lower, *upper)
        else:
            rays = np.array([(1, 0), (1, 1), (0, 1), (-1, 0), (0, -1)]) * lengths(5, 1)
            shape, twin = mesh.Polygon(place(at + rays)), shapely.Polygon(place(at + rays))
        if rng.random() < 0.3:
            domain, region = domain | shape, region | twin
        else:
            domain, region = domain - shape, region - twin
    return domain, region
