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
in_job=$SLURM_JOB_ID$PBS_JOBID$LSB_JOBID$PE_HOSTFILE
# Open MPI refuses root, and more ranks than cores, unless told. Other MPIs ignore these.
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
export OMPI_MCA_rmaps_base_oversubscribe="${{OMPI_MCA_rmaps_base_oversubscribe:-1}}"
export PRTE_MCA_rmaps_default_mapping_policy="${{PRTE_MCA_rmaps_default_mapping_policy:-:oversubscribe}}"
export OMPI_MCA_orte_execute_quiet="${{OMPI_MCA_orte_execute_quiet:-1}}"
# MPICH's waiting ranks spin, which is slow when there are more of them than cores.
if [ "$1" = -n ] && [ "$2" -gt "$(getconf _NPROCESSORS_ONLN)" ] 2>/dev/null && [ -z "$in_job" ]; then
    export MPIR_CVAR_ENABLE_HEAVY_YIELD="${{MPIR_CVAR_ENABLE_HEAVY_YIELD:-1}}"
fi
# On one machine shared memory is enough. Probing for networks is slow, and in containers noisy.
case "$in_job$OMPI_MCA_btl$OMPI_MCA_pml: $*" in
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


def brings_mpi() -> bool:
    """Whether this interpreter's environment has an MPI of its own, as with pip or conda."""
    return sys.prefix != "/usr" and any(Path(sys.prefix).glob("lib/libmpi.*"))


def link_libraries(venv: Path) -> None:
    """mpi4py's wheel looks for MPI in its environment's lib/."""
    for entry in Path(sys.prefix, "lib").iterdir() if brings_mpi() else ():
        if not (venv / "lib" / entry.name).exists():
            (venv / "lib" / entry.name).symlink_to(entry)


def write_launchers(venv: Path) -> None:
    own = (venv / "bin").resolve()
    nearest = [str(Path(sys.prefix, "bin"))] if brings_mpi() else []
    path = [folder for folder in nearest + os.get_exec_path() if Path(folder).resolve() != own]
    for name in ("mpirun", "mpiexec"):
        if launcher := shutil.which(name, path=os.pathsep.join(path)):
            (own / name).write_text(LAUNCHER.format(launcher=shlex.quote(launcher)))
            (own / name).chmod(0o755)


if __name__ == "__main__":
    link_packages(Path(sys.argv[1]))
    link_libraries(Path(sys.argv[1]))
    write_launchers(Path(sys.argv[1]))
