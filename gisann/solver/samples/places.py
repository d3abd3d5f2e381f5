"""The samples, one for each place, on the scale that is mapped."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gisann import limits
from gisann.arrays import Floats, Ints, kd_tree
from gisann.errors import InputError, some_of
from gisann.geometry.domain import ROUNDING
from gisann.model.model import Model
from gisann.solver.samples import screening

FEWEST = 5
"""A mean, a scale, a range and a noise take four places, and one more is held out."""

# Values that differ by less than this share of their size differ by rounding.
_EQUAL = 1e-12
# A covariate must add this share of its spread to what the others say.
_DISTINCT = 1e-4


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
        return kd_tree(self.points).query(self.points, [2, 5])[0].T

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
    """The samples, and warnings of them."""
    observed = model.observations
    row = np.flatnonzero(np.isfinite(observed.value))
    limits.require(len(row), limits.SAMPLES, "observation: the samples", "Thin or average them.")
    row, on_shore = screening.off_held_shores(model, row)
    values, sigma = observed.value[row], observed.sigma[row]
    points, copies = screening.with_copies_in_place(observed.points[row], values)
    warnings = screening.blanks(model) + on_shore + copies
    _, first, place = np.unique(np.round(points / ROUNDING) @ [1, 1j], True, True)
    _require_enough(model, values, len(first), warnings)
    if is_log:
        if wrong := [f"'{observed.names[one]}'" for one in row[values <= 0]]:
            raise InputError(
                f"interpolate.transform: the value is 0 or less at {some_of(wrong)}, which has no "
                "logarithm. Remove transform or those samples, or add a constant in value."
            )
        values, sigma = np.log(values), sigma / values
    lacks = np.isnan(sigma)
    if lacks.any() and not lacks.all():
        warnings.append(f"{lacks.sum():,} sample(s) have no sigma, and get the others' median.")
    sigma = np.where(lacks, 0.0 if lacks.all() else np.nanmedian(sigma), sigma)
    if np.unique(observed.t[row][np.isfinite(observed.t[row])]).size > 1:
        warnings.append("The samples are of several times t, and the map blends them all.")
    samples = Samples(row, place.ravel(), points[first], values, sigma)
    if np.ptp(samples.means) <= _EQUAL * np.abs(values).max():
        raise InputError("observation: every place has the same mean, so there is nothing to map.")
    return samples, warnings


def require_distinct(covariates: Floats, names: list[str]) -> None:
    """Refuse covariates whose effects cannot be told apart. They come standardised."""
    count, least = len(covariates), FEWEST + 2 * len(names)
    if count < least:
        raise InputError(
            f"interpolate.covariates: {len(names)} of them need samples at {least} or more places, "
            f"and there are {count}. Use fewer."
        )
    left = np.diag(np.linalg.qr(np.column_stack([np.ones(count), covariates]), "r"))[1:]
    for name, size, own in zip(names, np.abs(left), covariates.T, strict=True):
        if size < _DISTINCT * np.sqrt(count):
            fault = "is the same" if own.std() < _DISTINCT else "follows from those before it"
            raise InputError(
                f"{name}: at the samples it {fault}, so they cannot tell its effect. Remove it."
            )


def _require_enough(model: Model, values: Floats, places: int, warnings: list[str]) -> None:
    if places < FEWEST:
        notes = [note for placed in model.inputs.placed.values() for note in placed.notes]
        cure = 'Give [[observation]] a file of them, with a column value or value = "COLUMN".'
        raise InputError(
            f"observation: too few samples. A map needs values at {FEWEST} or more places inside "
            f"the domain, and there are {places}. {' '.join(notes + warnings) or cure}"
        )
    if np.ptp(values) <= _EQUAL * np.abs(values).max():
        raise InputError(
            f"observation.value: all {len(values):,} samples are equal, at {values[0]:.10g}, so "
            "there is nothing to map. Is it the right column?"
        )
    if not 1e-100 < np.ptp(values) < 1e100:
        raise InputError("observation.value: they are too large or too small. Use other units.")
