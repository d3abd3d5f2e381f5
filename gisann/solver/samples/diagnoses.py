"""What the user should know of the samples and of the map that they give."""

import numpy as np
import scipy

from gisann.arrays import kd_tree
from gisann.errors import some_of
from gisann.solution.report import percent
from gisann.solver.samples.figures import MapFigures

# Under this many places, the settings are too uncertain to be taken as known.
_FEW = 30
# A map whose held-out error is over this share of the samples' scatter says next to nothing.
_NO_SKILL = 0.95
# Coverage gets a word under this share, unless chance would give that once in a hundred.
_POOR_COVERAGE, _BY_CHANCE = 0.88, 0.01
# Samples come in tracks or clumps if most of the water is this many times farther from a sample
# than they are from each other.
_CLUMPED = 4.0
# A trend that levels off gets a word if its doubt is this share of the scatter in this of the area.
_OF_SCATTER, _WORTH_A_WORD = 0.25, 0.01
# The rank correlation of neighbours' misses. Chance gives about 0.75 over the root of their count.
_LEAST_AGREEMENT, _AGREEMENT_BY_CHANCE = 0.2, 2.5


def warnings(figures: MapFigures) -> list[str]:
    checks = _suspects, _blanks, _beyond, _few, _no_skill, _patterned, _poor, _clumped
    return [words for check in checks if (words := check(figures))]


def _suspects(figures: MapFigures) -> str:
    own, observed = figures.validation, figures.model.observations
    worst = [one for one in np.argsort(-np.abs(own.z_scores)) if own.is_suspect[one]]
    if not worst:
        return ""
    expected, rows = figures.surface.back_transformed(own.predicted), figures.samples.row
    listed = [
        f"'{observed.names[rows[one]]}' ({observed.value[rows[one]]:.6g}, "
        f"where the others say {expected[one]:.3g})"
        for one in worst
    ]
    return (
        f"{len(worst):,} suspect sample(s) disagree with their neighbours: {some_of(listed)}. "
        "They count in the map. Check their values and places."
    )


def _blanks(figures: MapFigures) -> str:
    surface, parts = figures.surface, figures.posterior.prior.parts
    if not surface.is_unsampled.any():
        return ""
    blank = np.unique(parts.of_piece[surface.is_unsampled])
    largest = blank[parts.area[blank].argmax()]
    place = figures.model.domain.frame.describe(surface.space.pieces.edges.witnesses[largest])
    share = percent(parts.area[blank].sum() / parts.area.sum())
    guess = "follow their held shore" if parts.is_held[largest] else "get the samples' mean"
    return (
        f"{len(blank):,} part(s) of the domain, with {share} of its area, have no sample; the "
        f"largest is at {place}. They {guess}, with the samples' whole scatter as the uncertainty."
    )


def _beyond(figures: MapFigures) -> str:
    surface = figures.surface
    doubts = np.abs(surface.levelling.doubt(surface.trend_inside))
    doubts = doubts * ~surface.is_unsampled * ~surface.space.pieces.is_cut
    share = np.average(doubts > _OF_SCATTER * figures.samples.values.std(), weights=surface.areas)
    if share < _WORTH_A_WORD:
        return ""
    place = figures.model.domain.frame.describe(surface.space.interior.points[doubts.argmax()])
    return (
        f"{percent(share)} of the area, as at {place}, is in wider water than any sample. The map "
        "is a guess there, and levels off."
    )


def _patterned(figures: MapFigures) -> str:
    """Where the model fits, the held-out misses of neighbours are opposed, or unrelated."""
    samples, keys = figures.samples, figures.model.problem.interpolate
    means = np.bincount(samples.place, figures.validation.z_scores) / np.bincount(samples.place)
    misses = np.argsort(np.argsort(means)) - (len(means) - 1) / 2
    around = misses[kd_tree(samples.points).query(samples.points, [2, 3, 4])[1]].mean(axis=1)
    agreement = around @ misses / max(misses @ misses, 1e-300)
    if agreement < max(_LEAST_AGREEMENT, _AGREEMENT_BY_CHANCE / np.sqrt(len(misses))):
        return ""
    assert keys is not None
    stated = keys.given("range", "noise") + ["transform"] * figures.surface.is_log
    stated += ["[[boundary]]"] * bool(figures.posterior.prior.held.any())
    cure = f"Try it without {' or '.join(stated)}." if stated else "Try a covariate or a transform."
    return (
        "The map misses neighbouring samples in the same direction, so it has left out a pattern "
        f"and its uncertainty is too small. {cure}"
    )


def _few(figures: MapFigures) -> str:
    count = len(figures.samples)
    words = f"Samples at only {count} places say little of the range and the noise, so the "
    return (words + "uncertainty may be too small.") * (count < _FEW)


def _no_skill(figures: MapFigures) -> str:
    own, values = figures.validation, figures.samples.values
    if np.mean((own.predicted - values) ** 2) < _NO_SKILL**2 * values.var(ddof=1):
        return ""
    return (
        "The map predicts held-out samples hardly better than their mean does. They may be too "
        "far apart for their pattern, or mostly noise."
    )


def _poor(figures: MapFigures) -> str:
    coverage, count = figures.validation.coverage, len(figures.samples.row)
    if (
        coverage >= _POOR_COVERAGE
        or scipy.special.bdtr(round(coverage * count), count, 0.95) > _BY_CHANCE
    ):
        return ""
    return (
        f"Only {percent(coverage)} of the held-out samples lie in their 95% intervals, so the "
        "uncertainty is too small. If range, noise or sigma is stated, check it."
    )


def _clumped(figures: MapFigures) -> str:
    points = figures.samples.points
    tree = kd_tree(points)
    between = np.median(tree.query(points, 2)[0][:, 1])
    if np.median(tree.query(figures.model.domain.scatter)[0]) < _CLUMPED * between:
        return ""
    return (
        "The samples lie in tracks or clumps, so each is easier to predict than most of the "
        "domain is. Judge the map by its uncertainty, not by the held-out error."
    )
