"""What may hold on a boundary."""

from dataclasses import dataclass, field

import numpy as np

from vem_petsc.errors import InputError
from vem_petsc.flow.data import Datum, is_number


class Condition:
    """A boundary condition. Its values are data as docs/flow.md describes them."""

    def __post_init__(self) -> None:
        if not isinstance(backflow := getattr(self, "backflow", False), bool | np.bool_):
            raise InputError(f"backflow must be True or False, not {backflow!r}")


@dataclass(frozen=True)
class Velocity(Condition):
    """The velocity is given. Each edge carries exactly the flux of the data.

    It may also hold on tagged edges inside the mesh.

    Args:
        value: The velocity, as data with two components.
    """

    value: Datum


@dataclass(frozen=True)
class NoSlip(Condition):
    """A wall at rest, u = 0. On tagged edges inside the mesh it is a thin plate."""


@dataclass(frozen=True)
class Slip(Condition):
    """Nothing crosses the boundary, and the fluid slides along it, whichever `stress` is chosen.

    Args:
        length: Navier's b, as scalar data: the speed at the wall is b times the shear rate there.
            Without it there is no shear stress, and the number 0 is `NoSlip`.

    Raises:
        InputError: If the length is a negative number.
    """

    length: Datum | None = None

    def __post_init__(self) -> None:
        if is_number(self.length) and not self.length >= 0:
            raise InputError(f"a slip length must be zero or positive, not {self.length!r}")


@dataclass(frozen=True)
class Outflow(Condition):
    """An open end, ν ∂u/∂n − p n = 0 with either stress, which Poiseuille flow passes unchanged.

    Args:
        backflow: Add −½ min(u·n, 0) u·v there, so that fluid which enters brings no energy.
            Stokes and Brinkman flow ignore it.

    Raises:
        InputError: If `backflow` is neither True nor False.
    """

    backflow: bool = field(default=False, kw_only=True)


@dataclass(frozen=True)
class Pressure(Condition):
    """An open end at a given pressure: ν ∂u/∂n − p n = −value n.

    Args:
        value: The pressure, as scalar data.
        backflow: Whether to resist fluid that enters, as in `Outflow`.

    Raises:
        InputError: If `backflow` is neither True nor False.
    """

    value: Datum
    backflow: bool = field(default=False, kw_only=True)


@dataclass(frozen=True)
class Traction(Condition):
    """The force per length that acts on the fluid is given.

    Args:
        value: σ n for the problem's `stress`, as data with two components.
        backflow: Whether to resist fluid that enters, as in `Outflow`.

    Raises:
        InputError: If `backflow` is neither True nor False.
    """

    value: Datum
    backflow: bool = field(default=False, kw_only=True)


@dataclass(frozen=True)
class Periodic(Condition):
    """Makes a pair of boundaries periodic, as in `("left", "right"): Periodic()`.

    Args:
        pressure_drop: The pressure on the first boundary less that on the second, as scalar data.
    """

    pressure_drop: Datum = 0.0


@dataclass(frozen=True)
class FlowRate(Condition):
    """A given volume enters through a straight stretch of the boundary, as a developed flow.

    Through a round port it enters as from a point source.

    Args:
        value: The volume in unit time and per unit depth: scalar data that are the same along the
            inlet, such as `lambda t: 1 + t`. Fluid leaves if it is negative.
    """

    value: Datum


# Where the whole velocity is prescribed.
Dirichlet = Velocity | FlowRate | NoSlip
# Where the flux is not prescribed.
Open = Outflow | Pressure | Traction


def moves_fluid(condition: Condition) -> bool:
    """Whether it gives a velocity or a flow rate other than plain zeros."""
    if not isinstance(condition, Velocity | FlowRate):
        return False
    value = condition.value.tolist() if isinstance(condition.value, np.ndarray) else condition.value
    parts = value if isinstance(value, tuple | list) else [value]
    return not all(is_number(part) and part == 0 for part in parts)
