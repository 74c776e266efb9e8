import launch
import pytest

from vem_petsc.parallel import memory

CASE = 'flow.viscosity = 1\nboundary.default = "no-slip"\n[mesh]\n'


@pytest.mark.parametrize(
    ("groups", "file"),
    [
        ("0::/job/step/task\n", "job/memory.max"),
        ("5:cpu:/\n4:memory:/job/step\n0::/\n", "memory/job/memory.limit_in_bytes"),
    ],
)
def test_a_mesh_beyond_the_cgroup_is_refused(solve, tmp_path, monkeypatch, groups, file):
    system = {
        "proc/self/cgroup": groups,
        f"sys/fs/cgroup/{file}": "200000000\n",
        "sys/fs/cgroup/job/step/memory.max": "max\n",
    }
    for name, text in system.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(memory, "_SYSTEM", tmp_path)
    # The ranks of one node share the limit.
    for key, value in [("voronoi", "30000"), ("grid", '[300, 150]\ncell_type = "triangle"')]:
        refusal = solve(f"{CASE}{key} = {value}", status=2).err
        assert f"mesh.{key}: " in refusal
        assert "the job's cgroup allows 0.2 GB" in refusal
    solve(f"{CASE}grid = [2, 2]")


def test_each_rank_brings_its_own_ulimit(comm, monkeypatch):
    monkeypatch.setattr(memory.resource, "getrlimit", lambda kind: (1000, 2000))
    assert memory.memory_limit(comm) == (1000 * comm.size, "ulimit")


@pytest.mark.serial
def test_a_run_that_exhausts_its_ulimit_says_so_and_does_not_hang(tmp_path):
    (tmp_path / "case.toml").write_text(f"{CASE}grid = [250, 250]")
    # There is room for the mesh and for BLAS's buffers, but not for the matrices as well.
    script = (
        "import resource, sys, vem_petsc.cli.solve\n"
        "used = int(open('/proc/self/statm').read().split()[0]) * resource.getpagesize()\n"
        "resource.setrlimit(resource.RLIMIT_AS, (used + (230 << 20),) * 2)\n"
        "sys.exit(vem_petsc.cli.main(['solve', 'case.toml']))"
    )
    ended = launch.run(1, "-c", script, cwd=tmp_path, status=1)
    assert ended.stderr.startswith("vem-petsc: error: out of memory")
