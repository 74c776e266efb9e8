"""Make the running interpreter's petsc4py, mpi4py and NumPy usable from a virtual environment.

Usage: python ci/link_petsc.py VENV
"""

import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import mpi4py
import numpy
import petsc4py

LAUNCHER = """#!/bin/sh
# Open MPI refuses root, and more ranks than cores, unless told. Other MPIs ignore these.
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
export OMPI_MCA_rmaps_base_oversubscribe="${{OMPI_MCA_rmaps_base_oversubscribe:-1}}"
export PRTE_MCA_rmaps_default_mapping_policy="${{PRTE_MCA_rmaps_default_mapping_policy:-:oversubscribe}}"
export OMPI_MCA_orte_execute_quiet="${{OMPI_MCA_orte_execute_quiet:-1}}"
# On one machine shared memory is enough. Probing for networks is slow, and in containers noisy.
case "$SLURM_JOB_ID$PBS_JOBID$LSB_JOBID$PE_HOSTFILE$OMPI_MCA_btl$OMPI_MCA_pml: $*" in
*" -H "* | *-host* | *-machinefile* | *-rankfile* | *"-mca "*) ;;
:*) export OMPI_MCA_pml=ob1 OMPI_MCA_btl=^tcp,uct,openib,ofi ;;
esac
exec {launcher} "$@"
"""  # noqa: E501


def link_packages(venv: Path) -> None:
    """Link the three packages alone, so that nothing else of the system leaks in."""
    query = "import sysconfig; print(sysconfig.get_path('purelib'))"
    site = Path(subprocess.check_output([venv / "bin/python", "-c", query], text=True).strip())
    for module in (numpy, mpi4py, petsc4py):
        folder = Path(module.__file__).parent
        for entry in folder.parent.glob(f"{module.__name__}[-.]*"):
            (site / entry.name).symlink_to(entry)
        (site / folder.name).symlink_to(folder)
    # petsc4py is compiled against this NumPy: pip must keep it.
    (venv / "constraints.txt").write_text(f"numpy=={numpy.__version__}\n")


def write_launchers(venv: Path) -> None:
    own = (venv / "bin").resolve()
    path = [folder for folder in os.get_exec_path() if Path(folder).resolve() != own]
    for name in ("mpirun", "mpiexec"):
        if launcher := shutil.which(name, path=os.pathsep.join(path)):
            (own / name).write_text(LAUNCHER.format(launcher=shlex.quote(launcher)))
            (own / name).chmod(0o755)


if __name__ == "__main__":
    link_packages(Path(sys.argv[1]))
    write_launchers(Path(sys.argv[1]))
