import pytest

from vem_petsc import __version__
from vem_petsc.cli import info
from vem_petsc.parallel import PETSc

pytestmark = pytest.mark.serial


def test_it_shows_the_versions_and_the_packages(cli):
    lines = {line[:14].strip(): line[14:] for line in cli("info").out.splitlines()}
    assert lines["vem_petsc"].startswith(__version__)
    assert lines["PETSc"].startswith(".".join(map(str, PETSc.Sys.getVersion())))
    assert "mumps" in lines["PETSc has" if PETSc.Sys.hasExternalPackage("mumps") else "PETSc lacks"]


def test_a_launcher_of_another_mpi_is_a_mismatch(cli, tmp_path, monkeypatch):
    banners = {"Open MPI": "mpirun (Open MPI) 5.0.3", "MPICH": "HYDRA build details:"}
    ours = info.mpi_family(info.MPI.Get_library_version())
    monkeypatch.setenv("PATH", str(tmp_path))
    for family, banner in banners.items():
        (tmp_path / "mpirun").write_text(f"#!/bin/sh\necho '{banner}'\n")
        (tmp_path / "mpirun").chmod(0o755)
        assert (f"MISMATCH: mpirun belongs to {family}" in cli("info").out) == (family != ours)


def test_petsc_with_another_mpi_is_a_mismatch():
    families = {"mpirun": None, "mpi4py": "MPICH", "PETSc": "Open MPI"}
    first, second = info.mismatches(families, ["/a/libmpi.so.40", "/b/libmpich.so.12"])
    assert first.startswith("PETSc was built with Open MPI, but mpi4py uses MPICH")
    assert "/a/libmpi.so.40, /b/libmpich.so.12" in second
    families["PETSc"] = "MPICH"
    assert info.mismatches(families, ["/b/libmpich.so.12", "/b/libmpichfort.so.12"]) == []


def test_processes_that_do_not_see_each_other_refuse_to_work(cli, monkeypatch):
    monkeypatch.setenv("PMI_SIZE", "4")
    assert "mpirun started 4 processes" in cli("solve", "any.toml", status=2).err
