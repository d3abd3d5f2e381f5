"""The uncertainty, held-out values and total, against dense kriging with the same settings."""

import numpy as np
import pytest
from numpy.polynomial.legendre import leggauss

import gisann
from tests.generated.from_samples import rectangles
from tests.samples.helpers import drawn_case

FAMILIES = ["level_shore", "held_mouth", "logarithm_with_a_covariate", "uneven_sigma"]


@pytest.fixture(scope="module", params=FAMILIES)
def mapped(request, tmp_path_factory):
    family = getattr(rectangles, request.param)
    survey = family(np.random.default_rng(11), tmp_path_factory.mktemp("survey"))
    solution = gisann.solve(survey.problem)
    return survey, solution, *survey.kriged(solution.report.fit)


def shown(fit, mean, variance):
    """The value and its standard error, as the manual states them."""
    if fit["transform"] == "log":
        return np.exp(mean), np.exp(mean) * np.sqrt(variance)
    return mean, np.sqrt(variance)


def test_the_standard_error_everywhere(mapped):
    survey, solution, kriged, known = mapped
    s, t = np.random.default_rng(0).uniform(0, survey.sides, (200, 2)).T
    _, expected = shown(solution.report.fit, kriged.mean(s, t) + known(s), kriged.variance(s, t))
    x, y = survey.to_map(s, t)
    found = solution.sample(x=x, y=y, layer="uncertainty")
    assert np.sqrt(np.mean((found - expected) ** 2)) < 0.04 * expected.mean()
    assert np.abs(found - expected).max() < 0.2 * expected.max()


def test_held_out_values_are_those_of_a_fit_without_the_sample(mapped):
    survey, solution, _, known = mapped
    fit, rows = solution.report.fit, solution.report.table("observations")
    for left_out in range(3):
        kriged, _ = survey.kriged(fit, np.arange(len(rows)) != left_out)
        s, t = survey.s[[left_out]], survey.t[[left_out]]
        value, error = shown(fit, kriged.mean(s, t) + known(s), kriged.variance(s, t))
        assert rows.held_out[left_out] == pytest.approx(value[0], abs=0.05 * error[0])
        assert rows.held_out_uncertainty[left_out] == pytest.approx(error[0], rel=0.05)
    misses = rows.held_out - survey.values
    assert rows.held_out_residual.to_numpy() == pytest.approx(misses.to_numpy())
    assert fit["cross_validated_rmse"] == pytest.approx(np.sqrt(np.mean(misses**2)))


def test_the_standard_error_of_the_total_or_of_a_slope(mapped):
    survey, solution, kriged, _ = mapped
    fit, field = solution.report.fit, kriged.field
    if survey.covariate:
        (covariate,) = fit["covariates"]
        error = np.sqrt(kriged.covariance[1, 1])
        assert covariate["standard_error"] == pytest.approx(error, rel=0.03)
        assert covariate["slope"] == pytest.approx(kriged.coefficients[1], abs=0.05 * error)
        return
    nodes, weights = leggauss(60)
    s, t = (one.ravel() for one in np.meshgrid(*((nodes + 1) / 2 * side for side in survey.sides)))
    columns = np.outer(weights, weights).ravel() * np.prod(survey.sides) / 4 @ kriged.columns(s, t)
    features = np.outer(field.x.integrals, field.y.integrals) * np.sqrt(field.spectrum)
    (variance,) = kriged.variance_of(features.reshape(1, -1), columns[None])
    expected = np.sqrt(variance) * abs(survey.turn) ** 2
    assert fit["integral_standard_error"] == pytest.approx(expected, rel=0.03)


def test_fields_drawn_from_the_model_give_back_their_range_and_are_covered():
    ranges, of_field, of_samples, _ = np.array([drawn_case(seed, 8) for seed in range(4)]).T
    assert 0.6 < np.exp(np.log(ranges).mean()) < 1.6
    assert 0.91 < of_field.mean() < 0.98
    assert 0.91 < of_samples.mean() < 0.98
