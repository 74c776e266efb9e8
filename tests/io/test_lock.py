import errno
import fcntl
import json
import os
import socket
import subprocess
import sys

import pytest

from vem_petsc import InputError, flow, mesh
from vem_petsc.io import lock
from vem_petsc.io.lock import Lock


def no_flock(descriptor, operation):
    raise OSError(errno.ENOSYS, "Function not implemented")


@pytest.fixture(params=[fcntl.flock, no_flock], ids=["flock", "no flock"])
def file_system(request, monkeypatch):
    monkeypatch.setattr(fcntl, "flock", request.param)
    monkeypatch.setattr(lock, "_WAIT_SECONDS", 0)


@pytest.fixture
def stepper(comm):
    walls = {"default": flow.NoSlip()}
    return flow.TimeStepper(flow.Stokes(mesh.create_unit_square(comm, 2, 2), boundary=walls), 1)


@pytest.mark.parametrize("restart", [False, True])
def test_a_second_job_is_refused_and_changes_nothing(comm, folder, stepper, file_system, restart):
    with flow.Checkpoints(stepper, folder / "run.h5", every=1) as first:
        stepper.run(1, after_step=first.after_step)
        second = flow.Checkpoints(stepper, folder / "run.h5", restart=restart)
        with pytest.raises(InputError, match=r"run.h5 is in use by another job \(process \d+ on"):
            second.__enter__()
        stepper.run(2, after_step=first.after_step)
    comm.barrier()
    assert os.listdir(folder) == ["run.h5"]


@pytest.mark.serial
def test_the_lock_of_a_killed_job_blocks_nothing(comm, tmp_path, file_system):
    path = tmp_path / ".run.h5.lock"
    with path.open("w") as file:
        if fcntl.flock is not no_flock:
            fcntl.flock(file, fcntl.LOCK_EX)
        command = [sys.executable, "-c", "input()"]
        job = subprocess.Popen(command, stdin=subprocess.PIPE, pass_fds=[file.fileno()])
        started = lock._start_time(job.pid)
        json.dump({"host": socket.gethostname(), "process": job.pid, "started": started}, file)
    with job:
        with pytest.raises(InputError, match="in use"), Lock(tmp_path / "run.h5").held(comm):
            pass
        job.kill()
        # Dead, but not yet reaped by its parent.
        os.waitid(os.P_PID, job.pid, os.WEXITED | os.WNOWAIT)
        with Lock(tmp_path / "run.h5").held(comm):
            assert json.loads(path.read_text())["process"] == os.getpid()


def test_without_flock_a_job_yields_to_one_on_another_node(comm, folder, stepper, monkeypatch):
    monkeypatch.setattr(fcntl, "flock", no_flock)
    first = flow.Checkpoints(stepper, folder / "run.h5", every=1).__enter__()
    monkeypatch.setattr(socket, "gethostname", lambda: "node2")
    with Lock(folder / "run.h5").held(comm):
        with pytest.raises(InputError, match=r"on node2\) has taken over"):
            stepper.run(2, after_step=first.after_step)
        with pytest.raises(InputError, match="has taken over"):
            first.__exit__(None, None, None)
        assert os.listdir(folder) == [".run.h5.lock"]
        comm.barrier()
