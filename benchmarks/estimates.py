"""Estimated against true errors, on 30 to 1,920 cells and at the degrees 2 to 4."""

import argparse
from functools import partial
from itertools import product

import known_flows as known
import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from petsc4py import PETSc

from vem_petsc import parse_args

FLOWS = {
    "smooth": known.vortex,
    "smooth, triangles": known.vortex_on_triangles,
    "smooth, cells of 30 : 1": known.vortex_on_long_cells,
    "re-entrant corner": known.corner,
    "turning wall": known.turning_wall,
    "slip wall": known.slip_wall,
    "inclusion, contrast 1000": known.inclusion,
    "viscosity jump within cells": known.unaligned_jump,
    "Brinkman layers": known.brinkman,
    "square array": known.square_array,
    "confined cylinder": known.confined_cylinder,
    "cylinder, Re 20": known.cylinder_at_re_20,
    "Kovasznay, Re 40": known.kovasznay,
    "Kovasznay, Re 1000": partial(known.kovasznay, reynolds=1000),
    "suction layer, Re 1000": known.suction_layer,
}
# Below these the references themselves are too uncertain.
KNOWN_TO, PACK_KNOWN_TO, THROATS_KNOWN_TO = 1e-9, 1e-6, 1e-3


def measure(make, sizes, least):
    """Rows of a true and an estimated error, for each quantity."""
    rows = {}
    for cells, degree in product(sizes, (2, 3, 4)):
        case = make(cells, degree)
        for quantity, pair in case.errors(case.problem.solve()).items():
            if pair[0] > least:
                rows.setdefault(quantity, []).append(pair)
    return {quantity: np.array(pairs) for quantity, pairs in rows.items()}


def draw(results, path):
    figure = Figure(figsize=(11, 5.2), layout="constrained")
    velocity, others = figure.subplots(1, 2, sharex=True, sharey=True)
    for i, (name, quantities) in enumerate(results.items()):
        style = {"color": colormaps["tab10"](i % 10), "marker": "o^"[i // 10], "ms": 4, "ls": ""}
        for j, (quantity, pairs) in enumerate(quantities.items()):
            axes = velocity if quantity == "velocity" else others
            axes.loglog(*pairs.T, label=None if j else name, **style)
    ends = np.array([KNOWN_TO, 3])
    for axes, title in ((velocity, "The velocity in H¹"), (others, "Force, flux, permeability")):
        axes.fill_between(ends, ends / 2, 5 * ends, color="0.9", zorder=0)
        axes.plot(ends, ends, color="0.5", lw=0.7, zorder=0)
        axes.set(title=title, xlabel="true relative error", xlim=ends, ylim=ends, aspect=1)
    velocity.set_ylabel("estimate")
    figure.legend(loc="outside right center", frameon=False, fontsize=9)
    figure.savefig(path, dpi=100)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pack", help="the CSV file of the pack of 100 discs")
    parser.add_argument("--plot", default="estimates.png")
    given = parse_args(parser)
    results = {name: measure(make, (30, 120, 480, 1920), KNOWN_TO) for name, make in FLOWS.items()}
    results["throats of 3e-4"] = measure(known.throats, (30, 120, 480), THROATS_KNOWN_TO)
    if given.pack:
        pack = partial(known.pack, discs=np.loadtxt(given.pack, delimiter=",", skiprows=1))
        results["narrow gaps: the pack"] = measure(pack, (240, 480, 960, 1920), PACK_KNOWN_TO)
    PETSc.Sys.Print("| Flow | Quantity | Runs | least | median | most |\n" + "|---" * 6 + "|")
    rows = [(n, q, pairs) for n, own in results.items() for q, pairs in own.items()]
    for name, quantity, pairs in [*rows, ("all", "", np.concatenate([row[2] for row in rows]))]:
        ratios = np.quantile(pairs[:, 1] / pairs[:, 0], [0, 0.5, 1])
        cells = [name, quantity, str(len(pairs)), *(f"{ratio:.1f}" for ratio in ratios)]
        PETSc.Sys.Print(f"| {' | '.join(cells)} |")
    if known.COMM.rank == 0:
        draw(results, given.plot)


if __name__ == "__main__":
    main()
