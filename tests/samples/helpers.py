"""Maps from samples that a test makes."""

import tempfile
from pathlib import Path

import numpy as np
import pandas

import gisann
from tests.generated.truth.kriging import Rectangle
from tests.helpers import SQUARE


def samples_problem(folder, x, y, value, domain=SQUARE, keys=(), columns=(), **tables):
    path = Path(folder) / "samples.csv"
    pandas.DataFrame({"x": x, "y": y, "value": value, **dict(columns)}).to_csv(path, index=False)
    tables.setdefault("observation", [{"file": str(path)}])
    return gisann.Problem(domain=domain, interpolate=dict(keys), **tables)


def interpolate(*arguments, **keys):
    with tempfile.TemporaryDirectory() as folder:
        return gisann.solve(samples_problem(folder, *arguments, **keys))


def wavy(count=60, seed=0, noise=0.05):
    """Places in the unit square, and values there."""
    rng = np.random.default_rng(seed)
    x, y = rng.random((2, count))
    return x, y, rng.normal(np.sin(4 * x) + np.cos(3 * y), noise)


def drawn_case(seed, ratio, count=200, reach=0.3, noise=0.2):
    """Of a field from the model: the fitted range over the true one, and the shares within their
    95% intervals of the field, of new samples and of the integral."""
    rng, prior = np.random.default_rng(seed), Rectangle((1, 1), reach, ratio, modes=200)
    field, (x, y), new = prior.draw(rng), rng.random((2, count)), rng.random((2, 1000))
    solution = interpolate(x, y, rng.normal(5 + prior.series(field, x, y), noise))
    fit, places = solution.report.fit, dict(zip("xy", new, strict=True))
    miss = solution.sample(**places) - 5 - prior.series(field, *new)
    error = solution.sample(**places, layer="uncertainty")
    return (
        fit["range"] / reach,
        np.mean(np.abs(miss) <= 1.96 * error),
        np.mean(np.abs(rng.normal(miss, noise)) <= 1.96 * np.hypot(error, fit["noise"])),
        abs(solution.report.integral - 5 - field[0, 0]) <= 1.96 * fit["integral_standard_error"],
    )
