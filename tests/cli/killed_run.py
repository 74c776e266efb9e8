"""Runs `vem-petsc`, and kills its own ranks part of the way through.

Usage: python killed_run.py random|writing SEED ARGUMENTS...
"""

import os
import random
import signal
import sys
import threading
import time

from mpi4py import MPI

from vem_petsc import flow
from vem_petsc.cli import main
from vem_petsc.io import checkpoint

moment, chance = sys.argv[1], random.Random(int(sys.argv[2]))
fatal_step, fraction = chance.randrange(3, 6), chance.random()
comm = MPI.COMM_WORLD
ranks = comm.allgather(os.getpid())
after_step, store = flow.Checkpoints.after_step, checkpoint._store
clock = [time.monotonic()]


def kill():
    for process in reversed(ranks):
        os.kill(process, signal.SIGKILL)


def watched_step(self, stepper):
    clock.append(time.monotonic())
    if stepper.step == fatal_step and moment == "random" and comm.rank == 0:
        threading.Timer(2 * fraction * (clock[-1] - clock[-2]), kill).start()
    if stepper.step == fatal_step + 4:
        time.sleep(60)  # However late the timer is, the run must not finish.
    return after_step(self, stepper)


def watched_store(file, state):
    store(file, state)
    if state.step >= fatal_step and moment == "writing":
        kill()


flow.Checkpoints.after_step, checkpoint._store = watched_step, watched_store
sys.exit(main(sys.argv[3:]))
