"""`vem-petsc info`: what is installed, and whether its parts use the same MPI."""

import mmap
import os
import platform
import re
import shutil
import subprocess
import sys
from collections.abc import Iterable, Mapping
from importlib import metadata
from pathlib import Path

import mpi4py
import numpy as np
import petsc4py

from vem_petsc._version import __version__
from vem_petsc.parallel import MPI, PETSc
from vem_petsc.parallel.installation import wrong_launcher, wrong_numbers

_LIBRARIES = (
    *("numpy", "scipy", "fenics-ufl", "meshio", "h5py", "shapely", "matplotlib"),
    *("scikit-image", "pillow", "tifffile", "ezdxf"),
)
_PACKAGES = ("hypre", "mumps", "suitesparse", "superlu_dist", "ptscotch", "parmetis")
# Intel MPI, MVAPICH and Cray's MPI share MPICH's binary interface and its launcher's protocol.
_FAMILIES = {
    "Open MPI": r"Open ?MPI|OpenRTE|Spectrum MPI|PRRTE",
    "MPICH": r"MPICH|HYDRA|Intel\(R\) MPI",
}
_IMPORTS = (
    (rb"ompi_mpi_comm_world\0", "Open MPI"),
    (rb"libmpi(ch)?(-\w+)?\.so\.12", "MPICH"),
    (rb"MPIUNI_", "no MPI"),
)


def describe_installation() -> str:
    """The text that `vem-petsc info` prints."""
    launcher, launcher_version = _launcher()
    library = MPI.Get_library_version().strip("\0 \n").splitlines()[0]
    loaded = _loaded_libraries()
    petsc = [Path(path) for path in sorted(loaded) if Path(path).name.startswith("libpetsc")]
    has = {name: PETSc.Sys.hasExternalPackage(name) for name in _PACKAGES}
    families = {
        "mpirun": mpi_family(launcher_version),
        "mpi4py": mpi_family(library),
        "PETSc": linked_mpi_family(petsc[0]) if petsc else None,
    }
    rows = {
        "vem_petsc": f"{__version__} ({Path(__file__).parents[1]})",
        "Python": f"{platform.python_version()} ({sys.executable})",
        **{name: _version(name) for name in _LIBRARIES},
        "petsc4py": petsc4py.__version__,
        "PETSc": "{}.{}.{}, ".format(*PETSc.Sys.getVersion())
        + f"{np.dtype(PETSc.ScalarType)} numbers, {np.dtype(PETSc.IntType)} indices",
        "PETSc has": ", ".join(name for name in has if has[name]) or "no external solver",
        "PETSc lacks": ", ".join(name for name in has if not has[name]) or "nothing that we use",
        "PETSc's MPI": families["PETSc"] or "cannot be told on this system",
        "mpi4py": mpi4py.__version__,
        "mpi4py's MPI": " ".join(library.split(",")[0].split()),
        "mpirun": f"{_brief(launcher_version)} ({launcher})" if launcher else "not found",
        "ranks": str(MPI.COMM_WORLD.size),
    }
    problems = mismatches(families, loaded)
    problems += filter(None, [wrong_launcher(os.environ, MPI.COMM_WORLD.size), wrong_numbers()])
    compared = ", ".join(name for name, family in families.items() if family)
    verdict = [f"MISMATCH: {problem}" for problem in problems]
    lines = [f"{name:<14}{text}" for name, text in rows.items()]
    return "\n".join([*lines, "", *(verdict or [f"MPI is consistent (compared: {compared})."])])


def mpi_family(version: str) -> str | None:
    """The key of `_FAMILIES` that the banner of a library or a launcher shows, if any."""
    return next((name for name, sign in _FAMILIES.items() if re.search(sign, version)), None)


def linked_mpi_family(library: Path) -> str | None:
    """The MPI that a shared library was linked with, from the names that it imports."""
    try:
        with library.open("rb") as file:
            content = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    except (OSError, ValueError):
        return None
    with content:
        return next((family for sign, family in _IMPORTS if re.search(sign, content)), None)


def mismatches(families: Mapping[str, str | None], loaded: Iterable[str]) -> list[str]:
    """What does not fit, given each part's kind of MPI and the paths of the loaded libraries."""
    problems = []
    ours = families["mpi4py"]
    if ours and families["mpirun"] not in (None, ours):
        problems.append(
            f"mpirun belongs to {families['mpirun']}, but mpi4py uses {ours}, so every process "
            f"would work alone. Put the mpirun of {ours} first in PATH."
        )
    if ours and families["PETSc"] not in (None, ours):
        problems.append(
            f"PETSc was built with {families['PETSc']}, but mpi4py uses {ours}. "
            "Install both from the same source."
        )
    cores = {path for path in loaded if re.match(r"libmpi(ch)?(-\w+)?\.so", Path(path).name)}
    if len(cores) > 1:
        problems.append(f"this process has loaded several MPIs: {', '.join(sorted(cores))}.")
    return problems


def _brief(banner: str) -> str:
    """The first line, with the version that MPICH's launcher gives on its second."""
    return " ".join(re.sub(r" build details:\s+Version:", "", banner).splitlines()[0].split())


def _version(distribution: str) -> str:
    try:
        return metadata.version(distribution)
    except metadata.PackageNotFoundError:
        return "not installed"


def _launcher() -> tuple[str | None, str]:
    path = shutil.which("mpirun") or shutil.which("mpiexec")
    if path is None:
        return None, ""
    try:
        # os.environ lacks what MPI_Init added to this process, which would confuse a launcher.
        answer = subprocess.run(
            [path, "--version"],
            env=dict(os.environ),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=20,
        )
    except (OSError, subprocess.TimeoutExpired):
        return path, "does not run"
    return path, (answer.stdout + answer.stderr).strip() or "unknown"


def _loaded_libraries() -> set[str]:
    try:
        return set(re.findall(r"/\S+$", Path("/proc/self/maps").read_text(), re.MULTILINE))
    except OSError:
        return set()
