"""What several test files share."""

import io
import subprocess
import sys
from contextlib import chdir, redirect_stderr, redirect_stdout
from unittest import mock

import geopandas
import numpy as np
import pytest
import rasterio

import gisann
from gisann.cli import main
from gisann.solution.report import Report

SQUARE = {"box": [[0, 1], [0, 1]]}
POISSON = {"diffusion": 1, "source": 1}
HELD = [{"value": 0}]
BRIEF_TRAINING = {"max_steps": 1, "interior_points": 20, "boundary_points": 20}


def circle(radius=1.0, count=1500, centre=(0, 0)):
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    return (radius * np.column_stack([np.cos(angles), np.sin(angles)]) + centre).tolist()


def solve(domain, equation, boundary=(), **tables):
    solver = tables.get("solver", {})
    has_entries = any(map(tables.get, ("point", "line", "area", "fields")))
    has_files = any(isinstance(one, dict) for one in equation.values())
    if (has_entries or has_files) and "method" not in solver:
        # With these the finite cells never build on the networks, whose training would be wasted.
        tables["solver"] = BRIEF_TRAINING | solver
    problem = gisann.Problem(domain=domain, equation=equation, boundary=boundary, **tables)
    return gisann.solve(problem)


def solve_together(domain, unknowns, boundary=(), **tables):
    problem = gisann.Problem(domain=domain, unknowns=unknowns, boundary=boundary, **tables)
    return gisann.solve(problem)


def assert_line_is(solution, name, expected, slack=0.0):
    """Within its stated error. `slack` is for an outline that only nears the closed form's."""
    report = solution.report
    allowed = report.errors["budget"][name] + (slack + 1e-9) * abs(expected)
    assert report.budget[name] == pytest.approx(expected, abs=allowed)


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


def sample_report():
    """With a number of every kind."""
    place = {"x": 0.0, "y": 0.0, "t": None, "sigma": None}
    fitted = {"u": -3.14159, "error": 0.0031, "value": -3.3, "residual": 0.15841}
    return Report(
        *(True, "tolerance", "auto", 1e-3, 2e-4, None, None, 0.3, 0.0, 1234, 1.5, 1e6, 1, 0),
        *(1.88412e12, -15.72312, 1e-5),
        budget={"river": 283.1234, "coast": 1716.8766, "pump": -2000.0},
        points=[{"name": "pump", "u": -15.72312, "error": 0.0112}],
        warnings=[],
        errors={"integral": 1.3e9, "min": 0.0112, "max": 0.0021}
        | {"budget": {"river": 0.33, "coast": 0.41, "pump": 0.0}}
        | {"flows": {"river": 0.33, "coast": 0.41, "pump": 0.0}},
        flows={"river": {"in": 412.3456, "out": 129.2222}, "coast": {"in": 1716.9, "out": 0.02}},
        observations=[{"name": "<b>B1</b>", **place, **fitted}],
        fit={"rmse": 0.15841},
    )


def command(folder, *arguments, status=0):
    """The command line in this interpreter, whose imports are already paid for."""
    words, errors = ["gisann", *map(str, arguments)], io.StringIO()
    out = io.TextIOWrapper(io.BytesIO(), "utf-8")
    with (
        chdir(folder),
        mock.patch.object(sys, "argv", words),
        mock.patch("signal.signal"),
        redirect_stdout(out),
        redirect_stderr(errors),
        pytest.raises(SystemExit) as ended,
    ):
        main()
    assert "Traceback" not in errors.getvalue()
    assert (ended.value.code or 0) == status, errors.getvalue()
    out.seek(0)
    return subprocess.CompletedProcess(words, status, out.read(), errors.getvalue())


def warning(solution, words):
    """The one warning that holds these words."""
    found = [one for one in solution.report.warnings if words in one]
    assert len(found) == 1, solution.report.warnings
    return found[0]


def refusal(action, *arguments, **keys):
    """The message of the input error that an action must raise."""
    with pytest.raises(gisann.InputError) as caught:
        action(*arguments, **keys)
    return str(caught.value)
