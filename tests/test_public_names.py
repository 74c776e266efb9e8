"""The public names and their parameters are those of public_names.txt.

A line of public_names.txt may be added or gain an optional parameter, and is never removed.
"""

import enum
import functools
import importlib
import inspect
import re
from unittest import mock

import launch
import numpy as np
import pytest
import ufl
from launch import ROOT
from mpi4py import MPI

from vem_petsc import demo, fem, flow, io, mesh, nls

pytestmark = pytest.mark.serial

MODULES = ["", ".mesh", ".fem", ".fem.petsc", ".io", ".flow", ".dolfinx", ".log"]
MODULES += [".common", ".geometry", ".io.gmsh", ".la", ".la.petsc", ".plot", ".demo", ".nls.petsc"]
PINNED = (ROOT / "tests/public_names.txt").read_text().splitlines()
# Functions make these, and their constructors are private.
TYPES = {"DirichletBC", "Domain", "FunctionSpace", "Mesh", "MeshTags", "Solution"}
TYPES |= {"MatrixCSR", "Vector"}
TYPES |= {"BoundingBoxTree", "EntityMap", "MeshData", "PhysicalGroup", "PointOwnershipData"}
# What the library's other modules use of public classes. It is not documented, and may change.
# The shapes' motions are pinned as `Domain`'s.
INTERNAL = re.compile(
    r"""mesh\.(Domain|Disk|Polygon|Rectangle|Spline)\.(terms|centre|radius|name|points|names|pieces)
    | mesh\.(Image\.terms|Mesh\.bulk)
    | mesh\.Spline\.(knots|corners)
    | mesh\.(Disk|Image|Polygon|Rectangle|Spline)\.(moved|scaled|turned)\(.*\)
    | mesh\.\w+\.region
    | flow\.Solution\.estimated\(wanted\)
    | flow\.(PowerLaw|Carreau)\.viscosity\(.*\)
    | mesh\.MeshTags\.mesh
    | geometry\.BoundingBoxTree\.(holding|meeting|nearest)\(.*\)
    | fem\.DirichletBC\.constraint
    | fem\.Field\.(version|values_at\(points\))
    | fem\.petsc\.\w+Problem\.closed_regions\(\)
    | flow\.(Stokes|Brinkman|NavierStokes)\.(weak_form|given_options)
    | flow\.TimeStepper\.(time_scheme|run_record)""",
    re.VERBOSE,
)


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    """An instance of each class that has attributes which only an instance shows."""
    folder = tmp_path_factory.mktemp("names")
    msh = mesh.create_unit_square(MPI.COMM_WORLD, 2, 2)
    V = fem.functionspace(msh, ("H1", 1))
    u, v, w = ufl.TrialFunction(V), ufl.TestFunction(V), fem.Function(V)
    older = fem.petsc.NewtonSolverNonlinearProblem(w * v * ufl.dx, w)
    walls = {"default": flow.NoSlip()}
    stokes = flow.Stokes(msh, boundary=walls)
    stepper = flow.TimeStepper(stokes, 0.1)
    np.save(folder / "channel.npy", [[0, 0], [1, 1]])
    with mock.patch("sys.argv", ["demo", "--cells", "4"]):
        run = demo.StokesRun("")
    made = [
        run,
        mesh.Image(folder / "channel.npy"),
        *(msh, msh.facet_tags, V, w, fem.Constant(msh, 1), fem.Field(msh, lambda x: x[0])),
        *(mesh.Disk((0, 0), 1), mesh.Rectangle((0, 0), (1, 1))),
        mesh.Polygon([(0, 0), (1, 0), (0, 1)]),
        *(fem.dirichletbc(0, [], V), w.x, fem.assemble_matrix(u * v * ufl.dx)),
        fem.petsc.LinearProblem(u * v * ufl.dx, v * ufl.dx),
        fem.petsc.NonlinearProblem(w * v * ufl.dx, w),
        *(older, nls.petsc.NewtonSolver(msh.comm, older), fem.Expression(w, [(0, 0)])),
        io.VTKFile(msh.comm, folder / "flow.pvd"),
        *(stokes, stokes.solve(), stepper, flow.Checkpoints(stepper, folder / "run.h5")),
        flow.Brinkman(msh, boundary=walls, permeability=1),
        flow.NavierStokes(msh, boundary=walls),
        *(flow.Velocity((0, 0)), flow.Traction((0, 0)), flow.Pressure(0), flow.Periodic()),
        flow.FlowRate(0),
        *(flow.PowerLaw(1, 1), flow.Carreau(1, 1, 1, 1)),
    ]
    return {type(sample).__name__: sample for sample in made}


def parameters(thing):
    """As in `(a, b=1, *, c=None)`; nothing for what is not called."""
    if not (callable(thing) and hasattr(thing, "__name__")) or thing.__name__ in TYPES:
        return ""
    if inspect.isclass(thing) and issubclass(thing, Exception | float | enum.Enum):
        return ""
    given = inspect.signature(thing).parameters.values()
    bare = inspect.Signature([p.replace(annotation=p.empty) for p in given if p.name != "self"])
    return re.sub(r"<(\w+\.\w+): .*?>", r"\1", str(bare)).replace("'", '"')


def members(cls, sample):
    if issubclass(cls, enum.Enum):
        return list(cls.__members__)
    ours = [base for base in cls.__mro__ if base.__module__.startswith("vem_petsc")]
    names = {name for owner in (*ours, sample) for name in getattr(owner, "__dict__", ())}
    return sorted(name for name in names if not name.startswith("_"))


def surface(samples):
    for suffix in MODULES:
        module = importlib.import_module("vem_petsc" + suffix)
        for name in module.__all__:
            thing, path = getattr(module, name), f"{suffix[1:] or 'vem_petsc'}.{name}"
            yield path + parameters(thing)
            for member in members(thing, samples.get(name)) if inspect.isclass(thing) else ():
                yield f"{path}.{member}{parameters(getattr(thing, member, None))}"


def nested(line):
    """The class and the path of a line like `mesh.Mesh.topology.dim`; else None."""
    found = re.fullmatch(r"[a-z.]+\.([A-Z]\w+)\.(\w+(?:\.\w+)+)(\(.*\))?", line)
    return found and found.groups("")


def test_names_and_parameters_are_the_pinned_ones(samples):
    found = {line for line in surface(samples) if not INTERNAL.fullmatch(line)}
    assert found == {line for line in PINNED if not nested(line)}


def test_pinned_parts_of_attributes_exist(samples):
    for name, path, signature in filter(None, map(nested, PINNED)):
        assert parameters(functools.reduce(getattr, path.split("."), samples[name])) == signature


def test_subpackages_and_heavy_libraries_load_when_first_used(tmp_path):
    (tmp_path / "lazy.py").write_text(
        "import sys, vem_petsc\n"
        "assert 'ufl' not in sys.modules and not hasattr(vem_petsc, 'meshes')\n"
        "assert vem_petsc.mesh.Mesh and vem_petsc.fem.petsc and vem_petsc.flow.Stokes\n"
        "assert vem_petsc.io.plot and vem_petsc.dolfinx.to_hdiv\n"
        "assert not {'skimage', 'tifffile', 'PIL'} & set(sys.modules)\n"
        "assert not {'shapely', 'matplotlib', 'h5py', 'meshio', 'dolfinx'} & set(sys.modules)\n"
    )
    launch.run(1, tmp_path / "lazy.py")
