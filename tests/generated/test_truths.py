"""The truths agree with themselves. No solver is involved."""

import numpy as np
import pytest

from tests.generated import FAMILIES, build


@pytest.mark.parametrize("family", FAMILIES)
def test_truth_is_consistent(family, tmp_path):
    case = build(family, 1, tmp_path)
    assert "exact" not in case.problem.to_dict()["equation"]
    assert case.uncertainty < 2e-5
    # The lines are integrated apart, so a u that misses its equation would not balance.
    assert abs(sum(case.budget.values())) <= (1e-9 + case.uncertainty) * case.inflow
    u = case.u(*case.scatter(np.random.default_rng(0), 20_000))
    slack = 1e-9 * max(case.max - case.min, case.divisor)
    assert case.min - slack <= u.min() <= u.max() <= case.max + slack
    assert u.mean() == pytest.approx(case.integral / case.area, abs=0.05 * case.divisor)


def test_a_seed_gives_one_case(tmp_path):
    first, second = (build("lines_across", 3, tmp_path) for _ in range(2))
    assert first.problem.to_dict() == second.problem.to_dict()
    assert first.budget == second.budget
