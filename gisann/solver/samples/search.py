"""Choosing the range, the roughness, the shore and the noise, by restricted likelihood.

The field's covariance is the difference of two Green's functions, at κ and ρκ, over the gap between
their squares. So one ladder of them, an octave apart, serves every range and roughness.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from itertools import product

import numpy as np
import scipy

from gisann.arrays import Floats, Ints, kd_tree
from gisann.fem.solve.inverse import inverse_between
from gisann.problem import schema
from gisann.solver.samples.likelihood import Fitted, Likelihood, NoiseBounds
from gisann.solver.samples.places import Samples
from gisann.solver.samples.prior import (
    RATIOS,
    FieldKind,
    Prior,
    Shore,
    range_times_kappa,
    usual_metric,
)

MOST_PLACES = 1200
"""The search is cubic in the places. Of more, it takes this many."""
LONGEST_KAPPA = 0.125
"""In the plane, whose width is 2. A longer range than this gives changes the map no more."""

# Places are taken in clusters of this size, at this many densities from sparse to the full one.
_CLUSTER, _DENSITIES = 10, 3
# What varies over less than a share of the samples' spacing is noise to them.
_SHORTEST_RANGE, _SHORTEST_ROUGHNESS = 1.0, 0.2
# The climb starts from a range of so many spacings, and ends once it gains this little evidence.
_FIRST_RANGE, _NO_GAIN = 8.0, 0.02
# A kind of shore that is this far behind is not tried with another roughness.
_HOPELESS = 12.0
# Under this share of the samples' standard deviation, noise is rounding.
_LEAST_NOISE = 1e-5
# Of a small part's variance, this share is kept, since the rest cancels only so well.
_KEPT = 1e-3
_PASSES_FOR_SIGMA = 3
# A few samples cannot tell roughness from noise, and a wrong extreme costs more than the middle.
# So an extreme must lead by this much evidence, which is a likelihood ratio test at 5%.
_AGAINST_EXTREMES = 1.92


@dataclass(frozen=True)
class Settings:
    """The field's covariance is `scale` times that of its `kind`."""

    kind: FieldKind
    scale: float
    noise: float


@dataclass(frozen=True)
class _Rung:
    """At the places: the Green's function; the values, the mean's column and the covariates'; and,
    if the shore is pinned, the rise."""

    green: Floats
    data: Floats
    rise: Floats


@dataclass(frozen=True)
class _Candidate:
    kind: FieldKind
    fitted: Fitted

    @property
    def score(self) -> float:
        return self.fitted.evidence - _AGAINST_EXTREMES * (self.kind.ratio != RATIOS["rough"])

    def __lt__(self, other: "_Candidate") -> bool:
        return self.score < other.score


def places_to_search(points: Floats, rng: np.random.Generator) -> Ints:
    """Scattered places tell the long distances, and clusters of them the short ones."""
    if len(points) <= MOST_PLACES:
        return np.arange(len(points))
    order, share = rng.permutation(len(points)), MOST_PLACES // (_DENSITIES + 1)
    chosen = [order[:share]]
    counts = np.geomspace(share, len(points), _DENSITIES + 1)[1:].astype(int)
    for count, centres in zip(counts, np.split(chosen[0], _CLUSTER), strict=False):
        nearest = kd_tree(points[order[:count]]).query(points[centres], _CLUSTER + 1)[1]
        chosen.append(order[nearest.ravel()])
    return np.unique(np.concatenate(chosen))


def spacings(points: Floats) -> Floats:
    """From each place to the second nearest, which one close pair does not sway."""
    return kd_tree(points).query(points, 3)[0][:, 2]


