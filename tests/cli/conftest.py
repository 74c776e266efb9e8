import json
import os
from pathlib import Path
from types import SimpleNamespace

import pytest

from vem_petsc.cli import main
from vem_petsc.parallel import PETSc


@pytest.fixture
def cli(comm, folder, capsys):
    """Runs a command in this process, in an empty folder, and returns what all ranks printed."""

    def run(*arguments, status=0):
        comm.barrier()
        options = PETSc.Options()
        before = set(options.getAll())
        found = main([str(argument) for argument in arguments])
        for name in set(options.getAll()) - before:
            options.delValue(name)
        out, err = ("".join(comm.allgather(text)) for text in capsys.readouterr())
        assert found == status, out + err
        assert err.count("vem-petsc: error:") == (status in (1, 2))
        return SimpleNamespace(out=out, err=err)

    start = os.getcwd()
    os.chdir(folder)
    yield run
    os.chdir(start)


@pytest.fixture
def solve(cli, comm):
    """Solves the text of a case. The result has `out`, `err` and, after success, `summary`."""

    def run(text, *arguments, status=0):
        comm.barrier()
        if comm.rank == 0:
            Path("case.toml").write_text(text, encoding="utf-8")
        result = cli("solve", "case.toml", "--json", "summary.json", *arguments, status=status)
        if status == 0:
            result.summary = json.loads(Path("summary.json").read_text())
        return result

    return run
