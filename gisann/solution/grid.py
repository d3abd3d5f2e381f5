"""The grid of pixels behind rasters, pictures, maps and contours, and its way to the plane."""

from dataclasses import dataclass, replace

import numpy as np
import shapely

from gisann import limits
from gisann.arrays import Floats
from gisann.errors import InputError
from gisann.files.crs import parse_crs, world_width
from gisann.geometry.domain import Domain
from gisann.geometry.frame import crs_of, reproject

PLANE = "plane"
"""In place of a CRS: the solver's own plane."""

# An outline that overshoots a whole number of pixels by less than this gets no further row.
_SLIVER = 0.01


@dataclass(frozen=True)
class Grid:
    """Square pixels, from the north-west corner. Without a `crs`, in the problem's x and y."""

    crs: str | None
    west: float
    north: float
    size: float
    rows: int
    columns: int

    @classmethod
    def over(
        cls, domain: Domain, crs: str | None, size: float | None = None, pixels: int = 2000
    ) -> "Grid":
        """`pixels` is the length of the longer side, unless `size` gives a pixel's."""
        if domain.dimension != 2:
            raise InputError("a map needs two dimensions. Sample the solution instead.")
        outline = shapely.get_coordinates(domain.shape.boundary.segmentize(0.01))
        xy = from_plane(domain, np.vstack([outline, _pole_if_inside(domain)]), crs)
        if not np.isfinite(xy).all() or np.abs(xy).max() > 1e12 * max(domain.frame.half, 1):
            raise InputError("that crs cannot show all of the domain. Choose one that covers it.")
        low, high = xy.min(axis=0), xy.max(axis=0)
        if size is not None and not 0 < size < np.inf:
            raise InputError("the resolution must be a positive size, in the units of the crs.")
        size = size or float((high - low).max() / pixels)
        columns, rows = np.maximum(np.ceil((high - low) / size - _SLIVER), 1)
        cure = "Give a coarser resolution."
        limits.require(rows * columns, limits.OUTPUT_PIXELS, "the raster's pixels", cure)
        if max(rows, columns) < 3 and pixels > 3:
            raise InputError(
                f"the resolution {size:g} is as large as the domain, {(high - low).max():.3g}. "
                "It is in the units of the raster's crs: give degrees, or a crs in metres."
            )
        return cls(crs, float(low[0]), float(high[1]), size, int(rows), int(columns))

    @property
    def x(self) -> Floats:
        return self.west + (np.arange(self.columns) + 0.5) * self.size

    @property
    def y(self) -> Floats:
        return self.north - (np.arange(self.rows) + 0.5) * self.size

    def block(self, row: int, column: int, side: int) -> "Grid":
        rows, columns = min(side, self.rows - row), min(side, self.columns - column)
        west, north = self.west + column * self.size, self.north - row * self.size
        return replace(self, west=west, north=north, rows=rows, columns=columns)


def centres(x: Floats, y: Floats) -> Floats:
    """Of a grid's pixels, row by row, `(pixels, 2)`."""
    return np.array([np.tile(x, len(y)), np.repeat(y, len(x))]).T


def output_crs(domain: Domain, asked: object) -> str | None:
    """The CRS that a user asked for, or else the outline's own."""
    if asked is None:
        return domain.frame.crs
    crs = parse_crs(asked)
    if not (crs.is_geographic or crs.is_projected):
        raise InputError(f"the crs '{crs.name}' is no map. Choose a projected or geographic one.")
    reproject(np.zeros((1, 2)), domain.frame.map_crs, crs.to_wkt())
    return crs.to_wkt()


def to_plane(domain: Domain, xy: Floats, crs: str | None) -> Floats:
    if crs is None:
        return domain.frame.from_xy(xy)
    return xy if crs == PLANE else domain.frame.from_crs(xy, crs)


def from_plane(domain: Domain, points: Floats, crs: str | None) -> Floats:
    """A domain that crosses the map's edge, as at 180°, runs on past it in one piece."""
    if crs is None or crs == PLANE:
        return points if crs else domain.frame.to_xy(points)
    xy = domain.frame.to_crs(points, crs)
    if (
        domain.frame.pole
        or domain.frame.kind == "plane"
        or not (period := world_width(crs_of(crs)))
    ):
        return xy
    middle = domain.frame.to_crs(np.zeros((1, 2)), crs)[0, 0]
    return xy - np.outer(np.round((xy[:, 0] - middle) / period), [period, 0])


def _pole_if_inside(domain: Domain) -> Floats:
    if not domain.frame.pole:
        return np.zeros((0, 2))
    ring = np.column_stack([np.linspace(-180, 180, 9), np.full(9, 90.0 * domain.frame.pole)])
    points = domain.frame.from_lonlat(ring * [1 - 1e-12, 1 - 1e-9])
    return points[domain.contains(points)]
