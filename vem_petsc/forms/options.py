"""What a measure's metadata may say."""

import numbers
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from typing import Any

from vem_petsc.arrays import Array
from vem_petsc.errors import InputError

MAX_QUADRATURE_DEGREE = 60
MAX_LOAD_DEGREE = 12
_RULES = ("default", "vertex", "Gauss-Jacobi", "Xiao-Gimbutas")


@dataclass(frozen=True)
class Options:
    """The keys of `dx(metadata=...)`.

    Attributes:
        quadrature_degree: Of the rule for coefficients that vary within a cell.
        quadrature_rule: "vertex" lumps; the other names all mean the default.
        scheme: "enhanced", or "paper" for the discrete forms as they were first published.
        load_degree: A linear form projects what multiplies its test function on this degree.
        stabilisation: A factor, or a callable that returns the local matrices. None is the
            factor 1, but 0 in a functional that is no energy.
    """

    quadrature_degree: int | None = None
    quadrature_rule: str = "default"
    scheme: str = "enhanced"
    load_degree: int | None = None
    stabilisation: float | Callable[[Array, Array], Array] | None = None

    @classmethod
    def of(cls, metadata: Mapping[str, Any]) -> "Options":
        """From a measure's metadata; an unknown key raises an `InputError`."""
        known = [field.name for field in fields(cls)]
        # Programs keep this from the first FEniCS, and DOLFINx does not read it.
        metadata = {k: v for k, v in metadata.items() if (k, v) != ("quadrature_scheme", "default")}
        for key in metadata:
            if key not in known:
                raise InputError(f"the metadata {key!r} is not supported; use {', '.join(known)}")
        return cls(**metadata)

    def __post_init__(self) -> None:
        limits = {"quadrature_degree": MAX_QUADRATURE_DEGREE, "load_degree": MAX_LOAD_DEGREE}
        for name, limit in limits.items():
            value = getattr(self, name)
            if value is not None and not (
                isinstance(value, numbers.Integral) and 0 <= int(value) <= limit
            ):
                raise InputError(f"{name} must be an integer from 0 to {limit}, not {value!r}")
        if self.quadrature_rule not in _RULES:
            raise InputError(
                f"the quadrature_rule {self.quadrature_rule!r} needs a reference cell, which a "
                "polygon lacks: use 'default', or 'vertex' to lump"
            )
        if self.scheme not in ("enhanced", "paper"):
            raise InputError(f"scheme must be 'enhanced' or 'paper', not {self.scheme!r}")
        if not (
            callable(self.stabilisation) or isinstance(self.stabilisation, numbers.Real | None)
        ):
            raise InputError(
                f"stabilisation must be a number or a callable, not {self.stabilisation!r}"
            )
