"""Goes through a drawing's model space and its blocks, and sorts what is there."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import Any, NamedTuple

from ezdxf import decode_dxf_unicode
from ezdxf.math import Matrix44
from ezdxf.path import from_hatch

from vem_petsc.errors import InputError
from vem_petsc.geometry.domains import UNNAMED
from vem_petsc.geometry.drawing.steps import Figure
from vem_petsc.io.dxf.curves import View

MOST_ENTITIES = 100_000
_CURVES = {"LINE", "CIRCLE", "ARC", "ELLIPSE", "LWPOLYLINE", "POLYLINE", "SPLINE"}
_ANNOTATIONS = re.compile(
    r"[MR]?TEXT|ATT(DEF|RIB)|.*DIMENSION|(M|MULTI)?LEADER|TOLERANCE|ACAD_TABLE|POINT|XLINE|RAY|"
    r"VIEWPORT|IMAGE|WIPEOUT|.*UNDERLAY|OLE2?FRAME|LIGHT"
)
# These may well be the domain, or a part of it.
_BODIES = re.compile(r"REGION|BODY|3DSOLID|3DFACE|.*SURFACE|MESH|MLINE|HELIX|POLYLINE")
# Some programs use the standard line types without defining them.
_DASHED = re.compile("CENTER|DASH|DIVIDE|DOT|HIDDEN|PHANTOM")
_GUIDE_LAYERS = re.compile(
    r"(?i)defpoints|construction.*|cent(er|re)[-_ ]?(line|mark)s?|dim(ension)?s?|annotations?|"
    r"title[-_ ]?block"
)


class _Context(NamedTuple):
    """What the entities of a block take from its insertion."""

    matrix: Matrix44
    layer: str = "0"
    linetype: str = "CONTINUOUS"
    blocks: tuple[str, ...] = ()


class Contents:
    """What a drawing shows.

    Args:
        document: From ezdxf.

    Attributes:
        figures: Its curves, named after their layers.
        guides: Those that are dashed, or on a layer that is not printed or is named for guides.
        hatches: For each hatch, some points of its edge.
        hidden: The layers that are off or frozen, and hold more than annotations.
        unknown: How many there are of each kind of entity that was not understood.
        wide: The layers of the polylines that have a width.
        heights: The values of z that occur.
    """

    def __init__(self, document: Any) -> None:
        self._document, self._count = document, 0
        self._layers = {layer.dxf.name.lower(): layer for layer in document.layers}
        self._dashed = {
            t.dxf.name.upper() for t in document.linetypes if t.simplified_line_pattern()
        }
        self._spellings = {key: layer.dxf.name for key, layer in self._layers.items()}
        self.figures: list[Figure] = []
        self.guides: list[Figure] = []
        self.hatches: list[list[complex]] = []
        self.hidden: set[str] = set()
        self.unknown: Counter[str] = Counter()
        self.wide: set[str] = set()
        self.heights: set[float] = set()
        self._add_all(document.modelspace(), _Context(Matrix44()))

    def _add_all(self, entities: Iterable[Any], context: _Context) -> None:
        for entity in entities:
            self._reserve(1)
            kind = entity.dxftype()
            if _ANNOTATIONS.fullmatch(kind):
                continue
            if not entity.dxf.is_supported("layer"):
                self.unknown[kind] += 1
                continue
            # Within a block, the layer 0 stands for that of the insertion.
            key = context.layer if entity.dxf.layer == "0" else entity.dxf.layer
            key = self._spellings.setdefault(key.lower(), key)
            layer, name = self._layers.get(key.lower()), decode_dxf_unicode(key)
            # A block on a layer that is merely off still shows what it has on others.
            if layer and (layer.is_frozen() or (layer.is_off() and kind != "INSERT")):
                self.hidden.add(name)
            elif not entity.dxf.invisible:
                linetype = entity.dxf.linetype.upper()
                own = {"BYBLOCK": context.linetype, "BYLAYER": layer and layer.dxf.linetype.upper()}
                inner = context._replace(layer=key, linetype=own.get(linetype, linetype) or "")
                if kind == "INSERT":
                    self._insert(entity, inner)
                    continue
                dashed = inner.linetype in self._dashed or _DASHED.match(inner.linetype)
                guide = dashed or _GUIDE_LAYERS.fullmatch(key) or (layer and not layer.dxf.plot)
                try:
                    self._add(entity, context.matrix, name, bool(guide))
                except InputError as error:
                    raise InputError(f"{kind} on the layer {name!r}: {error}") from None

    def _add(self, entity: Any, matrix: Matrix44, layer: str, guide: bool) -> None:
        kind = entity.dxftype()
        surface = kind == "POLYLINE" and (entity.is_polygon_mesh or entity.is_poly_face_mesh)
        if kind in _CURVES and not surface:
            name = UNNAMED if layer in ("0", "") else layer
            if sides := View(matrix, set() if guide else self.heights).sides(entity, name):
                (self.guides if guide else self.figures).append(sides)
            elif kind in ("ARC", "ELLIPSE"):
                # Some programs draw it as a whole circle.
                self.unknown[f"{kind} of no length"] += 1
            if "POLYLINE" in kind and entity.has_width:
                self.wide.add(layer)
        elif kind in ("HATCH", "MPOLYGON"):
            points = [
                p for path in from_hatch(entity) for p in (path.start, *(c.end for c in path))
            ]
            self.hatches.append(View(matrix, set()).points(points).tolist())
        elif _BODIES.fullmatch(kind) and not guide:
            raise InputError("it is unsupported: explode it into lines, or freeze its layer")
        else:
            self.unknown[kind] += 1

    def _insert(self, entity: Any, context: _Context) -> None:
        name, block = entity.dxf.name, entity.block()
        if block is None or name in context.blocks:
            raise InputError(f"the file is damaged: the block {name!r} is missing, or holds itself")
        if block.block.is_xref or block.block.is_xref_overlay:
            raise InputError(f"the block {name!r} lies in another file: bind it to this one")
        if entity.has_extension_dict and "ACAD_FILTER" in entity.get_extension_dict():
            raise InputError(f"the block {name!r} is clipped, which is unsupported: explode it")
        self._reserve(entity.mcount - 1)
        for one in entity.multi_insert() if entity.mcount > 1 else [entity]:
            matrix = one.matrix44() @ context.matrix
            self._add_all(block, context._replace(matrix=matrix, blocks=(*context.blocks, name)))

    def _reserve(self, entities: int) -> None:
        self._count += max(entities, 0)
        if self._count > MOST_ENTITIES:
            raise InputError(f"the limit is {MOST_ENTITIES:,} entities, with those of blocks")
