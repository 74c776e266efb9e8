"""Each public name of DOLFINx is either ours too, or in the table of what the library lacks."""

import functools
import importlib
import inspect
import pkgutil

import pytest
from dolfinx_samples import samples

import vem_petsc
from vem_petsc.lacking.table import LACKING

dolfinx = pytest.importorskip("dolfinx", reason="DOLFINx is not installed")
pytestmark = pytest.mark.serial

MODULES = ["", "common", "fem", "fem.petsc", "geometry", "io", "io.gmsh", "la", "la.petsc", "log"]
MODULES += ["mesh", "nls", "nls.petsc", "plot"]
# The arguments that the manual says are lacking.
LEFT_OUT = {"block_mode", "coeffs", "constants", "entity_maps", "jit_comm"}
LEFT_OUT |= {"ghosted", "maxit", "num_threads", "tol", "transpose"}
# These take their arguments by position only.
OTHER_NAMES = {"fem.FunctionSpace.sub", "mesh.MeshTags.find", "mesh.create_cell_partitioner"}


def module_of(library, name):
    return importlib.import_module(f"{library}.{name}".rstrip("."))


def public_names(module):
    """Those that it lists or defines, and its modules."""
    defined = {
        n for n, it in vars(module).items() if getattr(it, "__module__", 0) == module.__name__
    }
    modules = {found.name for found in pkgutil.iter_modules(getattr(module, "__path__", []))}
    return {
        name for name in {*getattr(module, "__all__", ()), *defined, *modules} if name[0] != "_"
    }


@pytest.fixture(scope="module")
def twins(tmp_path_factory):
    folder = tmp_path_factory.mktemp("twins")
    theirs, ours = samples(dolfinx, folder), samples(vem_petsc, folder)
    return {name: (theirs[name], ours[name]) for name in theirs}


def listed(owner):
    return set(" ".join(LACKING.get(owner, ())).split())


@pytest.mark.parametrize("name", MODULES)
def test_the_table_has_exactly_the_names_that_a_module_lacks(name):
    theirs, ours = module_of("dolfinx", name), module_of("vem_petsc", name)
    names = public_names(theirs) | (listed(name) & set(dir(theirs)))
    names |= set(importlib.import_module("basix.ufl").__all__ if name == "fem" else ())
    assert {item for item in names if not hasattr(ours, item)} == listed(name)


def test_the_table_has_exactly_the_members_that_a_class_lacks(twins):
    assert set(LACKING) <= {*MODULES, *twins}
    for name, (theirs, ours) in twins.items():
        missing = {item for item in set(dir(theirs)) - set(dir(ours)) if item[0] != "_"}
        assert missing == listed(name), name


def keywords(function):
    """Those that may come by position, in order; and all."""
    other = getattr(getattr(function, "__init__", None), "dolfinx_keywords", {})
    theirs = {own: name for name, own in getattr(function, "dolfinx_keywords", other).items()}
    found = {
        theirs.get(name, name).lstrip("_"): parameter.kind
        for name, parameter in inspect.signature(function).parameters.items()
        if name not in LEFT_OUT
    }
    return [name for name in found if found[name] != inspect.Parameter.KEYWORD_ONLY], set(found)


def test_functions_take_the_arguments_of_dolfinx_in_its_order(twins):
    calls = {
        name: [functools.reduce(getattr, name.split("."), code) for code in (dolfinx, vem_petsc)]
        for name in ("fem.Constant", "fem.petsc.LinearProblem", "fem.petsc.NonlinearProblem")
    }
    modules = {name: (module_of("dolfinx", name), module_of("vem_petsc", name)) for name in MODULES}
    for name, (theirs, ours) in (modules | twins).items():
        for item in public_names(theirs) if name in modules else vars(type(theirs)):
            function = inspect.getattr_static(theirs, item, None)
            if inspect.isfunction(function) and item[0] != "_" and item not in listed(name):
                calls[f"{name}.{item}"] = getattr(theirs, item), getattr(ours, item)
    del calls["mesh.Topology.index_maps"]  # A tuple here.
    differing = set()
    for name, both in calls.items():
        (order, wanted), (own_order, own) = map(keywords, both)
        if own_order[: len(order)] != order or not wanted <= own:
            differing.add(name)
    assert differing == OTHER_NAMES
