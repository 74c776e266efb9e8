"""Viscosities that depend on the shear rate γ̇ = √(2 D:D), D being the symmetric part of ∇u."""

from dataclasses import dataclass

from ufl.core.expr import Expr

from vem_petsc.errors import InputError
from vem_petsc.flow.data import Converter, Datum, Law, is_number


@dataclass(frozen=True)
class PowerLaw(Law):
    """The viscosity K γ̇ⁿ⁻¹, for the `viscosity` of a flow problem.

    Args:
        consistency: K, as scalar data.
        index: n, which is below 1 for a fluid that thins with shear.

    Raises:
        InputError: If one is a number that is not positive.

    Example:
        Between walls a unit apart, the flux is n (G / 2K)^(1/n) / (4n + 2).

        >>> msh = mesh.create_unit_square(MPI.COMM_WORLD, 2, 4)
        >>> sides = {"left": flow.Pressure(8), "right": flow.Outflow(), "default": flow.NoSlip()}
        >>> paint = flow.PowerLaw(consistency=1, index=0.5)
        >>> round(flow.Stokes(msh, 3, boundary=sides, viscosity=paint).solve().flux("right"), 3)
        2.0
    """

    consistency: Datum
    index: Datum

    def __post_init__(self) -> None:
        _check_signs(self, "consistency", "index")

    def viscosity(self, rate: Expr, convert: Converter) -> Expr:
        """For the library's own use: the law in UFL."""
        return convert(self.consistency) * rate ** (convert(self.index) - 1)


@dataclass(frozen=True)
class Carreau(Law):
    """The viscosity ν∞ + (ν₀ − ν∞) (1 + (λγ̇)ᵃ)^((n − 1)/a). Its arguments are scalar data.

    Args:
        zero_shear: ν₀, the viscosity at rest.
        infinite_shear: ν∞, which may be zero.
        relaxation_time: λ, the inverse of the rate at which thinning sets in.
        index: n, that of the power law between the two plateaus.
        transition: a. Any other than 2 gives the Carreau–Yasuda law.

    Raises:
        InputError: If ν₀, n or a is a number that is not positive, or another one is negative.
    """

    zero_shear: Datum
    infinite_shear: Datum
    relaxation_time: Datum
    index: Datum
    transition: Datum = 2.0

    def __post_init__(self) -> None:
        _check_signs(self, "zero_shear", "index", "transition")
        _check_signs(self, "infinite_shear", "relaxation_time", or_zero=True)

    def viscosity(self, rate: Expr, convert: Converter) -> Expr:
        """For the library's own use: the law in UFL."""
        first, last, time, n, a = map(convert, vars(self).values())
        return last + (first - last) * (1 + time**a * rate**a) ** ((n - 1) / a)


def _check_signs(law: Law, *names: str, or_zero: bool = False) -> None:
    for name in names:
        if is_number(value := getattr(law, name)) and not (value > 0 or (or_zero and value == 0)):
            wanted = "zero or positive" if or_zero else "positive"
            raise InputError(f"{name} of {type(law).__name__} must be {wanted}, not {value!r}")
