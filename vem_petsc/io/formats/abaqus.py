"""Abaqus's input files: parts and their instances, sets, and surfaces."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.errors import InputError
from vem_petsc.io.formats import text
from vem_petsc.io.formats.elements import solid_cell_error
from vem_petsc.io.formats.sets import positions, with_node_sets, with_sets, with_sides
from vem_petsc.io.formats.vtk_cells import BY_NODES, LINE, QUADRATIC_LINE, in_blocks
from vem_petsc.mesh.polygons import Polygons

# The digit is the number of nodes, but a beam's order.
_CELL = re.compile(r"(?:CPS|CPEG?|CG?AX|DC+AX|DC+2D|AC2D|ACAX|STRI|S|DS|M3D|R3D)([34689])")
_LINE = re.compile(r"(?:T[23]D|RB?2D|DC1D)([23])|B[23]([12])")
_MOST_INCLUDES = 20
# Each instance numbers its nodes and elements anew, below this.
_LABELS = 2**32


class _Card(NamedTuple):
    """A keyword and its parameters' names, in capitals without blanks, and its data lines."""

    keyword: str
    parameters: dict[str, str]
    data: str


def read(path: Path) -> Polygons:
    """All instances, each in its place. Surfaces and sets of lines name the boundaries."""
    model, parts = _Model(), defaultdict[str, list[_Card]](list)
    part = instance = ""
    cards = list(_cards(_with_includes(path, 0)))
    counts = Counter(card.keyword for card in cards)
    for block in ("PART", "INSTANCE", "ASSEMBLY"):
        if counts[block] > counts[f"END{block}"]:
            raise InputError(f"the file is truncated: it lacks an *END {block}")
    for card in cards:
        name = card.parameters.get("NAME", "").upper()
        if card.keyword in ("PART", "ENDPART"):
            part = name
        elif card.keyword == "INSTANCE":
            model.place(instance := name, _numbers(card.data))
            for own in parts[card.parameters.get("PART", "").upper()]:
                model.add(own, instance)
        elif card.keyword == "ENDINSTANCE":
            instance = ""
        elif part:
            parts[part].append(card)
        else:
            model.add(card, instance)
    for part in () if model.blocks else parts:
        model.place(part, np.zeros(0))
        for card in parts[part]:
            model.add(card, part)
    return model.polygons()


