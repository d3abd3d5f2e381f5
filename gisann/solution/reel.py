"""One layer through the outputs, as the exports in time take it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gisann.arrays import Floats, chunks
from gisann.geometry.domain import Domain
from gisann.problem.clock import Clock
from gisann.solution.field import Layered

_CHUNK = 2**17


@dataclass(frozen=True)
class Reel:
    """`source` gives an output's layers, and for None those of a steady solution."""

    domain: Domain
    times: Sequence[float]
    clock: Clock
    source: Callable[[float | None], Layered]
    layer: str
    units: Mapping[str, str]
    title: str
    verdict: str
    tags: Mapping[str, str]

    def evaluate(self, points: Floats, layers: Sequence[str]) -> Iterator[Floats]:
        """`(layers, points)` for each output, NaN outside. The points are tested only once."""
        inside = np.flatnonzero(self.domain.contains(points))
        steps: Sequence[float | None] = self.times or [None]
        for t in steps:
            source, values = self.source(t), np.full((len(layers), len(points)), np.nan)
            for part in chunks(len(inside), _CHUNK) if len(inside) else ():
                values[:, inside[part]] = [source.layer(n, points[inside[part]]) for n in layers]
            yield values
