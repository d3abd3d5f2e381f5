"""An axis of dates, whose ticks each tell their date in full."""

import math

import numpy as np

from gisann.gui.panels.chart import PlainAxis

# A unit of numpy's, its seconds, the round counts of it, and the pixels that a label needs.
_STEPS = (
    ("s", 1, (1, 2, 5, 15, 30), 160),
    ("m", 60, (1, 2, 5, 15, 30), 135),
    ("h", 3600, (1, 2, 3, 6, 12), 135),
    ("D", 86400, (1, 2, 3, 7, 14), 95),
    ("M", 2629800, (1, 2, 3, 6), 75),
    ("Y", 31557600, (1, 2, 5, 10, 20, 50, 100, 200, 500, 1000), 55),
)
_FARTHEST = 1e12


class DateAxis(PlainAxis):
    """Its values are seconds since 1970. pyqtgraph's own leaves out the month or the year."""

    def tickValues(self, low: float, high: float, size: float) -> list[tuple[float, list[float]]]:
        if not -_FARTHEST < low < high < _FARTHEST:
            return []
        for unit, seconds, counts, pixels in _STEPS:
            for count in counts:
                if count * seconds * size >= pixels * (high - low):
                    ends = np.array([math.floor(low), math.floor(high)], "datetime64[s]")
                    first, last = ends.astype(f"datetime64[{unit}]").astype(np.int64)
                    origin = -1970 if unit == "Y" else 0
                    steps = np.arange(first - (first - origin) % count, last + 1, count)
                    ticks = steps.astype(f"datetime64[{unit}]").astype(ends.dtype).astype(float)
                    return [(count * seconds, ticks[ticks >= low].tolist())]
        return []

    def tickStrings(self, values: list[float], scale: float, spacing: float) -> list[str]:
        unit = next(unit for unit, seconds, *_ in reversed(_STEPS) if seconds <= spacing)
        dates = np.array(values).astype(np.int64).astype("datetime64[s]")
        shown = dates.astype(f"datetime64[{'m' if unit == 'h' else unit}]")
        return [str(date).replace("T", " ") for date in shown]
