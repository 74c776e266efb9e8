"""The flow problems that users state."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, ClassVar

from vem_petsc import fem
from vem_petsc.errors import InputError
from vem_petsc.fem.problem import options_dict
from vem_petsc.fixed import fixed
from vem_petsc.flow.boundaries import Tag
from vem_petsc.flow.checks import check_coefficients
from vem_petsc.flow.conditions import Condition
from vem_petsc.flow.equations import Equations
from vem_petsc.flow.probes import Probes, flux_edges, force_edges, tag_list
from vem_petsc.flow.solution import Solution
from vem_petsc.flow.system import System
from vem_petsc.mesh import Mesh

_ADVICE = "make a new problem, or give a fem.Constant as the datum and change its value"


@fixed("mesh", "equations", advice=_ADVICE)
class Problem:
    """What Stokes, Brinkman and Navier–Stokes flow share.

    Attributes:
        mesh: The mesh that is solved on: the given one, or its periodic copy.
        degree: That of the velocity.
    """

    _convection: ClassVar[bool] = False

    def __init__(
        self,
        msh: Mesh,
        degree: int = 2,
        *,
        boundary: Mapping[Any, Condition],
        viscosity: Any = 1.0,
        permeability: Any = None,
        force: Any = None,
        stress: str = "gradient",
        load_degree: int | None = None,
        petsc_options: Mapping[str, Any] | None = None,
    ) -> None:
        equations = Equations(
            msh,
            degree,
            boundary,
            viscosity,
            force,
            stress,
            permeability,
            load_degree,
            self._convection,
        )
        check_coefficients(equations, lambda value: not equations.data.depends_on_time(value))
        self.mesh = equations.mesh
        self.degree = degree
        self.equations = equations
        self.petsc_options = options_dict(petsc_options)

    def solve(self) -> Solution:
        """The steady flow, with the data at t = 0. Collective.

        Constants and Functions in the data may be changed between calls. The matrix is kept if it
        does not depend on them, and Newton's method starts from the last solution.

        Raises:
            InputError: If the load drives a rigid motion that nothing resists.
            ConvergenceError: If the solver fails.
        """
        self.equations.data.set_time(0.0)
        self._steady.system.solve(0.0)
        return Solution(self._steady, 0.0)

    def check_report(
        self, force: Iterable[Tag] = (), flux: Iterable[Tag] = (), points: Any = ()
    ) -> None:
        """Raise now, not after a long solve, what `Solution.summary` would for these arguments."""
        for name in tag_list(force):
            force_edges(self.equations, name)
        for name in tag_list(flux):
            flux_edges(self.mesh, name)
        fem.Function(self.equations.Q).at(points)

    @cached_property
    def _steady(self) -> Probes:
        # A Newton iteration that needs more steps is slower than continuation.
        defaults = {"snes_max_it": 12} if self._convection else {}
        return Probes(System(self.equations, defaults | self.petsc_options))


class Stokes(Problem):
    """Creeping flow: −div σ = f and div u = 0, with σ = ν ∇u − p I.

    docs/flow.md lists the forms that the data can take.

    Args:
        msh: The mesh.
        degree: That of the velocity, from 2.
        boundary: A condition for each tag, tuple of tags, or "default". Later entries win.
        viscosity: ν, which may vary in space and time.
        force: The body force f.
        stress: "gradient", or "symmetric" for σ = ν (∇u + ∇uᵀ) − p I.
        load_degree: The force is projected on this degree, by default `degree`. A higher one
            keeps more of a large gradient force out of the velocity.
        petsc_options: Defaults for PETSc's options; the command line overrides them.

    Raises:
        InputError: If a boundary has no condition, a tag is unknown or a coefficient not positive.
    """

    def __init__(
        self,
        msh: Mesh,
        degree: int = 2,
        *,
        boundary: Mapping[Any, Condition],
        viscosity: Any = 1.0,
        force: Any = None,
        stress: str = "gradient",
        load_degree: int | None = None,
        petsc_options: Mapping[str, Any] | None = None,
    ) -> None:
        super().__init__(
            msh,
            degree,
            boundary=boundary,
            viscosity=viscosity,
            force=force,
            stress=stress,
            load_degree=load_degree,
            petsc_options=petsc_options,
        )


class Brinkman(Problem):
    """Flow in a porous medium: −div σ + (ν/κ) u = f and div u = 0.

    It takes the arguments of `Stokes`, and the permeability κ; `math.inf` stands for clear fluid.
    """

    def __init__(
        self,
        msh: Mesh,
        degree: int = 2,
        *,
        boundary: Mapping[Any, Condition],
        permeability: Any,
        viscosity: Any = 1.0,
        force: Any = None,
        stress: str = "gradient",
        load_degree: int | None = None,
        petsc_options: Mapping[str, Any] | None = None,
    ) -> None:
        if permeability is None:
            raise InputError("Brinkman flow needs a permeability")
        super().__init__(
            msh,
            degree,
            boundary=boundary,
            viscosity=viscosity,
            permeability=permeability,
            force=force,
            stress=stress,
            load_degree=load_degree,
            petsc_options=petsc_options,
        )


class NavierStokes(Problem):
    """Flow with inertia, at density 1: (u·∇)u − div σ = f and div u = 0.

    It takes the arguments of `Stokes`, and a `permeability` if there is a porous medium. If
    Newton's method fails, the solution is approached through lower Reynolds numbers.
    """

    _convection = True
