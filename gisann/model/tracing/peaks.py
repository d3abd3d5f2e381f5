"""Finding a formula's narrow peaks, ridges and fronts, which points of integration would miss.

A branch and bound: a cell is quartered while interval arithmetic allows slopes that its Gauss
points do not show. Only sampled values make a landmark, so a loose bound costs time and no more.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from gisann.arrays import Bools, Floats, Ints, chunks
from gisann.formula.enclosure import unary
from gisann.formula.tree import COMPARISONS, Node, calls_in
from gisann.model.inputs import Inputs
from gisann.model.scope import Scope
from gisann.model.tracing.cell_bounds import Cells, lattice, points_in_cells, slopes_between
from gisann.model.values import Landmarks

_GAUSS, _WEIGHTS = np.polynomial.legendre.leggauss(3)
_FINE = np.append(_GAUSS - 1, _GAUSS + 1) / 2
_INTERPOLATION: Floats = np.vander(_FINE, 3) @ np.linalg.inv(np.vander(_GAUSS, 3))

# Bounds on a smooth formula's slopes are up to this many times as wide as the sampled ones.
_SLACK = 4.0
# A parabola misses a resolved formula by less than this share of the spread of its slopes.
_MISFIT = 0.1
# Halving a cell cuts a smooth formula's misfit to an eighth, and leaves a narrow feature's.
_STAYS = 0.55
# A feature is hidden if one halving shows no more than a fifth of what is to come.
_HIDDEN = 4.0
# So many cells are quartered at one width: a ridge across the domain, 1/10,000 of it wide.
_MOST_CELLS = 6000
# Past that, the search goes on in this many of the worst, and as many that stand for the rest.
_BEAM = 128
# The rounds find what is not hidden. It gets cells while it is this share and needs so few.
_VISIBLE_SHARE, _MOST_VISIBLE = 3e-4, 300
# Spots are cheap. Up to so many count whatever their area, from this share of the usual variation.
_MOST_SPOTS, _TALL = 64, 0.1
# What is under this share of the tallest is its tail, and no spot.
_TAIL = 0.02
# A half of a cell gets a landmark if it holds this share of the cell's misfit.
_OWN_SHARE = 0.1
# Variation under this share of the values may be rounding.
_FLAT = 1e-7
# The solver's finest cell, in the plane.
_FINEST = 1e-7
# A ratio beyond e to this power counts as no greater, so that sums stay finite.
_LARGEST_LOG = 50.0
_GOLDEN = (5**0.5 - 1) / 2
_CHUNK = 2**11


@dataclass(frozen=True)
class Search:
    """`inside` tells points that count, and `meets` the cells that may hold any.

    With `by_ratio` the formula is judged by its logarithm.
    """

    node: Node
    inputs: Inputs
    inside: Callable[[Floats], Bools]
    meets: Callable[[Floats, Floats], Bools]
    by_ratio: bool = False


@dataclass(frozen=True)
class Probe:
    """Of each cell: what halving it shows, and what it could hide, as heights and as integrals."""

    height: Floats
    mass: Floats
    doubtful_height: Floats
    doubtful_mass: Floats
    worst: Floats
    values: Floats
    areas: Floats


@dataclass(frozen=True)
class _Level:
    """Each cell stands for `weight` cells, of which the others were left unsearched."""

    widths: Floats
    parent: Ints
    weight: Floats
    probe: Probe
    spots: bool


def find_peaks(
    search: Search, middle: Floats, arms: Floats, tolerance: float
) -> tuple[Landmarks, Floats]:
    """From cells of the first tree's size. Also a place that needs too many cells, if any does."""
    share = min(tolerance, 1e-3) / 10
    with np.errstate(all="ignore"):
        levels, total, tall = _descend(search, middle, arms, share)
        return _ascend(levels, share * total, tolerance * total, _VISIBLE_SHARE * total, tall)


def probe(search: Search, middle: Floats, arms: Floats) -> Probe:
    with np.errstate(all="ignore"):
        parts = [_probe(search, middle[p], arms[p]) for p in chunks(len(middle), _CHUNK)]
    return Probe(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))


