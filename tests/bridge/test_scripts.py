"""The scripts of demos/fenicsx, run in this process on all of its ranks."""

import re
import runpy
import sys

import numpy as np
import pytest
from launch import ROOT

DEMOS = ROOT / "demos/fenicsx"


def run(name, folder, monkeypatch, *arguments):
    pytest.importorskip("dolfinx", reason="DOLFINx is not installed")
    monkeypatch.chdir(folder)
    monkeypatch.setattr(sys, "argv", [name, *arguments])
    return runpy.run_path(str(DEMOS / name), run_name="__main__")


@pytest.mark.serial
def test_the_scripts_differ_in_imports_mesh_and_element_names_only():
    def without_them(name):
        text = (DEMOS / name).read_text().replace("from vem_petsc", "from dolfinx")
        text = re.sub(r'\("(DivFree|DG)", ', '("Lagrange", ', text)
        lines = [line for line in text.splitlines() if line and not line.startswith("msh = ")]
        imports = [line for line in lines if line.startswith(("from ", "import "))]
        return sorted(imports), [line for line in lines if line not in imports]

    assert "dolfinx" not in (DEMOS / "stokes_vem.py").read_text()
    assert without_them("stokes_vem.py") == without_them("stokes_dolfinx.py")


def test_the_ported_script_agrees_with_the_original(comm, folder, monkeypatch):
    from vem_petsc.dolfinx import to_function

    theirs, ours = (run(f"stokes_{code}.py", folder, monkeypatch) for code in ("dolfinx", "vem"))

    def integral(script, name):
        fem = script["fem"]
        return comm.allreduce(fem.assemble_scalar(fem.form(script["integrals"][name])))

    for name in ("dissipation", "pressure", "outflow"):
        assert integral(ours, name) == pytest.approx(integral(theirs, name), rel=2e-4)
    assert integral(ours, "divergence²") < 1e-20 < 1e-6 < integral(theirs, "divergence²")
    for name, space, tolerance in ("uh", "V", 1e-3), ("ph", "Q", 1e-2):
        reference = theirs[name].x.array
        gap = np.abs(to_function(ours[name], theirs[space]).x.array - reference).max()
        assert max(comm.allgather(gap)) < tolerance * max(comm.allgather(np.abs(reference).max()))


@pytest.mark.parametrize("options", [[], ["--triangles"]])
def test_a_uniform_tracer_stays_uniform(comm, folder, monkeypatch, capsys, options):
    run("tracer.py", folder, monkeypatch, "--quick", *options)
    printed = comm.bcast(capsys.readouterr().out)
    drift = dict(re.findall(r"(\w+): a uniform concentration changed by (\S+)", printed))
    assert float(drift["to_hdiv"]) < 1e-10
    assert float(drift["Lagrange"]) > 1e-3
    assert (folder / "results/tracer.png").stat().st_size > 10_000
