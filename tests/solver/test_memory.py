"""A solve keeps within the memory that its job was given."""

import platform
from types import SimpleNamespace

import numpy as np
import psutil
import pytest

from gisann.solver import memory

MB = 2**20
JOB = "slurm/uid_1/job_7"


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """8,000 MB are free, and the process holds 100."""
    used = SimpleNamespace(rss=100 * MB, vms=100 * MB)
    process = SimpleNamespace(memory_info=lambda: used, rlimit=lambda _: (-1, -1))
    monkeypatch.setattr(psutil, "Process", lambda: process)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=8000 * MB))
    monkeypatch.setattr(memory, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(memory, "_GROUPS", tmp_path)
    for name in ("MEM_PER_NODE", "MEM_PER_CPU", "CPUS_ON_NODE"):
        monkeypatch.delenv(f"SLURM_{name}", raising=False)
    return tmp_path


@pytest.mark.parametrize(
    ("own", "files", "room"),
    [
        ("", {}, 8000),
        ("0::/", {"memory.max": 500 * MB}, 400),
        (f"0::/{JOB}/task", {f"{JOB}/task/memory.max": "max", f"{JOB}/memory.max": 900 * MB}, 800),
        ("0::/a.slice/b.scope", {"a.slice/b.scope/memory.high": 300 * MB}, 200),
        (f"4:memory:/{JOB}/0\n3:cpu:/", {f"memory/{JOB}/memory.limit_in_bytes": 700 * MB}, 600),
        ("4:memory:/docker/unseen", {"memory/memory.limit_in_bytes": 700 * MB}, 600),
        ("0::/a", {"a/memory.max": 900 * MB, "a/memory.stat": f"anon {500 * MB}\nfile {MB}"}, 400),
    ],
)
def test_control_groups(machine, own, files, room):
    for name, text in {"own": own, **files}.items():
        (machine / name).parent.mkdir(parents=True, exist_ok=True)
        (machine / name).write_text(f"{text}\n")
    assert memory.memory_for_solve(None) == 0.75 * room * MB


def test_slurm_without_control_groups(machine, monkeypatch):
    monkeypatch.setenv("SLURM_MEM_PER_CPU", "250")
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "2")
    assert memory.memory_for_solve(None) == 0.75 * 400 * MB


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="other allocators keep less")
def test_what_an_earlier_solve_freed_is_not_counted():
    memory.keep_freed_memory()
    limit = psutil.Process().memory_info().rss / MB + 400
    blocks = [np.ones(MB // 8) for _ in range(300)]
    del blocks[:-1]
    assert memory.memory_for_solve(limit) > 350 * MB
