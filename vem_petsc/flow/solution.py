"""A computed flow, and what users ask of it."""

import math
import os
from contextlib import suppress
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from ufl.core.expr import Expr

from vem_petsc import fem, io
from vem_petsc.arrays import Array
from vem_petsc.errors import InputError
from vem_petsc.flow import norms, profiles, stream
from vem_petsc.flow.accuracy.estimates import Estimates, Sizes
from vem_petsc.flow.boundaries import Tag, Tags, tag_list
from vem_petsc.flow.coefficients import checked_reference
from vem_petsc.flow.data import Datum
from vem_petsc.flow.probes import Probes, force_edges
from vem_petsc.flow.sections import Section
from vem_petsc.flow.wanted import Results, Scalar, Sections, Torques, named_results
from vem_petsc.forms.probing import as_points
from vem_petsc.memo import memoised
from vem_petsc.parallel import MPI
from vem_petsc.parallel.memory import peak_memory_mb


class Solution:
    """A velocity and a pressure. Its methods are collective, with one answer on all ranks.

    Later solves of the same problem do not change it, nor do changes to the problem's data.

    Attributes:
        mesh: Where the fields live.
        time: When they hold.
        report: The solver's account of the last solve; None if there was none.
    """

    def __init__(
        self, probes: Probes, time: float, steps: int | None = None, lasting: bool = True
    ) -> None:
        system = probes.system
        self._fields = cache(system.fields())
        self.mesh = system.equations.mesh
        self.time = time
        self.report = system.report
        self._probes, self._equations, self._steps = probes, system.shown, steps
        self._readings = probes.readings(time, steps)
        if lasting:
            self._readings.secure()
        self._newton_iterations = system.newton_iterations

    @cached_property
    def velocity(self) -> fem.Function:
        """A divergence-free Function."""
        return self._fields()[0]

    @cached_property
    def pressure(self) -> fem.Function:
        """A discontinuous Function, with mean zero on each region that no boundary opens."""
        pressure = self._fields()[1]
        pressure.x.array[:] *= self._equations.density
        return pressure

    def force(self, *names: Tag) -> Array:
        """The force of the fluid on some boundaries together. Collective.

        Args:
            *names: Tags, by name or number, of boundaries or of thin plates.

        Returns:
            −∫ σn, as `[fx, fy]`.

        Raises:
            InputError: If no tag is given, or one is unknown or has no such edges.
        """
        return self._probes.force(tuple(tag_list(names)), self._readings.side_forces())

    def coefficients(
        self, *names: Tag, speed: float, length: float, direction: ArrayLike = (1, 0)
    ) -> Array:
        """The drag and lift coefficients of some boundaries together. Collective.

        Args:
            *names: Tags, by name or number, of boundaries or of thin plates.
            speed: The reference speed U.
            length: The reference length L, such as a diameter or a chord.
            direction: A vector along the stream.

        Returns:
            `[drag, lift]`: the `force` along the stream and to its left, over ρ U² L / 2.

        Raises:
            InputError: If a scale is not positive, the direction is no vector, or a tag is
                missing, unknown or without such edges.
        """
        reference = checked_reference(speed, length, direction)
        return reference.coefficients(self.force(*names), self._equations.density)

    def flux(self, *names: Tag) -> float:
        """The volume that leaves the fluid through some boundaries in unit time. Collective.

        Args:
            *names: Tags, by name or number, of edges on the boundary.

        Returns:
            ∫ u·n, which is negative where fluid enters.

        Raises:
            InputError: If no tag is given, or one is unknown or has no such edges.
        """
        with self._readings.in_effect():
            return self._probes.flux(tuple(tag_list(names)))

    def torque(self, *names: Tag, about: ArrayLike = (0, 0)) -> float:
        """The torque of the fluid on some boundaries together. Collective.

        Args:
            *names: Tags, by name or number, of boundaries or of thin plates.
            about: The axis, a point (x, y).

        Returns:
            The anticlockwise one of the symmetric stress, whichever `stress` was chosen.

        Raises:
            InputError: If a tag is missing, unknown or without such edges, or `about` is no point.
        """
        (axis,) = as_points([about])
        return self._probes.torque(tuple(tag_list(names)), self._readings.side_forces(), axis)

    def mean_pressure(self, *names: Tag) -> float:
        """The mean of the pressure along some boundaries together. Collective.

        Args:
            *names: Tags, by name or number, of edges on the boundary.

        Returns:
            ∫ p over their length. Like a force it comes from the residual, so it is more accurate
            than `pressure` is at points.

        Raises:
            InputError: If no tag is given, or one is unknown or has no such edges.
        """
        return self._probes.mean_pressure(tuple(tag_list(names)), self._readings.side_forces())

    def flux_between(self, a: ArrayLike, b: ArrayLike) -> float:
        """The volume that crosses a section in unit time. Collective.

        Args:
            a: The section's start, in the fluid or on its boundary.
            b: Its end. Only what lies in the fluid counts.

        Returns:
            The flux from the left of a → b to its right.

        Raises:
            InputError: If a point lies outside the mesh.
        """
        section = Section(self._equations, *as_points([a, b]))
        return section.flux(self.velocity)

    def at(self, points: ArrayLike) -> tuple[Array, Array]:
        """The flow at some points. Collective.

        Args:
            points: n points (x, y), the same on all ranks.

        Returns:
            The velocity (n, 2) and the pressure (n,).

        Raises:
            InputError: If a point lies outside the mesh.
        """
        return self.velocity.at(points), np.ravel(self.pressure.at(points))

    def line_profile(
        self, a: ArrayLike, b: ArrayLike, points: int = profiles.POINTS
    ) -> dict[str, Array]:
        """The flow at equally spaced points of a straight line. Collective.

        Args:
            a: The line's start.
            b: Its end.
            points: How many, with both ends.

        Returns:
            Columns for `io.write_csv`: the distance "s" from `a`, "x", "y", and "u", "v" and
            "pressure", which are NaN outside the fluid.

        Raises:
            InputError: If the ends are no two points, the line misses the mesh, or `points` is not
                from 2 to a million.

        Example:
            >>> msh = mesh.create_unit_square(MPI.COMM_WORLD, 3, 3)
            >>> ends = {"left": flow.Pressure(8), "right": flow.Outflow()}
            >>> solution = flow.Stokes(msh, boundary={**ends, "default": flow.NoSlip()}).solve()
            >>> solution.line_profile((0.5, 0.25), (0.5, 0.75), 3)["u"].round(6).tolist()
            [0.75, 1.0, 0.75]
        """
        return profiles.along_line(self.velocity, self.pressure, a, b, points)

    def wall_profile(self, *names: Tag) -> dict[str, Array]:
        """The pressure and the shear stress along some boundaries together. Collective.

        A viscosity that is a Python function must still return what it did.

        Args:
            *names: Tags, by name or number, of boundaries or of thin plates.

        Returns:
            Columns for `io.write_csv`. "piece" numbers the connected stretches, and the arc length
            "s" runs along each with the fluid on its left. Then come "x", "y", "pressure", and the
            "shear" with which the fluid drags the wall towards a larger s.

        Raises:
            InputError: If no tag is given, or one is unknown or has no such edges.
        """
        edges, fields = (
            force_edges(self._equations, *tag_list(names)),
            (self.velocity, self.pressure),
        )
        with self._readings.in_effect():
            return profiles.along_wall(self._equations, *fields, edges)

    def vorticity(self) -> fem.Function:
        """The curl of the velocity. Collective.

        Returns:
            ∂v/∂x − ∂u/∂y, as a Function in the pressure's discontinuous space.
        """
        result = fem.Function(self._equations.Q, name="vorticity")
        result.interpolate(_curl(self.velocity))
        return result

    @memoised
    def stream_function(self) -> fem.Function:
        """ψ with u = ∂ψ/∂y and v = −∂ψ/∂x, zero at the leftmost of the lowest vertices. Collective.

        Returns:
            An H1 Function, one degree higher than the velocity; a DG one on a periodic mesh.

        Raises:
            InputError: If a net flux comes out of a hole, so that there is no such function.
        """
        return stream.stream_function(self.velocity)

    def stream_extremum(self, kind: str = "min") -> tuple[float, Array]:
        """Find a vortex's centre, as an extremum of the stream function. Collective.

        Args:
            kind: "min" or "max".

        Returns:
            The value of the stream function, and the position `[x, y]`.

        Raises:
            InputError: If `kind` is neither, or the flow has no stream function.
        """
        if kind not in ("min", "max"):
            raise InputError(f"an extremum is 'min' or 'max', not {kind!r}")
        return stream.extremum(self.stream_function(), 1.0 if kind == "min" else -1.0)

    def permeability(self) -> float:
        """The permeability of a periodic cell, or between two ends, along G. Collective.

        Returns:
            The K of Darcy's law U = K G / ν. U is the mean velocity over the cell, solids
            included. G is the pressure drop per length, plus the mean force.

        Raises:
            InputError: If the sample is neither, nothing drives the flow, or ν varies.
        """
        return self._readings.permeability()

    def estimates(
        self,
        force: Tags = (),
        flux: Tags = (),
        *,
        torque: Torques = (),
        pressure: Tags = (),
        sections: Sections = None,
    ) -> dict[str, Any]:
        """Estimate the errors that the mesh and the degree cause. Collective.

        Each component of a result takes one more solve with the problem's matrix. Python functions
        among the data must still return what they did.

        Args:
            force: Boundaries, by name or number, whose force's error is wanted.
            flux: Boundaries whose flux's is.
            torque: Boundaries whose torque's is, as in `summary`.
            pressure: Boundaries whose mean pressure's is.
            sections: Those whose flux's is, as in `summary`.

        Returns:
            "velocity_h1", relative to the velocity's seminorm; "force", "flux" and the other kinds
            that were named, with an absolute error for each name; and "permeability", absolute, if
            there is one.

        Raises:
            InputError: If a tag is unknown or on no boundary, or is given for a run in time.

        Example:
            >>> msh = mesh.create_unit_square(MPI.COMM_WORLD, 6, 6)
            >>> ends = {"left": flow.Pressure(1), "right": flow.Outflow()}
            >>> sides = {**ends, "default": flow.NoSlip()}
            >>> solution = flow.Brinkman(msh, boundary=sides, permeability=0.01).solve()
            >>> error = abs(solution.flux("right") - (0.01 - 0.002 * np.tanh(5)))
            >>> bool(error < solution.estimates(flux=["right"])["flux"]["right"] < 5 * error)
            True
        """
        wanted = named_results(force, flux, torque, pressure, sections)
        with suppress(InputError):
            if self._steps is None and self._readings.darcy_weights().any():
                wanted = wanted._replace(permeability=True)
        return self.estimated(wanted).as_dict()

    @memoised
    def estimated(self, wanted: Results) -> Estimates:
        """For the library's own use: the estimates with their parts on the cells. Collective."""
        if self._steps is not None and any(wanted):
            raise InputError("in a run in time only the velocity's error is estimated")
        sizes: Sizes = {("force", tag): math.hypot(*self.force(tag)) for tag in wanted.force}
        sizes |= {("flux", tag): abs(self.flux(tag)) for tag in wanted.flux}
        if wanted.permeability:
            sizes["permeability", None] = abs(self.permeability())
        sizes |= {(one.kind, one.name): abs(self._scalar(one)) for one in wanted.scalars}
        return Estimates(self._probes, self._readings, sizes, wanted.scalars)

    @memoised
    def _scalar(self, scalar: Scalar) -> float:
        if scalar.kind == "sections":
            return self.flux_between(*scalar.points)
        if scalar.kind == "torque":
            return self.torque(scalar.name, about=scalar.points[0])
        return self.mean_pressure(scalar.name)

    def norms(self) -> dict[str, float]:
        """The size of the velocity, and of its divergence. Collective.

        Returns:
            `velocity_l2`, the seminorm `velocity_h1`, and `divergence_l2`.
        """
        return norms.norms(self._equations, self.velocity)

    def errors(
        self, velocity: Datum | None = None, pressure: Datum | None = None
    ) -> dict[str, float]:
        """The distance from exact fields, at this solution's time. Collective.

        Args:
            velocity: The exact velocity, as data.
            pressure: The exact pressure. The error's mean is removed on each closed region, where
                the pressure is known only up to a constant.

        Returns:
            `velocity_l2` and `velocity_h1` if a velocity is given; `pressure_l2` if a pressure is.

        Raises:
            InputError: If an exact field has the wrong shape.
        """
        with self._equations.data.at_time(self.time):
            fields = self.velocity, self.pressure
            return norms.errors(self._probes.system, *fields, velocity, pressure)

    def write(self, path: str | os.PathLike[str], *, subdivisions: int = 0) -> None:
        """Write velocity, pressure and vorticity for ParaView. Collective.

        Args:
            path: A .pvd, .pvtu or .vtu file, which is replaced.
            subdivisions: Cut each edge into so many parts, as in `io.VTKFile`. About the degree is
                enough to show the flow within the cells.

        Raises:
            InputError: If the path has another extension or cannot be written, or `subdivisions`
                is not from 0 to 32.
        """
        with io.VTKFile(self.mesh.comm, path, "w", subdivisions=subdivisions) as file:
            file.write_function(output_fields(self), self.time)

    def plot(self, path: str | os.PathLike[str], field: str = "speed", **options: Any) -> None:
        """Draw a field with streamlines. Collective.

        Args:
            path: The picture's file, whose extension gives the format.
            field: "speed", "pressure" or "vorticity".
            **options: Those of `io.plot`, such as `limits` to zoom to a window.

        Raises:
            InputError: If the field is none of these, or the file cannot be written.
        """
        fields = output_fields(self)
        fields["speed"] = fields.pop("velocity")
        if field not in fields:
            raise InputError(f"a plot shows 'speed', 'pressure' or 'vorticity', not {field!r}")
        io.plot(path, {field: fields[field]}, **{"streamlines": self.velocity, **options})

    def summary(
        self,
        force: Tags = (),
        flux: Tags = (),
        points: ArrayLike = (),
        exact_velocity: Datum | None = None,
        exact_pressure: Datum | None = None,
        *,
        torque: Torques = (),
        pressure: Tags = (),
        sections: Sections = None,
    ) -> dict[str, Any]:
        """Gather sizes, norms, costs and the chosen results. Collective.

        Args:
            force: Boundaries, by name or number, whose force is wanted.
            flux: Boundaries whose flux is.
            points: Points (n, 2) whose velocity and pressure are.
            exact_velocity: Adds the velocity's `errors`.
            exact_pressure: Adds the pressure's.
            torque: Boundaries whose torque about the origin is wanted; or a dict with their axes.
            pressure: Boundaries whose mean pressure is.
            sections: The two ends of each section whose flux is, by a name of your choice.

        Returns:
            Values that JSON can hold, under "ranks", "cells", "degree", "unknowns", "iterations",
            "residual", "norms", "force", "flux", "points", "seconds" and "peak_memory_mb"; where
            they apply, also "newton_iterations", "time", "steps", "errors", "torque", "pressure"
            and "sections".

        Raises:
            InputError: If a tag is unknown or on no boundary, or a point lies outside the mesh.
        """
        comm = self.mesh.comm
        result: dict[str, Any] = {
            "ranks": comm.size,
            "cells": self.mesh.num_cells,
            "degree": int(self._equations.degree),
        }
        for key, kind in (("unknowns", int), ("iterations", int), ("residual", float)):
            result[key] = None if self.report is None else kind(getattr(self.report, key))
        if self._newton_iterations is not None:
            result["newton_iterations"] = self._newton_iterations
        if self._steps is not None:
            result |= {"time": self.time, "steps": self._steps}
        result["norms"] = self.norms()
        if exact_velocity is not None or exact_pressure is not None:
            result["errors"] = self.errors(exact_velocity, exact_pressure)
        result["force"] = {str(name): self.force(name).tolist() for name in tag_list(force)}
        result["flux"] = {str(name): self.flux(name) for name in tag_list(flux)}
        for one in named_results(torque=torque, pressure=pressure, sections=sections).scalars:
            result.setdefault(one.kind, {})[str(one.name)] = self._scalar(one)
        points = as_points(points)
        values = zip(points, *self.at(points), strict=True) if len(points) else ()
        result["points"] = [
            {"x": x.tolist(), "velocity": u.tolist(), "pressure": float(p)} for x, u, p in values
        ]
        seconds = (self.report or self._probes.system.solver.report).seconds
        result["seconds"] = {k: comm.allreduce(s, op=MPI.MAX) for k, s in seconds.items()}
        result["peak_memory_mb"] = peak_memory_mb(comm)
        return result


def output_fields(solution: Solution) -> dict[str, Expr]:
    """What files for ParaView hold."""
    u = solution.velocity
    return {"velocity": u, "pressure": solution.pressure, "vorticity": _curl(u)}


def _curl(u: fem.Function) -> Expr:
    return u[1].dx(0) - u[0].dx(1)
