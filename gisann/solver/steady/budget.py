"""The budget of a round, with each line's error.

A line that depends on u has an adjoint z: the share of a source at each place that it would take.
Its error is about the sum of the indicators weighted by z. The changes between rounds show where
that sum understates it.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np

from gisann.arrays import Floats, Ints
from gisann.fem.adapt.marking import can_gain
from gisann.fem.form.term import Inflow, Ways
from gisann.fem.solve.steady import Solved, stack_of
from gisann.solver.steady.adjoints import weighted_indicators

# The error in units of that sum: what is assumed, and the most that changes are believed to show.
_USUAL_WORTH, _MOST_WORTH = 1.5, 300.0
_SAFETY = 1.5
# Two rounds in a row can leave a line alone by chance, so earlier ones keep this share.
_REMEMBERED = 0.5
# With no round before, as over networks that are right. Where two stretches meet, 15 was seen.
_UNPROVEN_WORTH = 20.0
# A round is taken to remove at least this share of the sum where it refined.
_LEAST_REMOVED = 0.005
# A line is no surer than this share of its last change.
_OF_LAST_CHANGE = 0.15
# The same for a stated line, whose error is the noise of its points of integration.
_OF_LAST_NOISE = 1.0
# Two rules or rounds can agree by chance, so no sum is surer than this share of the tolerance.
_SUREST = 1e-2
# Where a line turns from in to out is known only to a cell. Its parts are no surer than this many
# of their last changes, this share of the lesser one, or this many tolerances.
_CHANGES_IN_PARTS, _OF_LESSER_PART, _OF_TOLERANCE_IN_PARTS = 2.0, 3e-3, 3.0
_FADING = 0.25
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


@dataclass(frozen=True)
class Flows:
    """By line, each term's inflow, and what enters and leaves by it."""

    inflows: dict[str, list[Inflow]]
    ways: dict[str, list[Ways]]

    @classmethod
    def of(cls, solved: Solved) -> "Flows":
        inflows = solved.form.budget(solved.u)
        return cls(inflows, {name: [one.ways() for one in own] for name, own in inflows.items()})


def measure_budget(
    solved: Solved,
    among: list[Solved],
    found: Flows,
    indicators: Floats,
    past: Past | None,
    doubts: Doubts,
    tolerance: float,
) -> Budget:
    u, nothing = solved.u, np.zeros(len(indicators))
    inflows, ways, before = found.inflows, found.ways, past.budget.lines if past else {}
    flows = {name: in_and_out(parts) for name, parts in ways.items()}
    free = [name for name, parts in inflows.items() if any(part.add_load for part in parts)]
    changes = {
        name: abs(inflow - outflow - before[name].net) if name in before else 0.0
        for name, (inflow, outflow) in flows.items()
    }
    own = {
        name: _summing_error(name, parts, sum(flows[name]), doubts, tolerance)
        + (_OF_LAST_CHANGE if name in free else _OF_LAST_NOISE) * changes[name]
        for name, parts in inflows.items()
    }
    entering, leaving = map(sum, zip(*flows.values(), strict=True))
    cancelling = solved.factor.cancellation(u.space.dofs.from_nodal(u.nodal))
    rounding, unclosed = _ROUNDING * (cancelling + entering + leaving), abs(entering - leaving)
    # Whatever a stated line has wrong, or does not close, ends up in one of the free ones.
    passed_on = sum(own[name] for name in flows if name not in free) + unclosed + rounding
    passed_on += (doubts.misplaced + _SUREST * tolerance * entering) * (len(free) > 1)
    misplaced = sum((part.misplaced for parts in ways.values() for part in parts), nothing)
    rough = sum((np.abs(one) for one in doubts.rough.values()), nothing)
    products, lines = _free_products(solved, among, indicators, inflows, free, doubts.unbounded), {}
    for name, (inflow, outflow) in flows.items():
        error = own[name] + passed_on * (name in free)
        line = Line(inflow, outflow, error, rough)
        if name in products:
            where, earlier = products[name], before.get(name, line)
            worth = (
                _worth(earlier.indicators, where, past, changes[name])
                if past and name in before
                else 0.0
            )
            most = max(worth, earlier.most_worth)
            # What lies deeper than the tree can go shows no change any more.
            seen = max(worth, earlier.worth) if can_gain([u.space], where) else most
            error += max(_USUAL_WORTH if past else _UNPROVEN_WORTH, _SAFETY * seen) * where.sum()
            error += sum(
                np.sum(misplaced * (np.asarray(part.misplaced) > 0)) for part in ways[name]
            )
            kept = max(worth, _REMEMBERED * earlier.worth)
            line = Line(inflow, outflow, error, where + rough, kept, most)
        if error > 0:
            parting = _parting(line, before.get(name, line), ways[name], tolerance * (name in free))
            line = replace(line, parting=parting)
        lines[name] = replace(line, error=None) if name in doubts.unbounded else line
    # Newton's last step leaves the budget open by a little, which no finer cells would close.
    return Budget(lines, rounding + unclosed * (solved.last_step is not None and solved.is_settled))


