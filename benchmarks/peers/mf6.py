"""Running MODFLOW 6. Its program `mf6` must be on the path; conda-forge's `modflow6` has it."""

import resource
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


def is_installed() -> bool:
    return shutil.which("mf6") is not None


@contextmanager
def new_model(ims: dict[str, Any], **tdis: Any) -> Iterator[Any]:
    """A flow model with no packages yet, in a folder that lasts as long as the block."""
    from flopy import mf6

    with tempfile.TemporaryDirectory() as folder:
        simulation = mf6.MFSimulation(sim_ws=folder, exe_name="mf6", verbosity_level=0)
        mf6.ModflowTdis(simulation, **tdis)
        mf6.ModflowIms(simulation, **ims)
        yield mf6.ModflowGwf(simulation)


def run(model: Any) -> float:
    """The program's CPU seconds, without writing its input."""
    model.simulation.write_simulation(silent=True)
    before = _seconds_of_children()
    # FloPy's own runner does not wait for the process, whose seconds would then be missed.
    subprocess.run(["mf6"], cwd=model.simulation.sim_path, check=True, capture_output=True)
    return _seconds_of_children() - before


def _seconds_of_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
