"""Starts measured runs in processes of its own. Importing this does not start MPI."""

import json
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
DEMO = ROOT / "demos/stokes_voronoi.py"
ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")


class RunFailed(Exception):
    """A run ended with an error; the message is the end of what it wrote."""


def measure(script, *arguments, ranks=1, python=sys.executable, launcher=None):
    """Run a script that takes `--json FILE`, and return what it wrote there.

    Args:
        script: The program.
        arguments: Its arguments.
        ranks: How many MPI ranks.
        python: The interpreter. Its own folder is searched first for mpiexec.
        launcher: What precedes the number of ranks, such as "srun -n", in place of mpiexec.
    """
    # Ranks on other nodes must reach the file, and they share the current folder, not /tmp.
    with tempfile.TemporaryDirectory(prefix=".run-", dir="." if launcher else None) as folder:
        result = Path(folder).resolve() / "result.json"
        command = [*_prefix(ranks, python, launcher), python, script, "--json", result, *arguments]
        ended = subprocess.run(
            list(map(str, command)),
            env=os.environ | ONE_THREAD,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
        )
        if ended.returncode != 0:
            lines = (ended.stderr or ended.stdout).strip().splitlines()
            raise RunFailed("\n".join(lines[-15:]) or f"exit status {ended.returncode}")
        return json.loads(result.read_text())


def _prefix(ranks, python, launcher):
    if launcher:
        return [*shlex.split(launcher), ranks]
    if ranks == 1:
        return []
    path = os.pathsep.join([str(Path(python).parent), *os.get_exec_path()])
    mpiexec = shutil.which("mpiexec", path=path)
    if mpiexec is None:
        raise RunFailed("mpiexec is not on the PATH")
    return [mpiexec, "-n", ranks]


class Worker:
    """A process of worker.py, which imports its modules once and then times run after run."""

    def __init__(self, python):
        self._python, self._process = python, None

    def run(self, function, settings):
        """Call "module.function". Returns `seconds`, and `values` or the text of a `failure`."""
        if self._process is None:
            self._process = subprocess.Popen(
                [self._python, ROOT / "benchmarks/worker.py"],
                env=os.environ | ONE_THREAD,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                text=True,
            )
        print(json.dumps([function, settings]), file=self._process.stdin, flush=True)
        if not (answer := self._process.stdout.readline()):
            raise RunFailed(f"{function} ended its process, with the settings {settings}")
        return json.loads(answer)

    def close(self):
        if self._process is not None:
            self._process.communicate()


def install(peer):
    """Give "DOLFINx" or "NGSolve" its own environment, and tell whether that worked."""
    return subprocess.run(["bash", ROOT / f"ci/setup_{peer.lower()}.sh"]).returncode == 0


def peer_python(peer):
    return ROOT / f".venv-{peer.lower()}/bin/python"


def solve_seconds(summary):
    """Spaces, assembly, solver set-up, solve and recovery: not the mesh, errors or output."""
    return summary["seconds"]["assemble"] + summary["seconds"]["solve"]


def progress(text):
    print(text, file=sys.stderr, flush=True)
