"""Wavefront's .obj: faces are cells, lines are tagged edges, and `g` names groups of both."""

import re
from pathlib import Path

import numpy as np

from vem_petsc.arrays import Array, offsets_of
from vem_petsc.errors import InputError
from vem_petsc.io.formats import text
from vem_petsc.io.formats.elements import in_space
from vem_petsc.mesh.polygons import Group, Polygons

_IGNORED = {"vt", "vn", "vp", "o", "s", "p", "mg", "usemtl", "mtllib", "usemap", "maplib", "lod"}


def read(path: Path) -> Polygons:
    """Groups are numbered from 1 as they appear. Negative indices count backwards."""
    content = text.read(path)
    lines = re.sub(r"\\[ \t]*\n", " ", text.without_comments(content)).split("\n")
    keys = np.array([(line.split(None, 1) or [""])[0][:8].lower() for line in lines])
    for line in np.flatnonzero(~np.isin(keys, [*_IGNORED, "", "v", "f", "l", "g"]))[:1]:
        raise InputError(f"line {line + 1}: unknown or unsupported statement {lines[line][:40]!r}")

    point_rows = _statements(lines, keys, "v")
    dimension = 2 if (point_rows.counts == 2).all() else 3
    points = point_rows.columns(dimension, "a vertex's coordinates")
    if dimension == 3 and content.startswith("# Blender") and np.ptp(points[:, 1]) == 0:
        # Blender exports its ground plane (x, y) as (x, -z).
        points = points * [1, 1, -1]

    def indices(rows: text.Rows) -> Array:
        listed = text.integers(rows.values, "vertex indices")
        so_far = np.repeat(np.searchsorted(point_rows.line_numbers, rows.line_numbers), rows.counts)
        return np.where(listed < 0, so_far + listed, listed - 1)

    faces, paths = _statements(lines, keys, "f"), _statements(lines, keys, "l")
    inner = np.delete(np.arange(len(paths.values)), paths.starts)
    edges = indices(paths)[np.column_stack([inner - 1, inner])]
    named = [(line + 1, lines[line].split()[1:]) for line in np.flatnonzero(keys == "g")]
    facet_groups = _groups(named, np.repeat(paths.line_numbers, paths.counts - 1), edges)
    cell_groups = _groups(named, faces.line_numbers, np.arange(len(faces)))
    return Polygons(points, offsets_of(faces.counts), indices(faces), facet_groups, cell_groups)


def write(path: Path, polygons: Polygons) -> None:
    """Vertices, with z = 0, and faces. Groups are lost."""
    with path.open("w") as file:
        file.write(text.format_rows(in_space(polygons.points), prefix="v "))
        file.write(text.format_rows(polygons.vertices + 1, polygons.offsets, prefix="f "))


def _statements(lines: list[str], keys: Array, key: str) -> text.Rows:
    """The numbers of one kind of statement. Other lines are blanked, to keep the line numbers."""
    chosen = np.flatnonzero(keys == key)
    kept = np.full(len(lines), "", dtype=object)
    kept[chosen] = [lines[line].lstrip()[1:] for line in chosen.tolist()]
    content = "\n".join(kept)
    rows = text.rows_of(content if key == "v" else re.sub(r"/\S*", "", content))
    for line in np.setdiff1d(chosen + 1, rows.line_numbers)[:1]:
        raise InputError(f"line {line} is truncated: {key!r} has no numbers")
    return rows


def _groups(named: list[tuple[int, list[str]]], lines: Array, members: Array) -> tuple[Group, ...]:
    """Each member, listed on its line, goes to the names of the last `g` above it."""
    bounds = np.searchsorted(lines, [*(line for line, _ in named), np.inf])
    parts: dict[str, list[Array]] = {}
    for (_, names), start, end in zip(named, bounds[:-1], bounds[1:], strict=True):
        for name in names if end > start else []:
            parts.setdefault(name, []).append(members[start:end])
    return tuple(Group(n, name, np.concatenate(parts[name])) for n, name in enumerate(parts, 1))
