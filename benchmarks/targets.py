"""Measures memory, scale and robustness, as Markdown tables.

Missed targets are listed after the tables, and make the exit status 1. PETSc options after `--`
go to every run.
"""

import argparse
import json
import shlex
import sys
from pathlib import Path

from launch import DEMO, ROOT, RunFailed, measure, progress, solve_seconds
from tables import machine, publish, table

MULTIGRID = ["-vem_solver", "multigrid", "-ksp_rtol", "1e-10"]
DIVERGENCE = 1e-11
UNITS = [(1, 1, 1), (1e6, 1e21, 1e-9), (1e-6, 1e-3, 1e-4)]
THIN_MESHES = ("mesh4_1_", "Slices3", "x4_Jenga2")


class Bench:
    """Runs the demo and the test problems, each distinct run once."""

    def __init__(self, args):
        self.args = args
        self.missed = []
        self._known = {}

    def expect(self, met, target):
        self.missed += [] if met else [str(target)]

    def cells(self, count):
        return round(count * self.args.scale)

    def run(self, script, *arguments, ranks=1, again=False):
        key = (script, *map(str, arguments), ranks)
        if again or key not in self._known:
            progress(f"{ranks} × {Path(script).name} {shlex.join(key[1:-1])}")
            self._known[key] = measure(script, *arguments, *self.args.petsc, ranks=ranks)
        return self._known[key]

    def demo(self, cells, *arguments, **how):
        return self.run(DEMO, "--cells", self.cells(cells), *arguments, **how)

    def problem(self, name, *arguments, ranks=1):
        return self.run(ROOT / "benchmarks/problems.py", "--problem", name, *arguments, ranks=ranks)


def memory(bench):
    """100,000 Voronoi cells with multigrid, on 1 rank and on 8."""
    peak = {n: bench.demo(100_000, *MULTIGRID, ranks=n)["peak_memory_mb"] for n in (1, 8)}
    above = {n: peak[n] - bench.problem("idle", ranks=n)["memory"] for n in peak}
    share = above[8] / above[1]
    bench.expect(peak[1] <= 1300, "at most 1300 MB on one rank")
    bench.expect(share <= 0.2, "at most a fifth of that on each of 8")
    rows = [[n, f"{peak[n]:.0f}", f"{above[n]:.0f}"] for n in peak]
    return table(["Ranks", "Peak MB, largest rank", "Above idle"], rows)


def million(bench):
    """A million Voronoi cells against 100,000."""
    small, large = (bench.demo(n, *MULTIGRID, ranks=bench.args.ranks) for n in (10**5, 10**6))
    measures = {
        "µs a cell": lambda run: 1e6 * solve_seconds(run) / run["cells"],
        "kB a cell": lambda run: 1024 * run["ranks"] * run["peak_memory_mb"] / run["cells"],
    }
    rows = [["unknowns", f"{small['unknowns']:,}", f"{large['unknowns']:,}"]]
    for name, of in measures.items():
        rows.append([name, f"{of(small):.1f}", f"{of(large):.1f}"])
        bench.expect(of(large) <= 1.5 * of(small), f"at most 1.5 times the {name}")
    counts = small["iterations"], large["iterations"]
    rows.append(["iterations", *counts])
    bench.expect(counts[1] <= counts[0] + 5, "at most 5 more iterations")
    shares = [run["seconds"]["mesh"] / solve_seconds(run) for run in (small, large)]
    rows.append(["mesh / solve time", *(f"{s:.2f}" for s in shares)])
    bench.expect(max(shares) < 1, "meshing faster than solving")
    return table(["", f"{small['cells']:,} cells", f"{large['cells']:,} cells"], rows)


def speedup(bench):
    """Two ranks against one, on 100,000 cells with the default options; the best of three."""
    rows = []
    for family in ("voronoi", "squares"):
        runs = [bench.demo(100_000, "--family", family, ranks=n, again=True) for n in (1, 2) * 3]
        one, two = (min(map(solve_seconds, runs[first::2])) for first in (0, 1))
        row = [f"{runs[0]['cells']:,} {family}", f"{one:.1f}", f"{two:.1f}", f"{one / two:.2f}"]
        rows.append(row)
        bench.expect(one >= 1.6 * two, f"1.6 times as fast on two ranks, on {family}")
    return table(["Cells", "Seconds, 1 rank", "2 ranks", "Speed-up"], rows)


