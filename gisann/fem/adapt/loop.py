"""Solve, estimate, mark and refine, round by round."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Generic, Protocol, TypeVar

import numpy as np

from gisann.arrays import Floats, Ints
from gisann.fem.adapt.estimate import Estimate, Goal
from gisann.fem.adapt.marking import can_gain, marks
from gisann.fem.adapt.policy import Policy
from gisann.fem.factor import SingularError
from gisann.fem.mesh.tree import Tree, level_for, to_grid
from gisann.fem.space.space import Space
from gisann.geometry.partition import Partition
from gisann.progress import HaltError, Monitor, Stop

Result = TypeVar("Result")

# The rate at which the error falls is judged over this many rounds.
_SPAN = 3


class Study(Protocol[Result]):
    """One job, such as a steady map, as the loop sees it.

    A run in time has a space for each of its stretches, and their indicators lie end to end.
    """

    def solve(self, spaces: list[Space], previous: Result | None) -> Result: ...

    def estimate(self, result: Result) -> Estimate: ...


@dataclass(frozen=True)
class Round(Generic[Result]):
    spaces: list[Space]
    result: Result
    estimate: Estimate
    stop: Stop | None = None

    @property
    def unknowns(self) -> int:
        return max(space.dofs.count for space in self.spaces)

    @property
    def space(self) -> Space:
        return self.spaces[-1]

    @property
    def error(self) -> float:
        return self.estimate.error

    @property
    def excess(self) -> float:
        return max(goal.excess for goal in self.estimate.goals)


def adapt(
    study: Study[Result], trees: list[Tree], edges: Partition, policy: Policy, monitor: Monitor
) -> Iterator[Round[Result]]:
    """Every round in turn. The last one has a `stop`; it may repeat the one before it."""
    trail: list[tuple[int, float]] = []
    done: Round[Result] | None = None
    for number in range(1, policy.most_rounds + 1):
        started = monitor.seconds
        try:
            spaces = _spaces(trees, edges, done.spaces if done else [])
            result = study.solve(spaces, done.result if done else None)
            done = Round(spaces, result, study.estimate(result))
        except (MemoryError, SingularError, HaltError) as error:
            if done is None:
                raise
            cause = Stop.MEMORY if isinstance(error, MemoryError) else Stop.DIVERGED
            yield replace(done, stop=error.args[0] if isinstance(error, HaltError) else cause)
            return
        trail.append((done.unknowns, done.excess))
        monitor.report("detail", number, error=done.error)
        stop = _verdict(done, trail, policy, monitor)
        if stop is None:
            following, stop = _plan(done, policy, monitor.seconds - started, monitor.seconds_left)
            trees = following or trees
        is_met = number >= policy.least_rounds and done.estimate.is_met
        if is_met and stop not in (None, Stop.DIVERGED):
            stop = Stop.TOLERANCE
        yield replace(done, stop=stop)
        if stop is not None:
            return


def _spaces(trees: list[Tree], edges: Partition, earlier: list[Space]) -> list[Space]:
    known = {space.pieces.tree: space for space in earlier}
    known |= {tree: Space(tree, edges) for tree in dict.fromkeys(trees) if tree not in known}
    return [known[tree] for tree in trees]


def _verdict(
    done: Round[Result], trail: list[tuple[int, float]], policy: Policy, monitor: Monitor
) -> Stop | None:
    estimate, is_seasoned = done.estimate, len(trail) >= policy.least_rounds
    if (is_seasoned and estimate.has_failed) or estimate.is_cut_short:
        return monitor.interruption() or Stop.DIVERGED
    is_enough = estimate.is_certain or (is_seasoned and not _deserves_more(done, policy))
    if is_enough and estimate.is_met:
        return Stop.TOLERANCE
    is_stalled = len(trail) == policy.most_rounds or _is_hopeless(done, trail, policy)
    return monitor.interruption() or (Stop.STALLED if is_stalled else None)


def _is_hopeless(done: Round[Result], trail: list[tuple[int, float]], policy: Policy) -> bool:
    """Whether the error falls slowly, as across a jump in u, and no memory would be enough."""
    if done.unknowns < policy.costly or len(trail) <= _SPAN:
        return False
    unknowns, excess = trail[-1 - _SPAN]
    is_slow = done.excess > excess * (unknowns / done.unknowns) ** policy.slow_order
    # Even if it fell as fast as the unknowns grow from now on.
    pieces = len(done.space.pieces) * done.excess
    return is_slow and policy.bytes_for(pieces) > policy.memory


def _deserves_more(done: Round[Result], policy: Policy) -> bool:
    """Whether a round that meets the tolerance is still worth another, cheap one."""
    is_cheap = done.unknowns < policy.very_cheap
    # An error that is far above the last change rests on an earlier round, and may be too cautious.
    is_stale = done.error > policy.stale * done.estimate.moved
    return (
        is_cheap
        and max(done.estimate.moved, is_stale * done.error) > policy.settled * policy.tolerance
    )


def _plan(
    done: Round[Result], policy: Policy, seconds: float, seconds_left: float
) -> tuple[list[Tree] | None, Stop | None]:
    """The next trees: no finer than the goals need, or than time and memory allow."""
    spaces, estimate = done.spaces, done.estimate
    goals = (
        [goal for goal in estimate.goals if goal.excess > policy.aim] if not estimate.is_met else []
    )
    # Far from its own goal, u's error is most of every other's.
    goals = goals if estimate.goals[0].excess <= policy.most_gain else []
    goals = [goal for goal in goals or estimate.goals[:1] if can_gain(spaces, goal.indicators)]
    is_stuck = not estimate.is_met and all(goal.excess <= 1 for goal in goals)
    if not goals or (is_stuck and estimate.wanted is None):
        return None, Stop.STALLED
    least = policy.least_marked * (estimate.goals[0].excess > policy.far)
    for attempt in range(policy.attempts):
        steep, thrift = policy.steep * policy.flattening**attempt, policy.thrift**attempt
        found = [
            marks(
                spaces,
                goal.indicators,
                _gain(goal, policy) ** (1 / thrift**2),
                steep,
                least / thrift,
            )
            for goal in goals
        ]
        if estimate.wanted is not None:
            found.append(
                [(to_grid(estimate.wanted[0]), level_for(estimate.wanted[1]))] * len(spaces)
            )
        trees = [
            _refined(space.pieces.tree, own) for space, *own in zip(spaces, *found, strict=True)
        ]
        before = np.array([len(space.pieces) for space in spaces])
        after = before * [
            len(new.level) / len(old.pieces.tree.level)
            for new, old in zip(trees, spaces, strict=True)
        ]
        growth = after.sum() / before.sum()
        fits = (
            policy.bytes_for(after.max() + policy.idle * (after.sum() - after.max()))
            < policy.memory
        )
        if fits and growth * seconds < seconds_left:
            return trees, None
    return None, Stop.MAX_SECONDS if fits else Stop.MEMORY


def _refined(tree: Tree, wanted: list[tuple[Floats, Ints]]) -> Tree:
    places, levels = (np.concatenate(part) for part in zip(*wanted, strict=True))
    return tree.refined(places, levels) if len(levels) else tree


def _gain(goal: Goal, policy: Policy) -> float:
    """Equal gains in as few rounds as will do. A timid round costs a solve and tells little."""
    if goal.excess <= policy.aim:
        return policy.confirming_gain
    gain = max(goal.excess / policy.aim, policy.least_gain)
    if not np.isfinite(gain):
        return policy.most_gain
    rounds = np.ceil(np.log(gain / policy.stretch) / np.log(policy.most_gain))
    return gain ** (1 / max(rounds, 1))
