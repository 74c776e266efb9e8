"""What may hold on a boundary."""

from dataclasses import dataclass, field

import numpy as np

from vem_petsc.errors import InputError
from vem_petsc.flow.data import Datum


class Condition:
    """A boundary condition. Its values are data as docs/flow.md describes them."""

    def __post_init__(self) -> None:
        if not isinstance(backflow := getattr(self, "backflow", False), bool | np.bool_):
            raise InputError(f"backflow must be True or False, not {backflow!r}")


@dataclass(frozen=True)
class Velocity(Condition):
    """The velocity is given. Each edge carries exactly the flux of the data."""

    value: Datum


@dataclass(frozen=True)
class NoSlip(Condition):
    """A wall at rest."""


@dataclass(frozen=True)
class Slip(Condition):
    """Nothing crosses the boundary, and it has no shear stress, whichever `stress` is chosen."""


@dataclass(frozen=True)
class Outflow(Condition):
    """An open end, ν ∂u/∂n − p n = 0 with either stress, which Poiseuille flow passes unchanged.

    Attributes:
        backflow: Add −½ min(u·n, 0) u·v there, so that fluid which enters brings no energy.
    """

    backflow: bool = field(default=False, kw_only=True)


@dataclass(frozen=True)
class Pressure(Condition):
    """An open end at a given pressure: ν ∂u/∂n − p n = −value n. See `Outflow` for `backflow`."""

    value: Datum
    backflow: bool = field(default=False, kw_only=True)


@dataclass(frozen=True)
class Traction(Condition):
    """The force per length that acts on the fluid, σ n, is given. See `Outflow` for `backflow`."""

    value: Datum
    backflow: bool = field(default=False, kw_only=True)


@dataclass(frozen=True)
class Periodic(Condition):
    """Joins a pair of boundaries, as in `("left", "right"): Periodic()`.

    Attributes:
        pressure_drop: The pressure on the first boundary less that on the second.
    """

    pressure_drop: Datum = 0.0


# Where the whole velocity is prescribed.
Dirichlet = Velocity | NoSlip
# Where the flux is not prescribed.
Open = Outflow | Pressure | Traction
