import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from vem_petsc.parallel import IndexMap, number_shared


def test_ghosts_of_the_next_rank(comm):
    following = (comm.rank + 1) % comm.size
    index_map = IndexMap(comm, 2, np.array([2 * following + 1]))
    assert index_map.size_global == 2 * comm.size
    assert index_map.local_range == (2 * comm.rank, 2 * comm.rank + 2)
    assert index_map.owners.tolist() == [following]
    assert index_map.forward(np.array([0, comm.rank, -1]))[2] == following
    assert index_map.reverse(np.array([1, 10, 100]))[:2].tolist() == [1, 110]


@given(st.integers(0, 2**31), st.integers(0, 30), st.booleans())
def test_shared_things_get_one_number_and_one_owner(comm, seed, count, pairs):
    rng = np.random.default_rng(seed)
    holds = rng.random((comm.size, count)) < rng.random((comm.size, 1))
    things = rng.permutation(count)
    things = things[holds[comm.rank, things]]
    keys = np.column_stack(np.divmod(things, 4)) if pairs else things * 2**55
    index_map, local = number_shared(comm, keys, holds.sum(axis=0)[things] > 1)

    assert sorted(local) == list(range(len(things)))
    assert index_map.size_global == holds.any(axis=0).sum()
    numbers = index_map.global_indices()[local]
    agreed = set().union(*comm.allgather(set(zip(things, numbers, strict=True))))
    assert sorted(number for _, number in agreed) == list(range(index_map.size_global))
    holders = index_map.combine(np.ones(len(things), dtype=int))
    assert np.array_equal(holders[local], holds.sum(axis=0)[things])
    highest = index_map.combine(np.full(len(things), comm.rank), np.maximum)
    assert highest[local].tolist() == [np.flatnonzero(holds[:, t]).max() for t in things]
