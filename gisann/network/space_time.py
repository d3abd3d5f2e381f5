"""Collocation with time as one more axis, on which the initial state is a shore with a value."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self, TypeVar

import numpy as np

from gisann.accuracy import FAINTEST, root_mean_square, spread
from gisann.arrays import Bools, Floats, Ints
from gisann.errors import InputError
from gisann.formula.jet import Jet
from gisann.geometry.domain import Box
from gisann.geometry.segments import Segments
from gisann.model.conditions import shore_condition
from gisann.model.layout.stretches import ON_EDGE
from gisann.model.model import Model
from gisann.model.timeline import Timeline
from gisann.model.values import CLOSED, Condition, Residual, ShorePoints
from gisann.network.ansatz import Networks
from gisann.network.collocation import Collocation
from gisann.network.coupling import drivers, knowing, residuals
from gisann.network.objective import Rows
from gisann.problem.formulas import field_label, starts_steady

_Arrays = TypeVar("_Arrays", ShorePoints, Condition)

# This share of the boundary's points lies at t = 0.
_AT_THE_START = 1 / 3
# Steps by the golden ratio spread times evenly over any stretch of the points.
_GOLDEN = (5**0.5 - 1) / 2
# Residuals are averaged over so many spans of time, and u's spread is taken at so many places.
_SPANS, _PLACES = 8, 256
# The error is judged at no more outputs than this.
_JUDGED_OUTPUTS = 8


@dataclass(frozen=True)
class SpaceTime(Collocation):
    """The points' last axis is the networks' time. A steady `start` has points of its own, at
    which nothing `stores`."""

    stores: bool = True
    start: "SpaceTime | None" = None

    @classmethod
    def draw(
        cls, model: Model, inside: int, on_shore: int, rng: np.random.Generator, even: bool = False
    ) -> "SpaceTime":
        for name in _timeline(model).maps:
            key = field_label(model.problem, name)
            raise InputError(
                f"{key}: the networks alone cannot follow a map that changes in time. "
                'Use solver.method = "auto".'
            )
        first = int(np.ceil(_AT_THE_START * on_shore))
        later = cls._at_times(
            model, _times(inside, rng), _times(max(on_shore - first, 2), rng), rng
        )
        if starts_steady(model.problem):
            start = cls._at_times(model, -np.ones(first), -np.ones(first // 2 + 2), rng)
            return replace(later, start=replace(start, stores=False))
        places, none = model.domain.sample(first, rng), np.zeros(first)
        points = np.column_stack([places, none - 1])
        shore = ShorePoints(points, 0 * points, none.astype(int), np.full(first, CLOSED), none)
        value = model.initial.at(model.scope(places))
        held = replace(Condition.blank(first), fixed=none == 0, value=value)
        return replace(
            later,
            shore=_joined(later.shore, shore),
            condition=_joined(later.condition, held),
            across=np.append(later.across, none),
        )

    @classmethod
    def _at_times(
        cls, model: Model, inside: Floats, on_shore: Floats, rng: np.random.Generator
    ) -> "SpaceTime":
        interior = np.column_stack([model.domain.sample(len(inside), rng), inside])
        # An interval has only its two ends to give.
        shore = model.layout.sample_shore(len(on_shore), rng)
        shore = _chosen(shore, np.arange(len(on_shore)) % len(shore.points))
        t = (on_shore + 1) / 2 * _timeline(model).end
        shore = claimed(model.at(t), shore)
        across = model.at(t).normal_velocity(shore.points, shore.normals, shore.face)
        condition = Condition.blank(len(t))
        for entry in np.unique(shore.entry):
            own = shore.entry == entry
            asked = shore_condition(model.at(t[own]), _chosen(shore, own), across[own])
            for name, values in vars(asked).items():
                getattr(condition, name)[own] = values
        points = np.column_stack([shore.points, on_shore])
        shore = replace(shore, points=points, normals=np.pad(shore.normals, ((0, 0), (0, 1))))
        kept = model.has_diffusion | (across < 0)
        interior = np.vstack([interior, points[~kept]])
        return cls(model, interior, _chosen(shore, kept), _chosen(condition, kept), across[kept])

    def beside(self, likely: Sequence[tuple[float, float]]) -> Self:
        return replace(self, likely=likely, start=self.start and self.start.beside(likely))

    def rows(
        self, team: Sequence[Networks], shore_weight: float, with_fixed: bool = True
    ) -> list[Rows]:
        at_start = self.start.rows(team, shore_weight, with_fixed) if self.start else []
        return super().rows(team, shore_weight, with_fixed) + at_start

    def judge(self, team: Sequence[Networks], smoothing: float = 1.0) -> tuple[float, float]:
        """At the worst output. What a residual did earlier fades as the lowest mode does."""
        if not self.stores:
            return super().judge(team, smoothing)
        outputs, ends = self._outputs, np.linspace(0, _timeline(self.model).end, _SPANS + 1)
        with np.errstate(all="ignore"):
            inside = self._interior_misfits(team)[1]
            sizes = _by_span(inside, self.interior) / self._stiffness / smoothing
            if len(self.across):
                sizes += _by_span(self._shore_misfits(team), self.shore.points)
            if self.start:
                sizes[0] = self.start.judge(team, smoothing)[1]
            fading = np.exp(-self._fading_rate * (outputs[:, None] - ends).clip(0))
            has_begun = np.append(-1, ends[:-1]) < outputs[:, None]
            divisors = self._divisors(team[self.model.index])
            at_outputs = (sizes * fading * has_begun).max(axis=1)
            error = float(np.where(at_outputs == 0, 0, at_outputs / divisors).max())
        return (error, error * divisors.max()) if np.isfinite(error) else (np.inf, np.inf)

    def _divisors(self, networks: Networks) -> Floats:
        places = self.interior[:_PLACES, :-1]
        spreads = [spread(networks.at(t).jet(places, False).value) for t in self._outputs]
        return np.maximum(spreads, FAINTEST * max(spreads) or networks.scale)

    @cached_property
    def _outputs(self) -> Floats:
        outputs = _timeline(self.model).outputs
        chosen = np.linspace(0, len(outputs) - 1, _JUDGED_OUTPUTS).round().astype(int)
        return outputs[np.unique(chosen)]

    @cached_property
    def _fading_rate(self) -> float:
        storage = np.abs(self._at_level.by_gradient[-1]).mean() * _timeline(self.model).end / 2
        return float(replace(self, stores=False)._stiffness / max(storage, 1e-300))

    def _model_at(self, points: Floats) -> tuple[Model, Floats]:
        return self.model.at((points[:, -1] + 1) / 2 * _timeline(self.model).end), points[:, :-1]

    def _residuals(self, jets: Sequence[Jet]) -> list[Residual]:
        (model, places), storage = self._model_at(self.interior), self.model.equation.storage
        in_space = [replace(one, gradient=one.gradient[:-1]) for one in jets]
        rests, rate = residuals(model, places, in_space), jets[0].gradient[-1]
        scope = knowing(model, in_space[1:]).scope(places, None, jets[0].value)
        pace = 2 / _timeline(model).end * self.stores
        by_time, found = pace * storage.at(scope), []
        for name, rest in zip(["u", *(one.alias for one in drivers(model))], rests, strict=True):
            by_u = rest.by_u
            if name in storage.unknowns:
                by_u = by_u + pace * storage.slope(scope, name) * rate
            by_gradient = np.vstack([rest.by_gradient, by_time * (name == "u")])
            value = rest.value + by_time * rate
            found.append(Residual(value, by_u, by_gradient, rest.by_laplacian))
        return found


def claimed(model: Model, shore: ShorePoints) -> ShorePoints:
    """Points of the shore, with the entries that claim them at the model's time."""
    layout, on_hole = model.layout, np.zeros(len(shore.points), dtype=bool)
    if not layout.claims_change:
        return shore
    if not isinstance(model.domain, Box):
        edges = layout.partition
        segments = Segments(edges.start[layout.is_shore], edges.end[layout.is_shore])
        on_hole = edges.on_hole[layout.is_shore][segments.locate(shore.points, ON_EDGE)[0]]
    entry = layout.entry_at(shore.points, shore.normals, on_hole, model.now, model.normal_velocity)
    return replace(shore, entry=entry)


def _times(count: int, rng: np.random.Generator) -> Floats:
    """Crowded at both ends, as Chebyshev's are, since a fit is worst there."""
    return -np.cos(np.pi * ((rng.random() + _GOLDEN * np.arange(count)) % 1))


def _by_span(misfits: Floats, points: Floats) -> Floats:
    """Their root mean square at t = 0, and in each span after it."""
    span = np.ceil((points[:, -1] + 1) / 2 * _SPANS)
    own = [misfits[span == number] for number in range(_SPANS + 1)]
    return np.array([root_mean_square(one) if len(one) else 0.0 for one in own])


def _timeline(model: Model) -> Timeline:
    assert model.timeline is not None
    return model.timeline


def _chosen(arrays: _Arrays, own: Bools | Ints) -> _Arrays:
    return type(arrays)(*(array[own] for array in vars(arrays).values()))


def _joined(one: _Arrays, other: _Arrays) -> _Arrays:
    pairs = zip(vars(one).values(), vars(other).values(), strict=True)
    return type(one)(*map(np.concatenate, pairs))
