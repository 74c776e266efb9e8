"""The table and the plot of the whole jobs, from `best[entrant's name][goal]`, a `Run`."""

import math

from tables import table
from whole_jobs.catalogue import DOLFINX, NGSOLVE, OURS

HEADER = ["Job", "Code", "Settings", "Cells", "Error", "Seconds", "Against the fastest peer"]
COLOURS = {OURS: "tab:blue", NGSOLVE: "tab:orange", DOLFINX: "tab:green"}


def described(settings):
    """Without the number of cells, which has its own column."""
    shown = {name.replace("_", " "): value for name, value in settings.items() if name != "cells"}
    return ", ".join(
        f"{name} {value:{'.3g' if isinstance(value, float) else ','}}"
        for name, value in shown.items()
    )


def ratio(ours, theirs):
    if ours <= theirs:
        return f"{theirs / ours:.1f} times as fast"
    return f"**{ours / theirs:.1f} times as slow**"


def goal_rows(job, best, goal):
    wanted = ", ".join(f"{name} to {goal * n:.0e}" for name, (_, n) in job.references.items())
    runs = [(entrant, best[entrant.name][goal]) for entrant in job.entrants if entrant.name in best]
    peers = [run.seconds for e, run in runs if e.code != OURS and run and run.error <= goal]
    for row, (entrant, run) in enumerate(runs):
        start = ["" if row else f"{job.title}: {wanted}", entrant.name]
        if run is None or not run.values:
            yield [*start, described(run.settings) if run else "", "", "", "", "**no result**"]
            continue
        errors = ", ".join(f"{error:.1e}" for error in job.errors(run.values).values())
        against = ratio(run.seconds, min(peers)) if peers and entrant.code == OURS else ""
        yield [
            *(*start, described(run.settings), f"{run.values['cells']:,}", errors),
            f"{run.seconds:#.3g}".rstrip("."),
            against if run.error <= goal else "**misses the error**",
        ]


def jobs_table(results):
    """From pairs of a job and its `best`."""
    rows = [
        row for job, best in results for goal in job.goals for row in goal_rows(job, best, goal)
    ]
    return table(HEADER, rows)


def plot(results, path):
    """A panel for each job that has more than one goal."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import LogLocator, NullFormatter

    if not (results := [(job, best) for job, best in results if job.levels]):
        return
    figure = Figure(figsize=(4.4 * len(results), 4), layout="constrained")
    panels = figure.subplots(1, len(results), squeeze=False)[0]
    for axes, (job, best) in zip(panels, results, strict=True):
        earlier = []
        for entrant in (entrant for entrant in job.entrants if entrant.name in best):
            runs = [run for run in best[entrant.name].values() if run and run.error < math.inf]
            runs.sort(key=lambda run: run.error)
            axes.loglog(
                [run.seconds for run in runs],
                [run.error for run in runs],
                "s--" if entrant.code in earlier else "o-",
                color=COLOURS[entrant.code],
                label=entrant.name,
            )
            earlier.append(entrant.code)
        for goal in job.goals:
            axes.axhline(goal, color="grey", linewidth=0.8, linestyle=":")
        names = [name if n == 1 else f"{name} / {n}" for name, (_, n) in job.references.items()]
        axes.set(title=job.title, xlabel="seconds", ylabel="error: " + " or ".join(names))
        axes.xaxis.set(major_locator=LogLocator(subs=(1, 3)), minor_formatter=NullFormatter())
        axes.xaxis.set_major_formatter("{x:g}")
        axes.grid(True, alpha=0.25)
        axes.legend(fontsize="x-small")
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=110)