def _descend(
    search: Search, middle: Floats, arms: Floats, share: float
) -> tuple[list[_Level], float, float]:
    """The levels of cells, the formula's integral, and the height that makes a spot count."""
    corners = lattice(np.array([-0.5, 0.5]), arms.shape[1])
    parent, weight = np.zeros(len(middle), dtype=int), np.ones(len(middle))
    levels: list[_Level] = []
    settled, total, tall, spots, most = 0.0, 0.0, _TALL, True, max(_MOST_CELLS, len(middle))
    while len(middle):
        seen, widths = probe(search, middle, arms), 2 * np.linalg.norm(arms, axis=2).max(axis=1)
        masses = weight * (seen.areas * (1 if search.by_ratio else np.abs(seen.values))).sum(axis=1)
        total = settled + float(masses.sum())
        if not search.by_ratio:
            tall = max(tall if levels else _TALL * _variation(seen), _TAIL * seen.height.max())
        going = _notable(seen.doubtful_mass * weight, share * total)
        tallest = np.argsort(-seen.doubtful_height)[: _MOST_SPOTS * spots]
        going[tallest] |= seen.doubtful_height[tallest] > tall
        levels.append(_Level(widths, parent, weight, seen, spots))
        # Bounds are loose on the first cells. Later, so many tall ones are a ridge or a front.
        if len(levels) > 2:
            spots &= int(np.count_nonzero(seen.doubtful_height > tall)) <= _MOST_SPOTS
        parent = np.flatnonzero(going & (widths > _FINEST))
        settled += float(masses.sum() - masses[parent].sum())
        weight = weight[parent]
        if len(parent) > most:
            kept, weight = _thin_out(seen.doubtful_mass[parent], weight)
            parent, most = parent[kept], 2 * _BEAM
        middle = points_in_cells(middle[parent], arms[parent], corners)
        meets = search.meets(middle, arms := np.tile(arms[parent] / 2, (len(corners), 1, 1)))
        parent, weight = np.tile(parent, len(corners))[meets], np.tile(weight, len(corners))[meets]
        middle, arms = middle[meets], arms[meets]
    return levels, total, tall


def _thin_out(doubts: Floats, weight: Floats) -> tuple[Ints, Floats]:
    """The worst cells, some that stand for the rest, and their weights."""
    order = np.argsort(-doubts, kind="stable")
    rest = order[_BEAM:]
    # Golden steps keep out of time with any pattern in the cells' order.
    chosen = np.unique(rest[(np.arange(_BEAM) * _GOLDEN % 1 * len(rest)).astype(int)])
    scale = weight[rest].sum() / weight[chosen].sum()
    return np.append(order[:_BEAM], chosen), np.append(
        weight[order[:_BEAM]], scale * weight[chosen]
    )


def _to_come(levels: list[_Level]) -> list[Floats]:
    """What each cell's finer cells show: the height, the integral, and that by their weights."""
    later = [np.zeros((3, len(level.weight))) for level in levels]
    for level, own, above in zip(levels[:0:-1], later[:0:-1], later[-2::-1], strict=True):
        np.maximum.at(above[0], level.parent, np.maximum(own[0], level.probe.height))
        np.add.at(above[1], level.parent, own[1] + level.probe.mass)
        np.add.at(above[2], level.parent, own[2] + level.probe.mass * level.weight)
    return later


def _ascend(
    levels: list[_Level], slight: float, grave: float, visible: float, tall: float
) -> tuple[Landmarks, Floats]:
    """Mark the halves of the finest cells in which halving once does not tell what is to come."""
    points, widths = [np.zeros((0, 2))], [np.zeros(0)]
    (was_hidden, was_blind), above = np.zeros((2, 1), dtype=bool), np.zeros(1)
    for level, (height, mass, weighted) in zip(levels, _to_come(levels), strict=True):
        seen, stands_for_more = level.probe, level.weight > 1
        stays = height > _STAYS * seen.height
        counts = _notable(weighted * stays, slight)
        if np.count_nonzero(is_spot := stays & (height > tall)) <= _MOST_SPOTS * level.spots:
            counts |= is_spot
        is_hidden = counts & (mass > _HIDDEN * seen.mass)
        was_hidden = is_hidden | was_hidden[level.parent]
        # Luck hides a front in one cell or another, but little of it is left at this width.
        for missed, most in ((is_hidden, grave), (counts & was_hidden, max(grave, visible))):
            if (unseen := weighted * (missed & stands_for_more)).sum() > most:
                return Landmarks(points[0], widths[0]), seen.worst[[unseen.argmax()]]
        shows = _notable(weighted * stays, visible)
        shows &= np.count_nonzero(shows) <= _MOST_VISIBLE and not stands_for_more.any()
        is_blind = ((counts & was_hidden) | shows) & ~stands_for_more
        holds = np.maximum(height, seen.height) >= _OWN_SHARE * above[level.parent]
        marked = was_blind[level.parent] & ~is_blind & holds & seen.areas.any(axis=1)
        points.append(seen.worst[marked])
        widths.append(level.widths[marked])
        was_blind, above = is_blind, height
    return Landmarks(np.concatenate(points), np.concatenate(widths)), points[0]


