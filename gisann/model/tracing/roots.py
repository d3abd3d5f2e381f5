"""Finding every change of a formula's sign along straight pieces."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from gisann.arrays import Bools, Floats, Ints, chunks
from gisann.formula.tree import Node
from gisann.geometry.frame import Frame
from gisann.model.scope import Scope, plane_rounding
from gisann.model.tracing.cell_bounds import Cells

Track = Callable[[Ints, Floats], Scope]
"""The scope at some shares of the way along some pieces."""

# In the plane. Two roots nearer than this count as none.
_FINEST = 1e-12
# Stretches in doubt are cut in four, up to this many at once: about a second's work.
_PARTS, _MOST_IN_DOUBT = 4, 100_000
_CHUNK = 2**15
# Every third step is a bisection, and 53 of those reach the last digit.
_MOST_STEPS = 3 * 53
# The stated rounding is an upper bound. Roots are sought this much nearer.
_SHARPER = 20
_OFF_CENTRE = np.array([0.0713, 0.4671, 0.9109])


@dataclass(frozen=True)
class Roots:
    """`crowded` marks those among others that were too many to find."""

    piece: Ints
    along: Floats
    crowded: Bools

    @classmethod
    def joined(cls, parts: Iterable["Roots"]) -> "Roots":
        none = np.zeros(0, dtype=int), np.zeros(0), np.zeros(0, dtype=bool)
        columns = zip(none, *((one.piece, one.along, one.crowded) for one in parts), strict=True)
        return cls(*map(np.concatenate, columns))


def find_roots(level: Node, track: Track, lengths: Floats) -> Roots:
    piece: Ints = np.arange(len(lengths))
    low: Floats = np.zeros(len(lengths))
    span = 1.0
    found = [(piece[:0], low[:0], low[:0], low[:0] > 0)]
    while len(piece):
        parts = [_judge(level, track, piece[p], low[p], span) for p in chunks(len(piece), _CHUNK)]
        changes, doubt = np.concatenate(parts, axis=1)
        doubt &= lengths[piece] * span > _FINEST
        given_up = doubt & (doubt.sum() > _MOST_IN_DOUBT)
        doubt &= ~given_up
        done = changes & ~doubt
        found.append((piece[done], low[done], np.full(done.sum(), span), given_up[done]))
        span /= _PARTS
        piece = np.repeat(piece[doubt], _PARTS)
        low = (low[doubt, None] + span * np.arange(_PARTS)).ravel()
    piece, low, spans, crowded = map(np.concatenate, zip(*found, strict=True))
    if len(piece) == 0:
        return Roots(piece, low, crowded)

    def values(which: Ints, share: Floats) -> Floats:
        return track(piece[which], low[which] + share * spans[which]).values(level)

    precision = root_precision(track(piece[:1], low[:1]).frame)
    return Roots(
        piece, low + spans * bracketed_roots(values, precision / (lengths[piece] * spans)), crowded
    )


def root_precision(frame: Frame) -> float:
    return plane_rounding(frame) / _SHARPER


def bracketed_roots(values: Callable[[Ints, Floats], Floats], precision: Floats) -> Floats:
    """Where each of many functions changes sign between 0 and 1, or NaN. By the Illinois method.

    `values` gets the functions' numbers and a place for each.
    """
    which: Ints = np.arange(len(precision))
    roots = np.full(len(precision), np.nan)
    a: Floats = np.zeros(len(which))
    b: Floats = np.ones(len(which))
    state = np.array([a, b, values(which, a), values(which, b), np.maximum(precision, 2e-16)])
    going = (state[2] > 0) != (state[3] > 0)
    for step in range(_MOST_STEPS):
        which, state = which[going], state[:, going]
        if len(which) == 0:
            break
        a, b, at_a, at_b, least = state
        with np.errstate(all="ignore"):
            share = at_b / (at_b - at_a)
            edge = np.fmin(least / np.abs(b - a), 0.5)
        share = np.where(np.isfinite(share) & (step % 3 < 2), share, 0.5)
        c = b + (a - b) * np.clip(share, edge, 1 - edge)
        at_c = values(which, c)
        crossed = (at_c > 0) != (at_b > 0)
        a, at_a = np.where(crossed, [b, at_b], [a, at_a / 2])
        state, roots[which] = np.array([a, c, at_a, at_c, least]), (a + c) / 2
        going = np.abs(c - a) > 2 * least
    return roots


def _judge(level: Node, track: Track, piece: Ints, low: Floats, span: float) -> Bools:
    """Whether each stretch's ends differ in sign, and whether it could hide more roots."""
    along = (low + span * (Cells.STEPS[:, None] + 1) / 2).ravel()
    cells = Cells(track(np.tile(piece, 3), along), 1)
    bounds, values = cells.enclose(level), cells.scope.values(level).reshape(3, -1)
    is_monotone = bounds.unbroken & ((bounds.slopes.low[0] >= 0) | (bounds.slopes.high[0] <= 0))
    doubt = bounds.values.holds(0) & ~is_monotone
    if doubt.any():
        # A stretch that lies on the level has only the roots of rounding.
        scope = track(np.tile(piece[doubt], 3), (low[doubt] + span * _OFF_CENTRE[:, None]).ravel())
        is_rounding = np.abs(scope.values(level)) < scope.noise(level)
        doubt[doubt] = ~is_rounding.reshape(3, -1).all(axis=0)
    return np.array([(values[0] > 0) != (values[2] > 0), doubt])
