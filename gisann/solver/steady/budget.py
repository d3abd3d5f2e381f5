"""The budget of a round, with each line's error.

A line that depends on u has an adjoint z: the share of a source at each place that it would take.
Its error is about the sum over the pieces of u's error times z's, in energy (Becker and Rannacher's
dual weighted residual). The changes between rounds show where that sum understates it.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from gisann.arrays import Floats, Ints
from gisann.fem.adapt.marking import can_gain
from gisann.fem.form.term import RESIDUAL_WEIGHT, Inflow
from gisann.fem.solve.factor import Factor
from gisann.fem.solve.steady import Solved
from gisann.fem.space.function import Function
from gisann.fem.space.kinks import kinks
from gisann.fem.space.local import Local

# The error in units of that sum: what is assumed, and the most that changes are believed to show.
_USUAL_WORTH, _MOST_WORTH = 1.5, 300.0
_SAFETY = 1.5
# With no round before, as over networks that are right. Where two stretches meet, 15 was seen.
_UNPROVEN_WORTH = 20.0
# A round is taken to remove at least this share of the sum where it refined.
_LEAST_REMOVED = 0.005
# A line is no surer than this share of its last change.
_OF_LAST_CHANGE = 0.15
# The same for a stated line, whose error is the noise of its points of integration.
_OF_LAST_NOISE = 0.5
# Two rules or rounds can agree by chance, so no sum is surer than this share of the tolerance.
_SUREST = 1e-2
# Where a line turns from in to out is known only to a cell. Its parts are no surer than this many
# of their last changes, this share of the lesser one, or this share of the tolerance.
_CHANGES_IN_PARTS, _OF_LESSER_PART, _OF_TOLERANCE_IN_PARTS = 2.0, 3e-3, 0.5
# Past this many, lines share adjoints.
_MOST_ADJOINTS = 8
# Rounding in a flow: this share of the largest terms that cancel in the equations.
_ROUNDING = 1e-15


@dataclass(frozen=True)
class Line:
    """In the plane's units. `error` is None where the flow has no limit.

    `indicators` are the pieces' shares of the error, and `worth` what one unit of them last proved
    to be worth, and at most. `parting` is the further error of inflow and outflow apart.
    """

    inflow: float
    outflow: float
    error: float | None
    indicators: Floats
    worth: float = 0.0
    most_worth: float = 0.0
    parting: float = 0.0

    @property
    def net(self) -> float:
        return self.inflow - self.outflow


@dataclass(frozen=True)
class Budget:
    lines: dict[str, Line]
    rounding: float

    @property
    def scale(self) -> float:
        return sum(line.inflow for line in self.lines.values())


@dataclass(frozen=True)
class Past:
    """The round before: its budget, each piece's parent, and which of its pieces were split."""

    budget: Budget
    parent: Ints
    was_split: Floats


@dataclass(frozen=True)
class Doubts:
    """What no indicator shows. `rough` holds what another rule makes of each line, piece by piece.

    `misplaced` is a flow that may reach the wrong line, and `share` of every flow may be wrong,
    and `of_pieces` of each piece's.
    """

    rough: Mapping[str, Floats]
    misplaced: float
    share: float
    of_pieces: Floats
    unbounded: Collection[str]


