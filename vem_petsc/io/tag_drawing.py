"""Shows a mesh's tags in a picture: a colour for each, and a legend."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.io.raster import Camera
from vem_petsc.mesh import Mesh, MeshTags
from vem_petsc.parallel import global_max, global_sum

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

_MOST_ENTRIES, _LONGEST_LABEL = 48, 40
# In inches: a row of the legend, a letter, and an entry's sample with the gaps beside it.
_ROW, _LETTER, _SAMPLE = 0.2, 0.085, 0.6
# In points: a boundary's line, and what each one that it lies under adds.
_LINE, _WIDER = 2.2, 3.0
_INKS = (
    *("#d62728", "#1f77b4", "#2ca02c", "#ff7f0e", "#9467bd", "#17becf", "#e377c2", "#8c564b"),
    *("#bcbd22", "#ff9896", "#393b79", "#98df8a", "#7b4173", "#e7ba52", "#9edae5", "#637939"),
)
_TINTS = ("#fde2a7", "#bfe6c3", "#f7c6d0", "#d5c8ee", "#b5e2ea", "#e6cfb5", "#eef3a9", "#d4d4d4")


@dataclass(frozen=True)
class Boundary:
    """Segments (n, 2, 2) under one label, and how wide to draw them."""

    label: str
    segments: Array
    width: float


@dataclass(frozen=True)
class TagDrawing:
    """What rank 0 needs to draw the tags.

    Attributes:
        boundaries: Those to be drawn first come first.
        regions: Their labels.
        image: For each pixel the index of its region, or NaN.
        has_unnamed: Whether a part of the boundary has no tag.
    """

    boundaries: list[Boundary]
    regions: list[str]
    image: Array
    has_unnamed: bool

    def paint(self, axes: "Axes", window: tuple[float, ...]) -> None:
        """Tint the regions, and trace the boundaries."""
        from matplotlib.collections import LineCollection
        from matplotlib.colors import ListedColormap

        tints = np.fmod(self.image, len(_TINTS))
        scale = {"cmap": ListedColormap(_TINTS), "vmin": -0.5, "vmax": len(_TINTS) - 0.5}
        layout = {"origin": "lower", "aspect": "auto", "interpolation": "nearest"}
        axes.imshow(tints, extent=window, **scale, **layout)
        for i, boundary in enumerate(self.boundaries):
            style = {"color": _INKS[i % len(_INKS)], "linewidths": boundary.width, "zorder": 4}
            axes.add_collection(LineCollection(boundary.segments, capstyle="round", **style))

    def legend(self, width: float) -> tuple[list["Artist"], list[str], int, float]:
        """Samples, their labels, the number of columns that fit a width, and the height."""
        from matplotlib.lines import Line2D
        from matplotlib.patches import Patch

        lines = [
            (Line2D([], [], color=_INKS[i % len(_INKS)], linewidth=_LINE), boundary.label)
            for i, boundary in enumerate(self.boundaries)
        ]
        unnamed = [(Line2D([], [], color="black", linewidth=0.9), "(no name)")] * self.has_unnamed
        patches = [
            (Patch(facecolor=_TINTS[i % len(_TINTS)], edgecolor="grey"), label)
            for i, label in enumerate(self.regions)
        ]
        entries: list[tuple[Artist, str]] = []
        for kind in (lines, unnamed, patches):
            entries += kind[:_MOST_ENTRIES]
            if len(kind) > _MOST_ENTRIES:
                entries.append((Patch(alpha=0), f"and {len(kind) - _MOST_ENTRIES} more"))
        longest = max((len(label) for _, label in entries), default=0)
        columns = max(1, min(len(entries), int(width / (_SAMPLE + _LETTER * longest))))
        height = _ROW * math.ceil(len(entries) / columns) + 0.15
        return [sample for sample, _ in entries], [label for _, label in entries], columns, height


def tag_drawing(msh: Mesh, camera: Camera) -> TagDrawing:
    """Of two tags that overlap the smaller lies on top, and both can be seen. Collective."""
    comm, topology = msh.comm, msh.topology
    covered = np.zeros(len(topology.facet_vertices))
    boundaries: list[Boundary] = []
    for label, edges in reversed(_by_size(msh, msh.facet_tags)):
        layer = global_max(comm, covered[edges])
        covered[edges] = layer + 1
        boundaries.append(Boundary(label, camera.segments(edges), _LINE + _WIDER * min(layer, 3)))
    regions = _by_size(msh, msh.cell_tags)
    region_of = np.full(topology.num_local_cells, np.nan)
    for i, (_, cells) in enumerate(regions):
        region_of[cells] = i
    unnamed = global_max(comm, covered[topology.boundary_facets] == 0) > 0
    image = camera.of_cells(region_of)[..., 0]
    return TagDrawing(boundaries[::-1], [label for label, _ in regions], image, unnamed)


def _by_size(msh: Mesh, tags: MeshTags) -> list[tuple[str, Array]]:
    """The label and this rank's entities of each tag that has any, the largest first."""
    owned = msh.topology.index_map(tags.dim).size_local
    members = {number: tags.find(number) for number in tags.names}
    sizes = global_sum(msh.comm, [np.count_nonzero(own < owned) for own in members.values()])
    numbers = np.array(list(members))[np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]]
    return [(_label(tags.names[n] or str(n)), members[n]) for n in numbers.tolist()]


def _label(name: str) -> str:
    return name if len(name) <= _LONGEST_LABEL else name[: _LONGEST_LABEL - 1] + "…"
