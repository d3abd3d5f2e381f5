"""From values to colours."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from gisann.arrays import Floats
from gisann.errors import InputError, suggestion
from gisann.geometry.graticule import round_step
from gisann.solution.figure.style import RAMPS, Key, MapLayer, Style
from gisann.solution.lines import round_levels

# How far down a log scale reaches, where the data go to zero or below.
_DECADES = 4
_MOST_CONTOURS = 400
# A log scale this wide holds at least two ticks of 1, 2, 3 and 5.
_ROUND_RATIO = 4


@cache
def ramp_table(name: str) -> np.ndarray:
    """`(256, 4)` bytes."""
    from matplotlib import colormaps

    if name not in colormaps:
        raise InputError(f"there is no ramp '{name}'. {suggestion(name, RAMPS)}")
    return colormaps[name](np.linspace(0, 1, 256), bytes=True)


@dataclass(frozen=True)
class Scale:
    """On a log scale, a `signed` layer shows its size."""

    low: float
    high: float
    ramp: str
    log: bool = False
    signed: bool = False

    @classmethod
    def of(cls, style: Style, limits: tuple[float, float], ramp: str, signed: bool) -> "Scale":
        """The style's own limits, and the data's where it has none."""
        low = limits[0] if style.low is None else style.low
        high = limits[1] if style.high is None else style.high
        if style.low is not None and style.high is not None:
            low, high = sorted((low, high))
        if not low < high:
            span = limits[1] - limits[0]
            low, high = (high - span, high) if style.low is None else (low, low + span)
        if style.log:
            high = high if high > 0 else 1.0
            floor = high / 10**_DECADES
            low = max(low, floor) if style.low is None else low
            low = low if 0 < low < high else floor
            ramp = "magma" if signed else ramp
        return cls(low, high, style.ramp or ramp, style.log, signed)

    def share(self, values: Floats) -> Floats:
        """Where values lie on the bar, from 0 to 1."""
        if not self.log:
            return (values - self.low) / (self.high - self.low)
        sizes = np.maximum(np.abs(values) if self.signed else values, self.low)
        return np.log(sizes / self.low) / np.log(self.high / self.low)

    def paint(self, values: Floats) -> np.ndarray:
        """RGBA, clear where there is no value."""
        known, index = np.isfinite(values), np.full(values.shape, 256, dtype=np.int16)
        index[known] = np.clip(255.99 * self.share(values[known]), 0, 255)
        table = np.vstack([ramp_table(self.ramp), np.zeros((1, 4), dtype=np.uint8)])
        return table.view(np.uint32)[:, 0][index].view(np.uint8).reshape(*index.shape, 4)

    def levels(self, interval: float | None) -> Floats:
        """Of contours."""
        if interval is None:
            if self._spans_decades:
                return self._powers()
            return round_levels(self.low + (self.high - self.low) / 100, self.high, 8)
        if not interval * _MOST_CONTOURS > self.high - self.low:
            raise InputError(
                f"an interval of {interval:g} gives over {_MOST_CONTOURS} contours. Raise it."
            )
        return np.array([float(f"{level:.12g}") for level in self._multiples(interval)])

    def key(self, layer: MapLayer) -> Key:
        span = self.high - self.low
        digits = 3 + max(int(np.log10(max(abs(self.low), abs(self.high)) / span)), 0)
        if digits > 10:
            ticks = [(0.5, f"{self.low + span / 2:.4g}")]
        else:
            at = self._powers() if self._spans_decades else self._multiples(round_step(span / 3))
            if self.log and not self._spans_decades and self.high >= _ROUND_RATIO * self.low:
                at = np.outer(10.0 ** (np.floor(np.log10(self.low)) + np.arange(3)), [1, 2, 3, 5])
                at = at[(at >= self.low) & (at <= self.high)]
            at = at[:: 1 + len(at) // 9]
            words = [f"{float(f'{tick:.{digits}g}'):.{max(digits, 5)}g}" for tick in at]
            ticks = list(zip(self.share(at).tolist(), words, strict=True))
        table, ends = ramp_table(self.ramp).tobytes(), (self.low, self.high)
        label = f"{layer.label}, unsigned" if self.shows_size else layer.label
        return Key(layer.id, label, "ramp", "", table, tuple(ticks), ends)

    @property
    def shows_size(self) -> bool:
        return self.log and self.signed

    @property
    def _spans_decades(self) -> bool:
        return self.log and self.high >= 100 * self.low

    def _powers(self) -> Floats:
        return 10.0 ** np.arange(np.ceil(np.log10(self.low)), np.floor(np.log10(self.high)) + 1)

    def _multiples(self, step: float) -> Floats:
        return np.arange(np.ceil(self.low / step), np.floor(self.high / step) + 1) * step + 0.0
