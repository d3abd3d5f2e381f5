import gc
import os
import warnings
from pathlib import Path

import pytest
from hypothesis import settings

# BLAS's threads would spin while they wait, on the core of the other worker.
os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")
os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
os.environ.setdefault("PYTEST_QT_API", "pyside6")
try:
    import PySide6.QtWidgets  # noqa: F401

    pytest_plugins = ["pytestqt.plugin"]
except ImportError as error:
    collect_ignore = ["gui"]
    warnings.warn(f"The window's tests are skipped: {error}. See README.md.", stacklevel=1)
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_collection_finish():
    """The libraries' objects live to the end, so the collector need not walk them again."""
    gc.collect()
    gc.freeze()


@pytest.fixture(scope="session")
def shared():
    """The folder of reference solutions and awkward GIS files, kept beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("the folder of reference data is not beside the checkout")
    return folder


@pytest.fixture(scope="session")
def island_solution():
    """A small solved problem in the earth frame, with a well."""
    import gisann

    well = {"name": "=well", "lon": 14.44, "lat": 35.88, "rate": -500}
    tables = {"equation": {"diffusion": 100, "source": 3e-4}, "boundary": [{"value": 0}]}
    return gisann.solve(gisann.Problem(domain={"country": "Malta"}, point=[well], **tables))
