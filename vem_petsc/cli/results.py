"""What the commands print and write, from rank 0."""

import os
import sys
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from vem_petsc.errors import InputError
from vem_petsc.io.json_file import is_stream
from vem_petsc.parallel import MPI

Rows = Iterable[tuple[str, str]]
# In square metres.
_DARCY = 9.869233e-13


def note(text: str) -> None:
    """Print a remark on standard error, so that it stays out of the results."""
    if MPI.COMM_WORLD.rank == 0:
        print(f"vem-petsc: {text}", file=sys.stderr, flush=True)


def show(rows: Rows) -> None:
    """Print labels and their texts in two columns."""
    rows = list(rows)
    width = max(len(label) for label, _ in rows) + 2
    if MPI.COMM_WORLD.rank == 0:
        print("\n".join(f"{label:<{width}}{text}".rstrip() for label, text in rows), flush=True)


def check_outputs(outputs: Mapping[str, Path | None], inputs: Iterable[Path | None]) -> None:
    """Refuse now the paths that could not be written after hours of work."""
    taken = {os.path.realpath(path): "an input of this run" for path in inputs if path}
    for key, path in outputs.items():
        if path is None or (key == "--json" and is_stream(path)):
            continue
        if (real := os.path.realpath(path)) in taken:
            raise InputError(f"{key}: {path} is also {taken[real]}")
        taken[real] = key
        try:
            if path.exists() and not path.is_file():
                raise InputError(f"{key}: {path} is a {'folder' if path.is_dir() else 'device'}")
            # Temporary names, and those of a series' pieces, are longer than the file's own.
            if len(os.fsencode(path.name)) > 200:
                raise InputError(f"{key}: the file's name is longer than 200 bytes")
            folder = next(parent for parent in path.absolute().parents if parent.exists())
            tempfile.TemporaryFile(dir=folder).close()
        except OSError as error:
            raise InputError(f"{key}: cannot write {path}: {error.strerror or error}") from error


def summary_rows(summary: Mapping[str, Any], in_metres: bool) -> Rows:
    """The printed form of a solve's summary. With lengths in metres, darcys mean something."""
    yield "cells", f"{summary['cells']}, of degree {summary['degree']}"
    yield "ranks", str(summary["ranks"])
    if "steps" in summary:
        yield "time", f"{summary['time']:.9g} after {_counted(summary['steps'], 'step')}"
    # A restart may have had no step left to solve.
    if summary["unknowns"] is not None:
        yield "unknowns", str(summary["unknowns"])
        if "newton_iterations" in summary:
            yield "Newton", _counted(summary["newton_iterations"], "iteration")
        iterations = _counted(summary["iterations"], "iteration")
        yield "linear solve", f"{iterations}, residual {summary['residual']:.1e}"
    for key in ("norms", "errors"):
        if key in summary:
            yield key, ", ".join(f"{name} {value:.6g}" for name, value in summary[key].items())
    estimates = summary.get("estimates", {})
    if estimates:
        yield "estimated error", f"{estimates['velocity_h1']:.1e} of velocity_h1"
    for name, force in summary.get("force", {}).items():
        yield f"force on {name}", _pair(force) + _error(estimates.get("force", {}).get(name))
    for name, found in summary.get("coefficients", {}).items():
        yield f"coefficients of {name}", f"drag {found['drag']:.9g}, lift {found['lift']:.9g}"
    for name, found in summary.get("shedding", {}).items():
        period = f"frequency {found['frequency']:.5g}, in the periods from t = {found['since']:.5g}"
        yield f"Strouhal number of {name}", f"{found['strouhal']:.5g} ({period})"
        for key in ("drag", "lift"):
            yield f"  {key} coefficient", ", ".join(f"{k} {v:.5g}" for k, v in found[key].items())
    for name, flux in summary.get("flux", {}).items():
        yield f"flux out of {name}", f"{flux:.9g}" + _error(estimates.get("flux", {}).get(name))
    labels = {"torque": "torque on", "pressure": "mean pressure on", "sections": "flux through"}
    for key, label in labels.items():
        for name, value in summary.get(key, {}).items():
            # An ambient pressure takes up the first digits.
            text = f"{value:.{12 if key == 'pressure' else 9}g}"
            yield f"{label} {name}", text + _error(estimates.get(key, {}).get(name))
    for point in summary.get("points", ()):
        values = f"velocity {_pair(point['velocity'])}, pressure {point['pressure']:.9g}"
        yield f"at {_pair(point['x'])}", values
    if "permeability" in summary:
        found = summary["permeability"]
        yield "permeability", f"{found:.9g}" + _error(estimates.get("permeability"))
        yield from [_in_darcy(f"{found / _DARCY:.6g}")] * in_metres
    if tensor := summary.get("permeability_tensor"):
        error = _error(estimates.get("permeability_tensor"))
        yield "permeability tensor", ", ".join(map(_pair, tensor)) + error
        rows = (_pair((entry / _DARCY for entry in row), 6) for row in tensor)
        yield from [_in_darcy(", ".join(rows))] * in_metres
    for kind, extremum in summary.get("stream_function", {}).items():
        yield f"stream function {kind}", f"{extremum['value']:.9g} at {_pair(extremum['x'], 6)}"
    if "uncontrolled" in summary:
        yield "not controlled", f"the tolerance does not cover {', '.join(summary['uncontrolled'])}"
    yield "seconds", ", ".join(f"{name} {value:.2f}" for name, value in summary["seconds"].items())


def _in_darcy(text: str) -> tuple[str, str]:
    return "", f"{text} darcy, if lengths are in metres"


def _error(estimate: float | None) -> str:
    return "" if estimate is None else f" +- {estimate:.1e}"


def _pair(values: Iterable[float], digits: int = 9) -> str:
    return "(" + ", ".join(f"{value:.{digits}g}" for value in values) + ")"


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"
