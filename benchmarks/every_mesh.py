"""Runs `vem-petsc mesh check` and one case on every mesh that a folder's expected.json lists.

    mpirun -n 3 python benchmarks/every_mesh.py MESHES CASE.toml

The case must have an [exact] table with a quadratic velocity, and `voronoi = N` as its mesh.
"""

import argparse
import contextlib
import io
import json
import math
import re
import sys
import tempfile
from pathlib import Path

from mpi4py import MPI

from vem_petsc import cli
from vem_petsc.parallel.start import split_arguments

TOLERANCE = 1e-7
comm = MPI.COMM_WORLD


def command(scratch, *arguments):
    """The JSON of a command, or its exit status if it failed."""
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        status = cli.main([*map(str, arguments), "--json", str(scratch / "result.json")])
    return status or json.loads((scratch / "result.json").read_text())


def relative_error(path, expected, case, scratch):
    """The largest error for its field's size; None if the mesh is rightly refused."""
    facts = command(scratch, "mesh", "check", path)
    if "refused" in expected or isinstance(facts, int):
        return None if "refused" in expected and facts == 2 else math.inf
    # The figures for curved cells leave out the nodes on their edges.
    slack = 0.02 if expected.get("curved") else 1e-8
    for key, tolerance in (("cells", 0), ("area", slack), ("boundary_length", slack)):
        # A parabola gains a third more than the two chords through its middle node.
        gain = 4 / 3 * (expected.get(f"{key}_with_edge_nodes", expected[key]) - expected[key])
        if not math.isclose(facts[key], expected[key] + gain, rel_tol=tolerance):
            return math.inf
    if comm.rank == 0:
        source = f"file = {json.dumps(str(path))}"
        (scratch / "case.toml").write_text(re.sub(r"voronoi = \d+", lambda _: source, case))
    # Along a parabola, a quadratic velocity is of degree 4.
    settings = ["--set", "flow.degree=4"] if expected.get("curved") else []
    summary = command(scratch, "solve", scratch / "case.toml", *settings)
    if isinstance(summary, int):
        return math.inf
    # The summary has no norm of the pressure, which scales like the viscous stress.
    sizes = {**summary["norms"], "pressure_l2": summary["norms"]["velocity_h1"]}
    return max(error / sizes[key] for key, error in summary["errors"].items())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("meshes", type=Path)
    parser.add_argument("case", type=Path)
    args = parser.parse_args(split_arguments(sys.argv[1:])[0])
    listed = json.loads((args.meshes / "expected.json").read_text())
    errors = {}
    with tempfile.TemporaryDirectory() as own:
        scratch, case = Path(comm.bcast(own)), args.case.read_text()
        for name, expected in listed.items():
            errors[name] = relative_error((args.meshes / name).resolve(), expected, case, scratch)
            if comm.rank == 0:
                print(
                    name, "refused" if errors[name] is None else f"{errors[name]:.1e}", flush=True
                )
        comm.barrier()
    solved = {name: error for name, error in errors.items() if error is not None}
    worst = max(solved, key=solved.get)
    if comm.rank == 0:
        print(
            f"{len(solved)} meshes; the largest relative error is {solved[worst]:.1e}, on {worst}"
        )
    return int(not solved[worst] < TOLERANCE)


if __name__ == "__main__":
    sys.exit(main())
