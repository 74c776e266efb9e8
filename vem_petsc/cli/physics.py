"""Makes the flow problem of a case."""

from collections.abc import Callable

from vem_petsc import flow
from vem_petsc.cli.case import Case
from vem_petsc.cli.formula import Formula
from vem_petsc.cli.formula_law import FormulaLaw
from vem_petsc.cli.syntax import SHEAR_RATE
from vem_petsc.flow.conditions import Condition
from vem_petsc.flow.data import Datum
from vem_petsc.flow.problems import Problem
from vem_petsc.mesh import Mesh

_PROBLEMS: dict[str, Callable[..., Problem]] = {
    "stokes": flow.Stokes,
    "brinkman": flow.Brinkman,
    "navier-stokes": flow.NavierStokes,
}
_CONDITIONS: dict[str, Callable[..., Condition]] = {
    "no-slip": flow.NoSlip,
    "slip": flow.Slip,
    "slip_length": flow.Slip,
    "outflow": flow.Outflow,
    "velocity": flow.Velocity,
    "flow_rate": flow.FlowRate,
    "traction": flow.Traction,
    "pressure": flow.Pressure,
    "periodic": flow.Periodic,
}


def make_problem(msh: Mesh, case: Case, tolerance: float) -> Problem:
    """The problem that [flow] and [boundary] state; `tolerance` is that of `near`. Collective."""
    table, boundary = case.flow, {}
    for entry in case.boundary:
        key = entry.boundary if entry.partner is None else (entry.boundary, entry.partner)
        arguments = () if entry.value is None else (as_data(entry.value, tolerance),)
        choices = {"backflow": True} if entry.backflow else {}
        boundary[key] = _CONDITIONS[entry.kind](*arguments, **choices)
    force, permeability = as_data(table.force, tolerance), as_data(table.permeability, tolerance)
    return _PROBLEMS[table.equations](
        msh,
        degree=table.degree,
        boundary=boundary,
        viscosity=as_data(table.viscosity, tolerance),
        force=None if force == (0, 0) else force,
        stress=table.stress,
        load_degree=table.load_degree,
        inner_degree=table.inner_degree,
        density=table.density,
        depth=table.depth,
        **({} if permeability is None else {"permeability": permeability}),
    )


def as_data(value: Datum | None, tolerance: float) -> Datum | None:
    """Formulas as `flow` takes them: it does less work for a number, or for a function of x."""
    if isinstance(value, dict):
        return {tag: as_data(item, tolerance) for tag, item in value.items()}
    if isinstance(value, tuple):
        return tuple(as_data(item, tolerance) for item in value)
    if not isinstance(value, Formula):
        return value
    if value.uses(SHEAR_RATE):
        return FormulaLaw(value, lambda part: as_data(part, tolerance))
    if value.is_constant:
        return value.number()
    if value.uses("t"):
        return lambda x, t: value(x, t, tolerance)
    return lambda x: value(x, 0.0, tolerance)
