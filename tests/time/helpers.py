"""Runs set beside closed forms."""

import numpy as np

import gisann


def run(domain, equation, time, boundary=(), tolerance=1e-3, **tables):
    solver = {"tolerance": tolerance} | tables.pop("solver", {})
    tables |= {"domain": domain, "equation": equation, "boundary": boundary, "solver": solver}
    return gisann.solve(gisann.Problem(time=time, **tables))


def true_errors(solution, formula, box, count=20_000):
    """At each output, by the contract's measure. `formula` takes x, y and t."""
    places = np.random.default_rng(1).uniform(*np.transpose(box), (count, len(box))).T
    axes = dict(zip("xy", places, strict=False))
    found = np.array([solution.at(t).sample(**axes) for t in solution.times])
    inside = np.isfinite(found[0])
    true = np.array([formula(*places[:, inside], t) + 0 * found[0, inside] for t in solution.times])
    spreads = np.maximum(true.std(axis=1), 1e-5 * np.sqrt((true**2).mean(axis=1)))
    errors = np.sqrt(((found[:, inside] - true) ** 2).mean(axis=1))
    return errors / np.maximum(spreads, 1e-3 * spreads.max())


def assert_follows(solution, formula, box, count=20_000):
    """Converged, within the tolerance, with estimates that do not flatter, and a closed budget."""
    report, errors = solution.report, true_errors(solution, formula, box, count)
    assert report.converged, report.warnings
    assert errors.max() <= report.tolerance
    assert (errors <= 2 * np.array([row["error_estimate"] for row in report.history])).all()
    for row in report.history:
        for lines in (row["budget"], row["totals"]):
            flows = np.array(list(lines.values()))
            assert abs(flows.sum()) <= report.tolerance * np.abs(flows).max(initial=0) + 1e-6, lines
