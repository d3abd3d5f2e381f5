"""The colour limits of a layer, and the names that a figure may have."""

from pathlib import Path

import numpy as np

from gisann.arrays import Floats
from gisann.errors import InputError
from gisann.solution.layers import LAYERS

PICTURES = (".png", ".pdf", ".svg", ".jpg")


def colour_limits(values: Floats, name: str) -> tuple[float, float]:
    """Limits that a well's spike, or one bad pixel, does not stretch."""
    finite = values[np.isfinite(values)]
    if len(finite) == 0:
        return 0.0, 1.0
    tail = 0.02 if name in ("solution", "difference", "G", "D", "y", "depth") else 1.0
    low, high = map(float, np.percentile(finite, [tail, 100 - tail]))
    if LAYERS[name].signed:
        low, high = -max(-low, high), max(-low, high)
    margin = 1e-9 * abs(high) or 1.0
    return (low, high) if high - low > 1e-12 * abs(high) else (low - margin, high + margin)


def check_picture_name(path: Path) -> None:
    if path.suffix.lower() not in PICTURES:
        raise InputError(f"{path}: end the name in one of {', '.join(PICTURES)}.")
