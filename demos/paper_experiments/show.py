"""Tables and plots."""

from collections.abc import Iterable, Sequence
from typing import Any

Row = dict[str, Any]


def select(rows: Iterable[Row], **wanted: Any) -> list[Row]:
    return [row for row in rows if row.items() >= wanted.items()]


def distinct(rows: Iterable[Row], *keys: str) -> list[Row]:
    """The combinations of these keys, in the order in which they first occur."""
    found = dict.fromkeys(tuple(row[key] for key in keys) for row in rows)
    return [dict(zip(keys, values, strict=True)) for values in found]


def table(title: str, header: Sequence[str], lines: Iterable[Sequence[Any]]) -> str:
    """Markdown that also lines up in a terminal."""
    cells = [[str(entry) for entry in line] for line in [header, *lines]]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    text = (" | ".join(map(str.ljust, line, widths)) for line in cells)
    return f"## {title}\n\n" + "".join(f"| {line} |\n" for line in text)


def panels(rows: int, columns: int, width: float, height: float) -> Any:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(width, height), dpi=90, layout="constrained")
    grid = figure.subplots(rows, columns, squeeze=False, sharey="row")
    for axes in grid.flat:
        axes.set(xscale="log", yscale="log")
        axes.grid(alpha=0.3)
    return grid
