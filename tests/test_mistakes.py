"""Slips of a first script, which would give a wrong answer or a traceback, are named."""

from types import SimpleNamespace

import numpy as np
import pytest
import ufl
from stokes_problems import blocks, spaces
from ufl import dx

from vem_petsc import InputError, fem, flow, io, mesh
from vem_petsc.fem import petsc


@pytest.fixture
def s(comm):
    msh = mesh.create_unit_square(comm, 2, 2)
    V, Q = spaces(msh)
    q = ufl.TestFunction(Q)
    return SimpleNamespace(msh=msh, V=V, Q=Q, a=blocks(V, Q), q=q, p=fem.Function(Q))


def stokes(s, **data):
    return flow.Stokes(s.msh, boundary={"default": flow.NoSlip()}, **data)


def tags(msh, dim):
    return mesh.meshtags(msh, dim, [], 1)


def other(s):
    return mesh.create_unit_square(s.msh.comm, 3, 3)


MISTAKES = [
    (lambda s: stokes(s, force=lambda x, y: (y, 0)), "second argument is the time"),
    (lambda s: stokes(s, viscosity=lambda x, z: 1 + z), "second argument is the time"),
    (lambda s: stokes(s, petsc_options="-ksp_monitor"), "must be a dict"),
    (lambda s: setattr(s.msh, "cell_tags", tags(s.msh, 1)), r"meshtags\(msh, 2"),
    (lambda s: setattr(s.msh, "facet_tags", np.ones(12, int)), r"meshtags\(msh, 1"),
    (lambda s: setattr(s.msh, "cell_tags", tags(other(s), 2)), "another mesh"),
    (lambda s: setattr(s.msh, "facet_tags", tags(other(s), 1)), "another mesh"),
    (lambda s: mesh.meshtags(s.msh, 2, [], "sand"), "tags must be whole numbers"),
    (lambda s: mesh.meshtags(s.msh, 2, [], 0.5), "tags must be whole numbers"),
    (lambda s: mesh.meshtags(s.msh, 2, [True], 1), "not truth values"),
    (lambda s: mesh.meshtags(s.msh, 2, [], 1, names={"sand": 1}), "from numbers to text"),
    (lambda s: mesh.locate_entities(s.msh, 1, lambda x: x[0] - 0.5), "must return truth values"),
    (lambda s: fem.locate_dofs_topological(s.V, 1, s.msh.facet_tags["top"]), r"find\(tag\)"),
    (lambda s: fem.slipbc("top", s.V), r"find\(tag\)"),
    (lambda s: fem.functionspace(s.msh, ("RT", 1)), "DivFree with DG conserves mass"),
    (lambda s: fem.FunctionSpace(s.msh, ("H1", 1)), "lower case"),
    (lambda s: fem.integrate(s.p), "multiply it by dx"),
    (lambda s: petsc.LinearProblem(s.a, [0, 0]), "None for zero"),
    (lambda s: petsc.LinearProblem(s.a[0][0] + s.a[0][1], None), "different spaces"),
    (lambda s: petsc.LinearProblem(s.a, [None] * 2, petsc_options=["-ksp_view"]), "be a dict"),
    (lambda s: petsc.NonlinearProblem(s.p * s.q * dx, s.p.copy()), "does not hold the Function"),
    (lambda s: io.read_mesh("a.msh", s.msh.comm), "communicator comes first"),
    (lambda s: io.write_mesh(s.msh, "a.vtu"), "mesh comes second"),
    (lambda s: io.plot(s.p, "a.png"), "name comes first"),
]


@pytest.mark.parametrize(("mistake", "message"), MISTAKES)
def test_a_mistake_is_named(s, mistake, message):
    with pytest.raises(InputError, match=message):
        mistake(s)
