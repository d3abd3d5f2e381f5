"""Data that vary over the domain: rasters, zones and earlier solutions."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
import pyproj
import shapely

from gisann.arrays import Bools, Floats
from gisann.files.grids import Raster
from gisann.geometry.domain import Domain
from gisann.geometry.partition import NONE, polygon_at
from gisann.model.creases import creases
from gisann.model.placed import Placed
from gisann.model.values import Landmarks

# Zones drawn on the same shore as the outline still miss it by the rounding of a projection.
_SLIVER = 1e-5
# A raster that was clipped to the shore lacks the pixels whose centres lie just off it.
_FRINGE_PIXELS = 1.5
_MOST_LANDMARKS = 30_000
# In the plane: short enough to stay on its course in another projection.
_LONGEST_CREASE = 0.02


class Solved(Protocol):
    """An earlier solution, in its own plane."""

    domain: Domain
    converged: bool

    def values(self, points: Floats, /) -> Floats: ...

    def flux(self, points: Floats, /) -> Floats: ...


@dataclass(frozen=True, eq=False)
class RasterValues:
    """`at` reaches past the data, as the solver's points may; `gaps` tells where it does."""

    raster: Raster
    default: float | None
    domain: Domain

    def at(self, points: Floats) -> Floats:
        from scipy.ndimage import map_coordinates

        pixels = self._pixels(points)
        values = map_coordinates(self._filled[0], pixels.T[::-1] - 0.5, order=1, mode="nearest")
        return values if self.default is None else np.where(self._off(pixels), self.default, values)

    def gaps(self, points: Floats) -> Bools:
        return self._off(self._pixels(points)) & (self.default is None)

    @cached_property
    def blanks(self) -> Floats:
        """Centres of pixels in the domain that have no data."""
        pixels = np.argwhere(np.isnan(self.raster.values))[:, ::-1] + 0.5
        points = self._points(pixels[:: 1 + len(pixels) // 1_000_000])
        return points[self.domain.contains(points)]

    @cached_property
    def pixel_size(self) -> float:
        corners = self._points(np.array(self.raster.values.shape[::-1]) / 2 + np.eye(3, 2))
        return float(np.hypot(*(corners[:2] - corners[2]).T).min())

    @cached_property
    def creases(self) -> np.ndarray:
        """As a diffusion, in the plane."""
        lines = shapely.segmentize(creases(self._filled[0]), _LONGEST_CREASE / self.pixel_size)
        return shapely.transform(lines, self._points)

    def landmarks(self) -> Landmarks:
        """Pixels that stand out from their neighbours."""
        from scipy.ndimage import laplace

        values = self._filled[0]
        bend = np.abs(laplace(values, mode="nearest")).ravel()
        sharp = np.flatnonzero(bend > max(0.5 * np.abs(values).mean(), 6 * bend.mean()))
        sharp = sharp[np.argsort(-bend[sharp])[:_MOST_LANDMARKS]]
        points = self._points(np.column_stack(np.unravel_index(sharp, values.shape))[:, ::-1] + 0.5)
        return Landmarks(points, np.full(len(points), self.pixel_size))

    @cached_property
    def crs(self) -> str | None:
        return raster_crs(self.raster.crs, self.domain)

    @cached_property
    def _filled(self) -> tuple[Floats, Bools]:
        """The values with each blank taken from the nearest pixel, and the blanks that count."""
        from scipy.ndimage import distance_transform_edt

        values, blank = self.raster.values, np.isnan(self.raster.values)
        if not blank.any() or blank.all():
            return np.nan_to_num(values), blank
        reach, nearest = distance_transform_edt(blank, return_indices=True)
        counts = reach > _FRINGE_PIXELS
        fringe = np.argwhere(blank & ~counts)
        counts[tuple(fringe.T)] = self.domain.contains(self._points(fringe[:, ::-1] + 0.5))
        return values[tuple(nearest)], counts

    def _off(self, pixels: Floats) -> Bools:
        size = np.array(self.raster.values.shape[::-1])
        column, row = np.clip(pixels, 0, size - 1).astype(int).T
        return self._filled[1][row, column] | np.any(
            (pixels < -0.5) | (pixels > size + 0.5), axis=1
        )

    def _pixels(self, points: Floats) -> Floats:
        return np.nan_to_num(self.raster.pixels(self.domain.frame.to_crs(points, self.crs)))

    def _points(self, pixels: Floats) -> Floats:
        return self.domain.frame.from_crs(self.raster.places(pixels), self.crs)


def raster_crs(stated: pyproj.CRS | None, domain: Domain) -> str | None:
    """A raster that states no CRS is in the outline's own."""
    return stated.to_wkt() if stated and domain.frame.georeferenced else domain.frame.crs


@dataclass(frozen=True, eq=False)
class ZoneValues:
    zones: Placed
    default: float | None

    def at(self, points: Floats) -> Floats:
        zone = polygon_at(self.zones.shapes, points)
        missed = np.flatnonzero(zone == NONE)
        tree = shapely.STRtree(self.zones.shapes)
        if self.default is None:
            point, nearest = tree.query_nearest(shapely.points(points[missed]), _SLIVER)
            zone[missed[point]] = nearest
        values = np.append(next(iter(self.zones.columns.values())), np.nan)[zone]
        return values if self.default is None else np.where(np.isnan(values), self.default, values)

    def gaps(self, points: Floats) -> Bools:
        return np.isnan(self.at(points))


@dataclass(frozen=True, eq=False)
class SolutionValues:
    solved: Solved
    domain: Domain

    @cached_property
    def same_domain(self) -> bool:
        return self.domain.same_as(self.solved.domain)

    def at(self, points: Floats) -> Floats:
        return self.solved.values(self._there(points))

    def flux(self, points: Floats) -> Floats:
        """In the problem's units, east and north."""
        return self.solved.flux(self._there(points))

    def gaps(self, points: Floats) -> Bools:
        if self.same_domain:
            return np.zeros(len(points), dtype=bool)
        shape, there = self.solved.domain.shape, self._there(points)
        if self.domain.dimension != 2:
            return ~self.solved.domain.contains(there)
        return ~shapely.dwithin(shape, shapely.points(there), _SLIVER)

    def _there(self, points: Floats) -> Floats:
        return self.domain.frame.to_frame(points, self.solved.domain.frame)


Field = RasterValues | ZoneValues | SolutionValues
