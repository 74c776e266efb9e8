from datetime import timedelta

import pytest

from vem_petsc import InputError, common


def test_timers_add_up_what_the_clock_shows_while_they_run(comm, monkeypatch, capsys):
    clock = [0.0]
    monkeypatch.setattr(common.time, "perf_counter", lambda: clock[0])
    monkeypatch.setattr(common, "_logged", {})

    @common.timed("work")
    def work(seconds):
        clock[0] += seconds

    with common.Timer("all") as timer:
        work(1)
        assert timer.stop() == timedelta(seconds=1)
        work(2 + comm.rank)
        timer.resume()
        work(4)
    timer.flush()
    assert common.timing("all") == (1, timedelta(seconds=5))
    assert common.timing("work") == (3, timedelta(seconds=7 + comm.rank))
    common.list_timings(comm)
    last = capsys.readouterr().out.split()[-3:]
    assert last == (["work", "3", f"{6 + comm.size:.6f}"] if comm.rank == 0 else [])
    with pytest.raises(InputError, match="no timer"):
        common.timing("rest")
