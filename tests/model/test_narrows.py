"""Narrow features of smooth formulas get landmarks, and nothing else does."""

import numpy as np
import pytest

from tests.helpers import BRIEF_TRAINING, HELD, SQUARE, circle, solve
from tests.model.helpers import DEGREES, UTM, unchecked

R2 = "((x - 0.4321)^2 + (y - 0.5678)^2)"
SLANT = "(y - 0.3*x - 0.2)"


def layout_of(equation, domain=SQUARE, **tables):
    return unchecked(domain, {"diffusion": 1} | equation, **tables).layout


@pytest.mark.parametrize(
    "equation",
    [
        {"source": "sin(20*x) * cos(30*y) + x^8"},
        {"source": "exp(-40*((x - 0.5)^2 + (y - 0.5)^2))"},
        {"source": "sin(9*x)^2 + cos(9*x)^2 + x*y - y*x"},
        {"source": "max(0, x - 0.37) + abs(y - 0.61)"},
        {"source": "where(x + y < 0.77, 1e3*x, sin(y))"},
        {"source": f"where({R2} > 0.01, 1/{R2}, 100)"},
        {"source": "exp(-((x - 1.01)^2 + y^2) / 1e-6) + 1"},
        {"diffusion": "x"},
        {"diffusion": "exp(20*x) * (1 + u^2)"},
        {"diffusion": "1 + x^2 + y^2", "velocity": ["y", "-x"]},
    ],
)
def test_smooth_formulas_have_no_landmarks(equation):
    layout = layout_of(equation)
    assert (len(layout.landmarks.widths), layout.unresolved) == (0, [])


def test_nothing_is_marked_outside_the_domain():
    source = "1 + exp(-((x - 0.9)^2 + (y - 0.9)^2) / 1e-6) + exp(-(y - x)^2 / 1e-5)"
    layout = layout_of({"source": source}, {"polygon": circle(count=50)})
    assert len(layout.landmarks.points)
    assert layout.domain.contains(layout.landmarks.points).all()


@pytest.mark.parametrize(
    ("equation", "width", "most"),
    [
        ({"source": f"exp(-{R2} / 1e-10)"}, 1e-5, 30),
        ({"source": f"1 + x + exp(-{R2} / 1e-8)"}, 1e-4, 30),
        ({"source": f"(1 + {R2} / 1e-8)^-2"}, 1e-4, 60),
        ({"source": f"1 / cosh(1e4 * sqrt{R2})"}, 1e-4, 30),
        ({"source": f"0.5^({R2} / 1e-8)"}, 1e-4, 30),
        ({"source": "(cos(x - 0.4321) * cos(y - 0.5678))^2e8"}, 1e-4, 30),
        ({"source": f"where(x > 0.432, exp(-{R2} / 1e-8), 0)"}, 1e-4, 30),
        ({"source": "exp(-(x - 0.4321)^2 / 1e-8) * u * exp(-(y - 0.5678)^2 / 1e-8)"}, 1e-4, 30),
        ({"decay": f"u / (1e-8 + {R2})^2"}, 1e-4, 60),
        ({"velocity": [f"exp(-{R2} / 1e-8)", 0]}, 1e-4, 30),
        ({"diffusion": f"1 - 0.999 * exp(-{R2} / 1e-8)"}, 1e-4, 60),
    ],
)
def test_a_peak_gets_a_few_cells_of_its_size(equation, width, most):
    layout = layout_of(equation)
    points, widths = layout.domain.frame.to_xy(layout.landmarks.points), layout.landmarks.widths / 2
    covers = np.abs(points - [0.4321, 0.5678]).max(axis=1) < widths
    assert width / 30 < widths[covers].min() < 8 * width
    assert len(widths) <= most
    assert not layout.unresolved


