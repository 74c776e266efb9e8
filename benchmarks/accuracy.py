"""Accuracy on curved domains, orders with and without adapting, and the cost of estimates."""

import argparse
import time
from functools import partial

import known_flows as known
import numpy as np
from flow_orders import heading, row

from vem_petsc import parse_args


def by_degree(pack):
    flows = {
        "the confined cylinder's drag, 300 cells": partial(known.confined_cylinder, 300),
        "the square array at 0.1, 100 cells": partial(known.square_array, 100, fraction=0.1),
        "the square array at 0.5, 100 cells": partial(known.square_array, 100),
    }
    if pack:
        discs = np.loadtxt(pack, delimiter=",", skiprows=1)
        flows["the pack's flux, 1,000 cells"] = partial(known.pack, 1000, discs=discs)
    heading("Relative error of | k = 2 | 3 | 4 | 5 | 6")
    for name, make in flows.items():
        cases = map(make, range(2, 7))
        row(name, *(f"{case.result_error(case.problem.solve()):.1e}" for case in cases))


def orders():
    flows = {"turning wall": known.turning_wall, "slip wall": known.slip_wall}
    heading("u in H¹, from 960 to 3,840 cells | k = 2 | 3 | 4")
    for name, make in (flows | {"inclusion of viscosity 1,000": known.inclusion}).items():
        entries = []
        for degree in (2, 3, 4):
            cases = (make(cells, degree) for cells in (960, 3840))
            coarse, fine = (c.problem.solve().errors(c.velocity)["velocity_h1"] for c in cases)
            entries.append(f"{fine:.2e} ({np.log2(coarse / fine):.2f})")
        row(name, *entries)


def corner_error(solution):
    """The exact velocity is UFL on the solution's own mesh."""
    return solution.errors(known.corner_velocity(solution.mesh))["velocity_h1"]


def adaptivity():
    def slope(solutions):
        unknowns = [solution.report.unknowns for solution in solutions]
        errors = list(map(corner_error, solutions))
        return (
            unknowns[-1],
            f"{errors[-1]:.1e}",
            f"{-np.polyfit(*np.log([unknowns, errors]), 1)[0]:.2f}",
        )

    heading("k | uniform: unknowns | error | order | adapted: unknowns | error | order | optimal")
    for degree, tolerances in ((2, (3e-3, 1e-3, 3e-4)), (3, (3e-4, 1e-4, 3e-5))):
        uniform = [known.corner(cells, degree).problem.solve() for cells in (200, 800, 3200)]
        adapted = [known.corner(50, degree).problem.solve(tolerance=t) for t in tolerances]
        row(degree, *slope(uniform), *slope(adapted), degree / 2)


def cost():
    flows = {
        "confined cylinder": known.confined_cylinder,
        "Brinkman layers": known.brinkman,
        "cylinder, Re 20": known.cylinder_at_re_20,
    }
    heading("10,000 cells, k = 2 | solve, s | velocity's estimate | with the result's")
    for name, make in flows.items():
        times = []
        for with_result in (False, True):
            case, start = make(10_000, 2), time.perf_counter()
            solution = case.problem.solve()
            solved = time.perf_counter()
            case.result_error(solution)
            summarised = time.perf_counter()
            solution.estimates(**case.named() if with_result else {})
            times.append((solved - start, time.perf_counter() - summarised))
        row(name, f"{times[0][0]:.1f}", *(f"{more / solve:.0%}" for solve, more in times))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parts = ("degrees", "orders", "adaptivity", "cost")
    parser.add_argument("part", choices=parts)
    parser.add_argument("--pack", help="the CSV file of the pack of 100 discs")
    given = parse_args(parser)
    runs = partial(by_degree, given.pack), orders, adaptivity, cost
    runs[parts.index(given.part)]()


if __name__ == "__main__":
    main()
