"""The flat dictionary of arrays that a file holds, and how text and shapes go into it."""

import json
from typing import Any, TypeAlias

import numpy as np
import shapely
from numpy.typing import NDArray

Arrays: TypeAlias = dict[str, NDArray[Any]]


def nest(prefix: str, arrays: Arrays) -> Arrays:
    return {f"{prefix}/{name}": array for name, array in arrays.items()}


def unnest(prefix: str, arrays: Arrays) -> Arrays:
    start = f"{prefix}/"
    return {name[len(start) :]: array for name, array in arrays.items() if name.startswith(start)}


def pack_json(value: Any) -> NDArray[np.uint8]:
    return np.frombuffer(json.dumps(value).encode(), dtype=np.uint8)


def unpack_json(array: NDArray[np.uint8]) -> Any:
    return json.loads(array.tobytes())


def pack_shape(shape: shapely.Geometry) -> NDArray[np.uint8]:
    return np.frombuffer(shapely.to_wkb(shape), dtype=np.uint8)


def unpack_shape(array: NDArray[np.uint8]) -> shapely.Geometry:
    return shapely.from_wkb(array.tobytes())