@pytest.mark.parametrize("seed", range(4))
def test_a_ridge_is_marked_all_along(seed):
    rng = np.random.default_rng(seed)
    slope, height, width = rng.choice([0, rng.uniform(0, 0.5)]), rng.uniform(0.1, 0.4), 1e-3
    ridge = f"exp(-((y - {slope}*x - {height}) / {width})^2)"
    layout = layout_of(
        {"diffusion": f"1 - 0.99*{ridge}"} if seed % 2 else {"source": f"x + {ridge}"}
    )
    points, widths = layout.domain.frame.to_xy(layout.landmarks.points), layout.landmarks.widths / 2
    fine = widths < 8 * width
    x = np.linspace(0, 1, 300)[:, None]
    off = np.maximum(np.abs(points[:, 0] - x), np.abs(points[:, 1] - slope * x - height))
    assert (off < 2 * widths)[:, fine].any(axis=1).all()
    assert len(widths) < 8000


@pytest.mark.parametrize(
    ("domain", "source", "total"),
    [
        (SQUARE, f"1 / cosh({SLANT} / 1e-3)^2", 2e-3),
        (SQUARE, f"(1 + {R2} / 1e-8)^-3", np.pi * 1e-8 / 2),
        ({"box": [[0, 1]]}, "1 / cosh((x - 0.37) / 1e-5)", np.pi * 1e-5),
        (DEGREES, "exp(-(distance(11, 41) / 10)^2)", 100 * np.pi),
        (UTM, "exp(-((x - 5e5)^2 + (y - 5.1e6)^2) / 100)", 100 * np.pi / 0.9996**2),
    ],
)
def test_a_narrow_source_gives_all_that_it_has(domain, source, total):
    report = solve(domain, {"diffusion": 1, "source": source}, HELD, solver=BRIEF_TRAINING).report
    assert report.budget["source"] == pytest.approx(total, rel=2e-3)


@pytest.mark.parametrize("table", ["boundary", "line", "area"])
def test_narrow_data_of_an_entry(table):
    peak = "exp(-((x - 0.4321)^2 + (y - {})^2) / 1e-8)"
    entries = {
        "boundary": {"where": "y == 0", "flux": peak.format(0)},
        "line": {"path": [[0.1, 0.5], [0.9, 0.5]], "rate": peak.format(0.5)},
        "area": {"polygon": [[0.1, 0.1], [0.9, 0.1], [0.4, 0.9]], "rate": peak.format(0.5)},
    }
    tables = {"boundary": [{"where": "y == 1", "value": 0}]}
    tables[table] = [*tables.get(table, []), entries[table] | {"name": "peak"}]
    total = np.pi * 1e-8 if table == "area" else np.sqrt(np.pi) * 1e-4
    report = solve(SQUARE, {"diffusion": 1}, **tables).report
    assert report.budget["peak"] == pytest.approx(total, rel=2e-3)


@pytest.mark.parametrize(
    "source",
    [f"log{R2}", f"{R2}^-0.25", f"{R2}^-0.5", "log(x)", "1 / sqrt(x)", f"tanh(1e7 * {SLANT})"],
)
@pytest.mark.parametrize("tolerance", [1e-3, 1e-6])
def test_singularities_and_fronts_are_no_fault(source, tolerance):
    layout = layout_of({"source": source}, solver={"tolerance": tolerance})
    assert not layout.unresolved
    assert len(layout.landmarks.widths) < 2000


@pytest.mark.parametrize(
    ("key", "formula"),
    [
        ("source", f"exp(-({SLANT} / 1e-6)^2)"),
        ("source", "1 + 1e5 * exp(-((x - 0.37) / 1e-6)^2)"),
        ("diffusion", f"1 / (1 + 1e6 * exp(-({SLANT} / 1e-6)^2))"),
    ],
)
def test_a_ridge_that_needs_too_many_cells_is_said(key, formula):
    (sentence,) = layout_of({key: formula}).unresolved
    assert sentence.startswith(
        f"equation.{key}: it has a ridge or peaks too narrow to resolve near ("
    )
