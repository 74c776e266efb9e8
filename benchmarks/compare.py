"""Time to a given accuracy on the standard problem, against DOLFINx's Taylor–Hood element.

Installs DOLFINx in .venv-dolfinx and runs both codes in turn, each on the smallest mesh that meets
the error. Without options it rewrites the table and the plot of docs/performance.md; with any, it
writes to --output only, unless --write is given. PETSc options after `--` go to vem_petsc.
"""

import argparse
import json
import math
import shlex
import sys
from dataclasses import asdict, dataclass
from pathlib import Path

from launch import DEMO, ROOT, RunFailed, install, measure, peer_python, progress, solve_seconds
from tables import machine, publish, table

PEER, OURS = "DOLFINx", "vem_petsc"
PEER_SCRIPT = ROOT / "benchmarks/peers/taylor_hood.py"
PEER_SOLVERS = ["mumps-pord", "mumps-metis", "mumps-amf", "mumps-amd", "mumps-scotch", "amg"]
FAMILIES = {PEER: ["triangles", "squares"], OURS: ["squares", "voronoi"]}
ERRORS = {2: 1.2e-4, 3: 1e-6}
PILOT_CELLS = 1000


@dataclass
class Run:
    code: str
    family: str
    solver: str
    degree: int
    ranks: int
    cells: int
    unknowns: int
    iterations: int
    error: float
    divergence: float
    seconds: float
    memory: float


def run_peer(family, solver, degree, ranks, cells):
    side = math.ceil(math.sqrt(cells / (2 if family == "triangles" else 1)))
    arguments = ["--side", side, "--degree", degree, "--family", family, "--solver", solver]
    found = measure(PEER_SCRIPT, *arguments, ranks=ranks, python=peer_python(PEER))
    return Run(PEER, family, solver, degree, ranks, **found)


def run_ours(args, family, degree, ranks, cells):
    cells = math.ceil(math.sqrt(cells)) ** 2 if family == "squares" else math.ceil(cells)
    arguments = ["--cells", cells, "--degree", degree, "--family", family, *args.petsc]
    found = measure(DEMO, *arguments, ranks=ranks, python=args.python)
    return Run(
        OURS,
        family,
        found.get("recipe", "auto"),
        degree,
        ranks,
        found["cells"],
        found["unknowns"],
        found["iterations"],
        found["errors"]["velocity_h1"],
        found["norms"]["divergence_l2"],
        solve_seconds(found),
        found["peak_memory_mb"],
    )


def run(args, code, family, solver, degree, ranks, cells):
    tries = [
        run_peer(family, solver, degree, ranks, cells)
        if code == PEER
        else run_ours(args, family, degree, ranks, cells)
        for _ in range(args.repeat)
    ]
    best = min(tries, key=lambda one: one.seconds)
    progress(
        f"{code:9} k={degree} ranks={ranks} {family:9} {best.solver:12} {best.cells:7} cells: "
        f"error {best.error:.3e}, {best.iterations} iterations, {best.seconds:.2f} s"
    )
    return best


def cells_for(error, known):
    """The cells that reach an error, by the order of convergence, with 0.5% to spare."""
    return 1.005 * known.cells * (known.error / error) ** (2 / known.degree)


def refine(args, code, family, degree, ranks):
    """Runs with 1/16 and 1/4 of the cells that the error needs, then the run that meets it."""
    goal = ERRORS[degree] * args.coarser**degree
    case = (args, code, family, args.peer_solvers[0], degree, ranks)
    runs = [run(*case, PILOT_CELLS / args.coarser)]
    for factor in (4, 2, 1):
        runs.append(run(*case, cells_for(goal * factor**degree, runs[-1])))
    for _ in range(3):
        if runs[-1].error <= goal:
            return runs[1:]
        runs[-1] = run(*case, cells_for(goal, runs[-1]))
    raise RunFailed(f"{code} on {family} does not reach the error {goal:.1e}")


def measure_all(args):
    """The runs at the wanted errors, and the curves that led there."""
    finals, curves = [], []
    for degree in args.degrees:
        for code in args.codes:
            for family in (family for family in FAMILIES[code] if family in args.families):
                curves.append(refine(args, code, family, degree, args.ranks[0]))
                sized = curves[-1][-1]
                solvers = args.peer_solvers if code == PEER else ["auto"]
                others = [(solver, ranks) for solver in solvers for ranks in args.ranks][1:]
                finals.append(sized)
                finals += [run(args, code, family, s, degree, n, sized.cells) for s, n in others]
    return sorted(finals, key=lambda one: (one.degree, one.ranks)), curves


