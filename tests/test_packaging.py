"""The wheel, the sdist and a git address, each installed away from the checkout."""

import json
import shutil
import subprocess
import sys
import sysconfig
import zipfile
from pathlib import Path

import launch
import pytest
from launch import ROOT

pytestmark = pytest.mark.serial

NOT_SOURCES = shutil.ignore_patterns(
    ".*", "__pycache__", "*.egg-info", "build", "dist", "results", "site"
)


def call(*command, cwd):
    variables = {k: v for k, v in launch.environment().items() if not k.startswith("GIT_")}
    ended = subprocess.run(
        list(map(str, command)),
        cwd=cwd,
        env=variables,
        capture_output=True,
        text=True,
        stdin=subprocess.DEVNULL,
        timeout=240,
    )
    assert ended.returncode == 0, ended.stdout + ended.stderr
    return ended.stdout


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    """What pip is given for each kind, made from a copy of the checkout as it is now."""
    copy = tmp_path_factory.mktemp("packaging") / "copy"
    shutil.copytree(ROOT, copy, ignore=NOT_SOURCES)
    git = ["git", "-c", "user.name=Test", "-c", "user.email=test@example.org"]
    for step in ("init", "add .", "commit --no-gpg-sign -m Copy"):
        call(*git, *step.split(), cwd=copy)
    # `build` makes the wheel from the sdist, so a file that the sdist lacks is missed.
    call(sys.executable, "-m", "build", cwd=copy)
    [wheel], [sdist] = (copy.glob(f"dist/*.{suffix}") for suffix in ("whl", "tar.gz"))
    return {"wheel": wheel, "sdist": sdist, "git": f"git+{copy.as_uri()}"}


def environment_without_us(folder):
    """A new virtual environment with this one's packages, PETSc among them, except vem_petsc."""
    call(sys.executable, "-m", "venv", "--without-pip", folder, cwd=folder.parent)
    [site] = folder.glob("lib/python*/site-packages")
    for entry in Path(sysconfig.get_path("purelib")).iterdir():
        if "vem_petsc" not in entry.name:
            (site / entry.name).symlink_to(entry)
    return folder / "bin"


def test_the_wheel_holds_the_package_and_nothing_else(sources):
    package = ROOT / "vem_petsc"
    files = (path for path in package.rglob("*") if path.is_file() and path.suffix != ".pyc")
    wanted = {path.relative_to(ROOT).as_posix() for path in files}
    with zipfile.ZipFile(sources["wheel"]) as wheel:
        shipped = {name for name in wheel.namelist() if ".dist-info/" not in name}
    assert "vem_petsc/py.typed" in shipped
    assert shipped == wanted


@pytest.mark.parametrize("kind", ["wheel", "sdist", "git"])
def test_an_installed_copy_solves_a_case_on_two_ranks(sources, tmp_path, kind):
    programs, empty = environment_without_us(tmp_path / "environment"), tmp_path / "empty"
    empty.mkdir()
    call(programs / "python", "-m", "pip", "install", sources[kind], cwd=empty)
    where = "import importlib.util as u; print(u.find_spec('vem_petsc').origin)"
    assert call(programs / "python", "-c", where, cwd=empty).startswith(str(programs.parent))

    mpirun = launch.command(2)[:-1]
    call(programs / "vem-petsc", "example", "cavity", cwd=empty)
    call(*mpirun, programs / "vem-petsc", "solve", "cavity.toml", "--json", "out.json", cwd=empty)
    summary = json.loads((empty / "out.json").read_text())
    [centre] = (point for point in summary["points"] if point["x"] == [0.5, 0.5])
    assert summary["ranks"] == 2
    assert centre["velocity"][0] == pytest.approx(-0.2051917, abs=1e-3)

    shutil.copy(ROOT / "demos/stokes_voronoi.py", empty)
    call(programs / "python", "stokes_voronoi.py", "--cells", 50, "--json", "out.json", cwd=empty)
    norms = json.loads((empty / "out.json").read_text())["norms"]
    assert norms["velocity_l2"] == pytest.approx((3 / 8) ** 0.5, rel=0.02)
