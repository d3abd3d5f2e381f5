"""Narrow bands of u in which a coefficient differs, which the points of integration could miss."""

from contextlib import suppress

import numpy as np

from gisann.arrays import Floats
from gisann.fem.adapt.estimate import Goal
from gisann.fem.space.function import Function
from gisann.formula.parts import parts_in
from gisann.formula.scan import NODES, CrowdedError, Curve
from gisann.formula.tree import Node, conditions_in, names_in
from gisann.model.model import Model

# A band counts if it stands out by this share of the formula's range, and is narrower than that
# share of u's. A piece may span so many of its widths.
_PROMINENCE, _NARROW, _WIDTHS_IN_A_PIECE = 1e-3, 0.05, 1.5


def band_goal(model: Model, u: Function) -> Goal | None:
    """Its excess is how much too wide the widest piece on a band is."""
    named = {"u": u, **u.others}
    goals = [goal for name, one in named.items() if (goal := _band_goal(model, name, one))]
    return max(goals, key=lambda goal: goal.excess, default=None)


def _band_goal(model: Model, name: str, u: Function) -> Goal | None:
    trees = [one.tree for one in model.equation.given if name in one.unknowns]
    parts: list[Node] = [part for tree in trees for part, _ in parts_in(tree, {name})]
    parts += [test for tree in trees for test in conditions_in(tree, {name}) if names_in(test)]
    if not parts or not np.ptp(u.inside) > 0:
        return None
    # The points reach 0.77 of the way to a piece's sides.
    middle, reach = u.inside[4], 0.7 * np.ptp(u.inside, axis=0)
    excess = np.zeros(len(middle))
    for part in dict.fromkeys(parts):
        with suppress(CrowdedError):
            for low, high in _bands(Curve(part), np.array([u.inside.min(), u.inside.max()])):
                meets = (middle + reach > low) & (middle - reach < high)
                excess = np.maximum(excess, meets * reach / (_WIDTHS_IN_A_PIECE * (high - low) / 2))
    return Goal(float(excess.max()), excess * (excess > 1)) if excess.max() > 1 else None


def _bands(curve: Curve, ends: Floats) -> Floats:
    """The low and high end of each."""
    knots = curve.cells(np.sort(np.append(ends, curve.jumps(ends))), _PROMINENCE)
    places = (knots[:-1, None] + np.outer(np.diff(knots), np.clip(NODES, 1e-3, 1 - 1e-3))).ravel()
    values = curve.at(places)
    if (np.diff(values) >= 0).all() or (np.diff(values) <= 0).all():
        return np.zeros((0, 2))
    from scipy.signal import find_peaks

    found = []
    for sign in (1, -1):
        peaks = find_peaks(sign * values, prominence=_PROMINENCE * np.ptp(values), width=0)[1]
        sides = np.column_stack([peaks["left_ips"], peaks["right_ips"]])
        found.append(np.interp(sides, np.arange(len(places)), places))
    bands = np.vstack(found)
    return bands[np.diff(bands)[:, 0] < _NARROW * np.ptp(ends)]