def runs_table(finals):
    header = ["k", "Ranks", "Code", "Mesh", "Solver", "Unknowns", "H¹ error", "‖div u‖"]
    rows = [
        [
            *(one.degree, one.ranks, one.code, f"{one.cells:,} {one.family}", one.solver),
            *(f"{one.unknowns:,}", f"{one.error:.2e}", f"{one.divergence:.0e}"),
            *(f"{one.seconds:.1f}", f"{one.memory:.0f}"),
        ]
        for one in finals
    ]
    return table([*header, "Seconds", "MB a rank"], rows)


def ratios_table(finals):
    """Our speed over that of DOLFINx's fastest run, on each of its cell shapes."""
    rows = []
    for ours in (one for one in finals if one.code == OURS):
        row = [ours.degree, ours.ranks, ours.family]
        for family in FAMILIES[PEER]:
            same = (PEER, family, ours.degree, ours.ranks)
            times = [r.seconds for r in finals if (r.code, r.family, r.degree, r.ranks) == same]
            ratio = min(times, default=0) / ours.seconds
            row.append(f"{ratio:.2f}" * bool(times))
        rows.append(row)
    against = [f"Times as fast as {PEER} on {family}" for family in FAMILIES[PEER]]
    return table(["k", "Ranks", "Our cells", *against], rows)


def plot(curves, path):
    from matplotlib.figure import Figure

    degrees = sorted({curve[0].degree for curve in curves})
    figure = Figure(figsize=(4.6 * len(degrees), 3.8), layout="constrained")
    panels = dict(zip(degrees, figure.subplots(1, len(degrees), squeeze=False)[0], strict=True))
    markers = {"triangles": "^", "squares": "s", "voronoi": "h"}
    for curve in curves:
        first = curve[0]
        axes = panels[first.degree]
        axes.loglog(
            [one.seconds for one in curve],
            [one.error for one in curve],
            "--" if first.code == PEER else "-",
            marker=markers[first.family],
            label=f"{first.code}, {first.family}",
        )
        title = f"k = {first.degree}, {first.ranks} rank{'s' * (first.ranks > 1)}"
        axes.set(title=title, xlabel="seconds", ylabel="H¹ error of the velocity")
        axes.grid(True, which="both", alpha=0.25)
        axes.legend(fontsize="small")
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=110)


def parse_arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    families = ["triangles", "squares", "voronoi"]
    add = parser.add_argument
    add("--degrees", type=int, nargs="+", choices=list(ERRORS), default=list(ERRORS))
    add("--ranks", type=int, nargs="+", default=[1, 2])
    add("--codes", nargs="+", choices=list(FAMILIES), default=list(FAMILIES))
    add("--families", nargs="+", choices=families, default=families)
    add("--peer-solvers", nargs="+", choices=PEER_SOLVERS, default=PEER_SOLVERS[:1])
    add("--coarser", type=float, default=1, help="cells this many times as wide, for a trial")
    add("--repeat", type=int, default=1, help="keep the fastest of this many runs")
    add("--python", default=sys.executable, help="the interpreter that runs vem_petsc")
    add("--output", type=Path, default=Path("results"))
    add("--write", action="store_true", help="rewrite the docs although options are given")
    add("petsc", nargs="*", help="PETSc options for vem_petsc, after --")
    return parser.parse_args()


def main():
    args = parse_arguments()
    if PEER in args.codes and not install(PEER):
        sys.exit("DOLFINx could not be installed; --codes vem_petsc runs without it")
    try:
        finals, curves = measure_all(args)
    except RunFailed as error:
        sys.exit(f"A run failed:\n{error}")
    command = shlex.join(["python", "benchmarks/compare.py", *sys.argv[1:]])
    parts = [f"`{command}` on {machine()}:", runs_table(finals)]
    text = "\n\n".join(parts + [ratios_table(finals)] * (len(args.codes) == 2))
    print(text)
    plot(curves, args.output / "work_precision.png")
    record = {"finals": finals, "curves": curves}
    (args.output / "compare.json").write_text(json.dumps(record, default=asdict, indent=1))
    if args.write or not sys.argv[1:]:
        plot(curves, ROOT / "docs/images/work_precision.png")
        publish("compare", f"{text}\n\n![Error against time](images/work_precision.png)")


if __name__ == "__main__":
    main()
