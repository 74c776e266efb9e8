"""Finds data that describe no real flow, and says what to do about them."""

import sys
from collections.abc import Callable

import numpy as np
import ufl
from ufl.core.expr import Expr

from vem_petsc import fem
from vem_petsc.arrays import Array
from vem_petsc.element import quadrature
from vem_petsc.errors import InputError
from vem_petsc.flow.boundaries import Segment, over, sides_on
from vem_petsc.flow.conditions import Open
from vem_petsc.flow.equations import Equations
from vem_petsc.flow.resistivity import eigenvalue_means
from vem_petsc.forms import Sampler, cell_means
from vem_petsc.mesh import Mesh
from vem_petsc.mesh.components import position_of
from vem_petsc.parallel import collective, global_max, global_min, warn

# A relative difference that is only round-off.
_UNIFORM = 1e-9
# A viscosity that is the same at these shear rates is Newtonian.
_RATES = 1e-6, 1e-3, 1.0, 1e3, 1e6


def check_coefficients(equations: Equations, wanted: Callable[[Expr], bool]) -> None:
    """Check those of the viscosity, permeability, slip lengths and flow rates that are `wanted`."""
    if wanted(equations.viscosity):
        viscosity, least = equations.viscosity, sys.float_info.min
        _check_sign(equations.mesh, "viscosity", viscosity, least, equations.density)
    if equations.resistivity is not None and wanted(equations.resistivity):
        mean, product = eigenvalue_means(equations.resistivity)
        if equations.resistivity.ufl_shape:
            mean = ufl.conditional(product < 0, product, mean)
        _check_sign(equations.mesh, "permeability", mean, 0.0)
    if equations.has_shear_law and equations.resistivity is not None:
        _check_pores(equations, equations.resistivity, wanted)
    for segment, rate in equations.flow_rates:
        if not isinstance(rate, fem.Constant) and wanted(rate):
            _check_flow_rate(equations.mesh, segment, rate)
    for segment, length in equations.slip_lengths:
        if wanted(length):
            _check_slip_length(equations.mesh, segment, length)


def _check_pores(equations: Equations, resistivity: Expr, wanted: Callable[[Expr], bool]) -> None:
    """A shear law may hold in clear fluid alone."""
    msh, (drag, _) = equations.mesh, eigenvalue_means(resistivity)
    slow, *others = (equations.viscosity_at(rate) for rate in _RATES)
    follows = sum(ufl.conditional(ufl.ne(slow, other), 1.0, 0.0) for other in others)
    if not wanted(both := ufl.conditional(ufl.gt(drag, 0), follows, 0.0)):
        return
    with collective(msh.comm), np.errstate(all="ignore"):
        bad = cell_means(both, msh) != 0
    if msh.comm.allreduce(int(bad.sum())):
        raise InputError(
            "a viscosity that depends on the shear rate cannot go with a permeability, as it does "
            f"near {position_of(msh, bad)}, since the shear in the pores is not computed. Give the "
            "porous region one number, in a table of viscosities by cell tag"
        )


def _along(msh: Mesh, segment: Segment, value: Expr) -> Array:
    corners = np.flatnonzero(sides_on(msh, segment.edges))
    with collective(msh.comm):
        return Sampler(value, msh).on_sides(corners, quadrature.gauss(5)[0])


def _check_flow_rate(msh: Mesh, segment: Segment, rate: Expr) -> None:
    values = _along(msh, segment, rate)
    most, least = global_max(msh.comm, values, -np.inf), global_min(msh.comm, values)
    if most - least > _UNIFORM * max(most, -least):
        raise InputError(
            f"the flow rate of {segment.key!r} is that of the whole inlet, and cannot vary along "
            f"it from {least:g} to {most:g}; give a Velocity for a profile of your own"
        )


def _check_slip_length(msh: Mesh, segment: Segment, length: Expr) -> None:
    values = _along(msh, segment, length)
    if not (least := global_min(msh.comm, values)) > 0:
        raise InputError(
            f"the slip length of {segment.key!r} must be positive, not {least:g}; where the fluid "
            "sticks, give the wall a name of its own"
        )


def _check_sign(msh: Mesh, name: str, expression: Expr, least: float, unit: float = 1.0) -> None:
    if isinstance(expression, fem.Constant):
        if not least <= float(expression.value) < np.inf:
            raise InputError(f"{name} must be positive, not {unit * float(expression.value):g}")
        return
    good = ufl.And(ufl.ge(expression, least), ufl.le(expression, sys.float_info.max))
    with collective(msh.comm), np.errstate(all="ignore"):
        bad = cell_means(ufl.conditional(good, 0.0, 1.0), msh) != 0
    if count := msh.comm.allreduce(int(bad.sum())):
        raise InputError(
            f"{name} must be positive, and is not in {count} of {msh.num_cells} cells, "
            f"such as the one near {position_of(msh, bad)}"
        )


def warn_of_varying_viscosity(equations: Equations) -> bool:
    """Under the gradient stress such a fluid is no real one. Returns whether it is so."""
    msh, viscosity = equations.mesh, equations.viscosity
    if equations.strain_rate or isinstance(viscosity, fem.Constant):
        return False
    with collective(msh.comm):
        means = cell_means(ufl.as_vector([viscosity, viscosity**2]), msh)
    # The mean square shows a viscosity that varies within the cells alone.
    most = global_max(msh.comm, np.sqrt(means[:, 1]))
    least = global_min(msh.comm, means[:, 0])
    if varies := most > (1 + _UNIFORM) * least:
        warn(
            msh.comm,
            "the viscosity varies in space, and the gradient stress ν∇u then describes no real "
            'fluid. Choose stress="symmetric", unless you mean to solve div(ν∇u) = ∇p − f',
        )
    return varies


def backflow_advice(equations: Equations, u: fem.Function) -> str:
    """For a failed solve: the open ends without `backflow` through which this velocity enters."""
    msh, speed, names = equations.mesh, ufl.dot(u, equations.normal), []
    for segment in equations.segments:
        if isinstance(segment.condition, Open) and not segment.condition.backflow:
            ds = over(msh, segment.edges)
            entering, gross = fem.integrate([ufl.max_value(-speed, 0) * ds, abs(speed) * ds])
            names += [repr(segment.key)] if entering > _UNIFORM * gross else []
    if not names:
        return ""
    return (
        f". Fluid enters through the open end {', '.join(names)}, and brings energy that nothing "
        "bounds: give that end backflow=True (in a case file, { pressure = 0, backflow = true }), "
        "or move it to where the flow leaves"
    )
