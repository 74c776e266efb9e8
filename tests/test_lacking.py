"""Each name in the table of what the library lacks raises its advice, which the manual repeats."""

import functools
import importlib
import pickle
import re

import numpy as np
import pytest
import ufl
from dolfinx_samples import samples
from launch import ROOT
from mpi4py import MPI

import vem_petsc
from vem_petsc import fem, mesh
from vem_petsc.lacking.older import OLDER
from vem_petsc.lacking.table import LACKING

pytestmark = pytest.mark.serial

ROWS = [
    (owner, *row)
    for table in (LACKING, OLDER)
    for owner, rows in table.items()
    for row in rows.items()
]


@pytest.fixture(scope="module")
def instances(tmp_path_factory):
    return samples(vem_petsc, tmp_path_factory.mktemp("lacking"))


def test_every_way_to_ask_for_a_name_gives_the_advice(instances):
    for owner, names, advice in ROWS:
        module, said = f"vem_petsc.{owner}".rstrip("."), re.escape(advice.replace("`", ""))
        thing = instances[owner] if owner in instances else importlib.import_module(module)
        for name in names.split():
            with pytest.raises(AttributeError, match=f"{name}. {said}"):
                getattr(thing, name)
            if owner not in instances:
                with pytest.raises(ImportError, match=said):
                    exec(f"from {module} import {name}")


def test_a_lacking_module_gives_it_too():
    with pytest.raises(ModuleNotFoundError, match=r"former io\.gmshio\. Use io\.gmsh,"):
        from vem_petsc.io.gmshio import model_to_mesh  # noqa: F401
    with pytest.raises(ModuleNotFoundError, match=r"Use io\.VTKFile"):
        import vem_petsc.io.vtkhdf  # noqa: F401


def test_other_names_fail_as_python_has_it(instances):
    with pytest.raises(AttributeError, match=r"module 'vem_petsc\.mesh' has no attribute 'create'"):
        _ = vem_petsc.mesh.create
    with pytest.raises(AttributeError, match="'Geometry' object has no attribute 'y'"):
        _ = instances["mesh.Geometry"].y
    assert pickle.loads(pickle.dumps(instances["geometry.BoundingBoxTree"])).dim == 2


def test_the_keywords_of_dolfinx_are_taken():
    msh = mesh.create_unit_square(MPI.COMM_SELF, 2, 2)
    u = fem.Function(fem.functionspace(mesh=msh, element=("DG", 0)))
    u.interpolate(u0=lambda x: 3 + 0 * x[0], cells0=np.array([0]))
    assert fem.assemble_scalar(
        fem.form(form=fem.Constant(domain=msh, c=4.0) * u * ufl.dx)
    ) == pytest.approx(3)
    with pytest.raises(TypeError, match="multiple values"):
        fem.Constant(msh, c=1.0, value=2.0)
    v = ufl.TestFunction(u.function_space)
    a, L = ufl.TrialFunction(u.function_space) * v * ufl.dx, u * v * ufl.dx
    assert fem.petsc.LinearProblem(a, L, entity_maps=None).solve().x.array[0] == pytest.approx(3)
    with pytest.raises(vem_petsc.InputError, match="no form joins two meshes"):
        fem.form(a, entity_maps=[mesh.create_submesh(msh, 2, [0])[1]])


def test_the_advice_names_what_exists():
    modules = "fem|mesh|io|la|geometry|plot"
    for path in re.findall(rf"`((?:{modules})(?:\.\w+)+)", " ".join(row[2] for row in ROWS)):
        functools.reduce(getattr, path.split("."), vem_petsc)


def test_the_manual_has_the_same_rows():
    section = (ROOT / "docs/fenicsx.md").read_text().split("\n## What is lacking\n")[1]
    rows = re.findall(r"(?m)^\| `(\S+)` \| (.*) \| (.*) \|$", section.split("\n## ")[0])
    assert rows == [
        (owner or "dolfinx", ", ".join(f"`{name}`" for name in names.split()), advice)
        for owner, rows in LACKING.items()
        for names, advice in rows.items()
    ]
