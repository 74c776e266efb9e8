"""Makes the flow problem of a case."""

from collections.abc import Callable
from typing import Any

from vem_petsc import flow
from vem_petsc.cli.case import Case
from vem_petsc.cli.flow_tables import Condition
from vem_petsc.cli.formula import Formula
from vem_petsc.flow.problems import Problem
from vem_petsc.mesh import Mesh


def make_problem(msh: Mesh, case: Case) -> Problem:
    table = case.flow
    kinds: dict[str, Callable[..., Any]] = {
        "stokes": flow.Stokes,
        "brinkman": flow.Brinkman,
        "navier-stokes": flow.NavierStokes,
    }
    porous = {} if table.permeability is None else {"permeability": as_data(table.permeability)}
    force = as_data(table.force)
    return kinds[table.equations](
        msh,
        degree=table.degree,
        boundary=dict(map(_boundary_entry, case.boundary)),
        viscosity=as_data(table.viscosity),
        force=None if force == (0, 0) else force,
        stress=table.stress,
        load_degree=table.load_degree,
        **porous,
    )


def as_data(value: Any) -> Any:
    """Formulas as `flow` takes them: it does less work for a number, or for a function of x."""
    if isinstance(value, dict):
        return {tag: as_data(item) for tag, item in value.items()}
    if isinstance(value, tuple):
        return tuple(map(as_data, value))
    if not isinstance(value, Formula):
        return value
    if value.is_constant:
        return value.number()
    return (lambda x, t: value(x, t)) if value.uses("t") else (lambda x: value(x))


def _boundary_entry(condition: Condition) -> tuple[Any, Any]:
    if condition.kind == "periodic":
        return (condition.boundary, condition.partner), flow.Periodic(as_data(condition.value))
    kinds: dict[str, Callable[..., Any]] = {
        "no-slip": flow.NoSlip,
        "slip": flow.Slip,
        "outflow": flow.Outflow,
        "velocity": flow.Velocity,
        "traction": flow.Traction,
        "pressure": flow.Pressure,
    }
    arguments = () if condition.value is None else (as_data(condition.value),)
    choices = {"backflow": True} if condition.backflow else {}
    return condition.boundary, kinds[condition.kind](*arguments, **choices)
