"""The flow problems that users state."""

from collections.abc import Mapping
from functools import cached_property

from numpy.typing import ArrayLike

from vem_petsc import fem
from vem_petsc.errors import InputError
from vem_petsc.fem.problem import options_dict
from vem_petsc.fem.responses import RespondingProblem
from vem_petsc.fixed import fixed
from vem_petsc.flow.accuracy.adapting import solve_to_tolerance
from vem_petsc.flow.boundaries import Boundary, Tags
from vem_petsc.flow.checks import check_coefficients
from vem_petsc.flow.creeping import CreepingSystem, is_creeping
from vem_petsc.flow.data import Data, Datum
from vem_petsc.flow.equations import Equations
from vem_petsc.flow.probes import Probes, check_results
from vem_petsc.flow.solution import Solution
from vem_petsc.flow.statement import DEFAULT_DEGREE, Statement
from vem_petsc.flow.system import System
from vem_petsc.flow.wanted import Sections, Torques, named_results
from vem_petsc.mesh import Mesh

_ADVICE = "make a new problem, or give a fem.Constant as the datum and change its value"
_fixed = fixed("mesh", "weak_form", "permeability", advice=_ADVICE)


class Problem:
    """What Stokes, Brinkman and Navier–Stokes flow share.

    Attributes:
        mesh: The mesh that is solved on: the given one, or its periodic copy.
        degree: That of the velocity.
    """

    def __init__(self, stated: Statement, petsc_options: Mapping[str, object] | None) -> None:
        equations = _checked_equations(stated)
        self.mesh = equations.mesh
        self.degree = equations.degree
        self.weak_form = equations
        self.given_options = options_dict(petsc_options)

    def solve(
        self,
        *,
        initial: Datum | Solution | None = None,
        tolerance: float | None = None,
        force: Tags = (),
        flux: Tags = (),
        torque: Torques = (),
        pressure: Tags = (),
        sections: Sections = None,
        permeability: bool = False,
        max_cells: int | None = None,
    ) -> Solution:
        """Find the steady flow, with the data at t = 0. Collective.

        Constants and Functions in the data may be changed between calls. The matrix is kept if it
        does not depend on them, and Newton's method starts from the last solution.

        Args:
            initial: Another start for Newton's method: a velocity, or a `Solution` on any mesh.
            tolerance: Refine the mesh until the estimated relative error of each result that is
                named, or else of the velocity in H¹, is below this. Each round prints a line.
            force: Boundaries whose force is to meet it, as a share of its magnitude.
            flux: Boundaries whose flux is.
            torque: Boundaries whose torque about the origin is; or a dict with their axes.
            pressure: Boundaries whose mean pressure is, also as a share of the flow's stresses.
            sections: The two ends of each section whose flux is, by a name of your choice.
            permeability: Whether that is.
            max_cells: The most cells to refine to; 50,000 or four times the mesh's, by default.

        Returns:
            The flow, which later solves do not change. With a tolerance its `mesh` may be new.

        Raises:
            InputError: If a coefficient is not positive, the data of a closed region have a net
                flux, or the load drives a rigid motion that nothing resists.
            ConvergenceError: If the solver fails. If only the tolerance is missed, its `solution`
                is the best one found.
        """
        results = named_results(force, flux, torque, pressure, sections, permeability)
        if tolerance is not None:
            check_results(self.weak_form, results)
            return solve_to_tolerance(
                self._solve_on, self.weak_form, initial, tolerance, results, max_cells
            )
        if any(results) or max_cells is not None:
            raise InputError("max_cells and results such as force and flux go with a tolerance")
        return _solve_steady(self._steady, initial)

    def _solve_on(self, msh: Mesh, degree: int, initial: Datum | Solution | None) -> Solution:
        """A round towards a tolerance, whose estimate will need the elements' tables again."""
        if msh is self.mesh and degree == self.degree:
            steady = self._steady
        else:
            equations = _checked_equations(self.weak_form.statement.on(msh, degree))
            steady = _steady_system(equations, self.given_options)
        if isinstance(solver := steady.system.solver, RespondingProblem):
            solver.keep_tables()
        return _solve_steady(steady, initial)

    def check_report(
        self,
        force: Tags = (),
        flux: Tags = (),
        points: ArrayLike = (),
        *,
        torque: Torques = (),
        pressure: Tags = (),
        sections: Sections = None,
    ) -> None:
        """Raise now, not after a long solve, what `Solution.summary` would. Collective.

        Args:
            force: Boundaries, by name or number, whose force is wanted.
            flux: Boundaries whose flux is.
            points: Points (n, 2) whose velocity and pressure are.
            torque: Boundaries whose torque is; or a dict with their axes.
            pressure: Boundaries whose mean pressure is.
            sections: The two ends of each section, by its name.

        Raises:
            InputError: If a tag is unknown or on no boundary, or a point lies outside the mesh.
        """
        check_results(self.weak_form, named_results(force, flux, torque, pressure, sections))
        fem.Function(self.weak_form.Q).at(points)

    @cached_property
    def _steady(self) -> Probes:
        return _steady_system(self.weak_form, self.given_options)