def measure_budget(
    solved: Solved, indicators: Floats, past: Past | None, doubts: Doubts, tolerance: float
) -> Budget:
    form, u, factor = solved.form, solved.u, solved.factor
    inflows, nothing = form.budget(u), np.zeros(len(indicators))
    flows = {name: _in_and_out(parts) for name, parts in inflows.items()}
    free = [name for name, parts in inflows.items() if any(part.add_load for part in parts)]
    rounding = _ROUNDING * factor.cancellation(u.space.dofs.from_nodal(u.nodal))
    rounding += _ROUNDING * sum(map(sum, flows.values()))
    unclosed = abs(sum(inflow - outflow for inflow, outflow in flows.values()))
    own, changes = {}, {}
    for name, (inflow, outflow) in flows.items():
        before = past.budget.lines.get(name) if past else None
        changes[name] = abs(inflow - outflow - before.net) if before else 0.0
        rough = doubts.rough.get(name, nothing)
        share = (
            0.0
            if all(part.is_exact for part in inflows[name])
            else doubts.share + _SUREST * tolerance
        )
        own[name] = abs(rough.sum()) + float(np.linalg.norm(rough)) + share * (inflow + outflow)
        own[name] += (_OF_LAST_CHANGE if name in free else _OF_LAST_NOISE) * changes[name]
        inside = (part.amounts for part in inflows[name] if part.amounts.ndim == 2)
        own[name] += sum(float(np.abs(one).sum(axis=0) @ doubts.of_pieces) for one in inside)
    # Whatever a stated line has wrong, or does not close, ends up in one of the free ones.
    stated = sum(own[name] for name in flows if name not in free)
    passed_on = stated + unclosed + rounding
    all_rough = sum((np.abs(rough) for rough in doubts.rough.values()), nothing)
    bounded = [name for name in free if name not in doubts.unbounded]
    # A lone free line takes all that the others leave, so its adjoint is 1.
    products = {}
    if len(free) == 2 and bounded:
        # Two share it all, so their adjoints add up to 1.
        shared = _products(solved, factor, indicators, inflows, bounded[:1])[bounded[0]]
        products = dict.fromkeys(bounded, shared)
    elif len(free) > 2:
        products = _products(solved, factor, indicators, inflows, bounded)
    lines = {}
    for name, (inflow, outflow) in flows.items():
        error, where = own[name], all_rough
        worth = most = 0.0
        before = past.budget.lines.get(name) if past else None
        if name in free:
            error += passed_on + doubts.misplaced * (len(free) > 1)
        if name in products:
            where = products[name]
            if past is not None and before is not None:
                worth = _worth(before.indicators, where, past, changes[name])
            most = max(worth, before.most_worth if before else 0.0)
            # What lies deeper than the tree can go shows no change any more.
            seen = max(worth, before.worth if before else 0.0) if can_gain(u.space, where) else most
            error += max(_USUAL_WORTH if past else _UNPROVEN_WORTH, _SAFETY * seen) * where.sum()
            where = where + all_rough
        lesser, parting = min(inflow, outflow), 0.0
        if error > 0:
            moved = abs(lesser - min(before.inflow, before.outflow)) if before else 0.0
            parting = max(
                _CHANGES_IN_PARTS * moved,
                _OF_LESSER_PART * lesser,
                before.parting / 4 if before else 0.0,
            )
            parting += sum(part.parting for part in inflows[name])
            parting = (
                max(parting, _OF_TOLERANCE_IN_PARTS * tolerance * (inflow + outflow))
                if name in free
                else parting
            )
        stated_error = None if name in doubts.unbounded else error
        lines[name] = Line(inflow, outflow, stated_error, where, worth, most, parting)
    # Newton's last step leaves the budget open by a little, which no finer cells would close.
    return Budget(lines, rounding + unclosed * (solved.last_step is not None and solved.is_settled))


def _in_and_out(parts: list[Inflow]) -> tuple[float, float]:
    inflow = sum(float(np.maximum(part.amounts, 0).sum()) for part in parts)
    return inflow, sum(float(np.maximum(-part.amounts, 0).sum()) for part in parts)


def _products(
    solved: Solved,
    factor: Factor,
    indicators: Floats,
    inflows: Mapping[str, list[Inflow]],
    names: list[str],
) -> dict[str, Floats]:
    space, products = solved.u.space, dict[str, Floats]()
    # Where a corner or an island is not resolved, z is as far off as u, for its size.
    roughness = np.minimum(indicators / np.maximum(solved.u.energies, 1e-300), 1)
    for first in range(min(len(names), _MOST_ADJOINTS)):
        group, local = names[first::_MOST_ADJOINTS], Local(space)
        for number, name in enumerate(group):
            for part in inflows[name]:
                if part.add_load is not None:
                    # Unlike weights keep neighbours' errors from cancelling.
                    part.add_load(local, (-1) ** number * (1 + number / len(group)))
        z = Function.from_dofs(space, factor.solve_roughly(local.vector(), transpose=True))
        weights = np.maximum(RESIDUAL_WEIGHT * kinks(space.pieces, z.nodal), roughness * z.energies)
        product = np.nan_to_num(solved.form.strong.with_sinks * np.sqrt(indicators * weights))
        products |= dict.fromkeys(group, product)
    return products


def _worth(before: Floats, after: Floats, past: Past, change: float) -> float:
    """The change for each unit of the indicators that the round removed."""
    held = before @ past.was_split
    removed = max(held - after @ past.was_split[past.parent], _LEAST_REMOVED * held)
    return min(change / removed, _MOST_WORTH) if removed > 0 else 0.0
