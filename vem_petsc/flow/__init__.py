"""Stokes, Brinkman and Navier–Stokes flow, steady or in time, without writing a weak form."""

from vem_petsc.flow.conditions import (
    FlowRate,
    NoSlip,
    Outflow,
    Periodic,
    Pressure,
    Slip,
    Traction,
    Velocity,
)
from vem_petsc.flow.data import shear_rate, time
from vem_petsc.flow.problems import Brinkman, NavierStokes, Stokes
from vem_petsc.flow.restart import Checkpoints
from vem_petsc.flow.rheology import Carreau, PowerLaw
from vem_petsc.flow.solution import Solution
from vem_petsc.flow.stepping import TimeStepper
from vem_petsc.flow.tensor import permeability_tensor

__all__ = [
    "Brinkman",
    "Carreau",
    "Checkpoints",
    "FlowRate",
    "NavierStokes",
    "NoSlip",
    "Outflow",
    "Periodic",
    "PowerLaw",
    "Pressure",
    "Slip",
    "Solution",
    "Stokes",
    "TimeStepper",
    "Traction",
    "Velocity",
    "permeability_tensor",
    "shear_rate",
    "time",
]
