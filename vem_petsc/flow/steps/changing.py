"""Spares the work that data would cause in a step in which they stay, or only change in size."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
from ufl.core.expr import Expr

from vem_petsc import fem
from vem_petsc.arrays import Array
from vem_petsc.element import quadrature
from vem_petsc.flow.boundaries import Segment, sides_on
from vem_petsc.flow.data import Data, Snapshot, calls_function
from vem_petsc.forms import Sampler
from vem_petsc.forms.graph import Node
from vem_petsc.forms.points import Places, Value
from vem_petsc.parallel import MPI, collective, gather_everywhere

_POINTS_A_SIDE = 16
# Data are smooth on a side if their last Legendre coefficients there are this small.
_SMOOTH = 1e-6
_REMEMBERED = 4
# A combination of earlier data must fit to round-off, with factors that do not magnify it.
_MISFIT, _MOST_FACTOR = 1e-13, 100.0


class Watch:
    """Tells whether some expressions may have changed since they were noted."""

    def __init__(self, data: Data, expressions: Iterable[Expr | None]) -> None:
        given = [expression for expression in expressions if expression is not None]
        self._comm, self._opaque = data.mesh.comm, any(map(calls_function, given))
        self._variables = [variable for e in given for variable in data.variables(e)]
        self._distributed = any(isinstance(v, fem.Function) for v in self._variables)
        self._noted: Snapshot | None = None

    def changed(self) -> bool:
        """A Python function always may have. Collective."""
        changed = self._opaque or self._noted is None or not self._noted.holds()
        return self._comm.allreduce(changed, op=MPI.LOR) if self._distributed else changed

    def note(self) -> None:
        """Remember their present values."""
        self._noted = Snapshot(self._variables)


class BoundaryResult:
    """An array that is linear in some boundary data, and costly to compute. Collective.

    Smooth data are mostly a few profiles with changing factors. So they are sampled on each side,
    and if the samples are a combination of earlier ones, the result is that of the earlier results.
    """

    def __init__(
        self, data: Data, given: Sequence[tuple[Segment, Expr]], compute: Callable[[], Array]
    ) -> None:
        self._comm, self._compute = data.mesh.comm, compute
        self._moving: list[_Profile] = []
        self._others: list[_Profile] = []
        watched = []
        for segment, value in given:
            profile = _Profile(data, segment, value)
            moves = profile.pointwise and (calls_function(value) or data.depends_on_time(value))
            (self._moving if moves else self._others).append(profile)
            watched += [] if moves else [value]
        self._watch = Watch(data, watched)
        self._result = self._fit = self._samples = self._results = np.zeros((0, 0))
        self._size_of_others = 0.0

    def value(self) -> Array:
        """That for today's data, which the caller must not change. Collective."""
        if self._watch.changed():
            self._result, self._samples = self._compute(), np.zeros((0, 0))
            if self._moving:
                # One sample stands for the data that stay, so that their factors add up to 1.
                self._size_of_others = np.abs(self._sample(self._others)).max(initial=0.0)
                self._remember(self._sample(self._moving))
            self._watch.note()
        elif self._moving:
            samples = self._sample(self._moving)
            if (factors := self._factors(samples)) is not None:
                return (factors @ self._results).reshape(self._result.shape)
            self._result = self._compute()
            self._remember(samples)
        return self._result

    def _sample(self, profiles: Sequence["_Profile"]) -> Array:
        with collective(self._comm):
            samples = np.concatenate([[], *(profile.sample() for profile in profiles)])
        return gather_everywhere(self._comm, samples) if self._comm.size > 1 else samples

    def _factors(self, samples: Array) -> Array | None:
        if not len(self._samples):
            return None
        samples = np.append(samples, self._size_of_others)
        factors, size = self._fit @ samples, np.abs(samples).max()
        fits = np.abs(factors @ self._samples - samples).max() <= _MISFIT * size
        fits = fits and np.abs(factors).sum() <= _MOST_FACTOR * size
        return factors if self._comm.allreduce(bool(fits), op=MPI.LAND) else None

    def _remember(self, samples: Array) -> None:
        t, weights = quadrature.gauss(_POINTS_A_SIDE)
        last = np.polynomial.legendre.legvander(2 * t - 1, len(t) - 1)[:, -2:] * weights[:, None]
        roughness = np.abs(samples.reshape(-1, len(t)) @ last).max(initial=0.0)
        samples = np.append(samples, self._size_of_others)
        size = np.abs(samples).max() or 1.0
        # A jump could move between two samples unseen.
        if self._comm.allreduce(bool(roughness <= _SMOOTH * size), op=MPI.LAND):
            kept = min(len(self._samples), _REMEMBERED - 1)
            self._samples = np.array([samples / size, *self._samples[:kept]])
            self._results = np.array([self._result.ravel() / size, *self._results[:kept]])
            self._fit = np.linalg.pinv(self._samples.T, _MISFIT / 10)


class _Profile:
    """Data at fixed points of a segment's sides; `pointwise` if they need nothing of the cells."""

    def __init__(self, data: Data, segment: Segment, value: Expr) -> None:
        msh, self._t = data.mesh, quadrature.gauss(_POINTS_A_SIDE)[0]
        self._sampler = Sampler(value, msh)
        self._corners = np.flatnonzero(sides_on(msh, segment.edges))
        self.pointwise = all(n.kinds <= Places.kinds | {"normal"} for n in self._sampler.nodes)
        sides = msh.geometry.sides(self._corners)
        self._where = [
            np.moveaxis(a, -1, 0) for a in (sides.points(self._t), sides.normals(self._t))
        ]

    def sample(self) -> Array:
        """The values, with those of one component on one side together."""
        if not len(self._corners):
            return np.zeros(0)
        if not self.pointwise:
            return self._sampler.on_sides(self._corners, self._t).transpose(0, 2, 1).ravel()
        points = _SidePoints(*self._where)
        values = np.empty((len(self._sampler.nodes), *points.x.shape[1:]))
        for row, node in zip(values, self._sampler.nodes, strict=True):
            row[:] = points.value(node)
        return values.ravel()


class _SidePoints(Places):
    def __init__(self, x: Array, normals: Array) -> None:
        super().__init__(x)
        self._normals = normals

    def _leaf(self, node: Node) -> Value:
        return self._normals[node.detail] if node.kind == "normal" else super()._leaf(node)
