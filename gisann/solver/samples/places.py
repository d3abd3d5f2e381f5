"""The samples, one for each place, on the scale that is mapped."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np
from scipy.spatial import KDTree

from gisann import limits
from gisann.arrays import Floats, Ints
from gisann.errors import InputError, some_of
from gisann.geometry.domain import ROUNDING
from gisann.model.model import Model

FEWEST = 5
"""A mean, a scale, a range and a noise take four places, and one more is held out."""

# Values that differ by less than this share of their size differ by rounding.
_EQUAL = 1e-12


@dataclass(frozen=True)
class Samples:
    """The observations that have a value. `row` is each one's number among all of them.

    `values` and `sigma` are of the logarithm where that is mapped; `sigma` is 0 if none is given.
    """

    row: Ints
    place: Ints
    points: Floats
    values: Floats
    sigma: Floats

    def __len__(self) -> int:
        return len(self.points)

    def at_places(self, places: Ints) -> "Samples":
        """`places` are in rising order."""
        own = np.isin(self.place, places)
        kept = {name: getattr(self, name)[own] for name in ("row", "values", "sigma")}
        place = np.searchsorted(places, self.place[own])
        return replace(self, place=place, points=self.points[places], **kept)

    @cached_property
    def means(self) -> Floats:
        weights = 1 / (self.sigma**2 + self.repeatability + 1e-100 * self.values.var())
        weights /= np.bincount(self.place, weights)[self.place]
        return np.bincount(self.place, weights * self.values)

    def variances(self, noise: float) -> Floats:
        """Of the places' means. Repeats average out their own scatter, but share the rest."""
        own = min(self.repeatability, noise**2)
        return noise**2 - own + 1 / np.bincount(self.place, 1 / (self.sigma**2 + own + 1e-300))

    @cached_property
    def neighbours(self) -> Floats:
        """From each place to the nearest, and to the fourth nearest."""
        return KDTree(self.points).query(self.points, [2, 5])[0].T

    @property
    def repeats(self) -> int:
        return len(self.row) - len(self)

    @cached_property
    def repeatability(self) -> float:
        """The variance among the samples at one place, beyond their `sigma`."""
        counts = np.bincount(self.place)
        apart = self.values - (np.bincount(self.place, self.values) / counts)[self.place]
        expected = self.sigma**2 @ (1 - 1 / counts[self.place])
        return max(float(apart @ apart - expected), 0.0) / max(self.repeats, 1)


def gather_samples(model: Model, is_log: bool) -> tuple[Samples, list[str]]:
    """With warnings."""
    observed = model.observations
    row = np.flatnonzero(np.isfinite(observed.value))
    limits.require(len(row), limits.SAMPLES, "observation: the samples", "Thin or average them.")
    values, sigma, points = observed.value[row], observed.sigma[row], observed.points[row]
    _, first, place = np.unique(np.round(points / ROUNDING) @ [1, 1j], True, True)
    _require_enough(model, values, len(first))
    if is_log:
        if wrong := [f"'{observed.names[one]}'" for one in row[values <= 0]]:
            raise InputError(
                f"interpolate.transform: the value is 0 or less at {some_of(wrong)}, which has no "
                "logarithm. Remove transform or those samples, or add a constant in value."
            )
        values, sigma = np.log(values), sigma / values
    warnings, lacks = _blanks(model), np.isnan(sigma)
    if lacks.any() and not lacks.all():
        warnings.append(f"{lacks.sum():,} sample(s) have no sigma, and get the others' median.")
    sigma = np.where(lacks, 0.0 if lacks.all() else np.nanmedian(sigma), sigma)
    if np.unique(observed.t[row][np.isfinite(observed.t[row])]).size > 1:
        warnings.append("The samples are of several times t, and the map blends them all.")
    samples = Samples(row, place.ravel(), points[first], values, sigma)
    if np.ptp(samples.means) <= _EQUAL * np.abs(values).max():
        raise InputError("observation: every place has the same mean, so there is nothing to map.")
    return samples, warnings


def _blanks(model: Model) -> list[str]:
    """An entry with no value at all only names places where u is wanted."""
    observed, blank, start = model.observations, list[str](), 0
    for number in range(1, len(model.problem.observation) + 1):
        own = slice(start, start := start + len(model.inputs.placed[f"observation {number}"].names))
        if not (lacks := np.isnan(observed.value[own])).all():
            blank += [f"'{name}'" for name in compress(observed.names[own], lacks)]
    words = f"{len(blank):,} sample(s) have no value, and are left out: {some_of(blank)}."
    return [words] * bool(blank)


def _require_enough(model: Model, values: Floats, places: int) -> None:
    if places < FEWEST:
        notes = [note for placed in model.inputs.placed.values() for note in placed.notes]
        cure = 'Give [[observation]] a file of them, with a column value or value = "COLUMN".'
        raise InputError(
            f"observation: too few samples. A map needs values at {FEWEST} or more places inside "
            f"the domain, and there are {places}. {' '.join([*notes, cure])}"
        )
    if np.ptp(values) <= _EQUAL * np.abs(values).max():
        raise InputError(
            f"observation.value: all {len(values):,} samples are equal, at {values[0]:.10g}, so "
            "there is nothing to map. Is it the right column?"
        )
    if not 1e-100 < np.ptp(values) < 1e100:
        raise InputError("observation.value: they are too large or too small. Use other units.")