def _checked_equations(stated: Statement) -> Equations:
    equations = Equations(stated)
    check_coefficients(equations, lambda value: not equations.data.depends_on_time(value))
    return equations


def _steady_system(equations: Equations, options: dict[str, object]) -> Probes:
    if is_creeping(equations):
        return Probes(CreepingSystem(equations, options))
    # A Newton iteration that needs more steps is slower than continuation.
    newton = {"snes_max_it": 12, "vem_reuse_jacobian": "late"}
    newton |= {"snes_max_it": 30} if equations.has_shear_law else {}
    return Probes(System(equations, (newton if equations.is_nonlinear else {}) | options))


def _solve_steady(steady: Probes, initial: Datum | Solution | None) -> Solution:
    system = steady.system
    system.equations.data.set_time(0.0)
    if isinstance(initial, Solution):
        system.p.interpolate(initial.pressure)
        system.p.x.array[:] /= system.equations.density
    if initial is not None:
        velocity = initial.velocity if isinstance(initial, Solution) else initial
        data = Data(system.equations.mesh)
        system.u.interpolate(data.convert(velocity, "the initial velocity", (2,)))
    system.solve(0.0)
    return Solution(steady, 0.0)


@_fixed
class Stokes(Problem):
    """Creeping flow: −div σ = f and div u = 0, with σ = ν ∇u − p I. Collective.

    docs/flow.md lists the forms that the data can take.

    Args:
        msh: The mesh.
        degree: That of the velocity on the edges, from 2. Unless it is given, a `tolerance` may
            choose another.
        boundary: A condition for each tag, tuple of tags, or "default". Later entries win.
        viscosity: ν, which may vary in space and time, or be a law such as `PowerLaw`.
        force: The body force f.
        stress: "gradient", or "symmetric" for σ = ν (∇u + ∇uᵀ) − p I.
        load_degree: The force is projected on this degree, by default the inner one. A higher one
            keeps more of a large gradient force out of the velocity.
        inner_degree: That within the cells; the pressure's is one less. By default each cell gets
            one from `degree` to twice that, by its shape.
        density: ρ. The viscosity is dynamic, the force per volume, and all results are physical.
        depth: That of a shallow channel, whose two plates add the drag 12 ν u / depth².
        petsc_options: Defaults for PETSc's options; the command line overrides them.

    Raises:
        InputError: If a boundary has no condition, a tag is unknown, data have the wrong shape
            or a coefficient is not positive.

    Example:
        Poiseuille flow through the unit square has the flux Δp / 12ν.

        >>> msh = mesh.create_unit_square(MPI.COMM_WORLD, 3, 3)
        >>> ends = {"left": flow.Pressure(6), "right": flow.Outflow()}
        >>> solution = flow.Stokes(msh, boundary={**ends, "default": flow.NoSlip()}).solve()
        >>> round(solution.flux("right"), 6)
        0.5
    """

    def __init__(
        self,
        msh: Mesh,
        degree: int = DEFAULT_DEGREE,
        *,
        boundary: Boundary,
        viscosity: Datum = 1.0,
        force: Datum | None = None,
        stress: str = "gradient",
        load_degree: int | None = None,
        inner_degree: int | None = None,
        density: float = 1.0,
        depth: float | None = None,
        petsc_options: Mapping[str, object] | None = None,
    ) -> None:
        shared = msh, degree, boundary, viscosity, force, stress, load_degree, inner_degree
        super().__init__(Statement(*shared, density=density, depth=depth), petsc_options)


