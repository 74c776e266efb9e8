"""Stokes problems in plain UFL, for the tests of the core."""

import numpy as np
import ufl
from ufl import cos, div, dx, grad, inner, pi, sin

from vem_petsc import fem, mesh
from vem_petsc.fem.petsc import LinearProblem


def spaces(msh, k=2):
    return fem.functionspace(msh, ("DivFree", k)), fem.functionspace(msh, ("DG", k - 1))


def on(V, *tags):
    """The DoFs on these sides, or on the whole boundary."""
    msh = getattr(V, "space", V).mesh
    facets = msh.facet_tags.find(*tags) if tags else mesh.exterior_facet_indices(msh.topology)
    return fem.locate_dofs_topological(V, 1, facets)


def blocks(V, Q, viscosity=1, symmetric=False, friction=0):
    u, p, v, q = (
        ufl.TrialFunction(V),
        ufl.TrialFunction(Q),
        ufl.TestFunction(V),
        ufl.TestFunction(Q),
    )
    rate = 2 * ufl.sym(grad(u)) if symmetric else grad(u)
    a = (viscosity * inner(rate, grad(v)) + friction * inner(u, v)) * dx
    return [[a, -p * div(v) * dx], [-q * div(u) * dx, None]]


def standard(msh):
    x, y = ufl.SpatialCoordinate(msh)
    u = ufl.as_vector([sin(pi * x) ** 2 * sin(2 * pi * y), -sin(2 * pi * x) * sin(pi * y) ** 2])
    return u, cos(pi * x) * cos(pi * y)


def polynomial(msh, k):
    """A divergence-free velocity of degree k, and a pressure of degree k − 1."""
    lower, upper = msh.geometry.box
    x, y = (ufl.SpatialCoordinate(msh) - ufl.as_vector(lower)) / float((upper - lower).max())
    psi = (x + 0.3 * y) ** (k + 1) + (y - 0.5 * x) ** (k + 1) + x * y
    return ufl.as_vector([psi.dx(1), -psi.dx(0)]), psi.dx(0).dx(1)


def manufactured(msh, k, exact=None, options=None, viscosity=1):
    u, p = exact or standard(msh)
    V, Q = spaces(msh, k)
    load = inner(-div(viscosity * grad(u)) + grad(p), ufl.TestFunction(V)) * dx
    bcs = [fem.dirichletbc(u, on(V), V)]
    return LinearProblem(blocks(V, Q, viscosity), [load, None], bcs=bcs, petsc_options=options)


def cavity(msh, k=2, options=None, speed=1.0, **coefficients):
    V, Q = spaces(msh, k)
    bcs = [
        fem.dirichletbc((speed, 0), on(V, "top"), V),
        fem.dirichletbc((0, 0), on(V, "left", "right", "bottom"), V),
    ]
    return LinearProblem(blocks(V, Q, **coefficients), [None, None], bcs=bcs, petsc_options=options)


def norms(*expressions, measure=dx):
    return np.sqrt(np.abs(fem.integrate([inner(e, e) * measure for e in expressions])))


def errors(solution, exact, scheme="enhanced"):
    """In L² and H¹ for the velocity, and in L² for the pressure less its mean."""
    (uh, ph), (u, p) = solution, exact
    measure = dx(domain=uh.function_space.mesh, metadata={"scheme": scheme})
    mean = fem.integrate(p * measure) / fem.integrate(1 * measure)
    return norms(uh - u, grad(uh - u), ph - p + mean, measure=measure)


def relative_divergence(uh):
    divergence, gradient = norms(div(uh), grad(uh))
    return divergence / gradient
