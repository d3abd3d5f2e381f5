"""Vectors, rasters, tables and atomic writes. Nothing here knows a problem."""

import importlib.util
import os
from pathlib import Path


def _ignore_foreign_databases() -> None:
    """Wheels bring their own PROJ and GDAL data, and break on those of another install."""
    spec = importlib.util.find_spec("rasterio")
    if spec and spec.origin and (Path(spec.origin).parent / "proj_data").is_dir():
        for name in ("PROJ_DATA", "PROJ_LIB", "GDAL_DATA", "GDAL_DRIVER_PATH", "PROJ_NETWORK"):
            os.environ.pop(name, None)


_ignore_foreign_databases()