def iterations(bench):
    """Multigrid's iterations at a tolerance of 1e-10, and the divergence that it leaves."""
    cases = [("standard", "voronoi", k, n, 35) for k in (2, 3, 4, 5) for n in (1, 2, 8)]
    cases += [("standard", "random", k, n, 50) for k, n in ((2, 1), (3, 1), (2, 8))]
    cases += [("channel", "voronoi", k, n, 50) for k, n in ((2, 1), (3, 2))]
    cases += [(p, f, 2, 1, 80) for p in ("solcx", "discs") for f in ("squares", "voronoi")]
    cases += [("solcx", "squares", 3, 2, 80), ("discs", "voronoi", 3, 2, 80)]
    rows = []
    for name, family, degree, ranks, most in cases:
        cells = bench.cells(64_000 / degree**2)
        size = ["--family", family, "--degree", degree, "--cells", cells]
        row = [name, f"{cells:,} {family}", degree, ranks]
        try:
            found = bench.problem(name, *size, *MULTIGRID, ranks=ranks)
        except RunFailed as error:
            bench.expect(False, error)
            rows.append([*row, "failed", ""])
            continue
        row[1] = f"{found['cells']:,} {family}"
        met = found["iterations"] <= most and found["divergence"] <= DIVERGENCE
        bench.expect(met, f"at most {most} iterations, and no divergence: {row}")
        rows.append([*row, found["iterations"], f"{found['divergence']:.0e}"])
    header = ["Problem", "Cells", "k", "Ranks", "Iterations", "‖div u‖ / ‖∇u‖"]
    return table(header, rows)


def convection(bench):
    """Multigrid in a time step at a Courant number of 2, and in the steady cavity at Re 1000."""
    shared = [("squares", 10_000, 1), ("squares", 160_000, 1)]
    shared += [("voronoi", 10_000, 1), ("voronoi", 10_000, 8)]
    cases = [("step", 40, *case) for case in (*shared, ("voronoi", 160_000, 8))]
    cases += [("cavity", 100, *case) for case in (*shared, ("squares", 160_000, 8))]
    rows = []
    for name, most, family, cells, ranks in cases:
        case = ["--problem", name, "--family", family, "--cells", bench.cells(cells)]
        try:
            found = bench.run(ROOT / "benchmarks/convection.py", *case, "--most", most, ranks=ranks)
        except RunFailed as error:
            bench.expect(False, error)
            rows.append([name, f"{case[-1]:,} {family}", ranks, "failed", *[""] * 4])
            continue
        row = [name, f"{found['cells']:,} {family}", ranks, found["iterations"]]
        # Ranks that wait for each other use the processor too.
        cost = f"{1e3 * found['seconds'] / found['cells']:.2f}" if ranks == 1 else ""
        row += [found["newton"], cost, f"{found['memory']:.0f}", f"{found['divergence']:.0e}"]
        rows.append(row)
        bench.expect(found["divergence"] <= DIVERGENCE, f"no divergence: {row[:3]}")
    header = ["Problem", "Cells", "Ranks", "Iterations", "Newton steps", "ms a cell"]
    return table([*header, "Peak MB a rank", "‖div u‖ / ‖∇u‖"], rows)


def units(bench):
    """One cavity in three systems of units: the same answer, within 3 iterations."""
    rows = []
    for recipe in ("direct", "multigrid"):
        options = ["--cells", bench.cells(4000), "-vem_solver", recipe]
        runs = [bench.problem("cavity", "--units", *scales, *options) for scales in UNITS]
        counts, first = [run["iterations"] for run in runs], runs[0]["scaled"]
        for scales, run in zip(UNITS, runs, strict=True):
            gap = max(abs(a - b) for a, b in zip(run["scaled"], first, strict=True))
            gap /= max(map(abs, first))
            met = gap <= 1e-8 and run["iterations"] <= min(counts) + 3
            row = [recipe, *(f"{scale:g}" for scale in scales), run["iterations"], f"{gap:.0e}"]
            rows.append(row)
            bench.expect(met, f"the same answer, within 3 iterations: {row[:4]}")
    header = ["Recipe", "Length", "Viscosity", "Speed", "Iterations", "Change in scaled u, p"]
    return table(header, rows)


def mesh_files(bench):
    """The files that expected.json lists as valid, or every file if there is no such list."""
    folder = bench.args.meshes
    if (folder / "expected.json").exists():
        listed = json.loads((folder / "expected.json").read_text())
        return [folder / name for name, facts in listed.items() if "refused" not in facts]
    return sorted(path for path in folder.rglob("*.*") if path.suffix not in (".md", ".h5"))


