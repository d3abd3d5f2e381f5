"""An earlier commit's source, and its steady solve as a unit of time."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from benchmarks.measure import cpu_solve, isolated

COMMIT = "b3b9f6a"
ROOT = Path(__file__).parents[1]


@contextmanager
def baseline_source() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        source = subprocess.check_output(["git", "archive", COMMIT], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=source, check=True)
        yield Path(folder)


def baseline_seconds(case: str = "britain-poisson") -> float:
    """CPU seconds, with that commit's source in a process of its own."""
    with baseline_source() as folder:
        return isolated(_solve, folder, case).result


def _solve(folder: Path, case: str) -> float:
    sys.path.insert(0, str(folder))
    import gisann

    if not Path(gisann.__file__).is_relative_to(folder):
        raise RuntimeError("today's gisann was imported first")
    return cpu_solve(gisann.Problem.load(folder / f"benchmarks/reference/{case}.toml"))[1]
