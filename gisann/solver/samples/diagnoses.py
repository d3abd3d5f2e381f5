"""What the user should know of the samples and of the map that they give."""

import numpy as np
from scipy.spatial import KDTree
from scipy.special import bdtr

from gisann.errors import some_of
from gisann.solution.report import percent
from gisann.solver.samples.figures import MapFigures

# Under this many places, the settings are too uncertain to be taken as known.
_FEW = 20
# A map whose held-out error is over this share of the samples' scatter says next to nothing.
_NO_SKILL = 0.95
# Coverage gets a word under this share, unless chance would give that once in a hundred.
_POOR_COVERAGE, _BY_CHANCE = 0.88, 0.01
# Samples come in tracks or clumps if most of the water is this many times farther from a sample
# than they are from each other.
_CLUMPED = 4.0


def warnings(figures: MapFigures) -> list[str]:
    found = (check(figures) for check in (_suspects, _blanks, _few, _no_skill, _poor, _clumped))
    return [words for words in found if words]


def _suspects(figures: MapFigures) -> str:
    own, observed = figures.validation, figures.model.observations
    worst = [one for one in np.argsort(-np.abs(own.surprises)) if own.is_suspect[one]]
    if not worst:
        return ""
    expected, rows = figures.surface.shown(own.predicted), figures.samples.row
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
    if not surface.is_blank.any():
        return ""
    blank = np.unique(parts.of_piece[surface.is_blank])
    largest = blank[parts.area[blank].argmax()]
    place = figures.model.domain.frame.describe(surface.space.pieces.edges.witnesses[largest])
    share = percent(parts.area[blank].sum() / parts.area.sum())
    return (
        f"{len(blank):,} part(s) of the domain, with {share} "
        f"of its area, have no sample; the largest is at {place}. They get the samples' mean, and "
        "their whole scatter as the uncertainty."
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
    if coverage >= _POOR_COVERAGE or bdtr(round(coverage * count), count, 0.95) > _BY_CHANCE:
        return ""
    return (
        f"Only {percent(coverage)} of the held-out samples lie in their 95% intervals, so the "
        "uncertainty is too small. If range, noise or sigma is stated, check it."
    )


def _clumped(figures: MapFigures) -> str:
    points = figures.samples.points
    tree = KDTree(points)
    between = np.median(tree.query(points, 2)[0][:, 1])
    if np.median(tree.query(figures.model.domain.scatter)[0]) < _CLUMPED * between:
        return ""
    return (
        "The samples lie in tracks or clumps, so each is easier to predict than most of the "
        "domain is. Judge the map by its uncertainty, not by the held-out error."
    )
