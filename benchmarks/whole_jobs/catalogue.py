"""The jobs, their reference values, and the settings that each code may choose from."""

import csv
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, field

from standard_problem import GRADIENT_NORM

OURS, NGSOLVE, DOLFINX = "vem_petsc", "NGSolve", "DOLFINx"


@dataclass
class Entrant:
    """One way to do a job.

    Attributes:
        code: Whose environment runs it.
        function: "module.function". It returns the job's results and `cells`, and `settings` if it
            has chosen them itself.
        variant: What tells it from the code's other entrants.
        ladders: The settings to search.
        settings: Without ladders, gives those for a goal.
        fixed: Further arguments, which the table does not show.
    """

    code: str
    function: str
    variant: str = ""
    ladders: list = field(default_factory=list)
    settings: Callable[[float], dict] = lambda goal: {}
    fixed: dict = field(default_factory=dict)

    @property
    def name(self):
        return ", ".join(filter(None, [self.code, self.variant]))


@dataclass
class Job:
    """A flow, and the errors to reach on it.

    Attributes:
        title: Its name in the table.
        references: For each result its true value, and the multiple of the goal that its error
            may be. The error is relative, unless the value is 0.
        goals: Those of the table.
        levels: Further goals, for the plot.
        entrants: The codes.
        patience: The seconds of a run at which a search gives up.
        inputs: What all entrants are given.
        once: Whether it takes too long to be repeated.
    """

    title: str
    references: dict
    goals: list
    levels: list
    entrants: list
    patience: float = 10
    inputs: dict = field(default_factory=dict)
    once: bool = False

    def errors(self, values):
        return {
            name: abs(values[name] - true) / (abs(true) or 1)
            for name, (true, _) in self.references.items()
        }

    def error(self, values):
        """The least goal that the values meet."""
        errors = [e / self.references[name][1] for name, e in self.errors(values).items()]
        return math.inf if any(map(math.isnan, errors)) else max(errors)


def ladders(resolution, rungs, **choices):
    """A ladder for each combination of the choices. None leaves a setting to the code."""
    combinations = itertools.product(*choices.values())
    given = [zip(choices, chosen, strict=True) for chosen in combinations]
    fixed = [{name: value for name, value in pairs if value is not None} for pairs in given]
    return [[settings | {resolution: rung} for rung in rungs] for settings in fixed]


def growing(first, last, factor=1.2):
    count = math.ceil(math.log(last / first, factor))
    return sorted({round(first * factor**i) for i in range(count + 1)})


def ours(function, ladders, tolerance):
    """At its best settings, and given nothing but the `tolerance` that a goal calls for."""
    function = f"whole_jobs.ours.{function}"
    return [
        Entrant(OURS, function, ladders=ladders),
        Entrant(OURS, function, "tolerance only", settings=lambda g: {"tolerance": tolerance(g)}),
    ]


def pack(data):
    """The reference is that of examples/pack.csv, computed with curved finite elements."""
    if data is None:
        return None
    with (data / "examples/pack.csv").open() as file:
        discs = [[float(row[key]) for key in "xyr"] for row in csv.DictReader(file)]
    voronoi = ladders("cells", growing(259, 20_000), degree=range(4, 9), smoothing=[3, None])
    curved = ladders("arcs", range(8, 65, 4), degree=range(4, 11), grading=[0.9, 0.5, 0.3])
    entrants = [
        *ours("pack", voronoi, lambda goal: goal),
        Entrant(NGSOLVE, "peers.ngsolve_stokes.pack", ladders=curved),
    ]
    flux = {"flux": (4.120920e-5, 1)}
    return Job("The pack", flux, [1e-4, 1e-6], [1e-3, 1e-5], entrants, inputs={"discs": discs})


def cylinder(data):
    """The references are Nabh's (1998)."""
    drag, lift = 5.57953523384, 0.0106189
    voronoi = [
        ladder
        for k in range(3, 8)
        for ladder in ladders(
            "cells", growing(25, 5000), degree=[k], inner_degree=[None, k + 2], near=[0.02, 0.06]
        )
    ]
    curved = ladders("arcs", range(8, 81, 4), degree=range(4, 12), grading=[0.5, 0.3, 0.2, 0.15])
    entrants = [
        # A force's tolerance is a share of its magnitude, so the small lift decides.
        *ours("cylinder", voronoi, lambda goal: 100 * goal * lift / drag),
        Entrant(NGSOLVE, "peers.ngsolve_cylinder.solve", ladders=curved),
    ]
    references = {"drag": (drag, 1), "lift": (lift, 100)}
    return Job("Cylinder 2D-1", references, [1e-5], [1e-3, 1e-4, 1e-6], entrants)


def shedding(data):
    """The references are the largest coefficients of John (2004)."""
    own, peer = (f"whole_jobs.shedding.{name}" for name in ("ours", "ngsolve"))
    entrants = [
        Entrant(OURS, own),
        Entrant(NGSOLVE, peer, "one factorisation", fixed={"renewed": False}),
        Entrant(NGSOLVE, peer, "renewed factorisations", fixed={"renewed": True}),
    ]
    references = {"drag": (2.950921575, 1), "lift": (0.47795, 1)}
    return Job("Cylinder 2D-3", references, [1e-2], [], entrants, once=True)


def standard(data):
    voronoi = [
        ladder
        for k in range(4, 11)
        for ladder in ladders(
            "cells", growing(2, 5000), degree=[k], inner_degree=[None, k + 2, k + 4, k + 6]
        )
    ]
    peers = [
        Entrant(
            code,
            function,
            shape,
            ladders("side", growing(1, 100), degree=degrees),
            fixed={"quadrilaterals": shape == "quadrilaterals"},
        )
        for code, function, degrees in (
            (NGSOLVE, "peers.ngsolve_stokes.standard", range(4, 21)),
            (DOLFINX, "peers.dolfinx_standard.standard", range(4, 12)),
        )
        for shape in ("triangles", "quadrilaterals")
    ]
    entrants = [*ours("standard", voronoi, lambda goal: goal / GRADIENT_NORM), *peers]
    return Job("The standard problem", {"H¹": (0, 1)}, [1e-4, 1e-7], [1e-3, 1e-5, 1e-6], entrants)


JOBS = {job.__name__: job for job in (pack, cylinder, shedding, standard)}
