"""Draws columns of numbers against time, on one rank."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.io.atomic import atomic_path
from vem_petsc.io.figure import DPI, TEXT_STYLE

# In inches.
_WIDTH, _PANEL_HEIGHT = 9.0, 1.8
_MOST_LABELS = 8
# The impulse of a start is in the first steps, and is cut off if it has this many times the range.
_FIRST_STEPS, _SPIKE = 3, 2.0


def save_charts(
    path: Path, times: Sequence[float], panels: Mapping[str, Mapping[str, Sequence[float]]]
) -> None:
    """A panel under each title, with a curve for each label."""
    import matplotlib
    from matplotlib.figure import Figure

    with matplotlib.rc_context(TEXT_STYLE):
        figure = Figure(figsize=(_WIDTH, 0.5 + _PANEL_HEIGHT * len(panels)), layout="constrained")
        column = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
        for axes, (title, curves) in zip(column, panels.items(), strict=True):
            values = np.array(list(curves.values()))
            lines = axes.plot(times, values.T, linewidth=1.1, marker="." * (len(times) < 30))
            if limits := settled_range(values):
                axes.set_ylim(limits)
            if any(curves):
                shown = lines[:_MOST_LABELS], list(curves)[:_MOST_LABELS]
                axes.legend(*shown, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
            axes.set_ylabel(title)
            axes.margins(x=0)
            axes.grid(alpha=0.3)
            axes.ticklabel_format(scilimits=(-3, 4))
        column[-1].set_xlabel("time")
        with atomic_path(path) as temporary:
            figure.savefig(temporary, dpi=DPI)


def settled_range(curves: Array) -> tuple[float, float] | None:
    """Limits for curves (n, steps) that leave out the impulse of the start, if there is one."""
    later = curves[:, _FIRST_STEPS:]
    if later.shape[1] < 3 * _FIRST_STEPS or not np.isfinite(curves).all():
        return None
    low, high = later.min(), later.max()
    span = max(high - low, 0.01 * max(-low, high))
    return (low - 0.1 * span, high + 0.1 * span) if 0 < _SPIKE * span < np.ptp(curves) else None
