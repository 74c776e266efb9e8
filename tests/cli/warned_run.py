"""Runs `vem-petsc` with SIGUSR1 as MPI starts, before the case is read, and as Python ends."""

import os
import signal
import sys


class Warner:
    def find_spec(self, name, *details):
        if name == "mpi4py":
            os.kill(os.getpid(), signal.SIGUSR1)

    # Python frees its objects after it has removed its signal handlers.
    def __del__(self, kill=os.kill, pid=os.getpid, write=os.write, number=signal.SIGUSR1):
        kill(pid(), number)
        write(1, b"survived\n")


def run():
    sys.meta_path.insert(0, Warner())
    from vem_petsc.cli import main
    from vem_petsc.flow import restart

    def write_and_tell(path, state, comm, write=restart.write_checkpoint):
        if comm.rank == 0:
            print("saved step", state.step, flush=True)
        write(path, state, comm)

    restart.write_checkpoint = write_and_tell
    os.kill(os.getpid(), signal.SIGUSR1)
    return main()


sys.exit(run())
