"""The time from a geometry to an answer of given accuracy, against NGSolve and DOLFINx.

Installs the peers in .venv-ngsolve and .venv-dolfinx, and times each code's recorded settings, in
turn, on one thread. The clock is the processor's. It includes the mesh, and leaves out imports,
DOLFINx's compiling and the measuring of errors. Each code keeps its process, so the first of the
repeats is its warm-up. --search first finds the settings anew, and records them.
"""

import argparse
import json
import math
import shlex
import sys
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path

from launch import ROOT, RunFailed, Worker, install, peer_python, progress
from tables import machine, publish
from whole_jobs.catalogue import DOLFINX, JOBS, NGSOLVE, OURS
from whole_jobs.ladders import Run, accepted, climb, fastest
from whole_jobs.report import jobs_table, plot

SETTINGS = ROOT / "benchmarks/whole_jobs/settings.json"
# How many settings are recorded for a goal of the table; another machine may rank them otherwise.
CANDIDATES = 3


def measure(workers, job, entrant, settings):
    found = workers[entrant.code].run(entrant.function, settings | entrant.fixed | job.inputs)
    values = found.get("values", {})
    settings = values.get("settings", settings)
    run = Run(settings, found["seconds"], job.error(values) if values else math.inf, values)
    outcome = found.get("failure", f"error {run.error:.1e}")
    progress(f"{job.title}, {entrant.name}, {settings}: {run.seconds:.3f} s, {outcome}")
    return run


def search(workers, job, entrant):
    """The settings to record for each goal."""
    once = partial(measure, workers, job, entrant)

    def warm(settings):
        run = once(settings)
        return min(run, once(settings), key=lambda r: r.seconds) if run.seconds < 0.2 else run

    climbs = climb(entrant.ladders, warm, job.goals + job.levels, job.patience)
    counts = dict.fromkeys(job.goals, CANDIDATES) | dict.fromkeys(job.levels, 1)
    return {
        f"{goal:.0e}": [run.settings for run in accepted(climbs, goal)[:count]]
        for goal, count in counts.items()
    }


def time_job(workers, job, recorded, repeats):
    """For each entrant and goal the best run, or None if no settings are known."""
    entrants = [entrant for entrant in job.entrants if entrant.code in workers]
    runs = {entrant.name: {goal: [] for goal in job.goals + job.levels} for entrant in entrants}
    for _ in range(1 if job.once else repeats):
        for goal in job.goals + job.levels:
            for entrant in entrants:
                known = recorded.get(entrant.name, {}).get(f"{goal:.0e}", [])
                for settings in known if entrant.ladders else [entrant.settings(goal)]:
                    runs[entrant.name][goal].append(measure(workers, job, entrant, settings))
    return {
        name: {goal: fastest(found, goal) if found else None for goal, found in by_goal.items()}
        for name, by_goal in runs.items()
    }


def run_jobs(args, jobs, workers):
    recorded = json.loads(SETTINGS.read_text())
    for name, job in jobs.items():
        for entrant in job.entrants:
            if args.search and entrant.ladders and entrant.code in workers:
                recorded.setdefault(name, {})[entrant.name] = search(workers, job, entrant)
                SETTINGS.write_text(as_text(recorded))
        yield job, time_job(workers, job, recorded.get(name, {}), args.repeat)


def as_text(recorded, depth=1):
    """JSON with a line for each goal."""
    if isinstance(recorded, list):
        return json.dumps(recorded)
    lines = [f'{" " * depth}"{key}": {as_text(item, depth + 1)}' for key, item in recorded.items()]
    return "{\n" + ",\n".join(lines) + f"\n{' ' * (depth - 1)}}}" + "\n" * (depth == 1)


def parse_arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    add, codes = parser.add_argument, [OURS, NGSOLVE, DOLFINX]
    add("--data", type=Path, help="a folder with examples/pack.csv; else the pack is skipped")
    add("--jobs", nargs="+", choices=list(JOBS), default=list(JOBS))
    add("--codes", nargs="+", choices=codes, default=codes)
    add("--search", action="store_true", help=f"find the best settings, for {SETTINGS.name}")
    add("--repeat", type=int, default=3, help="keep the fastest of this many runs")
    add("--output", type=Path, default=Path("results"), help="the folder for the plot")
    add("--write", action="store_true", help="rewrite the table and the plot of the docs")
    args = parser.parse_args()
    if args.data and not (args.data / "examples/pack.csv").is_file():
        parser.error(f"{args.data} has no examples/pack.csv")
    return args


def main():
    args = parse_arguments()
    jobs = {name: job for name in args.jobs if (job := JOBS[name](args.data))}
    notes = [f"The job `{name}` needs `--data`." for name in args.jobs if name not in jobs]
    needed = {entrant.code for job in jobs.values() for entrant in job.entrants}
    with ExitStack() as stack:
        workers = {}
        for code in (code for code in args.codes if code in needed):
            if code == OURS or install(code):
                python = sys.executable if code == OURS else peer_python(code)
                workers[code] = stack.enter_context(closing(Worker(python)))
            else:
                notes.append(f"**{code} could not be installed, and is left out.**")
        try:
            results = list(run_jobs(args, jobs, workers))
        except RunFailed as error:
            sys.exit(f"A run failed: {error}")
    words = ["FOLDER" if Path(word) == args.data else word for word in sys.argv[1:]]
    command = shlex.join(["python", "benchmarks/jobs.py", *words])
    text = "\n\n".join([f"`{command}` on {machine()}:", jobs_table(results), *notes])
    print(text)
    plot(results, args.output / "jobs.png")
    if args.write:
        plot(results, ROOT / "docs/images/jobs.png")
        publish("jobs", f"{text}\n\n![Error against time](images/jobs.png)")


if __name__ == "__main__":
    main()
