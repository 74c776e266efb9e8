import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from vem_petsc.parallel import (
    Exchange,
    count_before,
    gather_everywhere,
    global_max,
    global_min,
    global_sum,
)


@given(
    st.integers(0, 2**31),
    st.integers(0, 12),
    st.sampled_from([(), (3,), (2, 2)]),
    st.sampled_from([np.int8, np.int64, complex]),
)
def test_rows_arrive_in_order_and_answers_return(comm, seed, count, shape, dtype):
    rng = np.random.default_rng(seed)
    source, destination = rng.integers(comm.size, size=(2, count))
    rows = rng.integers(50, size=(count, *shape)).astype(dtype)
    mine = source == comm.rank
    exchange = Exchange(comm, destination[mine])
    expected = [i for i in np.argsort(source, kind="stable") if destination[i] == comm.rank]
    received = exchange.send(rows[mine])
    assert received.dtype == dtype
    assert np.array_equal(received, rows[expected])
    assert np.array_equal(exchange.sources, source[expected])
    assert np.array_equal(exchange.reply(2 * received), 2 * rows[mine])


def test_reductions_with_an_empty_rank(comm):
    mine = np.full(comm.rank, float(comm.rank))
    assert gather_everywhere(comm, mine).tolist() == [r for r in range(comm.size) for _ in range(r)]
    assert global_max(comm, mine, empty=-1) == (comm.size - 1 or -1)
    assert global_min(comm, mine) == (1 if comm.size > 1 else np.inf)
    assert count_before(comm, len(mine)) == sum(range(comm.rank))
    assert global_sum(comm, [1, comm.rank]).tolist() == [comm.size, sum(range(comm.size))]
