"""Against an independent finite-element solver, on real coasts."""

import pytest

import gisann
from benchmarks.references import REFERENCES
from tests.helpers import assert_budget_closes


@pytest.mark.parametrize("case", REFERENCES.values(), ids=REFERENCES)
def test_reference(case):
    solution = gisann.solve(case.problem())
    error, report = case.error_of(solution.sample(**case.places)), solution.report
    assert report.converged
    assert error <= 1e-3
    assert report.error_estimate / 10 - case.uncertainty <= error <= 2 * report.error_estimate
    assert report.integral == pytest.approx(case.integral, rel=2e-3)
    assert_budget_closes(solution)


def test_the_networks_alone_know_their_error_on_a_real_coast():
    case = REFERENCES["britain-poisson"]
    solution = gisann.solve(case.problem(method="network", max_steps=30))
    error = case.error_of(solution.sample(**case.places))
    assert error <= 1e-3 or not solution.report.converged
    assert solution.report.error_estimate == pytest.approx(error, rel=0.5)
