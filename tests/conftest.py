import collections
import itertools
import shutil
import tempfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from mpi4py import MPI

import vem_petsc  # noqa: F401  (starts PETSc)

# Every rank must draw the same examples, and none may stop early on its own clock.
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=20,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--data", help="folder with the public meshes and the examples")
    parser.addoption("--peers", action="store_true", help="also compare with on-demand codes")
    parser.addoption(
        "--every", type=int, default=1, help="run only every so many parameter sets of each test"
    )


@pytest.hookimpl(trylast=True)
def pytest_configure(config):
    reporter = config.pluginmanager.get_plugin("terminalreporter")
    if MPI.COMM_WORLD.rank > 0 and reporter is not None:
        config.pluginmanager.unregister(reporter)


def pytest_collection_modifyitems(config, items):
    unwanted = ["serial"] if MPI.COMM_WORLD.size > 1 else []
    unwanted += [] if config.getoption("--peers") else ["peer"]
    dropped = {item for item in items if any(item.get_closest_marker(m) for m in unwanted)}
    positions = collections.defaultdict(itertools.count)
    for item in items:
        position = next(positions[item.nodeid.partition("[")[0]])
        if position % config.getoption("--every") and not item.get_closest_marker("every_set"):
            dropped.add(item)
    config.hook.pytest_deselected(items=list(dropped))
    items[:] = [item for item in items if item not in dropped]


def pytest_runtest_logreport(report):
    # The other ranks may be waiting for this one, so a failure must end them all.
    if report.failed and MPI.COMM_WORLD.size > 1:
        print(f"\nrank {MPI.COMM_WORLD.rank}: {report.nodeid}\n{report.longreprtext}", flush=True)
        MPI.COMM_WORLD.Abort(1)


@pytest.fixture
def comm():
    return MPI.COMM_WORLD


@pytest.fixture(scope="session")
def data(request):
    folder = request.config.getoption("--data")
    if not folder:
        pytest.skip("needs --data")
    return Path(folder).resolve()


@pytest.fixture
def folder(comm):
    """An empty folder that all ranks share."""
    path = Path(comm.bcast(tempfile.mkdtemp() if comm.rank == 0 else None))
    yield path
    comm.barrier()
    if comm.rank == 0:
        shutil.rmtree(path)
