"""What ci/setup.sh accepts and refuses, with stand-ins for PETSc, apt-get and the launchers."""

import shutil
import subprocess
import sys

import pytest
from launch import ROOT

pytestmark = pytest.mark.serial

TOOLS = "awk bash cat cksum dirname dpkg env grep rm sed sort tail"
PETSC = """class Sys:
    getVersion = lambda: {}
ScalarType = type({!r}, (), {{}})
"""
# It stops the script where the environment would be made.
PYTHON = f"""case "$*" in
*sys.executable*) echo "$0" ;;
"-m venv"*) exit 77 ;;
*) exec {sys.executable} -S "$@" ;;
esac"""


@pytest.fixture
def setup(tmp_path):
    def run(version, numbers, **programs):
        shutil.copytree(ROOT / "ci", tmp_path / "ci")
        files = {"setup.cfg": "", "mpi4py/__init__.py": "", "mpi4py/MPI.py": ""}
        files |= {"petsc4py/__init__.py": "", "petsc4py/PETSc.py": PETSC.format(version, numbers)}
        for name, text in {"python3": PYTHON, "id": "echo 0", **programs}.items():
            files[f"bin/{name.replace('_', '-')}"] = f"#!/bin/sh\n{text}\n"
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_text(text)
            (tmp_path / name).chmod(0o755)
        for tool in TOOLS.split():
            if found := shutil.which(tool):
                (tmp_path / "bin" / tool).symlink_to(found)
        variables = {"PATH": str(tmp_path / "bin"), "PYTHONPATH": str(tmp_path)}
        command = ["bash", tmp_path / "ci/setup.sh"]
        return subprocess.run(command, env=variables, capture_output=True, text=True, timeout=120)

    return run


def test_a_cluster_with_srun_alone_is_accepted(setup):
    assert setup((3, 18, 0), "float64", srun="").returncode == 77


@pytest.mark.parametrize(
    ("version", "numbers", "launchers", "reason"),
    [
        ((3, 15, 5), "float64", {"mpirun": ""}, "PETSc 3.15.5 is too old"),
        ((3, 22, 0), "complex128", {"mpirun": ""}, "built for complex128"),
        ((3, 22, 0), "float64", {}, "no mpirun, mpiexec or srun"),
    ],
)
def test_an_unfit_stack_is_refused_with_its_reason(setup, version, numbers, launchers, reason):
    ended = setup(version, numbers, **launchers)
    assert ended.returncode == 1
    assert reason in ended.stderr


@pytest.mark.skipif(not shutil.which("dpkg"), reason="needs dpkg")
@pytest.mark.parametrize(
    ("python", "petsc", "old"),
    [
        ("3.10.6-1", "3.18.5-1", "3.10.6"),
        ("3.11.2-1", "3.9.1-1", "3.9.1"),
        ("3.12.3", "3.19.6", ""),
    ],
)
def test_the_distribution_is_asked_for_its_versions_first(setup, python, petsc, old):
    offers = f'[ "$2" = python3 ] && echo "  Candidate: {python}" || echo "  Candidate: {petsc}"'
    ended = setup((3, 1, 0), "float64", apt_cache=offers, apt_get='[ "$1" = update ] || exit 78')
    assert ended.returncode == (1 if old else 78)
    assert (f"Nothing was installed: this distribution has {old}" in ended.stderr) == bool(old)
