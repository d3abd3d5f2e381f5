"""How much memory a solve may use, and keeping what it has freed."""

import ctypes
import gc
import os
import sys
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

import numpy as np

_SHARE, _NOTICEABLE = 0.75, 0.15
_OWN_GROUPS, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# Past `memory.high`, a process is slowed to a crawl.
_LIMITS = ("memory.max", "memory.high", "memory.limit_in_bytes")
# What a group holds and cannot give back, unlike its cache of files.
_HELD = ("anon", "total_rss")
_LARGE_BLOCK_BYTES = 31 * 2**20


def keep_freed_memory() -> None:
    """Once it has freed a large block, glibc keeps smaller ones rather than hand them back to the
    system after every step, which can take half of the time."""
    np.empty(_LARGE_BLOCK_BYTES, dtype=np.uint8)


def memory_for_solve(stated_mb: float | None) -> float:
    """In bytes, beyond what the process holds already."""
    import psutil

    room = _room(stated_mb)
    if psutil.Process().memory_info().rss < _NOTICEABLE * room:
        return room
    _give_back_freed_memory()
    return _room(stated_mb)


def _give_back_freed_memory() -> None:
    """What glibc has kept from an earlier solve would else count against this one."""
    gc.collect()
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def _room(stated_mb: float | None) -> float:
    import psutil

    process = psutil.Process()
    used = process.memory_info()
    if stated_mb is not None:
        return stated_mb * 2**20 - used.rss
    room = [float(psutil.virtual_memory().available)]
    room += [limit - max(held, used.rss) for limit, held in _group_limits()]
    if granted := _granted_by_slurm():
        room.append(granted - used.rss)
    if hasattr(psutil, "RLIMIT_AS") and (cap := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
        room.append(cap - used.vms)
    return _SHARE * min(room)


def _group_limits() -> Iterator[tuple[int, int]]:
    """Each limit on the process's control group or on one above it, and what that group holds.

    A container's is on the root, but Slurm and systemd set theirs part of the way down.
    """
    groups = [(_GROUPS, "/"), (_GROUPS / "memory", "/")]
    for line in _read(_OWN_GROUPS).splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            groups.append((_GROUPS / controllers, group))
    for root, group in groups:
        own = PurePosixPath(group.lstrip("/"))
        for folder in (root / one for one in (own, *own.parents)):
            words = _read(folder / "memory.stat").split()
            figures = dict(zip(words[::2], words[1::2], strict=False))
            for name in _LIMITS:
                if (text := _read(folder / name)).isdigit():
                    yield int(text), sum(int(figures.get(key, 0)) for key in _HELD)


def _granted_by_slurm() -> int:
    """Where Slurm has no control groups, it watches a job and kills it past this. 0 for none."""
    node, each, cores = (
        int(text) if (text := os.environ.get(f"SLURM_{name}", "")).isdigit() else 0
        for name in ("MEM_PER_NODE", "MEM_PER_CPU", "CPUS_ON_NODE")
    )
    return (node or each * cores) * 2**20


def _read(file: Path) -> str:
    try:
        return os.fsdecode(file.read_bytes()).strip()
    except OSError:
        return ""
