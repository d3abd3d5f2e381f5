"""GeoParquet, which the wheels of GDAL cannot read."""

from importlib.util import find_spec
from pathlib import Path
from typing import Any

from gisann.errors import InputError

PARQUET = (".parquet", ".geoparquet", ".pq")


def read_frame(path: Path) -> Any:
    import geopandas

    if find_spec("pyarrow") is None:
        raise InputError(
            "reading GeoParquet needs the package pyarrow. Install it with: pip install pyarrow"
        )
    with path.open("rb") as file:
        frame = geopandas.read_parquet(file)
    return frame.reset_index(drop=frame.index.name is None)
