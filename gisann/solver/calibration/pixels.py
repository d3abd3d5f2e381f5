"""The grid on which a fitted map lives, as a raster field like any other."""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from gisann.arrays import Floats, Ints
from gisann.files.grids import Raster
from gisann.geometry.datum import crs_of
from gisann.geometry.domain import Domain
from gisann.model.fields import RasterValues

# Over the domain's bounds: so many each way on a square, and at most so many on a long side.
_ACROSS, _MOST_ALONG, _MARGIN = 96, 320, 2


class Pixels:
    """Their axes are the plane's. Flat arrays run along the rows, from the north."""

    def __init__(self, domain: Domain) -> None:
        (low, high), frame = domain.bounds, domain.frame
        self.extent, self.centre = high - low, (low + high) / 2
        self.size = float(
            max(np.sqrt(self.extent.prod()) / _ACROSS, max(self.extent) / _MOST_ALONG)
        )
        columns, rows = np.ceil(self.extent / self.size).astype(int) + 2 * _MARGIN
        self.shape, self.count = (int(rows), int(columns)), int(rows * columns)
        self.x = self.centre[0] + self.size * (np.arange(columns) - (columns - 1) / 2)
        self.y = self.centre[1] - self.size * (np.arange(rows) - (rows - 1) / 2)
        self.points = np.stack(np.meshgrid(self.x, self.y), axis=-1).reshape(-1, 2)
        west, north = frame.to_map(self.points[0] + np.array([-0.5, 0.5]) * self.size)
        to_pixel = np.array([[1, 0, -west], [0, -1, north]]) / (self.size * frame.half)
        crs = crs_of(frame.map_crs) if frame.georeferenced else None
        self._raster, self.domain = Raster(np.zeros(self.shape), to_pixel, crs), domain

    def field(self, values: Floats) -> RasterValues:
        raster = Raster(values.reshape(self.shape), self._raster.to_pixel, self._raster.crs)
        return RasterValues(raster, None, self.domain)

    def blend(self, points: Floats) -> csr_array:
        """From the pixels' values to those at points."""
        (rows, columns), count = self.shape, len(points)
        across = np.clip((points[:, 0] - self.x[0]) / self.size, 0, columns - 1 - 1e-9)
        down = np.clip((self.y[0] - points[:, 1]) / self.size, 0, rows - 1 - 1e-9)
        first = down.astype(int) * columns + across.astype(int)
        weights = [a * b for a in (1 - down % 1, down % 1) for b in (1 - across % 1, across % 1)]
        pixel = first + np.array([0, 1, columns, columns + 1])[:, None]
        places = np.tile(np.arange(count), 4), pixel.ravel()
        return csr_array((np.ravel(weights), places), (count, self.count))

    @cached_property
    def shares(self) -> Floats:
        """Each pixel's part in a mean over the domain."""
        points = self.domain.scatter
        areas = self.domain.frame.metric(points) ** -2.0
        return self.blend(points).T @ (areas / areas.sum())

    @cached_property
    def near(self) -> Ints:
        """Those that can matter in the domain."""
        from scipy.ndimage import maximum_filter

        touches = self.field(np.zeros(self.count)).touches
        return np.flatnonzero(maximum_filter(touches, 2 * _MARGIN + 1))

    @cached_property
    def metric(self) -> float:
        """Lengths in the plane for each unit of a stated distance."""
        return float(np.median(self.domain.frame.distance_scale(self.domain.scatter)))
