"""The networks as they train: the solver's worker writes glimpses, and the map's reads them."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import count
from pathlib import Path

import numpy as np

from gisann.arrays import Floats, Ints
from gisann.geometry.domain import Domain
from gisann.gui.state.replies import Glimpse
from gisann.model.model import Model
from gisann.network.ansatz import AnyNetworks
from gisann.network.collocation import Collocation
from gisann.solution.field import Field
from gisann.solution.figure.scenery import bounds_of
from gisann.solution.places import Places, Where

# Networks are smooth, so this many nodes on the longer side show all that they hold.
_NODES = 128
# Glimpses come no faster than a map is drawn, and take no more than a tenth of the time.
_LEAST_SECONDS, _SHARE_OF_TIME = 0.4, 0.1


class Glimpses:
    """A `Watch` that tells of each file that it writes."""

    def __init__(self, model: Model, stem: Path, tell: Callable[[Glimpse], object]) -> None:
        self._model, self._stem, self._tell = model, stem, tell
        self._due, self._numbers = 0.0, count()

    def __call__(self, networks: AnyNetworks, points: Collocation) -> None:
        if (started := time.perf_counter()) < self._due:
            return
        field, (places, nearest) = Field(points.model, networks, None, False), self._nodes
        names = ["solution", "true error" if self._model.has_exact else "residual", "G", "D", "y"]
        layers = {name: field.layer(name, places)[nearest] for name in names}
        file = self._stem.with_name(f"{self._stem.name}-live-{next(self._numbers)}.npz")
        np.savez(file, points=np.vstack([points.interior, points.shore.points]), **layers)  # type: ignore[arg-type]
        self._tell(Glimpse(file, names))
        now = time.perf_counter()
        self._due = now + max(_LEAST_SECONDS, (now - started) / _SHARE_OF_TIME)

    @cached_property
    def _nodes(self) -> tuple[Floats, Ints]:
        """The nodes in or beside the domain, and the nearest of them to every node."""
        from scipy.ndimage import binary_dilation, distance_transform_edt

        domain = self._model.domain
        low, high = bounds_of(domain)
        counts = np.maximum((high - low) * _NODES / 2, 2).astype(int)
        nodes = np.stack(np.meshgrid(*map(np.linspace, low, high, counts), indexing="ij"), axis=-1)
        used = np.ones(counts, dtype=bool)
        if domain.dimension == 2:
            used = domain.contains(nodes.reshape(-1, 2)).reshape(counts)
            used[
                tuple(np.rint((domain.edges[0] - low) / (high - low) * (counts - 1)).astype(int).T)
            ] = True
            used = binary_dilation(used, np.ones((3, 3)))
        number = np.cumsum(used).reshape(counts) - 1
        nearest = number[tuple(distance_transform_edt(~used, return_indices=True)[1])]
        return np.pad(nodes[used], ((0, 0), (0, domain.dimension)))[:, : domain.dimension], nearest


@dataclass(frozen=True, eq=False)
class LiveField:
    domain: Domain
    points: Floats
    grids: dict[str, Floats]

    @property
    def layers(self) -> list[str]:
        return list(self.grids)

    def layer(self, name: str, where: Where) -> Floats:
        from scipy.ndimage import map_coordinates

        points = Places.of(where).points
        grid, (low, high) = self.grids[name], bounds_of(self.domain)
        shares = (np.pad(points, ((0, 0), (0, 1)))[:, :2] - low) / (high - low)
        return map_coordinates(
            grid, (shares * np.subtract(grid.shape, 1)).T, order=1, mode="nearest"
        )


@lru_cache(maxsize=1)
def live_field(file: Path, domain: Domain) -> LiveField:
    with np.load(file) as saved:
        grids = {name: saved[name] for name in saved.files}
    return LiveField(domain, grids.pop("points"), grids)
