"""Values at many points, of which each rank asks for its own."""

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.forms.probing import averages, local_sums
from vem_petsc.forms.sampling import Sampler
from vem_petsc.mesh.point_location import point_locator
from vem_petsc.parallel import Exchange, collective

_POINTS_AT_ONCE = 100_000


def probe_scattered(sampler: Sampler, points: Array, margin: float = 0.0) -> Array:
    """The values (n, component) at this rank's points (n, 2), wherever their cells are.

    A point beyond the boundary, by at most `margin` times its cell's radius, gets the value there.
    """
    msh = sampler.mesh
    locator = point_locator(msh, margin)
    boxes = msh.comm.allgather(locator.box)
    within = [np.flatnonzero(((points >= a) & (points <= b)).all(axis=1)) for a, b in boxes]
    exchange = Exchange(msh.comm, np.repeat(np.arange(len(boxes)), list(map(len, within))))
    sent = np.concatenate(within)
    asked = exchange.send(points[sent])
    with collective(msh.comm):
        chunks = np.array_split(asked, len(asked) // _POINTS_AT_ONCE + 1)
        answers = np.concatenate([local_sums(sampler, chunk, locator) for chunk in chunks], axis=1)
    sums = np.zeros((len(points), 2, answers.shape[2]))
    np.add.at(sums, sent, exchange.reply(answers.swapaxes(0, 1)))
    with collective(msh.comm):
        return averages(sums.swapaxes(0, 1), points)
