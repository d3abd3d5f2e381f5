"""A raster's pixels and their places: on an even, an uneven or a curvilinear grid."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyproj

from gisann import limits
from gisann.arrays import Bools, Floats, Ints, chunks
from gisann.errors import InputError
from gisann.files.crs import world_width

Cover = Callable[[pyproj.CRS | None], Floats]
"""Points all over the domain, in a raster's CRS."""

_MARGIN = 3
# From the nearest centre, Newton's method settles in three steps on a smooth grid.
_NEWTON_STEPS = 5
# A domain whose points leave less than this share of the longitudes free goes round the globe.
_LEAST_GAP = 0.1
# A 32-bit float keeps any decimal of six digits, to this share. An offset costs a 64-bit one more.
_SURE_DIGITS, _ROUNDING_32, _ROUNDING_64 = 6, 2.0**-23, 1e-13
_CHUNK = 2**16


@dataclass(frozen=True)
class Choice:
    """What to read of a file. `band` counts from 1."""

    band: int | None = None
    variable: str | None = None
    at: Mapping[str, float | str] | None = None
    nodata: float | None = None
    crs: str | int | None = None


@dataclass(frozen=True)
class Raster:
    """`values` is NaN where there is no data. `to_pixel`, `(2, 3)`, gives column and row.

    `centres` take its place on other grids: x of each column and y of each row, both rising, or
    x and y of each pixel. `about` and `notes` go into the report.
    """

    values: Floats
    to_pixel: Floats
    crs: pyproj.CRS | None
    centres: tuple[Floats, Floats] | None = None
    about: dict[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    @property
    def size(self) -> Ints:
        """Columns and rows."""
        return np.array(self.values.shape[::-1])

    @property
    def is_curvilinear(self) -> bool:
        return self.centres is not None and self.centres[0].ndim == 2

    def pixels(self, xy: Floats) -> Floats:
        """Column and row, `(points, 2)`, with pixel centres at halves."""
        if self._period:
            turns = np.round((xy[:, 0] - self.places(self.size[None] / 2)[0, 0]) / self._period)
            xy = xy - np.outer(np.nan_to_num(turns, posinf=0, neginf=0), [self._period, 0])
        if self.centres is None:
            return xy @ self.to_pixel[:, :2].T + self.to_pixel[:, 2]
        if self.is_curvilinear:
            return self._search(xy)
        axes = zip(xy.T, self.centres, strict=True)
        return np.column_stack([_extended(at, own, np.arange(len(own)) + 0.5) for at, own in axes])

    def places(self, pixels: Floats) -> Floats:
        if self.centres is None:
            return (pixels - self.to_pixel[:, 2]) @ np.linalg.inv(self.to_pixel[:, :2]).T
        if self.is_curvilinear:
            place = self._bilinear(pixels)[0]
            return np.column_stack([place.real, place.imag])
        axes = zip(pixels.T, self.centres, strict=True)
        return np.column_stack([_extended(at, np.arange(len(own)) + 0.5, own) for at, own in axes])

    def jumps(self, start: Floats, end: Floats) -> Bools:
        """Whether each short step between pixels crosses the seam, or passes a pole."""
        if not self._period:
            return np.zeros(len(start), dtype=bool)
        return np.abs(self.places(start) - self.places(end))[:, 0] > self._period / 4

    def same_grid(self, other: "Raster") -> bool:
        ours, theirs = ((one.size, one.to_pixel, *(one.centres or ())) for one in (self, other))
        return self.crs == other.crs and all(map(np.array_equal, ours, theirs))

    def window(self, cover: Cover | None) -> tuple["Raster", slice, list[slice]]:
        """The grid round the domain, its rows, and its runs of columns, which may pass a seam."""
        low, high, turn = np.zeros(2, dtype=int), self.size, int(self.size[0])
        if cover is not None:
            pixels = self.pixels(cover(self.crs))
            pixels = pixels[np.isfinite(pixels).all(axis=1)]
            least, most = pixels.min(axis=0, initial=np.inf), pixels.max(axis=0, initial=-np.inf)
            low = np.clip(np.floor(least) - _MARGIN, 0, self.size).astype(int)
            high = np.clip(np.ceil(most) + _MARGIN, 0, self.size).astype(int)
            if (high <= low).any():
                raise InputError("it has no data in the domain: it lies elsewhere. Check its crs.")
            if self._columns_per_turn and (low[0] == 0 or high[0] == turn):
                turn = self._columns_per_turn
                low[0], high[0] = _round_the_seam(pixels[:, 0], turn)
        cure = "Resample it to larger pixels."
        limits.require(np.prod(high - low), limits.INPUT_PIXELS, "its pixels over the domain", cure)
        laps, columns = np.divmod(np.arange(low[0], high[0]), turn)
        rows, centres = slice(int(low[1]), int(high[1])), None
        if self.centres is not None and self.is_curvilinear:
            centres = self.centres[0][rows, columns], self.centres[1][rows, columns]
        elif self.centres is not None:
            centres = self.centres[0][columns] + laps * self._period, self.centres[1][rows]
        part = replace(
            self,
            values=np.broadcast_to(np.nan, (high - low)[::-1]),
            to_pixel=self.to_pixel - np.outer(low, [0, 0, 1]),
            centres=centres,
        )
        runs = np.split(columns, np.flatnonzero(np.diff(laps)) + 1)
        return part, rows, [slice(int(run[0]), int(run[-1]) + 1) for run in runs]

    @cached_property
    def _period(self) -> float:
        return world_width(self.crs) if self.crs else 0.0

    @cached_property
    def _columns_per_turn(self) -> int:
        """How many columns go once round the globe, or 0. Some files repeat the first."""
        if not self._period or self.to_pixel[0, 1] or self.to_pixel[1, 0] or self.size[0] < 2:
            return 0
        x = self.places(np.outer(np.arange(self.size[0]) + 0.5, [1, 0]))[:, 0]
        reach, step = np.abs(x - x[0]), np.abs(np.diff(x)).max()
        count = int((reach < self._period - step / 100).sum())
        gap = (self._period - reach[count - 1]) / step
        return count if gap < 1.01 and (gap > 0.99 or self.centres is not None) else 0

    @cached_property
    def _nodes(self) -> np.ndarray:
        assert self.centres is not None
        return self.centres[0] + 1j * self.centres[1]

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self._nodes.ravel().view(float).reshape(-1, 2), balanced_tree=False)

    def _bilinear(self, pixels: Floats) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The place, and its derivatives by column and by row, as complex numbers."""
        cell = np.clip(np.nan_to_num(pixels - 0.5), 0, self.size - 2).astype(int)
        (column, row), (s, t) = cell.T, (pixels - 0.5 - cell).T
        a, b, c, d = (self._nodes[row + j, column + i] for j in (0, 1) for i in (0, 1))
        twist = a - b - c + d
        return a + s * (b - a) + t * (c - a + s * twist), b - a + t * twist, c - a + s * twist

    def _search(self, xy: Floats) -> Floats:
        xy = np.clip(np.nan_to_num(xy, nan=1e12), -1e12, 1e12)
        row, column = np.unravel_index(self._tree.query(xy)[1], self.values.shape)
        pixels = np.column_stack([column, row]) + 0.5
        for step in range(_NEWTON_STEPS):
            place, by_column, by_row = self._bilinear(pixels)
            miss = (xy @ [1, 1j] - place).conj()
            change = np.column_stack([(miss * by_row).imag, -(miss * by_column).imag])
            with np.errstate(all="ignore"):
                change /= (by_column.conj() * by_row).imag[:, None]
            # Far beyond the grid, a cell's twist would fold the point back into it.
            is_near = (np.abs(pixels - self.size / 2) < self.size / 2 + _MARGIN).all(axis=1)
            pixels += np.where((is_near | (step == 0))[:, None], change, 0)
        return pixels


def _extended(at: Floats, known: Floats, values: Floats) -> Floats:
    """Linear interpolation that runs on beyond both ends."""
    cell = np.clip(np.searchsorted(known, at) - 1, 0, len(known) - 2)
    return values[cell] + (at - known[cell]) * (np.diff(values) / np.diff(known))[cell]


def _round_the_seam(columns: Floats, turn: int) -> tuple[int, int]:
    columns = np.sort(columns % turn)
    gaps = np.diff(columns, append=columns[0] + turn)
    last = int(gaps.argmax())
    if gaps[last] < _LEAST_GAP * turn:
        return -_MARGIN, turn + _MARGIN
    start = columns[last] + gaps[last] - turn
    return int(np.floor(start)) - _MARGIN, int(np.ceil(columns[last])) + _MARGIN


def as_written(stored: np.ndarray) -> Floats:
    """As 64-bit floats, with the short decimals that were meant.

    A 32-bit 0.2 is 0.200000003, and 3 scaled by 0.1 is above 0.3: both would fail a test by <=.
    """
    values = np.array(stored, dtype=float, order="C")
    if stored.dtype.kind != "f":
        return values
    rounding = _ROUNDING_32 if stored.dtype.itemsize <= 4 else _ROUNDING_64
    for part in chunks(values.size, _CHUNK):
        own = values.reshape(-1)[part]
        with np.errstate(all="ignore"):
            scale = 10.0 ** np.maximum(_SURE_DIGITS - 1 - np.floor(np.log10(np.abs(own))), 0)
            short = np.round(own * scale) / scale
            np.copyto(own, short, where=np.abs(short - own) <= rounding * np.abs(own))
    return values


def mask_nodata(values: Floats, *blanks: float) -> Floats:
    """With NaN for each value that stands for no data, to the digits of a 32-bit float."""
    for blank in blanks:
        values[np.abs(values - blank) <= 2e-7 * abs(blank)] = np.nan
    values[~(np.abs(values) < 1e38)] = np.nan
    return values
