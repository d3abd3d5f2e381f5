"""One layer through the outputs, as the exports in time take it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from gisann.arrays import Floats
from gisann.geometry.domain import Domain
from gisann.problem.clock import Clock
from gisann.solution.field import Layered
from gisann.solution.places import Batch, evaluate


@dataclass(frozen=True)
class Reel:
    """`source` gives an output's layers, and for None those of the last or only one.

    `legend` names the layer, with its unit.
    """

    domain: Domain
    times: Sequence[float]
    clock: Clock
    source: Callable[[float | None], Layered]
    layer: str
    units: Mapping[str, str]
    legend: str
    title: str
    verdict: str
    tags: Mapping[str, str]

    def evaluate(self, layers: Sequence[str], inside: list[Batch], count: int) -> Iterator[Floats]:
        """`(layers, count)` for each output, NaN outside."""
        steps: Sequence[float | None] = self.times or [None]
        for t in steps:
            yield evaluate(self.source(t).layer, layers, inside, count)
