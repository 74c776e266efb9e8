"""Imports run one way, and the elements need only NumPy."""

import ast
import graphlib

import pytest
from launch import ROOT

pytestmark = pytest.mark.serial
ORDER = """
    _version errors lacking fixed memo arrays graphs log parallel la common geometry element mesh
    forms assembly solvers fem nls io plot flow dolfinx demo cli
"""
SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "vem_petsc").rglob("*.py")
}


def imports(module):
    found = set()
    for node in ast.walk(ast.parse(SOURCES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            found |= {name if name in SOURCES else node.module for name in names}
    return found


def test_imports_have_no_cycle():
    graph = {module: imports(module) & set(SOURCES) for module in SOURCES}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(SOURCES)


def test_no_layer_imports_a_higher_one():
    def height(module):
        return ORDER.split().index(module.split(".")[1])

    for module in set(SOURCES) - {"vem_petsc", "vem_petsc.__main__"}:
        for imported in imports(module) & set(SOURCES) - {"vem_petsc"}:
            assert height(imported) <= height(module), f"{module} imports {imported}"


@pytest.mark.parametrize("layer", ["geometry", "element"])
def test_the_lowest_layers_know_nothing_of_mpi_petsc_or_ufl(layer):
    for module in (name for name in SOURCES if name.startswith(f"vem_petsc.{layer}")):
        assert not any(
            name.startswith(("mpi4py", "petsc4py", "ufl", "vem_petsc.parallel"))
            for name in imports(module)
        )
