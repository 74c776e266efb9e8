"""Each public name says what it takes and gives, and the examples in docstrings run."""

import doctest
import functools
import importlib
import inspect
import re

import numpy as np
import pytest
import ufl
from launch import ROOT
from mpi4py import MPI

import vem_petsc
from vem_petsc import fem, flow, io, mesh

NAMES = {"fem": fem, "flow": flow, "io": io, "mesh": mesh, "np": np, "ufl": ufl, "MPI": MPI}
WITH_EXAMPLES = sorted(
    ".".join(path.relative_to(ROOT).with_suffix("").parts)
    for path in (ROOT / "vem_petsc").rglob("*.py")
    if ">>> " in path.read_text(encoding="utf-8")
)
CALLABLES = [
    line.partition("(")[0].removeprefix("vem_petsc.")
    for line in (ROOT / "tests/public_names.txt").read_text().splitlines()
    if "(" in line
]
MAIN = """
    mesh.create_voronoi mesh.create_unit_square mesh.from_polygons mesh.make_periodic mesh.Domain
    fem.functionspace fem.Function fem.dirichletbc fem.integrate fem.petsc.LinearProblem
    fem.petsc.NonlinearProblem fem.petsc.assemble_matrix io.read_mesh io.VTKFile
    flow.Stokes flow.Brinkman flow.NavierStokes flow.TimeStepper flow.Checkpoints
""".split()  # noqa: SIM905


def look_up(name):
    msh = mesh.create_unit_square(MPI.COMM_SELF, 1, 1)
    function = fem.Function(fem.functionspace(msh, ("DG", 0)))
    for prefix, sample in (("mesh.Mesh.", msh), ("fem.Function.", function)):
        if name.startswith(prefix):
            return functools.reduce(getattr, name.removeprefix(prefix).split("."), sample)
    return functools.reduce(getattr, name.split("."), vem_petsc)


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_examples_give_what_they_show(module, folder, monkeypatch):
    monkeypatch.chdir(folder)
    failed, tried = doctest.testmod(importlib.import_module(module), extraglobs=NAMES)
    assert tried and not failed


@pytest.mark.serial
@pytest.mark.parametrize("name", MAIN)
def test_the_main_names_have_an_example(name):
    assert ">>> " in look_up(name).__doc__


@pytest.mark.serial
@pytest.mark.parametrize("name", CALLABLES)
def test_arguments_and_results_are_described(name):
    thing = look_up(name)
    text, signature = inspect.getdoc(thing), inspect.signature(thing)
    described = set(re.findall(r"^    \*{0,2}(\w+):", text, re.MULTILINE))
    assert set(signature.parameters) - {"self"} <= described
    if not inspect.isclass(thing) and signature.return_annotation is not None:
        assert "\nReturns:\n" in text or not set(signature.parameters) - {"self"}
