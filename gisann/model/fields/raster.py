"""A raster's values in the solver's plane: blended, or each pixel as a zone."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyproj
import shapely

from gisann.arrays import Bools, Floats, Ints, chunks
from gisann.files.grids import Raster
from gisann.geometry import pixels as grid
from gisann.geometry.domain import Domain
from gisann.geometry.partition import straight_pieces
from gisann.model.fields.creases import creases
from gisann.model.values import Landmarks

MOST_LANDMARKS = 30_000

# A raster that was clipped to the shore lacks the pixels whose centres lie just off it.
_FRINGE_PIXELS = 1.5
# In the plane, and in metres: short enough to stay on its course in another projection.
_LONGEST_LINE, _LONGEST_METRES = 0.02, 5e3
# A shore that follows a pixel's edge misses it by this much in the plane, from its projection.
_GRAZE, _MOST_GRAZE_PIXELS = 1e-5, 0.02
_FAR = 1e9
_CHUNK = 2**20


@dataclass(frozen=True, eq=False)
class RasterValues:
    """`at` reaches past the data, as the solver's points may; `gaps` tells where it does."""

    raster: Raster
    default: float | None
    domain: Domain
    nearest: bool = False

    def at(self, points: Floats) -> Floats:
        return self.at_pixels(self.pixels(points))

    def at_pixels(self, pixels: Floats) -> Floats:
        from scipy.ndimage import map_coordinates

        if self.nearest:
            column, row = grid.cells_of(pixels, self.raster.size).T
            return self.cells[row, column]
        values = map_coordinates(self._filled[0], pixels.T[::-1] - 0.5, order=1, mode="nearest")
        return values if self.default is None else np.where(self._off(pixels), self.default, values)

    def on(self, raster: Raster) -> "RasterValues":
        """With other values on the same grid."""
        other = replace(self, raster=raster)
        vars(other).update({k: v for k, v in vars(self).items() if k == "_touching_cells"})
        return other

    def gaps(self, points: Floats) -> Bools:
        if self.default is not None:
            return np.zeros(len(points), dtype=bool)
        return self._off(self.pixels(points))

    def pixels(self, points: Floats) -> Floats:
        with np.errstate(invalid="ignore"):
            pixels = self.raster.pixels(self.domain.frame.to_crs(points, self.crs))
        return np.clip(np.nan_to_num(pixels, nan=_FAR), -_FAR, _FAR)

    def points(self, pixels: Floats) -> Floats:
        return self.domain.frame.from_crs(self.raster.places(pixels), self.crs)

    def centres(self, chosen: Bools) -> Floats:
        """Of some pixels, in the plane."""
        return self.points(np.argwhere(chosen)[:, ::-1] + 0.5)

    @cached_property
    def blanks(self) -> Floats:
        """Centres of pixels in the domain that have no data."""
        pixels = np.argwhere(np.isnan(self.raster.values))[:, ::-1] + 0.5
        points = self.points(pixels[:: 1 + len(pixels) // 1_000_000])
        return points[self.domain.contains(points)]

    @cached_property
    def pixel_size(self) -> float:
        corners = self.points(self.raster.size / 2 + np.eye(3, 2))
        return float(np.hypot(*(corners[:2] - corners[2]).T).min())

    @cached_property
    def longest_line(self) -> float:
        """In the plane: a line of this length is straight among the pixels too."""
        frame = self.domain.frame
        longest = min(_LONGEST_LINE, _LONGEST_METRES / frame.half if frame.on_globe else np.inf)
        return longest if self.raster.centres is None else min(longest, self.pixel_size / 2)

    @property
    def touches(self) -> Bools:
        """Whether each pixel shares some area with the domain."""
        return self._touching_cells[1:-1, 1:-1]

    @cached_property
    def cells(self) -> Floats:
        """The pixels in a ring of cells. Those off the domain take after the nearest in it."""
        cells = np.pad(self.raster.values, 1, constant_values=np.nan)
        if self.default is not None:
            cells[np.isnan(cells)] = self.default
        kept = self._touching_cells & ~np.isnan(cells)
        return np.nan_to_num(filled(cells, ~kept if kept.any() else np.isnan(cells)))

    @cached_property
    def edge_count(self) -> int:
        """Of the edges between unlike pixels."""
        return sum(int(edges.sum()) for edges in self._unlike)

    @cached_property
    def edges(self) -> np.ndarray:
        """Those edges, as lines in the plane."""
        return self._in_plane(grid.edge_lines(*self._unlike), self.longest_line)

    @cached_property
    def creases(self) -> np.ndarray:
        """As a diffusion that is blended, in the plane."""
        return self._in_plane(creases(self._filled[0]), _LONGEST_LINE)

    def crossings(self, start: Floats, end: Floats) -> tuple[Ints, Floats]:
        """Where segments in the plane pass from one pixel to the next."""
        first, last = self.pixels(start), self.pixels(end)
        kept = np.flatnonzero(~self.raster.jumps(first, last))
        segment, share = grid.crossings(first[kept], last[kept], self.raster.size)
        return kept[segment], share

    def landmarks(self) -> Landmarks:
        pixels = np.unravel_index(self.outstanding(), self.raster.values.shape)
        points = self.points(np.column_stack(pixels)[:, ::-1] + 0.5)
        return Landmarks(points, np.full(len(points), self.pixel_size))

    def outstanding(self) -> Ints:
        """The flat indices of pixels that stand out from their neighbours."""
        from scipy.ndimage import laplace

        values = self.cells[1:-1, 1:-1] if self.nearest else self._filled[0]
        bend = np.abs(laplace(values, mode="nearest")).ravel()
        sharp = np.flatnonzero(bend > max(0.5 * np.abs(values).mean(), 6 * bend.mean()))
        return sharp[np.argsort(-bend[sharp])[:MOST_LANDMARKS]]

    @cached_property
    def crs(self) -> str | None:
        return raster_crs(self.raster.crs, self.domain)

    @cached_property
    def _unlike(self) -> tuple[Bools, Bools]:
        from scipy.ndimage import maximum_filter

        return grid.unlike_edges(self.cells, maximum_filter(self._touching_cells, 3))

    def _in_plane(self, lines: np.ndarray, longest: float) -> np.ndarray:
        return shapely.transform(shapely.segmentize(lines, longest / self.pixel_size), self.points)

    @cached_property
    def _touching_cells(self) -> Bools:
        """Those that the shore runs through, and those whose centres are inside."""
        from scipy.ndimage import label, maximum_filter

        size, rings = self.raster.size, shapely.get_rings(shapely.get_parts(self.domain.shape))
        # An outline that was cut up for its projection gets no more vertices here.
        start, end, _ = straight_pieces(shapely.segmentize(rings, 2 * self.longest_line))
        start, end = self.pixels(start), self.pixels(end)
        jumps = self.raster.jumps(start, end)
        middles = np.mean(grid.cut(start[~jumps], end[~jumps], size)[1:], axis=0)
        cell = grid.cells_of(middles, size)
        graze = min(_GRAZE / self.pixel_size, _MOST_GRAZE_PIXELS)
        is_deep = (
            grid.cells_of(middles - graze, size) == grid.cells_of(middles + graze, size)
        ).all(1)
        on_shore = np.full(size[::-1] + 2, jumps.any())
        on_shore[cell[:, 1], cell[:, 0]] = True
        on_shore = maximum_filter(on_shore, 3)
        # Between shores, one centre tells for all the cells that adjoin.
        region, count = label(~on_shore)
        sample = np.zeros(count + 1, dtype=int)
        sample[region.ravel()] = np.arange(region.size)
        touches = self._are_inside(np.column_stack(np.unravel_index(sample, region.shape)))[region]
        touches[on_shore] = self._are_inside(np.argwhere(on_shore))
        touches[cell[is_deep, 1], cell[is_deep, 0]] = True
        return touches

    def _are_inside(self, cells: Ints) -> Bools:
        parts = (self.points(cells[part, ::-1] - 0.5) for part in chunks(len(cells), _CHUNK))
        return np.concatenate([np.zeros(0, dtype=bool), *map(self.domain.contains, parts)])

    @cached_property
    def _filled(self) -> tuple[Floats, Bools]:
        """The values with each blank taken from the nearest pixel, and the blanks that count."""
        from scipy.ndimage import distance_transform_edt

        values, blank = self.raster.values, np.isnan(self.raster.values)
        if not blank.any() or blank.all():
            return np.nan_to_num(values), blank
        reach, nearest = distance_transform_edt(blank, return_indices=True)
        counts = reach > _FRINGE_PIXELS
        fringe = blank & ~counts
        counts[fringe] = self.domain.contains(self.centres(fringe))
        return values[tuple(nearest)], counts

    def _off(self, pixels: Floats) -> Bools:
        size = self.raster.size
        column, row = np.clip(pixels, 0, size - 1).astype(int).T
        return self._filled[1][row, column] | np.any(
            (pixels < -0.5) | (pixels > size + 0.5), axis=1
        )


def filled(values: Floats, blank: Bools) -> Floats:
    """With each blank taken from the nearest pixel that is none."""
    from scipy.ndimage import distance_transform_edt

    if not blank.any() or blank.all():
        return values
    return values[tuple(distance_transform_edt(blank, return_distances=False, return_indices=True))]


def raster_crs(stated: pyproj.CRS | None, domain: Domain) -> str | None:
    """A raster that states no CRS is in the outline's own."""
    return stated.to_wkt() if stated and domain.frame.georeferenced else domain.frame.crs
