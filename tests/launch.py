"""Runs Python programs under mpirun, from tests that are marked `serial`."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def command(ranks, *arguments):
    python = [sys.executable, *map(str, arguments)]
    if ranks == 1:
        return python
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    launcher = shutil.which("mpirun", path=path) or shutil.which("mpiexec", path=path)
    return [launcher, "-n", str(ranks), *python]


def environment():
    # os.environ lacks what MPI_Init added to this process, which would confuse a new mpirun.
    return dict(os.environ)


def run(ranks, *arguments, cwd=None, timeout=120, status=0):
    """Run `python arguments...`. `status=None` accepts any exit status."""
    result = subprocess.run(
        command(ranks, *arguments),
        cwd=cwd,
        env=environment(),
        timeout=timeout,
        capture_output=True,
        text=True,
        stdin=subprocess.DEVNULL,
    )
    assert status is None or result.returncode == status, result.stdout + result.stderr
    return result