def meshes(bench):
    """The default solver on every mesh of a folder."""
    solved, rows = {}, []
    for path in mesh_files(bench):
        try:
            found = bench.problem("standard", "--mesh", path, ranks=bench.args.ranks)
            solved.setdefault(found["recipe"], []).append(found)
        except RunFailed as error:
            bench.expect(False, error)
            rows.append([f"failed: {path.name}", 1, "", ""])
    for recipe, runs in solved.items():
        counts, worst = [run["iterations"] for run in runs], max(run["divergence"] for run in runs)
        span = " to ".join(map(str, sorted({min(counts), max(counts)})))
        rows.append([recipe, len(runs), span, f"{worst:.0e}"])
        bench.expect(worst <= DIVERGENCE, f"no divergence with the recipe {recipe}")
    return table(["Recipe chosen", "Meshes", "Iterations", "Largest ‖div u‖ / ‖∇u‖"], rows)


def thin(bench):
    """Iterations on meshes of thin, skewed cells; on 8 ranks multigrid may take 60."""
    ways = {
        "auto": [],
        "direct": ["-vem_solver", "direct"],
        "multigrid": [*MULTIGRID, "-ksp_max_it", 400],
    }
    ways |= {path.stem: [*MULTIGRID, "-options_file", path] for path in bench.args.options_files}

    def count(path, options, ranks=1):
        try:
            return bench.problem("standard", "--mesh", path, *options, ranks=ranks)["iterations"]
        except RunFailed as error:
            bench.expect("ConvergenceError" in str(error), error)
            return "no convergence" if "ConvergenceError" in str(error) else "failed"

    chosen = [path for path in mesh_files(bench) if path.name.startswith(THIN_MESHES)]
    rows = []
    for path in chosen:
        spread = count(path, ways["multigrid"], ranks=8)
        bench.expect(
            isinstance(spread, int) and spread <= 60, f"at most 60 iterations: {path.stem}"
        )
        rows.append([path.stem, *(count(path, way) for way in ways.values()), spread])
    return table(["Mesh", *ways, "multigrid, 8 ranks"], rows)


def rounds(bench):
    """2,500 tiny problems on 2 ranks: under 5 MB and 50 communicators more than after 500."""
    count = max(5, bench.cells(2500))
    samples = bench.run(ROOT / "benchmarks/rounds.py", "--rounds", count, ranks=2)
    _, first_memory, first_count = samples[0]
    for done, used, live in samples:
        bench.expect(
            used < first_memory + 5 and live < first_count + 50, f"no leak by round {done}"
        )
    rows = [[done, f"{used:.1f}", live] for done, used, live in (samples[0], samples[-1])]
    return table(["Rounds", "Resident MB", "Communicators"], rows)


TARGETS = {
    target.__name__: target
    for target in (memory, million, speedup, iterations, convection, units, meshes, thin, rounds)
}


def main():
    listing = "\n".join(f"  {name:11} {target.__doc__}" for name, target in TARGETS.items())
    parser = argparse.ArgumentParser(
        description=f"{__doc__}\n{listing}", formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("names", nargs="+", choices=TARGETS, metavar="NAME")
    add("--meshes", type=Path, help="the folder of meshes, for `meshes` and `thin`")
    add("--options-files", type=Path, nargs="+", default=[], help="more columns for `thin`")
    add("--ranks", type=int, default=1, help="for `million` and `meshes`")
    add("--scale", type=float, default=1, help="multiplies the cells and rounds, for a trial")
    add("--write", action="store_true", help="also put the tables in docs/performance.md")
    split = sys.argv.index("--") if "--" in sys.argv else len(sys.argv)
    args = parser.parse_args(sys.argv[1:split])
    args.petsc = sys.argv[split + 1 :]
    if {"meshes", "thin"} & set(args.names) and not (args.meshes and args.meshes.is_dir()):
        parser.error("`meshes` and `thin` need --meshes FOLDER")

    bench = Bench(args)
    for name in args.names:
        try:
            text = f"`{command(name, args)}` on {machine()}:\n\n{TARGETS[name](bench)}"
        except RunFailed as error:
            bench.expect(False, error)
            continue
        if args.write:
            publish(name, text)
        print(f"{text}\n", flush=True)
    sys.exit("\n".join(f"Missed: {target}" for target in bench.missed) or 0)


def command(name, args):
    """The command that gives this one table."""
    words = ["python", "benchmarks/targets.py", name]
    words += ["--meshes", "FOLDER"] * (name in ("meshes", "thin"))
    words += ["--options-files", *args.options_files] * (
        name == "thin" and bool(args.options_files)
    )
    words += ["--ranks", args.ranks] * (name in ("million", "meshes") and args.ranks != 1)
    words += ["--scale", args.scale] * (args.scale != 1)
    return shlex.join(map(str, words + ["--", *args.petsc] * bool(args.petsc)))


if __name__ == "__main__":
    main()