@_fixed
class Brinkman(Problem):
    """Flow in a porous medium: −div σ + (ν/κ) u = f and div u = 0. Collective.

    docs/flow.md lists the forms that the data can take.

    Args:
        msh: The mesh.
        degree: That of the velocity on the edges, from 2. Unless it is given, a `tolerance` may
            choose another.
        boundary: A condition for each tag, tuple of tags, or "default". Later entries win.
        viscosity: ν, which may vary in space and time, or be a law such as `PowerLaw`.
        permeability: κ, a scalar or a 2 × 2 tensor; `math.inf` stands for clear fluid.
        force: The body force f.
        stress: "gradient", or "symmetric" for σ = ν (∇u + ∇uᵀ) − p I.
        load_degree: The force is projected on this degree, by default the inner one. A higher one
            keeps more of a large gradient force out of the velocity.
        inner_degree: That within the cells; the pressure's is one less. By default each cell gets
            one from `degree` to twice that, by its shape.
        density: ρ. The viscosity is dynamic, the force per volume, and all results are physical.
        depth: That of a shallow channel, whose two plates add the drag 12 ν u / depth².
        petsc_options: Defaults for PETSc's options; the command line overrides them.

    Raises:
        InputError: If a boundary has no condition, a tag is unknown, data have the wrong shape
            or a coefficient is not positive.

    Example:
        Between slip walls Darcy's law holds exactly, u = κ Δp / ν.

        >>> msh = mesh.create_unit_square(MPI.COMM_WORLD, 3, 3)
        >>> sides = {"left": flow.Pressure(3), "right": flow.Outflow(), "default": flow.Slip()}
        >>> solution = flow.Brinkman(msh, boundary=sides, permeability=0.25).solve()
        >>> round(solution.flux("right"), 6)
        0.75
    """

    def __init__(
        self,
        msh: Mesh,
        degree: int = DEFAULT_DEGREE,
        *,
        boundary: Boundary,
        permeability: Datum,
        viscosity: Datum = 1.0,
        force: Datum | None = None,
        stress: str = "gradient",
        load_degree: int | None = None,
        inner_degree: int | None = None,
        density: float = 1.0,
        depth: float | None = None,
        petsc_options: Mapping[str, object] | None = None,
    ) -> None:
        if permeability is None:
            raise InputError("Brinkman flow needs a permeability")
        shared = msh, degree, boundary, viscosity, force, stress, load_degree, inner_degree
        stated = Statement(*shared, permeability, density=density, depth=depth)
        super().__init__(stated, petsc_options)


@_fixed
class NavierStokes(Problem):
    """Flow with inertia: ρ (u·∇)u − div σ = f and div u = 0. Collective.

    If Newton's method fails, the solution is approached through lower Reynolds numbers.
    docs/flow.md lists the forms that the data can take.

    Args:
        msh: The mesh.
        degree: That of the velocity on the edges, from 2. Unless it is given, a `tolerance` may
            choose another.
        boundary: A condition for each tag, tuple of tags, or "default". Later entries win.
        viscosity: ν, which may vary in space and time, or be a law such as `PowerLaw`.
        permeability: κ, if there is a porous medium; it adds (ν/κ) u.
        force: The body force f.
        stress: "gradient", or "symmetric" for σ = ν (∇u + ∇uᵀ) − p I.
        load_degree: The force is projected on this degree, by default the inner one. A higher one
            keeps more of a large gradient force out of the velocity.
        inner_degree: That within the cells; the pressure's is one less. By default each cell gets
            one from `degree` to twice that, by its shape.
        density: ρ. The viscosity is dynamic, the force per volume, and all results are physical.
        depth: That of a shallow channel, whose two plates add the drag 12 ν u / depth².
        petsc_options: Defaults for PETSc's options; the command line overrides them.

    Raises:
        InputError: If a boundary has no condition, a tag is unknown, data have the wrong shape
            or a coefficient is not positive.

    Example:
        Poiseuille flow of unit flux drags a wall of the unit square with the force 6ν.

        >>> msh = mesh.create_unit_square(MPI.COMM_WORLD, 3, 3)
        >>> inflow = flow.Velocity(lambda x: (6 * x[1] * (1 - x[1]), 0))
        >>> sides = {"left": inflow, "right": flow.Outflow(), "default": flow.NoSlip()}
        >>> solution = flow.NavierStokes(msh, boundary=sides, viscosity=0.1).solve()
        >>> round(float(solution.force("top")[0]), 6)
        0.6
    """

    def __init__(
        self,
        msh: Mesh,
        degree: int = DEFAULT_DEGREE,
        *,
        boundary: Boundary,
        viscosity: Datum = 1.0,
        permeability: Datum | None = None,
        force: Datum | None = None,
        stress: str = "gradient",
        load_degree: int | None = None,
        inner_degree: int | None = None,
        density: float = 1.0,
        depth: float | None = None,
        petsc_options: Mapping[str, object] | None = None,
    ) -> None:
        shared = msh, degree, boundary, viscosity, force, stress, load_degree, inner_degree
        stated = Statement(*shared, permeability, has_convection=True, density=density, depth=depth)
        super().__init__(stated, petsc_options)
