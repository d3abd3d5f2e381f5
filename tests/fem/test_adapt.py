"""The estimate and the loop, on studies that solve no equation."""

from itertools import pairwise

import numpy as np
import pytest

from gisann.fem.adapt.estimate import Estimate, Goal, History
from gisann.fem.adapt.loop import adapt
from gisann.fem.adapt.policy import Policy
from gisann.progress import Monitor, Stop
from tests.fem.helpers import HEPTAGON, model_of, uniform


@pytest.mark.parametrize("ratio", [0.15, 0.3, 0.5, 0.7])
def test_the_estimate_of_an_error_that_falls_evenly(ratio):
    history, errors = History(), ratio ** np.arange(7)
    for before, after in pairwise(errors):
        history = history.then(40 * after, before - after)
    assert errors[-1] <= history.error(1.0, 1.0) <= 2 * errors[-1]


def test_a_round_that_changes_little_by_chance_is_not_believed():
    history = History()
    for total, change in ((8, 1), (4, 0.4), (2, 0.2), (1, 1e-9)):
        history = history.then(total, change)
    assert history.error(1.0, 1.0) > 0.08


class Spot:
    """The error is the width of the piece at one place."""

    def __init__(self, fails_at=None):
        self.fails_at = fails_at

    def solve(self, spaces, previous):
        if previous is not None and previous[0] == self.fails_at:
            raise MemoryError
        return (previous[0] if previous else 0) + 1, spaces[0]

    def estimate(self, result):
        pieces = result[1].pieces
        indicators = np.zeros(len(pieces))
        indicators[pieces.locator.find(np.array([[0.2, 0.1]]))[0]] = 1
        error = float(indicators @ pieces.width)
        return Estimate(error, 0.0, [Goal(error / 1e-3, indicators)], is_met=error <= 1e-3)


def rounds_of(study, memory=1e9):
    edges = model_of(HEPTAGON, {"diffusion": 1}).layout.partition
    return list(
        adapt(study, [uniform(3)], edges, Policy(1e-3, memory, 1000, very_cheap=0), Monitor())
    )


def test_the_loop_refines_where_it_is_told_and_stops_at_the_tolerance():
    *earlier, last = rounds_of(Spot())
    assert last.stop is Stop.TOLERANCE
    assert earlier[-1].error > 1e-3 >= last.error
    assert len(last.space.pieces) < 400


def test_the_loop_keeps_its_best_round_when_memory_runs_out():
    assert [one.stop for one in rounds_of(Spot(), memory=1)] == [Stop.MEMORY]
    last = rounds_of(Spot(fails_at=2))[-1]
    assert (last.stop, last.result[0]) == (Stop.MEMORY, 2)
