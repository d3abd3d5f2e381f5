"""How much memory a solve may use."""

from pathlib import Path

_SHARE = 0.75
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def memory_for_solve(stated_mb: float | None) -> float:
    """In bytes, beyond what the process holds already."""
    import psutil

    process = psutil.Process()
    used = process.memory_info()
    if stated_mb is not None:
        return stated_mb * 2**20 - used.rss
    room = [float(psutil.virtual_memory().available)]
    for file in map(Path, _CONTAINER_LIMITS):
        if file.exists() and (text := file.read_text().strip()).isdigit():
            room.append(int(text) - used.rss)
    if hasattr(psutil, "RLIMIT_AS") and (cap := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
        room.append(cap - used.vms)
    return _SHARE * min(room)