def _summing_error(
    name: str, parts: list[Inflow], size: float, doubts: Doubts, tolerance: float
) -> float:
    if all(part.is_exact for part in parts):
        return 0.0
    rough, sizes = doubts.rough.get(name, np.zeros(1)), [np.abs(part.amounts) for part in parts]
    error = abs(rough.sum()) + np.linalg.norm(rough)
    error += (doubts.share + _SUREST * tolerance) * size
    return float(error + sum(one.sum(axis=0) @ doubts.of_pieces for one in sizes if one.ndim == 2))


def _parting(line: Line, earlier: Line, ways: list[Ways], tolerance: float) -> float:
    lesser = min(line.inflow, line.outflow)
    moved = abs(lesser - min(earlier.inflow, earlier.outflow))
    seen = max(_CHANGES_IN_PARTS * moved, _OF_LESSER_PART * lesser, _FADING * earlier.parting)
    least = _OF_TOLERANCE_IN_PARTS * tolerance * (line.inflow + line.outflow)
    return max(seen + sum(part.doubt for part in ways), least)


def _free_products(
    solved: Solved,
    among: list[Solved],
    indicators: Floats,
    inflows: Mapping[str, list[Inflow]],
    free: list[str],
    unbounded: Collection[str],
) -> dict[str, Floats]:
    """The free lines' adjoints add up to 1. So a lone one has no error, and two share theirs."""
    bounded = [name for name in free if name not in unbounded]
    if len(free) < 2 or not bounded:
        return {}
    products = _products(
        solved, among, indicators, inflows, bounded if len(free) > 2 else bounded[:1]
    )
    return {name: products.get(name, products[bounded[0]]) for name in bounded}


def in_and_out(parts: list[Ways]) -> tuple[float, float]:
    inflow = sum(float(np.maximum(part.amounts, 0).sum()) for part in parts)
    return inflow, sum(float(np.maximum(-part.amounts, 0).sum()) for part in parts)


def _products(
    solved: Solved,
    among: list[Solved],
    indicators: Floats,
    inflows: Mapping[str, list[Inflow]],
    names: list[str],
) -> dict[str, Floats]:
    stack, products = stack_of(among), dict[str, Floats]()
    for first in range(min(len(names), _MOST_ADJOINTS)):
        group = names[first::_MOST_ADJOINTS]
        # Unlike weights keep neighbours' errors from cancelling.
        weighted = [
            (part, (-1) ** number * (1 + number / len(group)))
            for number, name in enumerate(group)
            for part in inflows[name]
        ]
        load = stack.slopes(solved.index, weighted)
        adjoints = stack.functions(solved.whole_factor.solve_roughly(load, transpose=True))
        parts = [
            weighted_indicators(one, indicators if one is solved else one.indicators, z)
            for one, z in zip(among, adjoints, strict=True)
        ]
        products |= dict.fromkeys(group, np.sum(parts, axis=0))
    return products


def _worth(before: Floats, after: Floats, past: Past, change: float) -> float:
    """The change for each unit of the indicators that the round removed."""
    held = before @ past.was_split
    removed = max(held - after @ past.was_split[past.parent], _LEAST_REMOVED * held)
    return min(change / removed, _MOST_WORTH) if removed > 0 else 0.0