class _Model:
    """What has been read. A set is known by its kind, and by `INSTANCE.NAME` or `NAME`."""

    def __init__(self) -> None:
        self.blocks: list[tuple[int, Array]] = []
        self._points, self._point_labels = [np.zeros((0, 3))], [np.zeros(0, dtype=np.int64)]
        self._instances = {"": (0, np.zeros(0))}
        self._sets: dict[tuple[str, str], Array] = {}
        self._names: dict[tuple[str, str], str] = {}
        self._surfaces = defaultdict[str, list[Array]](list)

    def place(self, instance: str, motion: Array) -> None:
        self._instances[instance] = len(self._instances) * _LABELS, motion

    def add(self, card: _Card, instance: str) -> None:
        given, (first, motion) = card.parameters, self._instances[instance]
        if card.keyword == "NODE":
            rows = text.rows_of(card.data.replace(",", " "))
            table = np.pad(
                rows.columns(rows.counts.min(initial=4).clip(3), "a node"), [(0, 0), (0, 1)]
            )
            self._points.append(_moved(table[:, 1:4], motion))
            self._point_labels.append(first + text.integers(table[:, 0], "nodes"))
            self._extend("NSET", given.get("NSET"), instance, self._point_labels[-1])
        elif card.keyword == "ELEMENT":
            kind, order = _element_type(given.get("TYPE", "").upper())
            values = first + text.integers(_numbers(card.data), "elements")
            if len(values) % (1 + len(order)):
                raise InputError("the file is truncated or damaged within its elements")
            self.blocks.append((kind, values.reshape(-1, 1 + len(order))[:, [0, *order]]))
            self._extend("ELSET", given.get("ELSET"), instance, self.blocks[-1][1][:, 0])
        elif card.keyword in ("NSET", "ELSET"):
            members = self._listed(card, given.get("INSTANCE", instance).upper())
            self._extend(card.keyword, given.get(card.keyword), instance, members)
        elif card.keyword == "SURFACE":
            self._add_surface(card, instance)

    def polygons(self) -> Polygons:
        if not self.blocks:
            raise InputError("the file is truncated, or has no elements")
        nodes = np.concatenate(self._point_labels)
        labels = np.concatenate([rows[:, 0] for _, rows in self.blocks])
        elements = in_blocks(
            (kind, positions(nodes, rows[:, 1:], "node")) for kind, rows in self.blocks
        )
        sets = {
            name: positions(labels, own, "element") for name, own in self._named("ELSET").items()
        }
        polygons = with_sets(np.concatenate(self._points), elements, sets)
        for name, parts in self._surfaces.items():
            sides = np.concatenate(parts)
            sides[:, 0] = positions(labels, sides[:, 0], "element")
            polygons = with_sides(polygons, elements, sides, name)
        # Abaqus/CAE makes such sets for its own use.
        named = {name: own for name, own in self._named("NSET").items() if name[0] != "_"}
        return with_node_sets(
            polygons, {n: positions(nodes, own, "node") for n, own in named.items()}
        )

    def _add_surface(self, card: _Card, instance: str) -> None:
        name = card.parameters.get("NAME", "")
        for word, side, *_ in (
            [*line.split(","), ""] for line in card.data.split("\n") if line.strip()
        ):
            if card.parameters.get("TYPE", "").upper() == "NODE":
                self._extend("NSET", name, instance, self._members("NSET", word, instance))
            elif found := re.fullmatch(r"[SE](\d)", side.strip().upper()):
                members = self._members("ELSET", word, instance)
                self._surfaces[name].append(
                    np.column_stack([members, 0 * members + int(found[1]) - 1])
                )
                if word.strip().startswith("_"):
                    self._names.pop(self._key("ELSET", word, instance), None)
            else:
                # It holds no edge, and is reported so.
                self._extend("ELSET", name, instance, np.zeros(0, dtype=np.int64))

    def _listed(self, card: _Card, instance: str) -> Array:
        first = self._first_label(instance)
        if re.search(r"[A-Za-z_]", card.data):
            words = filter(str.strip, re.split(r"[,\n]", card.data))
            return np.concatenate([self._members(card.keyword, word, instance) for word in words])
        if "GENERATE" not in card.parameters:
            return first + text.integers(_numbers(card.data), "a set")
        runs = [first * np.ones(0, dtype=np.int64)]
        for line in filter(str.strip, card.data.split("\n")):
            start, stop, step = [*text.integers(_numbers(line), "a set").tolist(), 1, 1][:3]
            room = sum(map(len, self._point_labels)) + sum(len(rows) for _, rows in self.blocks)
            text.claimed(max(stop - start, 0) // max(step, 1), room, "members of a set")
            runs.append(first + np.arange(start, stop + 1, max(step, 1)))
        return np.concatenate(runs)

    def _members(self, kind: str, word: str, instance: str) -> Array:
        """Those of a set, or the one with a number."""
        if (key := self._key(kind, word, instance)) in self._sets:
            return self._sets[key]
        owner, _, label = word.strip().upper().rpartition(".")
        if not label.isdecimal():
            raise InputError(f"the file uses the set {word.strip()[:40]} before it defines it")
        return text.integers(text.numbers(label), "a set") + self._first_label(owner or instance)

    def _first_label(self, instance: str) -> int:
        if instance not in self._instances:
            raise InputError(f"the file has no instance {instance[:40]}")
        return self._instances[instance][0]

    def _key(self, kind: str, name: str, instance: str) -> tuple[str, str]:
        return kind, f"{instance}.{name.strip().strip(chr(34))}".lstrip(".").upper()

    def _extend(self, kind: str, name: str | None, instance: str, members: Array) -> None:
        if name:
            key = self._key(kind, name, instance)
            self._names.setdefault(key, name)
            self._sets[key] = np.union1d(self._sets.get(key, members), members)

    def _named(self, kind: str) -> dict[str, Array]:
        """Sets of one name in several instances are one."""
        found: dict[str, Array] = {}
        for key, name in self._names.items():
            if key[0] == kind:
                found[name] = np.union1d(found.get(name, self._sets[key]), self._sets[key])
        return found


def _with_includes(path: Path, depth: int) -> str:
    if depth > _MOST_INCLUDES:
        raise InputError("its includes include each other")

    def included(line: re.Match[str]) -> str:
        file = path.parent / line[1].strip().strip('"').replace("\\", "/")
        if not file.is_file():
            raise InputError(f"it includes {file}, which does not exist")
        return _with_includes(file, depth + 1)

    content = re.sub(r"(?m)^[ \t]*\*\*.*", "", text.read(path))
    return re.sub(r"(?im)^[ \t]*\*include[^=\n]*=(.*)", included, content)


def _cards(content: str) -> Iterator[_Card]:
    """A line of a keyword that ends in a comma goes on, unless numbers follow."""
    parts = re.split(r"(?m)^[ \t]*\*((?:.*,[ \t]*\n(?=[ \t]*\w+ *=))*.*)", content)
    for line, data in zip(parts[1::2], parts[2::2], strict=True):
        keyword, *pairs = (word.partition("=") for word in line.split(","))
        given = {"".join(key.split()).upper(): value.strip().strip('"') for key, _, value in pairs}
        yield _Card("".join(keyword[0].split()).upper(), given, data)


def _numbers(data: str) -> Array:
    return text.numbers(data.replace(",", " "))


def _element_type(name: str) -> tuple[int, list[int]]:
    """VTK's type, and the columns of its nodes."""
    if found := _CELL.match(name):
        return BY_NODES[int(found[1])], list(range(1, int(found[1]) + 1))
    if found := _LINE.match(name):
        return (LINE, [1, 2]) if found[1] == "2" or found[2] == "1" else (QUADRATIC_LINE, [1, 3, 2])
    if "C3D" in name:
        raise solid_cell_error(f"it has volume cells ({name[:40]})")
    raise InputError(f"Abaqus elements of type {name[:40]} are unsupported")


def _moved(points: Array, motion: Array) -> Array:
    """By an instance's shift, and then its turn by an angle about the axis through two points."""
    from scipy.spatial.transform import Rotation

    if len(motion) not in (0, 3, 10):
        raise InputError("the file is truncated or damaged at the position of an instance")
    points = points + motion[:3] if len(motion) else points
    if len(motion) < 10:
        return points
    origin, axis = motion[3:6], motion[6:9] - motion[3:6]
    turn = Rotation.from_rotvec(np.radians(motion[9]) * axis / np.linalg.norm(axis))
    return origin + turn.apply(points - origin)