class Search:
    def __init__(
        self, prior: Prior, samples: Samples, keys: schema.Interpolate, goes_on: Callable[[], bool]
    ) -> None:
        self._prior, self._samples, self._keys, self._goes_on = prior, samples, keys, goes_on
        self._piece, self._shapes = prior.shapes(samples.points)
        self._probe = prior.space.probe(samples.points)
        self._covariates = prior.covariates.at(samples.points)
        self._spacing = float(np.quantile(spacings(samples.points), 0.25))
        size = float(samples.means.std())
        least = max(keys.noise or 0.0, _LEAST_NOISE * size)
        self._noises = least, (np.inf if keys.noise is None else least)
        self._noise = min(max(least, size / 4), self._noises[1])
        repeated = self._level(max(np.sqrt(samples.repeatability), least))
        self._levels = NoiseBounds(
            self._level(least), self._level(self._noises[1]), samples.repeats, repeated
        )
        self._rung, self._tried = cache(self._solve_rung), cache(self._try)

    def settings(self) -> Settings:
        """Where samples differ in their noise, its pattern and its size are found in turn."""
        is_even = np.ptp(self._samples.variances(self._noise)) == 0
        for _ in range(1 if is_even else _PASSES_FOR_SIGMA):
            self._tried.cache_clear()
            best = self._between_rungs(self._best())
            before, self._noise = self._noise, self._noise_at(best.fitted.level)
            patterns = [np.log(self._samples.variances(one)) for one in (before, self._noise)]
            if np.std(patterns[0] - patterns[1]) < 0.05:
                break
        # The caches and this object hold each other, and would outlive the search.
        self._rung.cache_clear()
        self._tried.cache_clear()
        return Settings(best.kind, best.fitted.scale, self._noise)

    def _best(self) -> _Candidate:
        keys, is_held = self._keys, self._prior.held.all()
        ratios = [RATIOS[keys.roughness]] if keys.roughness in RATIOS else [*RATIOS.values()]
        pinnings = {"auto": [True, False], "free": [False], "level": [True]}[keys.shore]
        pinnings = [False] if is_held else pinnings
        if keys.range is not None:
            length = keys.range * usual_metric(self._prior.model)
            kinds = [(range_times_kappa(ratio) / length, ratio) for ratio in ratios]
            return max(self._tried(*kind, pinned) for kind in kinds for pinned in pinnings)
        first = range_times_kappa(ratios[0]) / (_FIRST_RANGE * self._spacing)
        found = [self._climb(2.0 ** round(np.log2(first)), ratios[0], pinnings[0])]
        found += [self._climb(found[0].kind.kappa, ratios[0], pinned) for pinned in pinnings[1:]]
        leaders = [one for one in found if one.score > max(found).score - _HOPELESS]
        for best, ratio in product(leaders, ratios[1:]):
            rougher = self._climb(best.kind.kappa / 2, ratio, best.kind.shore == "level")
            found += [rougher] * self._allows(rougher.kind.kappa, ratio)
        return max(found)

    def _allows(self, kappa: float, ratio: float) -> bool:
        is_seen = FieldKind(kappa, ratio, "free").range > _SHORTEST_RANGE * self._spacing
        is_seen &= ratio * kappa * self._spacing * _SHORTEST_ROUGHNESS < 1
        return kappa >= LONGEST_KAPPA and is_seen

    def _climb(self, kappa: float, ratio: float, pinned: bool) -> _Candidate:
        while kappa > LONGEST_KAPPA and not self._allows(kappa, ratio):
            kappa /= 2
        best = start = self._tried(max(kappa, LONGEST_KAPPA), ratio, pinned)
        for step in (0.5, 2.0):
            while self._allows(kappa := step * best.kind.kappa, ratio) and self._goes_on():
                other = self._tried(kappa, ratio, pinned)
                if other.fitted.evidence < best.fitted.evidence + _NO_GAIN:
                    break
                best = other
            if best is not start:
                break
        return best

    def _between_rungs(self, best: _Candidate) -> _Candidate:
        """The top of the parabola through the best range and those beside it."""
        kind, steps = best.kind, np.array([-1.0, 0.0, 1.0])
        kappas = (kind.kappa * 2**steps).tolist()
        is_inside = all(self._allows(kappa, kind.ratio) for kappa in kappas)
        if self._keys.range is not None or not is_inside or not self._goes_on():
            return best
        fits = [
            self._tried(k, kind.ratio, kind.shore == "level", kind.shore).fitted for k in kappas
        ]
        rows = [[one.evidence, np.log(one.scale), np.log(one.level)] for one in fits]
        parabolas = np.polyfit(steps, rows, 2)
        if not parabolas[0, 0] < 0:
            return best
        top = float(np.clip(-parabolas[1, 0] / (2 * parabolas[0, 0]), -0.5, 0.5))
        evidence, scale, level = np.polyval(parabolas, top)
        fitted = Fitted(evidence, float(np.exp(scale)), float(np.exp(level)))
        return _Candidate(replace(kind, kappa=kind.kappa * 2**top), fitted)

    def _try(
        self, kappa: float, ratio: float, pinned: bool, only: Shore | None = None
    ) -> _Candidate:
        kind, rung = (
            FieldKind(kappa, ratio, "level" if pinned else "sloping"),
            self._rung(kappa, pinned),
        )
        is_plain = self._prior.held.all() or (self._keys.shore == "free" and not pinned)
        data = rung.data if is_plain else np.column_stack([rung.data, self._rung(kappa, True).rise])
        field = rung.green - self._rung(ratio * kappa, pinned).green
        field = self._with_even_parts(field / kind.gap, kind)
        field[np.diag_indices(len(field))] += kind.unresolved(self._prior.widths[self._piece])
        pattern = self._samples.variances(self._noise) / self._level(self._noise)
        likelihood = Likelihood(field, pattern, data, float(self._samples.means.std()))
        levels = self._levels
        count, found = self._covariates.shape[1], []
        if not pinned and only != "sloping":
            found.append(
                _Candidate(replace(kind, shore="free"), likelihood.fit(count, False, levels))
            )
        if not is_plain and only != "free":
            found.append(_Candidate(kind, likelihood.fit(count, True, levels)))
        return max(found)

    def _solve_rung(self, kappa: float, pinned: bool) -> _Rung:
        prior, factor = self._prior, self._prior.factor(kappa, pinned)
        trend = prior.trend(kappa, "level" if pinned else "free", lambda _: factor)
        data = trend.at_samples(self._probe, self._covariates, self._samples)[0]
        green = inverse_between(factor, self._piece, self._shapes)
        return _Rung(green, data[:, : 2 + len(prior.covariates)], data[:, -1])

    def _with_even_parts(self, field: Floats, kind: FieldKind) -> Floats:
        """A closed part's mean varies by 1 / its area, which would make ponds speak for a short
        range. Here it varies no more than a place in open water."""
        parts, part = self._prior.parts, self._prior.parts.of_piece[self._piece]
        if kind.shore == "level" or np.ptp(part) == 0:
            return field
        own = 1 / (kind.ratio**2 * kind.kappa**4 * parts.area[part])
        excess = np.maximum(own * (1 - _KEPT) - kind.variance, 0) * ~parts.is_held[part]
        return field - excess * (part[:, None] == part)

    def _level(self, noise: float) -> float:
        """The geometric mean of the places' variances."""
        if noise == np.inf:
            return np.inf
        return float(np.exp(np.log(self._samples.variances(noise)).mean()))

    def _noise_at(self, level: float) -> float:
        least, most = self._noises
        if least == most or self._level(least) >= level:
            return least
        bounds = np.log(least), np.log(least + 2 * np.sqrt(level * len(self._samples.row)))
        return float(
            np.exp(scipy.optimize.brentq(lambda x: np.log(self._level(np.exp(x)) / level), *bounds))
        )
