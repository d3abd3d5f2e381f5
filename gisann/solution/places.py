"""Points at which several layers or outputs are wanted, and the work that those share."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeAlias, TypeVar

import numpy as np

from gisann.arrays import Bools, Floats, Ints, chunks
from gisann.fem.mesh.locator import Located, Locator
from gisann.formula.jet import Jet
from gisann.network.ansatz import AnyNetworks
from gisann.threads import serial_blas

_BATCH = 2**16
# One for each side of a difference, or for u and its uncertainty.
_REMEMBERED = 2
_Key = TypeVar("_Key")
_Found = TypeVar("_Found")


class Places:
    """`points` are in the plane. `shortcut` may know a quick way to the networks' values there."""

    def __init__(
        self, points: Floats, shortcut: Callable[[AnyNetworks], Floats | None] = lambda _: None
    ) -> None:
        self.points, self._shortcut = points, shortcut
        self._located: list[tuple[Locator, Located]] = []
        self._values: list[tuple[AnyNetworks, Floats]] = []

    @classmethod
    def of(cls, where: "Where") -> "Places":
        return where if isinstance(where, Places) else cls(where)

    def located(self, locator: Locator) -> Located:
        """An interval's points are on the middle line of its strip."""
        points = self.points
        if points.shape[1] == 1:
            points = np.pad(points, ((0, 0), (0, 1)))
        return _recalled(self._located, locator, lambda: locator.find(points))

    def jet(self, networks: AnyNetworks, derivatives: bool) -> Jet:
        def values() -> Floats:
            quick = self._shortcut(networks)
            return networks.jet(self.points, False).value if quick is None else quick

        if derivatives:
            return networks.jet(self.points)
        return Jet(_recalled(self._values, networks, values), np.zeros((1, 1)), 0.0)


Where: TypeAlias = Floats | Places
Batch: TypeAlias = tuple[Ints, Places]
"""Where some places stand among all that are wanted, and those places."""


def batches(points: Floats, inside: Bools) -> Iterator[Batch]:
    index = np.flatnonzero(inside)
    for part in chunks(len(index), _BATCH):
        yield index[part], Places(points[index[part]])


def evaluate(
    layer: Callable[[str, Places], Floats],
    names: Sequence[str],
    inside: Iterable[Batch],
    count: int,
) -> Floats:
    """`(layers, count)`, with NaN for the places that are not `inside`."""
    values = np.full((len(names), count), np.nan)
    with serial_blas():
        for index, places in inside:
            for own, name in zip(values, names, strict=True):
                own[index] = layer(name, places)
    return values


def _recalled(memory: list[tuple[_Key, _Found]], key: _Key, find: Callable[[], _Found]) -> _Found:
    for known, found in memory:
        if known is key:
            return found
    memory[:] = [(key, find()), *memory[: _REMEMBERED - 1]]
    return memory[0][1]
