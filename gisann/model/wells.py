"""The `[[point]]` entries, as arrays."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from gisann.arrays import Bools, Floats, Ints
from gisann.model.coefficients import Entry
from gisann.model.inputs import Inputs
from gisann.model.scope import Scope

# Off the Earth no metre is known. This is 1e-7 of the domain's longer side.
_PLAIN_RADIUS = 2e-7


@dataclass(frozen=True)
class Wells:
    """Every `[[point]]`. Radii are lengths in the plane; rates need no metric.

    One that is `held` at its `level` has the rate 0 here. Another's level is its floor, or −∞.
    """

    points: Floats
    rate: Floats
    radius: Floats
    entry: Ints
    names: tuple[str, ...]
    level: Floats
    held: Bools

    @property
    def controlled(self) -> Bools:
        """Whether u may decide each one's rate."""
        return np.isfinite(self.level)


def place_wells(entries: list[Entry], inputs: Inputs, now: Mapping[str, Any]) -> Wells:
    found: list[tuple[Floats, ...]] = [(np.zeros((0, 2)), *np.zeros((3, 0)))]
    owners: list[int] = []
    names: list[str] = []
    for index, entry in enumerate(entries):
        placed = inputs.placed[entry.label]
        scope = Scope(
            inputs, shapely.get_coordinates(placed.shapes), given={**placed.columns, **now}
        )
        radius = entry.radius.at(scope)
        if not entry.radius.given and inputs.domain.frame.kind != "earth":
            radius = np.full(len(radius), _PLAIN_RADIUS)
        level = (entry.value if entry.value.given else entry.floor).at(scope)
        found.append((scope.points, entry.rate.at(scope), radius, level))
        owners += [index] * len(radius)
        numbered = [f"{entry.name}, {n + 1}" for n in range(len(radius))]
        numbered = numbered if len(radius) != 1 else [entry.name]
        names += [
            own or other for own, other in zip(placed.names or numbered, numbered, strict=True)
        ]
    points, rates, radii, levels = map(np.concatenate, zip(*found, strict=True))
    held = np.array([entries[index].value.given for index in owners], dtype=bool)
    return Wells(points, rates, radii, np.array(owners, dtype=int), tuple(names), levels, held)
