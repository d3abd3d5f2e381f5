"""Solve, estimate, mark and refine, round by round."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Generic, Protocol, TypeVar

import numpy as np

from gisann.fem.adapt.estimate import Estimate, Goal
from gisann.fem.adapt.marking import can_gain, marks, share_for
from gisann.fem.adapt.policy import Policy
from gisann.fem.mesh.tree import Tree, level_for, to_grid
from gisann.fem.solve.factor import SingularError
from gisann.fem.space.space import Space
from gisann.geometry.partition import Partition
from gisann.progress import Monitor, Stop

Result = TypeVar("Result")

# The rate at which the error falls is judged over this many rounds.
_SPAN = 3


class Study(Protocol[Result]):
    """One job, such as a steady map, as the loop sees it."""

    def solve(self, space: Space, previous: Result | None) -> Result: ...

    def estimate(self, result: Result) -> Estimate: ...


@dataclass(frozen=True)
class Round(Generic[Result]):
    space: Space
    result: Result
    estimate: Estimate
    stop: Stop | None = None

    @property
    def unknowns(self) -> int:
        return self.space.dofs.count

    @property
    def error(self) -> float:
        return self.estimate.error

    @property
    def excess(self) -> float:
        return max(goal.excess for goal in self.estimate.goals)


def adapt(
    study: Study[Result], tree: Tree, edges: Partition, policy: Policy, monitor: Monitor
) -> Iterator[Round[Result]]:
    """Every round in turn. The last one has a `stop`; it may repeat the one before it."""
    trail: list[tuple[int, float]] = []
    done: Round[Result] | None = None
    for number in range(1, policy.most_rounds + 1):
        started = monitor.seconds
        try:
            space = Space(tree, edges)
            result = study.solve(space, done.result if done else None)
            done = Round(space, result, study.estimate(result))
        except (MemoryError, SingularError) as error:
            if done is None:
                raise
            yield replace(
                done, stop=Stop.MEMORY if isinstance(error, MemoryError) else Stop.DIVERGED
            )
            return
        trail.append((done.unknowns, done.excess))
        monitor.report("detail", number, error=done.error)
        stop = _verdict(done, trail, policy, monitor)
        if stop is None:
            following, stop = _plan(done, policy, monitor.seconds - started, monitor.seconds_left)
            tree = following or tree
        is_met = number >= policy.least_rounds and done.estimate.is_met
        if is_met and stop not in (None, Stop.DIVERGED):
            stop = Stop.TOLERANCE
        yield replace(done, stop=stop)
        if stop is not None:
            return


def _verdict(
    done: Round[Result], trail: list[tuple[int, float]], policy: Policy, monitor: Monitor
) -> Stop | None:
    estimate, is_seasoned = done.estimate, len(trail) >= policy.least_rounds
    if is_seasoned and estimate.has_failed:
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
    return is_cheap and done.estimate.moved > policy.settled * policy.tolerance


def _plan(
    done: Round[Result], policy: Policy, seconds: float, seconds_left: float
) -> tuple[Tree | None, Stop | None]:
    """The next tree: no finer than the goals need, or than time and memory allow."""
    space, pieces, estimate = done.space, done.space.pieces, done.estimate
    goals = (
        [goal for goal in estimate.goals if goal.excess > policy.aim] if not estimate.is_met else []
    )
    # Far from its own goal, u's error is most of every other's.
    goals = goals if estimate.goals[0].excess <= policy.most_gain else []
    goals = [goal for goal in goals or estimate.goals[:1] if can_gain(space, goal.indicators)]
    is_stuck = not estimate.is_met and all(goal.excess <= 1 for goal in goals)
    if not goals or (is_stuck and estimate.wanted is None):
        return None, Stop.STALLED
    least = policy.least_marked * (estimate.goals[0].excess > policy.most_gain**2)
    for attempt in range(policy.attempts):
        steep, thrift = policy.steep * policy.flattening**attempt, policy.thrift**attempt
        found = [
            marks(space, goal.indicators, _share(goal, policy) / thrift, steep, least / thrift)
            for goal in goals
        ]
        if estimate.wanted is not None:
            found.append((to_grid(estimate.wanted[0]), level_for(estimate.wanted[1])))
        tree = pieces.tree.refined(*(np.concatenate(part) for part in zip(*found, strict=True)))
        growth = len(tree.level) / len(pieces.tree.level)
        fits = policy.bytes_for(growth * len(pieces)) < policy.memory
        if fits and growth * seconds < seconds_left:
            return tree, None
    return None, Stop.MAX_SECONDS if fits else Stop.MEMORY


def _share(goal: Goal, policy: Policy) -> float:
    gain = goal.excess / policy.aim
    if gain > policy.stretch * policy.most_gain:
        # The last round costs most, so the one before it takes the smaller step.
        gain = min(gain / policy.most_gain, policy.most_gain)
    return share_for(max(gain, policy.least_gain))
