"""The XML of an XDMF file and the HDF5 file beside it, as one rank keeps them."""

import itertools
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.errors import InputError
from vem_petsc.io.atomic import atomic_path, refusing, sync
from vem_petsc.io.formats import text, xdmf
from vem_petsc.io.formats.xml_text import child, parse_xml
from vem_petsc.io.series import same_time
from vem_petsc.io.xdmf.drawing import Cells

_XINCLUDE = "http://www.w3.org/2001/XInclude"
_ATTRIBUTE_TYPES = {1: "Scalar", 3: "Vector", 9: "Tensor"}


class Document:
    """Each addition stores its arrays, and then replaces the XML that lists them.

    Args:
        path: The .xdmf file.
        keep: Whether to start from what it holds.
        inline: Whether the numbers go into the XML.
    """

    def __init__(self, path: Path, keep: bool, inline: bool) -> None:
        self.path, self._inline, self._heavy = path, inline, path.with_suffix(".h5")
        if keep:
            with refusing(f"cannot read {path}"):
                self._root = parse_xml(text.contents(path))
            self._domain = child(self._root, "Domain")
            # DOLFINx has another address for the prefix xi, and a prefix has only one.
            for node in self._root.iter():
                node.tag = re.sub(r"\{.*XInclude\}", f"{{{_XINCLUDE}}}", node.tag)
            return
        self._root = Element("Xdmf", Version="3.0")
        self._domain = SubElement(self._root, "Domain")
        self._save()
        if not inline:
            with atomic_path(self._heavy) as temporary, _opened(temporary):
                pass

    def grid(self, name: str, xpath: str) -> Element:
        """The first grid of this name."""
        grids = self._at(xpath).findall("Grid")
        for grid in grids:
            if grid.get("Name") == name:
                return grid
        known = ", ".join(repr(grid.get("Name")) for grid in grids) or "none"
        raise InputError(f"there is no grid with name={name!r}; there are {known}")

    def add_mesh(self, name: str, cells: Cells, points: Array, notes: Mapping[str, Array]) -> str:
        """Add a grid unless an equal one has this name, and return its XPath."""
        for place, grid in enumerate(self._domain.findall("Grid"), start=1):
            if grid.get("Name") == name and self._holds(grid, cells, points):
                return f"/Xdmf/Domain/Grid[{place}]"
        grid = Element("Grid", Name=name, GridType="Uniform")
        self._add_topology(grid, cells, f"Mesh/{_plain(name)}")
        geometry = SubElement(grid, "Geometry", GeometryType="XY")
        self._add_item(geometry, points, f"Mesh/{_plain(name)}/geometry")
        for label, values in notes.items():
            SubElement(grid, "Information", Name=label, Value=" ".join(map(str, values.tolist())))
        self._domain.append(grid)
        self._save()
        return f"/Xdmf/Domain/Grid[{len(self._domain.findall('Grid'))}]"

    def add_tags(
        self, name: str, cells: Cells, values: Array, names: Mapping[int, str | None], mesh: str
    ) -> None:
        """Add a grid of tagged entities, on the points of the mesh at an XPath."""
        grid = Element("Grid", Name=name, GridType="Uniform")
        _include(grid, f"{mesh}/Geometry")
        self._add_topology(grid, cells, f"MeshTags/{_plain(name)}")
        self._add_attribute(grid, name, "Cell", values, f"MeshTags/{_plain(name)}/Values")
        for number, label in names.items():
            SubElement(grid, "Information", Name=f"{xdmf.TAG_NAME}{number}", Value=label or "")
        self._domain.append(grid)
        self._save()

    def add_step(self, name: str, time: float, centre: str, values: Array, mesh: str) -> None:
        """Add a field at a time to the series of its name, in place of one at the same time."""
        step = Element("Grid", Name=name, GridType="Uniform")
        _include(step, f"{mesh}/*[self::Topology or self::Geometry]")
        SubElement(step, "Time", Value=repr(time))
        dataset = f"Function/{_plain(name)}/{time:.16g}".replace(".", "_")
        self._add_attribute(step, name, centre, values, dataset)
        kind = {"Name": name, "GridType": "Collection", "CollectionType": "Temporal"}
        found = [grid for grid in self._domain if kind.items() <= grid.attrib.items()]
        series = found[0] if found else SubElement(self._domain, "Grid", kind)
        kept = [other for other in series if not same_time(_time(other), time)]
        series[:] = sorted([*kept, step], key=_time)
        self._save()

    def add_information(self, name: str, value: str, xpath: str) -> None:
        """Add a named text."""
        SubElement(self._at(xpath), "Information", Name=name, Value=value)
        self._save()

    def information(self, name: str, xpath: str) -> str:
        """The first text of this name."""
        for item in self._at(xpath).findall("Information"):
            if item.get("Name") == name:
                return item.get("Value", "")
        raise InputError(f"there is no information with name={name!r}")

    def _at(self, xpath: str) -> Element:
        steps = xpath.strip("/").split("/")
        try:
            found = self._root.find("/".join([".", *steps[1:]])) if steps[0] == "Xdmf" else None
        except (SyntaxError, TypeError):
            found = None
        if found is None:
            raise InputError(f"there is nothing at xpath={xpath!r}")
        return found

    def _holds(self, grid: Element, cells: Cells, points: Array) -> bool:
        items = grid.find("Topology/DataItem"), grid.find("Geometry/DataItem")
        return all(
            item is not None and np.array_equal(xdmf.item_values(item, self.path), own.ravel())
            for item, own in zip(items, (cells.nodes, points), strict=True)
        )

    def _add_topology(self, grid: Element, cells: Cells, group: str) -> None:
        node = SubElement(grid, "Topology", TopologyType=cells.kind)
        node.set("NumberOfElements", str(cells.size))
        if cells.nodes.ndim == 2:
            node.set("NodesPerElement", str(cells.nodes.shape[1]))
        self._add_item(node, cells.nodes, f"{group}/topology")

    def _add_attribute(self, grid: Element, name: str, centre: str, values: Array, at: str) -> None:
        rows = values[:, None] if values.ndim == 1 else values
        kind = _ATTRIBUTE_TYPES.get(rows.shape[1], "Matrix")
        node = SubElement(grid, "Attribute", Name=name, AttributeType=kind, Center=centre)
        self._add_item(node, rows, at)

    def _add_item(self, parent: Element, values: Array, dataset: str) -> None:
        item = SubElement(parent, "DataItem", Dimensions=" ".join(map(str, values.shape)))
        item.set("NumberType", "Float" if values.dtype.kind == "f" else "Int")
        item.attrib |= {"Precision": "8", "Format": "XML" if self._inline else "HDF"}
        if self._inline:
            item.text = text.format_rows(values[:, None] if values.ndim == 1 else values)
            return
        with refusing(f"cannot write {self._heavy}"), _opened(self._heavy) as file:
            names = itertools.chain([dataset], (f"{dataset}-{n}" for n in itertools.count(2)))
            dataset = next(name for name in names if name not in file)
            file.create_dataset(dataset, data=values)
        item.text = f"{self._heavy.name}:/{dataset}"

    def _save(self) -> None:
        ElementTree.register_namespace("xi", _XINCLUDE)
        ElementTree.indent(self._root)
        with atomic_path(self.path) as temporary:
            ElementTree.ElementTree(self._root).write(temporary, "utf-8", xml_declaration=True)


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    """Through a plain file, on which HDF5 sets no lock: a viewer may have the series open."""
    import h5py

    mode = "r+" if path.exists() else "w+"
    with path.open(f"{mode}b") as raw:
        with h5py.File(raw, mode.replace("w+", "w")) as file:
            yield file
        raw.flush()
        sync(raw.fileno())


def _include(grid: Element, xpath: str) -> None:
    SubElement(grid, f"{{{_XINCLUDE}}}include", xpointer=f"xpointer({xpath})")


def _time(step: Element) -> float:
    return float(child(step, "Time").get("Value", "0"))


def _plain(name: str) -> str:
    """Readers split a dataset's address at colons and slashes."""
    return re.sub(r"[^\w-]", "_", name, flags=re.ASCII) or "_"
