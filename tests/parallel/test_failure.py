import launch
import pytest

from vem_petsc import InputError
from vem_petsc.parallel import collective, on_root


def test_an_error_on_the_last_rank_reaches_all(comm):
    with pytest.raises(InputError, match="only here"), collective(comm):
        if comm.rank == comm.size - 1:
            raise InputError("only here")


def test_the_lowest_failing_rank_speaks_for_all(comm):
    with pytest.raises(ValueError, match="rank 0 failed"), collective(comm):
        raise ValueError(f"rank {comm.rank} failed")


def test_an_error_that_cannot_be_pickled_keeps_its_text(comm):
    class LocalError(Exception):
        pass

    with pytest.raises((LocalError, RuntimeError), match="odd one"), collective(comm):
        if comm.rank == 0:
            raise LocalError("odd one")


def test_on_root_shares_its_result_or_its_error(comm):
    assert on_root(comm, lambda: comm.rank + 5) == 5
    with pytest.raises(ZeroDivisionError):
        on_root(comm, lambda: 1 / 0)


@pytest.mark.serial
@pytest.mark.parametrize("failing", ["True", "comm.rank == 1"])
def test_an_uncaught_error_ends_all_ranks_with_one_message(failing):
    script = (
        "import vem_petsc; from mpi4py import MPI; comm = MPI.COMM_WORLD; comm.barrier()\n"
        f"if {failing}: raise vem_petsc.InputError('no such ' + 'thing')\n"
        "comm.barrier()"
    )
    result = launch.run(2, "-c", script, status=None, timeout=60)
    assert result.returncode != 0
    assert result.stderr.count("no such thing") == 1
    assert "Traceback" not in result.stderr
