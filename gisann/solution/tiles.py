"""The pixels of a grid that lie in a domain, as places in its plane, a tile at a time."""

from collections.abc import Iterator
from functools import partial
from itertools import product

import numpy as np

from gisann.arrays import Floats, Ints, chunks
from gisann.geometry.frame import GEOD
from gisann.geometry.segments import Segments
from gisann.geometry.stencil import INSIDE, NEAR, Stencil
from gisann.network.ansatz import AnyNetworks, Networks
from gisann.solution.field import Layered
from gisann.solution.grid import centres, to_plane
from gisann.solution.jumps import inner_edges
from gisann.solution.lattice import interpolated
from gisann.solution.places import Batch, Places

# Its arrays stay in the cache.
_TILE = 256
# The stencil's squares are about two pixels wide, within these counts.
_LEAST_SQUARES, _MOST_SQUARES = 64, 2048
# What an interpolation may miss by, as shares of the coordinates and of the networks' scale: some
# tens of times what rounding does to the exact values.
_PLACE_TOLERANCE, _NETWORK_TOLERANCE = 1e-14, 1e-12


class Tiles:
    """For a grid in `crs` with so many pixels on its longer `side`.

    The projection is interpolated where it is smooth. Near a shore, a wall or the edge of a face,
    each pixel is projected and tested by itself.
    """

    def __init__(self, source: Layered, crs: str | None, side: int) -> None:
        self._domain, frame = source.domain, source.domain.frame
        self._to_plane = partial(to_plane, self._domain, crs=crs)
        extent = max(*np.abs(frame.centre), frame.half, GEOD.a * frame.georeferenced)
        self._tolerance = _PLACE_TOLERANCE * extent / frame.half
        squares = int(np.clip(side // 2, _LEAST_SQUARES, _MOST_SQUARES))
        self._stencil = Stencil(Segments(*self._domain.edges), squares, *inner_edges(source))
        # A grid of datum shifts may hold a finer one, which a lattice could step over.
        is_rough = crs is not None and frame.shifts_by_grid(crs)
        self._may_interpolate = not is_rough and self._tolerance < self._stencil.clearance

    def inside(self, x: Floats, y: Floats) -> Iterator[Batch]:
        """Of the pixels with these centres, which are counted row by row."""
        for rows, columns in product(chunks(len(y), _TILE), chunks(len(x), _TILE)):
            index, points = self._tile(x[columns], y[rows])
            if len(index):
                row, column = np.arange(len(y))[rows], np.arange(len(x))[columns]
                shortcut = partial(self._network_values, x[columns], y[rows], index)
                yield (row[:, None] * len(x) + column).take(index), Places(points, shortcut)

    def _tile(self, x: Floats, y: Floats) -> tuple[Ints, Floats]:
        axes = None
        if self._may_interpolate:
            axes = interpolated(self._to_plane, x, y, self._tolerance, len(x) * len(y))
        if axes is None:
            axes = np.ascontiguousarray(self._to_plane(centres(x, y)).T)
        states = self._stencil.at(*axes)
        inside, near = states == INSIDE, np.flatnonzero(states == NEAR)
        if len(near):
            points = self._to_plane(np.column_stack([x[near % len(x)], y[near // len(x)]]))
            axes[:, near], inside[near] = points.T, self._domain.contains(points)
        index = np.flatnonzero(inside)
        return index, (axes if inside.all() else axes.take(index, axis=1)).T

    def _network_values(
        self, x: Floats, y: Floats, index: Ints, networks: AnyNetworks
    ) -> Floats | None:
        """Perceptrons are smooth everywhere. The neurons of a coast are not."""
        if not (self._may_interpolate and isinstance(networks, Networks)):
            return None

        def at(xy: Floats) -> Floats:
            with np.errstate(invalid="ignore"):
                return networks.jet(self._to_plane(xy), False).value

        tolerance = max(_NETWORK_TOLERANCE, self._tolerance) * networks.scale
        tolerance += _PLACE_TOLERANCE * abs(networks.offset)
        found = interpolated(at, x, y, tolerance, len(index))
        return None if found is None else found[0].take(index)
