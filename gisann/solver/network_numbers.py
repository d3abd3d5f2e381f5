"""The numbers of the networks alone, and their errors."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gisann.accuracy import spread
from gisann.arrays import Floats
from gisann.model.values import ShorePoints
from gisann.network.budget import network_budget
from gisann.solution.field import Field
from gisann.solver.steady.error_map import AT_A_POINT
from gisann.solver.steady.errors import NUMBERS_OVER_TOLERANCE
from gisann.solver.steady.figures import Figures

Numbers = dict[str, Any]
"""Under the report's keys."""

_MOST_SHORE_POINTS = 2**14
# The search for an extreme of a box takes so many steps, each shorter by this factor.
_STEPS, _SHORTENING = 60, 0.85


@dataclass(frozen=True)
class Doubts:
    """The errors of u at the wells and the observations, and what misses its tolerance."""

    wells: Floats
    observed: Floats
    missed: list[str] = field(default_factory=list)

    def judged(
        self,
        numbers: Numbers,
        own: Field,
        u: Floats,
        weights: Floats,
        tolerance: float,
        observed: Floats,
        least: tuple[float, float] = (0.0, 0.0),
    ) -> "Doubts":
        """`u` is at scattered points, and `observed` is u at the observations.

        `least` holds the least spread and the least inflow that an error is set beside.
        """
        limit, size = NUMBERS_OVER_TOLERANCE * tolerance, max(spread(u, weights), least[0])
        mean, errors = np.average(u, weights=weights), numbers["errors"]
        inflow = max(sum(flow["in"] for flow in numbers["flows"].values()), least[1])
        missed = [
            f"the budget's '{name}'"
            for name, error in errors["budget"].items()
            if error is not None and error > limit * inflow and size > 0 and np.ptp(u) > size
        ]
        spots = {name: (numbers[name], errors[name]) for name in ("min", "max")}
        spots["u at a point"] = values_at(own, own.model.wells.points), self.wells
        spots["u at an observation"] = observed, self.observed
        missed += [
            name
            for name, (value, error) in spots.items()
            if np.any(error > limit * np.maximum(size, np.abs(value - mean)))
        ]
        return replace(self, missed=missed)


def network_numbers(
    own: Field, points: Floats, areas: Floats, shore: ShorePoints, peaks: Sequence[Floats] = ()
) -> Numbers:
    """`peaks` are places on the shore where u is likely to be least or greatest."""
    lines = network_budget(own.model, own.networks, points, areas, shore)
    places = np.vstack(
        [points, shore.points[:: 1 + len(shore.points) // _MOST_SHORE_POINTS], *peaks]
    )
    places = places[:, : own.domain.dimension]
    if len(wells := own.model.wells.points):
        places = np.vstack([places, wells])
    u = own.values(places)
    integral, inside = float(areas @ u[: len(points)]), own.domain.settle(places)[1]
    return {
        "integral": integral,
        "min": _extreme(own, -1, places[inside], u[inside]),
        "max": _extreme(own, 1, places[inside], u[inside]),
        "budget": {name: float(amounts.sum()) + 0.0 for name, amounts in lines.items()},
        "flows": {
            name: {"in": float(amounts.clip(0).sum()), "out": float((-amounts).clip(0).sum())}
            for name, amounts in lines.items()
        },
    }


def errors_beside(numbers: Numbers, theirs: Numbers) -> Numbers:
    """Each is off by its distance from the detail layer's, and by that one's error."""
    errors = {
        name: abs(numbers[name] - theirs[name]) + theirs["errors"][name]
        for name in ("integral", "min", "max")
    }
    for kind in filter(numbers.__contains__, ("budget", "totals")):
        errors[kind] = {}
        for name, net in numbers[kind].items():
            error = theirs["errors"][kind].get(name, 0.0)
            apart = abs(net - theirs[kind].get(name, 0.0))
            errors[kind][name] = None if error is None else apart + error
    errors["flows"] = {}
    # In time, the layer parts in from out at only some of the outputs.
    unlisted = 0.0 if theirs["flows"] else None
    for name, flows in numbers["flows"].items():
        error, others = theirs["errors"]["flows"].get(name, unlisted), theirs["flows"].get(name, {})
        apart = max(abs(flows[way] - others.get(way, 0.0)) for way in flows)
        errors["flows"][name] = None if error is None else apart + error
    return errors


def bound_by_reference(numbers: Numbers, own: Field, reference: Figures) -> Doubts:
    better = replace(own, corrected=True)
    theirs = reference.numbers(better.values)
    for name in theirs["budget"]:
        # The networks give nothing to a term that they do not know, which is all error.
        numbers["budget"].setdefault(name, 0.0)
        numbers["flows"].setdefault(name, {"in": 0.0, "out": 0.0})
    numbers["errors"] = errors_beside(numbers, theirs)

    def at(points: Floats, error: Floats) -> Floats:
        return np.abs(values_at(own, points) - values_at(better, points)) + error

    wells = at(own.model.wells.points, reference.errors.wells.error)
    return Doubts(wells, at(own.model.observations.points, reference.errors.observed.error))


def bound_by_residuals(
    numbers: Numbers, own: Field, shore: ShorePoints, rng: np.random.Generator
) -> Doubts:
    """From the mean error, from how far the budget is from closing, and from a second sample."""
    domain, count = own.domain, len(own.domain.scatter)
    points = domain.sample(count, rng)
    areas = domain.frame.metric(points) ** -domain.dimension
    again = network_numbers(
        own,
        points,
        areas * domain.area / areas.sum(),
        own.model.layout.sample_shore(len(shore.points), rng),
    )
    error, unclosed = own.flat_error, abs(sum(numbers["budget"].values()))
    share = error / max(numbers["max"] - numbers["min"], 1e-300)
    inflow = sum(flow["in"] for flow in numbers["flows"].values())
    numbers["errors"] = {
        "integral": error * domain.area + abs(numbers["integral"] - again["integral"]),
        **{name: AT_A_POINT * error + abs(numbers[name] - again[name]) for name in ("min", "max")},
        "budget": {
            name: unclosed + share * inflow + abs(net - again["budget"].get(name, 0.0))
            for name, net in numbers["budget"].items()
        },
    }
    numbers["errors"]["flows"] = dict(numbers["errors"]["budget"])
    model = own.model
    places = model.wells.points, model.observations.points
    wells, observed = (np.full(len(one), AT_A_POINT * error) for one in places)
    return Doubts(wells, observed)


def values_at(own: Field, points: Floats) -> Floats:
    return own.values(points[:, : own.domain.dimension]) if len(points) else np.zeros(0)


def _extreme(own: Field, sign: int, places: Floats, u: Floats) -> float:
    """From the best of the places, up the gradient for as long as that stays in the domain."""
    point, best = places[[np.argmax(sign * u)]], float((sign * u).max())
    for step in _SHORTENING ** np.arange(_STEPS) / 2:
        slope = sign * own.jet(point).gradient.T
        ahead = np.clip(point + step * np.sign(slope), *own.domain.bounds)
        if own.domain.contains(ahead)[0] and (height := sign * own.values(ahead)[0]) > best:
            point, best = ahead, float(height)
    return sign * best
