"""Searching each coefficient for narrow features, in its region or along its edges."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import shapely

from gisann.arrays import Bools, Floats, expand_ranges
from gisann.formula.parts import parts_in
from gisann.formula.tree import Node
from gisann.geometry.segments import Segments
from gisann.model.coefficients import Coefficient
from gisann.model.inputs import Inputs
from gisann.model.scope import place_names
from gisann.model.tracing.peaks import Search, find_peaks, probe
from gisann.model.values import Landmarks

# As in the solver's first tree.
_CELLS_ACROSS = 16
# A thin domain's box is tiled by no more than this many along a side.
_MOST_TILES = 128
# With more edges than this, whole tiles are cleared first.
_FEW_EDGES = 5000


@dataclass
class NarrowFeatures:
    """`lost` holds a place for each key whose features would need too many cells."""

    inputs: Inputs
    tolerance: float
    found: list[Landmarks] = field(default_factory=list)
    lost: dict[str, Floats] = field(default_factory=dict)

    def varies(self, coefficient: Coefficient) -> bool:
        return any(parts_in(coefficient.tree, place_names(self.inputs)))

    def search_region(
        self, coefficient: Coefficient, region: shapely.Geometry, by_ratio: bool
    ) -> None:
        """With `by_ratio`, a dip towards 0 counts as much as a peak."""
        if region.is_empty:
            return
        shapely.prepare(region)
        domain = self.inputs.domain
        # The domain's own test is the quicker.
        is_whole = region is domain.shape and domain.dimension == 2
        inside = domain.contains if is_whole else partial(shapely.contains_xy, region)

        def meets(middle: Floats, arms: Floats) -> Bools:
            if domain.dimension == 1:
                return np.ones(len(middle), dtype=bool)
            found = inside(middle)
            middle, reach = middle[~found], np.abs(arms[~found]).sum(axis=1)
            boxes = shapely.box(*(middle - reach).T, *(middle + reach).T)
            found[~found] = shapely.intersects(region, boxes)
            return found

        corners = np.reshape(region.bounds, (2, 2))
        sides = corners[1] - corners[0]
        counts = np.minimum(np.ceil(sides / self._width), _MOST_TILES).astype(int)
        counts[domain.dimension :] = 1
        middle = corners[0] + (np.indices(tuple(counts)).reshape(2, -1).T + 0.5) * sides / counts
        arms = np.diag(sides / counts / 2)[: domain.dimension]
        arms = np.tile(arms, (len(middle), 1, 1))
        kept = meets(middle, arms)
        for node, ratio in self._parts(coefficient, by_ratio):
            search = Search(node, self.inputs, inside, meets, ratio)
            self._run(coefficient.key, search, middle[kept], arms[kept])

    def search_edges(self, coefficient: Coefficient, edges: Segments) -> None:
        counts = np.ceil(edges.lengths / self._width).astype(int)
        edge, step = expand_ranges(np.zeros(len(counts), dtype=int), counts)
        middle = edges.at(edge, (step + 0.5) / counts[edge])
        arms = ((edges.end - edges.start) / (2 * counts[:, None]))[edge, None]
        for node, _ in self._parts(coefficient, False):
            search = Search(node, self.inputs, _everywhere, _everywhere)
            kept = self._in_doubt(search, middle) if len(middle) > _FEW_EDGES else slice(None)
            self._run(coefficient.key, search, middle[kept], arms[kept])

    @property
    def _width(self) -> float:
        domain = self.inputs.domain
        return float(domain.plane_area ** (1 / domain.dimension) / _CELLS_ACROSS)

    def _parts(self, coefficient: Coefficient, by_ratio: bool) -> Iterator[tuple[Node, bool]]:
        for node, is_factor in dict.fromkeys(parts_in(coefficient.tree, place_names(self.inputs))):
            yield node, False
            if by_ratio and is_factor:
                yield node, True

    def _in_doubt(self, search: Search, middle: Floats) -> Bools:
        """The short edges in squares that could hide something. The squares overlap by half."""
        tiles, tile = np.unique(np.round(middle / self._width) @ [1, 1j], return_inverse=True)
        centres = np.column_stack([tiles.real, tiles.imag]) * self._width
        arms = np.tile(np.eye(2) * self._width, (len(centres), 1, 1))
        return probe(search, centres, arms).doubtful_height[tile] > 0

    def _run(self, key: str, search: Search, middle: Floats, arms: Floats) -> None:
        if len(middle):
            landmarks, lost = find_peaks(search, middle, arms, self.tolerance)
            self.found.append(landmarks)
            if len(lost):
                self.lost.setdefault(key, lost[0])


def _everywhere(points: Floats, _: Floats | None = None) -> Bools:
    return np.ones(len(points), dtype=bool)
