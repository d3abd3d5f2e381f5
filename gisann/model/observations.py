"""The `[[observation]]` entries, as arrays. They take no part in the equation."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from gisann.arrays import Bools, Floats, Ints
from gisann.errors import InputError, located
from gisann.formula.tree import Node
from gisann.model.inputs import Inputs
from gisann.model.inputs.observations import MEASURES, default_column
from gisann.model.scope import Scope
from gisann.problem import Problem, schema
from gisann.problem.formulas import parse_all


@dataclass(frozen=True)
class Observations:
    """One row for each place and each measured line of the budget, in the problem's order.

    `points`, `(places, 2)` in the plane, belong to the rows whose `budget` is None. `value`,
    `sigma` and `t` are NaN where a row has none. A solve keeps each row's numerical error under
    what is `allowed`, besides the tolerance.
    """

    points: Floats
    names: tuple[str, ...]
    budget: tuple[str | None, ...]
    value: Floats
    sigma: Floats
    t: Floats
    allowed: Floats

    @classmethod
    def joined(cls, parts: Sequence["Observations"]) -> "Observations":
        """Those of several unknowns, one after another."""
        if len(parts) == 1:
            return parts[0]
        columns = zip(*(vars(one).values() for one in parts), strict=True)
        whole: Any = (sum(c, ()) if isinstance(c[0], tuple) else np.concatenate(c) for c in columns)
        return cls(*whole)

    @property
    def has_place(self) -> Bools:
        return np.array([line is None for line in self.budget], dtype=bool)

    def through(self, outputs: Floats) -> tuple[Ints, Floats]:
        """Rows and their times in a run. One with no time stands once for each output."""
        is_always = np.isnan(self.t)
        row = np.repeat(np.arange(len(is_always)), np.where(is_always, len(outputs), 1))
        t = self.t[row]
        t[is_always[row]] = np.tile(outputs, is_always.sum())
        return row, t

    def allowed_in(self, line: str) -> float:
        return float(self.allowed[[one == line for one in self.budget]].min(initial=np.inf))


def gather_observations(problem: Problem, inputs: Inputs, of: str | None = None) -> Observations:
    trees = parse_all(problem) if problem.observation else {}
    points, measures = [np.zeros((0, 2))], [np.zeros((len(MEASURES), 0))]
    names: list[str] = []
    budget: list[str | None] = []
    for label, keys in problem.entries(of).items():
        if not isinstance(keys, schema.Observation):
            continue
        if keys.budget is None:
            placed = inputs.placed[label]
            points.append(shapely.get_coordinates(placed.shapes))
            own, scope = placed.names, Scope(inputs, points[-1], given=dict(placed.columns))
        else:
            own, scope = (keys.name or keys.budget,), Scope(inputs, np.zeros((1, 2)))
        if own:
            measures.append(np.array([_measure(label, key, trees, scope, own) for key in MEASURES]))
        names += own
        budget += [keys.budget] * len(own)
    (value, sigma, t), allowed = np.hstack(measures), np.full(len(names), np.inf)
    return Observations(np.vstack(points), tuple(names), tuple(budget), value, sigma, t, allowed)


def _measure(
    label: str, key: str, trees: dict[str, Node], scope: Scope, names: tuple[str, ...]
) -> Floats:
    """An empty cell gives NaN, which stands for a measurement that was not made."""
    values = scope.given.get(default_column(key), np.full(len(names), np.nan))
    with located(place := f"{label}.{key}"), np.errstate(all="ignore"):
        if place in trees:
            values = scope.values(trees[place]).astype(float)
        if (wrong := np.isinf(values)).any():
            raise InputError(f"it is infinite at '{names[wrong.argmax()]}'. Mend it or its data.")
        if key == "sigma" and (wrong := values <= 0).any():
            raise InputError(f"it is 0 or less at '{names[wrong.argmax()]}'. Make it positive.")
    return values
