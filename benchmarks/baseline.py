"""The unit of the targets for speed: a steady reference solve of an earlier commit."""

import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.measure import cpu_solve, isolated

COMMIT = "b3b9f6a"


def baseline_seconds(case: str = "britain-poisson") -> float:
    """CPU seconds, with that commit's source in a process of its own."""
    with tempfile.TemporaryDirectory() as folder:
        command = ["git", "archive", COMMIT]
        source = subprocess.check_output(command, cwd=Path(__file__).parents[1])
        subprocess.run(["tar", "-x", "-C", folder], input=source, check=True)
        return isolated(_solve, Path(folder), case).result


def _solve(folder: Path, case: str) -> float:
    sys.path.insert(0, str(folder))
    import gisann

    if not Path(gisann.__file__).is_relative_to(folder):
        raise RuntimeError("today's gisann was imported first")
    return cpu_solve(gisann.Problem.load(folder / f"benchmarks/reference/{case}.toml"))[1]