def _variation(seen: Probe) -> float:
    """The mean distance of the values from their mean."""
    if not seen.areas.any():
        return 0.0
    mean = np.average(seen.values, weights=seen.areas)
    return float(np.average(np.abs(seen.values - mean), weights=seen.areas) + _FLAT * abs(mean))


def _notable(masses: Floats, slight: float) -> Bools:
    """All but the least, which together come to no more than `slight`."""
    order, notable = np.argsort(masses), np.zeros(len(masses), dtype=bool)
    notable[order] = np.cumsum(masses[order]) > slight
    return notable


def _probe(search: Search, middle: Floats, arms: Floats) -> Probe:
    count, axes = arms.shape[:2]
    coarse, fine, points, counts = _sample(search, middle, arms)
    bounds = Cells.spanning(search.inputs, middle, arms).enclose(search.node)
    if search.by_ratio:
        # Where it falls in a straight line, as towards an axis, the Gauss points have it exactly.
        slopes = bounds.slopes
        is_linear = slopes.width.sum(axis=0) <= slopes.largest.sum(axis=0) * (1 + _FLAT)
        is_linear &= np.isfinite(slopes.width).all(axis=0)
        bounds, coarse, fine = unary("log", bounds), np.log(coarse), np.log(fine)
    counts &= np.isfinite(fine)
    fitted = reduce(np.kron, [_INTERPOLATION] * axes) @ coarse
    misfit = np.where(counts & np.isfinite(fitted), np.abs(fine - fitted), 0.0)
    bend = np.nan_to_num(
        slopes_between(fine.reshape(*[len(_FINE)] * axes, -1), _FINE).width, posinf=0
    )
    excess = np.maximum(bounds.slopes.width - _SLACK * bend, 0).sum(axis=0)
    excess = np.minimum(excess, bounds.values.width)
    noise = _FLAT**2 * np.where(counts, np.abs(fine), 0).max(axis=0)
    if search.by_ratio:
        excess, misfit = excess * ~is_linear, misfit * ~is_linear
    height = misfit.max(axis=0)
    doubt = np.fmax(excess, np.where(height > _MISFIT * bend.sum(axis=0), height, 0.0))
    doubt[~(doubt > noise)] = 0

    def effect(heights: Floats) -> Floats:
        return np.expm1(np.minimum(heights, _LARGEST_LOG)) if search.by_ratio else heights

    size = (2 * np.linalg.norm(arms, axis=2)).prod(axis=1)
    areas = (
        counts
        * np.prod(np.meshgrid(*[np.tile(_WEIGHTS, 2) / 4] * axes), axis=0).reshape(-1, 1)
        * size
    )
    worst = points[np.where(counts, misfit, -1).argmax(axis=0), np.arange(count)]
    mass = (effect(misfit) * areas).sum(axis=0)
    return Probe(
        height, mass, doubt, effect(doubt) * size, worst, np.where(counts, fine, 0).T, areas.T
    )


def _sample(search: Search, middle: Floats, arms: Floats) -> tuple[Floats, Floats, Floats, Bools]:
    """The values at each cell's Gauss points and at its halves', those points, and which count.

    Faces follow the jumps of tests, so here each test keeps the outcome of the cell's middle.
    """
    count, axes = arms.shape[:2]
    points = points_in_cells(middle, arms, np.vstack([lattice(_GAUSS, axes), lattice(_FINE, axes)]))
    scope, first = Scope(search.inputs, points), len(_GAUSS) ** axes
    counts = search.inside(points[first * count :]).reshape(-1, count)
    kept: dict[Node, Floats] = {}
    for test in dict.fromkeys(calls_in(search.node, *COMPARISONS)):
        outcomes = scope.values(test).reshape(-1, count)
        kept[test] = np.tile(outcomes[first // 2], len(outcomes))
        counts &= outcomes[first:] == outcomes[first // 2]
    values = replace(scope, outcomes=kept).values(search.node).reshape(-1, count)
    return values[:first], values[first:], points.reshape(-1, count, 2)[first:], counts
