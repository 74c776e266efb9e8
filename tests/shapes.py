"""Random polygons and awkward meshes for the tests."""

import numpy as np
from hypothesis import strategies as st

from vem_petsc import mesh

# Its centroid lies outside it, and no point of it sees all of it.
U_SHAPE = np.array([(0, 0), (3, 0), (3, 3), (2.6, 3), (2.6, 0.4), (0.4, 0.4), (0.4, 3), (0, 3)])


@st.composite
def polygons(draw):
    """A simple polygon, often non-convex, then stretched, turned, scaled and moved."""
    rng = np.random.default_rng(draw(st.integers(0, 2**31)))
    if draw(st.integers(0, 4)) == 0:
        shape = U_SHAPE
    else:
        sides = draw(st.integers(3, 10))
        angles = 2 * np.pi * (np.arange(sides) + rng.uniform(0, 0.45, sides)) / sides
        shape = np.column_stack([np.cos(angles), np.sin(angles)]) * rng.uniform(0.4, 1, (sides, 1))
    if fraction := draw(st.sampled_from([0, 0.5, 1e-7])):
        shape = np.insert(shape, 1, shape[0] + fraction * (shape[1] - shape[0]), axis=0)
    turn = rng.uniform(0, 2 * np.pi)
    rotation = np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]])
    stretched = shape * [1, draw(st.sampled_from([1, 0.3, 0.02]))]
    return (stretched @ rotation + rng.uniform(-3, 3, 2)) * draw(st.sampled_from([1e-4, 1, 1e5]))


def chevrons(comm, n):
    """The unit square in n × n cells whose inner horizontal edges are bent: non-convex hexagons."""
    column, row = np.meshgrid(np.arange(2 * n + 1), np.arange(n + 1))
    bend = 0.35 * (column % 2) * ((row > 0) & (row < n))
    points = np.column_stack([column.ravel() / (2 * n), (row + bend).ravel() / n])
    first = (row * (2 * n + 1) + column)[:-1, :-1:2].ravel()
    cells = first[:, None] + np.array([0, 1, 2, 2 * n + 3, 2 * n + 2, 2 * n + 1])
    return mesh.from_polygons(comm, points, cells)


def thin_strip(path, width):
    """The counter-clockwise polygon that lies within a width to the left of a path."""
    along = np.diff(path, axis=0)
    normals = along[:, ::-1] * [-1, 1] / np.hypot(*along.T)[:, None]
    before, after = np.vstack([normals[:1], normals]), np.vstack([normals, normals[-1:]])
    mitres = (before + after) / (1 + (before * after).sum(axis=1))[:, None]
    return np.vstack([path, (path + width * mitres)[::-1]])


@st.composite
def thin_bent_polygons(draw):
    """An L, V, U, zigzag, crescent or comb, turned, scaled and moved; and its relative width."""
    rng = np.random.default_rng(draw(st.integers(0, 2**31)))
    width = 10 ** -rng.uniform(1.5, 4)
    kind = draw(st.sampled_from(["path", "crescent", "comb"]))
    if kind == "comb":
        teeth = np.linspace(1, width, rng.integers(3, 5))[:, None] - [0, 0, width, width]
        heights = np.where([0, 1, 1, 0], rng.uniform(0.5, 1, (len(teeth), 1)), width)
        shape = np.vstack([(0, 0), (1, 0), np.stack([teeth, heights], -1).reshape(-1, 2)[1:-1]])
    else:
        arms = 8 if kind == "crescent" else rng.integers(2, 5)
        headings = np.linspace(-1.4, 1.4, arms)
        headings = headings if kind == "crescent" else rng.permutation(headings)
        steps = np.column_stack([np.cos(headings), np.sin(headings)]) / arms
        steps *= 1 if kind == "crescent" else rng.uniform(1, 2, (arms, 1))
        shape = thin_strip(np.cumsum(np.vstack([(0, 0), steps]), axis=0), width / 2)
    turn = draw(st.sampled_from([0, rng.uniform(0, 2 * np.pi)]))
    rotation = np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]])
    scale = draw(st.sampled_from([1e-4, 1, 1e5]))
    return (shape @ rotation + rng.uniform(-1, 1, 2)) * scale, width
