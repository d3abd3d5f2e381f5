"""What several test files share."""

import geopandas
import numpy as np
import pytest
import rasterio

import gisann

SQUARE = {"box": [[0, 1], [0, 1]]}
POISSON = {"diffusion": 1, "source": 1}
HELD = [{"value": 0}]


def circle(radius=1.0, count=1500, centre=(0, 0)):
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    return (radius * np.column_stack([np.cos(angles), np.sin(angles)]) + centre).tolist()


def solve(domain, equation, boundary=(), **tables):
    problem = gisann.Problem(domain=domain, equation=equation, boundary=boundary, **tables)
    return gisann.solve(problem)


def error_of(values, expected):
    """The contract's measure, written out apart from the code under test."""
    return np.sqrt(np.mean((values - expected) ** 2)) / np.std(expected)


def error_against(solution, formula, low=(0, 0), high=(1, 1), count=20_000):
    x, y = np.random.default_rng(1).uniform(low, high, (count, 2)).T
    u = solution.sample(x=x, y=y)
    inside = np.isfinite(u)
    assert inside.sum() > count / 20
    return error_of(u[inside], formula(x[inside], y[inside]))


def assert_true_to(solution, formula, low=(0, 0), high=(1, 1), count=20_000):
    """Converged, within the tolerance, and with an estimate that does not flatter."""
    report, error = solution.report, error_against(solution, formula, low, high, count)
    assert report.converged, report.warnings
    assert error <= report.tolerance
    assert error <= 2 * report.error_estimate + 1e-5


def assert_budget_closes(solution, share=1e-6):
    flows = np.array(list(solution.report.budget.values()))
    assert abs(flows.sum()) <= share * np.abs(flows).max()


def write_shapes(path, shapes, crs=4326, **columns):
    geopandas.GeoDataFrame(columns, geometry=list(shapes), crs=crs).to_file(path)
    return path


def write_raster(path, values, transform, crs=None, **options):
    rows, columns = values.shape
    profile = {"width": columns, "height": rows, "count": 1, "dtype": values.dtype, **options}
    with rasterio.open(path, "w", "GTiff", crs=crs, transform=transform, **profile) as raster:
        raster.write(values, 1)
    return path


def refusal(action, *arguments, **keys):
    """The message of the input error that an action must raise."""
    with pytest.raises(gisann.InputError) as caught:
        action(*arguments, **keys)
    return str(caught.value)
