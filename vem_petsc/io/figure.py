"""Lays out and draws images of fields, on one rank, without Matplotlib's global state."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from vem_petsc.arrays import Array
from vem_petsc.errors import InputError
from vem_petsc.io.atomic import atomic_path
from vem_petsc.io.raster import Raster
from vem_petsc.io.streamlines import trace_streamlines
from vem_petsc.io.tag_drawing import TagDrawing

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.image import AxesImage

DPI = 120
# Labels are the user's own text, in which a $ is no formula.
TEXT_STYLE = {"text.parse_math": False, "font.size": 9}
_PANEL_AREA = 20.0  # square inches
_LONGEST_SIDE = 10.0
# A longer domain is drawn stretched across, or nothing in it could be seen.
_MAX_ASPECT = 12.0
# Inches around a panel: for the ticks, for its label, and for the colour bar with its ticks.
_LEFT, _BELOW, _ABOVE, _RIGHT, _TITLE = 0.65, 0.45, 0.4, 1.05, 0.35


def panel_pixels(window: Sequence[float]) -> tuple[int, int]:
    """The width and height of a panel that shows this window."""
    aspect = (window[1] - window[0]) / (window[3] - window[2])
    aspect = min(max(aspect, 1 / _MAX_ASPECT), _MAX_ASPECT)
    sides = np.sqrt(_PANEL_AREA * np.array([aspect, 1 / aspect]))
    width, height = np.rint(DPI * sides * min(1, _LONGEST_SIDE / sides.max()))
    return int(width), int(height)


@dataclass(frozen=True)
class Panel:
    """An image (rows, columns) under a label; that of a mesh has no colour bar."""

    label: str
    values: Array
    is_mesh: bool


@dataclass(frozen=True)
class Picture:
    """Panels of one window, each with the same edges and outline.

    Attributes:
        edges: Chords (n, 2, 2), of which a curved edge has several.
        bold_edges: Whether they stand out against a field, or only show through it.
        lines: An image of a velocity for streamlines, or of a scalar for contours.
    """

    raster: Raster
    panels: list[Panel]
    edges: Array
    edge_count: int
    bold_edges: bool
    outline: Array
    lines: Array | None
    levels: int | Sequence[float] | None
    title: str | None
    cmap: str | None
    tags: TagDrawing | None

    def save(self, path: Path) -> None:
        """Draw the panels in a grid, in the format that the extension names."""
        import matplotlib
        from matplotlib.figure import Figure

        if self.cmap is not None and self.cmap not in matplotlib.colormaps:
            raise InputError(f"Matplotlib has no colour map {self.cmap!r}")
        width, height = self.raster.columns / DPI, self.raster.rows / DPI
        count = len(self.panels)
        columns = 1 if width > 1.6 * height else 2 if count == 4 else min(count, 3)
        right = 0.3 if all(panel.is_mesh for panel in self.panels) else _RIGHT
        pitch = np.array([_LEFT + width + right, _BELOW + height + _ABOVE])
        rows = math.ceil(count / columns)
        size = pitch * [columns, rows] + [0, _TITLE if self.title else 0]
        samples, labels, across, foot = self.tags.legend(size[0]) if self.tags else ([], [], 1, 0)
        size[1] += foot
        with matplotlib.rc_context(TEXT_STYLE):
            figure = Figure(figsize=size, dpi=DPI)
            for index, panel in enumerate(self.panels):
                x, y = pitch * [index % columns, rows - 1 - index // columns] + [
                    _LEFT,
                    _BELOW + foot,
                ]
                axes = figure.add_axes(np.array([x, y, width, height]) / [*size, *size])
                image = self._draw(axes, panel, with_lines=index == 0)
                if not panel.is_mesh:
                    box = np.array([x + width + 0.15, y, 0.15, height]) / [*size, *size]
                    _colour_bar(figure.add_axes(box), image, panel.values)
            if samples:
                # Matplotlib would skip a label that starts with an underscore.
                spaced = [f" {label}" if label.startswith("_") else label for label in labels]
                figure.legend(samples, spaced, loc="lower center", ncol=across, frameon=False)
            if self.title:
                figure.suptitle(self.title, y=1 - 0.12 / size[1], fontsize=12)
            with atomic_path(path) as temporary:
                figure.savefig(temporary, dpi=DPI)

    def _draw(self, axes: "Axes", panel: Panel, with_lines: bool) -> "AxesImage":
        from matplotlib.collections import LineCollection

        low, high, signed = (0.0, 9.0, False) if panel.is_mesh else colour_range(panel.values)
        cmap = "Blues" if panel.is_mesh else self.cmap or ("RdBu_r" if signed else "viridis")
        window = self.raster.window
        options = {"origin": "lower", "aspect": "auto", "interpolation": "nearest"}
        image = axes.imshow(panel.values, cmap, vmin=low, vmax=high, extent=window, **options)
        ink = "white" if cmap == "viridis" else "black"
        if self.tags:
            self.tags.paint(axes, window)
        crowding = self.edge_count / panel.values.size
        thickness = float(np.clip(0.05 / math.sqrt(crowding or 1), 0.15, 0.7))
        over_a_field = "black", 0.55 if self.bold_edges else 0.14
        colour, alpha = ("#1d3557", 0.9) if panel.is_mesh else over_a_field
        edges = LineCollection(self.edges, linewidths=thickness, color=colour, alpha=alpha)
        axes.add_collection(edges)
        if with_lines and self.lines is not None:
            if self.lines.shape[2] == 2:
                self._draw_streamlines(axes, self.lines, ink)
            else:
                self._draw_contours(axes, self.lines[..., 0], ink)
        axes.add_collection(
            LineCollection(self.outline, color="black", linewidths=0.9, capstyle="round", zorder=3)
        )
        axes.set(xlim=window[:2], ylim=window[2:])
        axes.ticklabel_format(scilimits=(-3, 5))
        axes.set_title(panel.label, fontsize=10)
        return image

    def _draw_streamlines(self, axes: "Axes", velocity: Array, ink: str) -> None:
        x, y = self.raster.x, self.raster.y
        pixel = np.array([x[1] - x[0], y[1] - y[0]])
        arrow = {"arrowstyle": "-|>", "color": ink, "linewidth": 0.4, "mutation_scale": 7}
        for line in trace_streamlines(velocity / pixel):
            points = [x[0], y[0]] + pixel * line
            axes.plot(*points.T, color=ink, linewidth=0.6)
            tail, head = points[len(points) // 2 :][:2]
            axes.annotate("", head, tail, arrowprops={**arrow, "shrinkA": 0, "shrinkB": 0})

    def _draw_contours(self, axes: "Axes", values: Array, ink: str) -> None:
        values = np.ma.masked_invalid(values)
        if values.count() == 0 or values.max() == values.min():
            return
        levels: ArrayLike = 16 if self.levels is None else self.levels
        if np.ndim(levels) == 0:
            # Half a step keeps them off the extremes, which walls hold up to round-off.
            step = (values.max() - values.min()) / max(levels, 1)
            levels = values.min() + step * (np.arange(max(levels, 1)) + 0.5)
        style = {"colors": ink, "linewidths": 0.6, "linestyles": "solid"}
        axes.contour(self.raster.x, self.raster.y, values, np.unique(levels), **style)


def colour_range(values: Array) -> tuple[float, float, bool]:
    """The values at the two ends of the colour bar, and whether zero is in the middle."""
    values = values[np.isfinite(values)]
    if len(values) == 0:
        return 0.0, 1.0, False
    least, low, high, most = np.percentile(values, [0, 1, 99, 100])
    # A singularity, such as the pressure in a cavity's corner, would take all the colours.
    if not 1e-9 * (most - least) < high - low < (most - least) / 3:
        low, high = least, most
    reach = max(-low, high)
    if high - low <= 1e-9 * reach:
        return low - (0.05 * reach or 1), high + (0.05 * reach or 1), False
    return (-reach, reach, True) if min(-low, high) > 0.1 * reach else (low, high, False)


def _colour_bar(axes: "Axes", image: "AxesImage", values: Array) -> None:
    low, high = image.get_clim()
    beyond = int((values < low).any()) + 2 * int((values > high).any())
    bar = axes.figure.colorbar(image, cax=axes, extend=("neither", "min", "max", "both")[beyond])
    bar.formatter.set_powerlimits((-3, 4))
    axes.yaxis.set_offset_position("left")
