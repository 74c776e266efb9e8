"""Values at many points, of which each rank asks for its own."""

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.forms import Sampler
from vem_petsc.forms.probing import averages, local_sums
from vem_petsc.geometry import tolerances
from vem_petsc.mesh.point_location import point_locator
from vem_petsc.parallel import Exchange, collective

_POINTS_AT_ONCE = 100_000
# Of a rank's extent. Probing admits points that lie just outside a cell.
_MARGIN = 2 * tolerances.NEARLY_INSIDE


def probe_scattered(sampler: Sampler, points: Array) -> Array:
    """The values (n, component) at this rank's points (n, 2), wherever their cells are."""
    msh = sampler.mesh
    own = msh.geometry.points
    boxes = msh.comm.allgather((own.min(axis=0), own.max(axis=0)) if len(own) else None)
    within = [_within(points, *box) if box else np.zeros(0, dtype=int) for box in boxes]
    exchange = Exchange(msh.comm, np.repeat(np.arange(len(boxes)), list(map(len, within))))
    sent = np.concatenate(within)
    asked = exchange.send(points[sent])
    locator = point_locator(msh)
    with collective(msh.comm):
        chunks = np.array_split(asked, len(asked) // _POINTS_AT_ONCE + 1)
        answers = np.concatenate([local_sums(sampler, chunk, locator) for chunk in chunks], axis=1)
    sums = np.zeros((len(points), 2, answers.shape[2]))
    np.add.at(sums, sent, exchange.reply(answers.swapaxes(0, 1)))
    with collective(msh.comm):
        return averages(sums.swapaxes(0, 1), points)


def _within(points: Array, lower: Array, upper: Array) -> Array:
    margin = _MARGIN * np.hypot(*(upper - lower))
    return np.flatnonzero(((points >= lower - margin) & (points <= upper + margin)).all(axis=1))
