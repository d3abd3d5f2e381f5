"""The truths agree with themselves. No solver is involved."""

import numpy as np
import pytest

from tests.generated import IN_TIME, STEADY, build
from tests.generated.case import members


@pytest.mark.parametrize("family", STEADY)
def test_truth_is_consistent(family, built):
    for case in unknowns(built(family, 0)):
        assert_consistent(case)


def unknowns(case):
    assert "exact" not in str(case.problem.to_dict())
    return members(case).values()


def assert_consistent(case):
    assert case.uncertainty < 2e-5
    # The lines are integrated apart, so a u that misses its equation would not balance.
    assert abs(sum(case.budget.values())) <= (1e-9 + case.uncertainty) * case.inflow
    u = case.u(*case.scatter(np.random.default_rng(0), 20_000))
    slack = 1e-9 * max(case.max - case.min, case.divisor)
    assert case.min - slack <= u.min() <= u.max() <= case.max + slack
    assert u.mean() == pytest.approx(case.integral / case.area, abs=0.05 * case.divisor)


@pytest.mark.parametrize("family", IN_TIME)
def test_truth_in_time_is_consistent(family, built):
    for case in (case for course in unknowns(built(family, 0)) for case in course.outputs):
        assert case.uncertainty < 2e-5
        # Storage is integrated from u, apart from the other lines. The plate's have no limit.
        if len(case.budget) > 1:
            assert abs(sum(case.budget.values())) <= (1e-9 + case.uncertainty) * case.inflow
            assert abs(sum(case.totals.values())) <= (1e-9 + case.uncertainty) * case.turnover
        u = case.u(*case.scatter(np.random.default_rng(0), 5000))
        slack = (1e-9 + case.uncertainty) * max(case.max - case.min, case.divisor)
        assert case.min - slack <= u.min() <= u.max() <= case.max + slack
        assert u.mean() == pytest.approx(case.integral / case.area, abs=0.1 * case.divisor)


def test_a_seed_gives_one_case(tmp_path):
    first, second = (build("lines_across", 3, tmp_path) for _ in range(2))
    assert first.problem.to_dict() == second.problem.to_dict()
    assert first.budget == second.budget
