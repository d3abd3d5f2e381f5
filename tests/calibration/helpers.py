"""Calibrations that a test makes, and least squares on their closed forms."""

import numpy as np
from scipy.optimize import least_squares

import gisann

INTERVAL = {"box": [[0, 1]]}


def problem_for(domain, equation, boundary, start, observed, keys=(), **tables):
    """`observed` has columns, and `keys` further ones for some of the constants."""
    columns = dict(zip(observed, np.broadcast_arrays(*observed.values()), strict=True))
    rows = [
        dict(zip(columns, map(float, row), strict=True))
        for row in zip(*columns.values(), strict=True)
    ]
    return gisann.Problem(
        domain=domain,
        equation=equation,
        boundary=boundary,
        constants=start | tables.pop("constants", {}),
        observation=rows + tables.pop("observation", []),
        calibrate=[{"name": name, **dict(keys).get(name, {})} for name in start],
        **tables,
    )


def calibrate(*arguments, **tables):
    return gisann.solve(problem_for(*arguments, **tables))


def closed_fit(formula, measured, truth, sigma=None):
    """The values that SciPy finds from near the `truth`, and their covariance."""
    found = least_squares(
        lambda p: (formula(*p * truth) - measured) / (sigma or 1), np.ones(len(truth))
    )
    variance = 1 if sigma else 2 * found.cost / (len(measured) - len(truth))
    return found.x * truth, variance * np.linalg.inv(found.jac.T @ found.jac) * np.outer(
        truth, truth
    )


def propagated(formula, values, covariance):
    """The standard errors of what the formula gives."""
    steps = 1e-6 * np.diag(values)
    slopes = np.array([(formula(*values + one) - formula(*values)) / one.sum() for one in steps])
    return np.sqrt(np.einsum("ip,ij,jp->p", slopes, covariance, slopes))


def assert_fits_as(solution, values, covariance, share=0.03):
    report, errors = solution.report, np.sqrt(np.diag(covariance))
    assert report.converged, report.warnings
    found = report.fit["constants"].values()
    np.testing.assert_array_less(np.abs([one["value"] for one in found] - values), 0.15 * errors)
    np.testing.assert_allclose([one["standard_error"] for one in found], errors, rtol=share)
    correlations = covariance / np.outer(errors, errors)
    np.testing.assert_allclose(report.fit["correlations"], correlations, atol=share)
