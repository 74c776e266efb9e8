"""The experiments of Beirão da Veiga, Lovadina and Vacca's paper on divergence-free elements.

    python demos/paper.py [--quick] [--output DIR] [--meshes DIR] [--only NAME ...] [PETSc options]

It prints the tables, and writes the plots and paper.json, which holds every figure.
"""

import argparse
from pathlib import Path

from mpi4py import MPI
from paper_experiments import convergence, equivalence, inf_sup, load_cost, robustness, savings
from paper_experiments.meshes import Study

from vem_petsc import io, parse_args

EXPERIMENTS = {
    "table1": savings,
    "test1": convergence,
    "table2": equivalence,
    "inf-sup": inf_sup,
    "robustness": robustness,
    "load-cost": load_cost,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="the coarsest meshes only")
    parser.add_argument("--output", type=Path, default=Path("results"), metavar="DIR")
    parser.add_argument(
        "--meshes",
        type=Path,
        metavar="DIR",
        help="a folder with mVEM's PolyMesher meshes meshdata64, 256 and 1000.mat, "
        "to use instead of generated ones",
    )
    parser.add_argument("--only", nargs="+", choices=EXPERIMENTS, default=list(EXPERIMENTS))
    arguments = parse_args(parser)
    study, results = Study(MPI.COMM_WORLD, arguments.quick, arguments.meshes), {}
    # Writing the empty file makes the folder, or fails before the work is done.
    io.write_json(study.comm, arguments.output / "paper.json", results)
    for name in arguments.only:
        results[name] = EXPERIMENTS[name].run(study)
        io.write_json(study.comm, arguments.output / "paper.json", results)
        if study.comm.rank == 0:
            print(EXPERIMENTS[name].report(results[name], arguments.output), flush=True)


if __name__ == "__main__":
    main()
