"""Tests on position cut the domain into the right faces, however thin."""

import numpy as np
import pytest
import shapely

from gisann.geometry.domain import true_areas
from gisann.geometry.frame import GEOD
from gisann.model.tracing import zero_lines
from tests.helpers import HELD, circle, solve
from tests.model.helpers import (
    BRITISH,
    DEGREES,
    FIELD,
    SECTOR,
    SMALL_UTM,
    UTM,
    area_where,
    rectangle,
    unchecked,
)

R2 = "((x - 4321)^2 + (y - 5678)^2)"
ANGLE = "atan2(y - 5678, x - 4321)"
SLANT = "(y - 0.3*x - 2000)"


def cut_by(test, domain=FIELD):
    model = unchecked(domain, {"diffusion": 1, "source": f"where({test}, 1, 0)"})
    layout, edges = model.layout, model.layout.partition
    assert not layout.unresolved
    if model.domain.dimension == 2:
        shore = edges.lengths[layout.is_shore].sum()
        assert shore == pytest.approx(model.domain.shape.length, abs=1e-9)
    return model


@pytest.mark.parametrize(
    ("test", "area", "faces", "most_edges"),
    [
        ("(x - 3700)^2 < 1", 2e4, 3, 12),
        ("(x - 3700)*(x - 3700) <= 1e-4", 200, 3, 12),
        ("x^2 - 7400*x + 3700^2 < 1", 2e4, 3, 12),
        ("(x - 3700)*(x - 3700.5) < 0", 5e3, 3, 12),
        ("3700 < x < 3700.01", 100, 3, 12),
        (f"abs{SLANT} < 0.01", 200, 3, 12),
        (f"exp(-({SLANT}/0.1)^2) > 0.5", 2e3 * np.sqrt(np.log(2)), 3, 12),
        (f"1 / (1 + {SLANT}^2) > 0.5", 2e4, 3, 12),
        (f"1 / cosh{SLANT} > 0.5", 2e4 * np.arccosh(2), 3, 12),
        (f"{SLANT}^2 + 2*{SLANT} < 8", 6e4, 3, 12),
        (f"{SLANT}^2 < (0.1 + x/1e4)^2", 1.2e4, 3, 12),
        ("abs(y - 5000 - 900*sin(x/700)) < 0.5", 1e4, 3, 50_000),
        (f"abs(sqrt{R2} - 3000) < 0.05", 600 * np.pi, 3, 50_000),
        (f"{R2} > 3000^2 and distance(4321, 5678) < 3000.1", np.pi * 600.01, 3, 50_000),
        (f"{R2} < 0.01^2", np.pi * 1e-4, 2, 1000),
        ("distance(4321, 5678) < 0.5", np.pi / 4, 2, 1000),
        (f"distance(4321, 5678) < 2000 and not {R2} >= 4e6", 4e6 * np.pi, 2, 10_000),
        ("((x - 5000)/3000)^2 + ((y - 4000)/0.1)^2 < 1", 300 * np.pi, 2, 5000),
        ("max(abs(x - 4321), abs(y - 5678)) < 1", 4, 2, 12),
        ("abs(x - 4321) + abs(y - 5678) < 1", 2, 2, 12),
        ("min(distance(10, 20), distance(7000, 300)) < 2", 8 * np.pi, 3, 2000),
        ("where(x < 5000, y - 1000, y - 3000)^2 < 1", 2e4, 6, 30),
        ("(x < 5000 and y < 5000) or (x > 5000 and y > 5000)", 5e7, 4, 16),
        ("(x - 5000)*(y - 5000) > 0", 5e7, 4, 16),
        ("x*y - 5000*x - 5000*y + 25e6 > 0", 5e7, 4, 60),
        ("(x - 5000)^2 < (y - 5000)^2", 5e7, 4, 12),
        ("x/3 < 1000 and 0.1*x <= 300 and y < x", 4.5e6, 4, 16),
        ("sin(x*pi/1000) * sin(y*pi/1000) > 0", 5e7, 100, 400),
        ("sin(x*pi/500) > cos(pi/500)", 2e5, 21, 84),
        ("sin(x*pi/100) > cos(pi/100)", 1e6, 101, 404),
        (f"abs({ANGLE} - 1) < 1e-3 and {R2} < 1e6", 1e3, None, 10_000),
        (f"sqrt{R2} < 2000 + 500*cos(5*{ANGLE})", np.pi * (4e6 + 500**2 / 2), 2, 30_000),
        ("sqrt(x - 3000) < 10", 1e6, 3, 12),
        ("1 / (x - 3000) > 1", 1e4, 3, 12),
        ("max(x - 3000, 0) == 0", 3e7, 2, 8),
        ("x == 3000", 0, 1, 4),
        ("y < 5000 + 300*exp(-(x - 4321)^2)", 5e7 + 300 * np.sqrt(np.pi), 2, 3000),
        ("x >= 0 and y <= 10000", 1e8, 1, 4),
    ],
)
def test_shapes_have_their_areas(test, area, faces, most_edges):
    model = cut_by(test)
    edges = model.layout.partition
    assert area_where(model) == pytest.approx(area, rel=1e-4 if area < 1e7 else 1e-7)
    assert len(edges.faces) == (faces or len(edges.faces))
    assert len(edges.start) <= most_edges


def test_many_discs():
    model = cut_by("sin(x*pi/500) * sin(y*pi/500) > 0.99")
    angle = np.arccos(0.99) * np.sin((np.arange(400) + 0.5) * np.pi / 800)
    heights = np.arccos(0.99 / np.cos(angle)) * np.sqrt(np.arccos(0.99) ** 2 - angle**2)
    assert len(model.layout.partition.faces) == 201
    disc = 4 * heights.sum() * np.pi / 800 * (500 / np.pi) ** 2
    assert area_where(model) == pytest.approx(200 * disc, rel=1e-5)


@pytest.mark.parametrize("seed", range(5))
def test_lines_through_one_point_leave_no_walls(seed):
    rng = np.random.default_rng(seed)
    x, y = rng.uniform(2000, 8000, 2)
    tests = [f"({a}*(x - {x}) + {b}*(y - {y}) > 0)" for a, b in rng.normal(size=(5, 2))]
    model = unchecked(FIELD, {"diffusion": "1 + " + " + ".join(tests)})
    assert len(model.layout.partition.faces) == 10
    assert np.count_nonzero(model.layout.is_shore) == 14


@pytest.mark.parametrize(
    ("domain", "test", "area", "faces"),
    [
        ({"box": [[0, 1]]}, "(x - 0.37)^2 < 1e-10", 2e-5, 3),
        ({"box": [[0, 1]]}, "x^2 - 0.74*x + 0.37^2 < 1e-10", 2e-5, 3),
        (rectangle(0, 0, 8, 8, frame="unit"), "abs(x - y/2) < 1e-5", 4e-5, 3),
        ({"polygon": circle(count=300)}, "x^2 + y^2 <= 1", 150 * np.sin(np.pi / 150), 1),
        (UTM, "(x - 400000)^2 < 1", 8e5, 3),
        (UTM, "x >= 300000 and y <= 5400000", 1.6e11, 1),
        (UTM, "x < 300000.1", 4e4, 2),
        (UTM, "x < 300005", 2e6, 2),
        (UTM, "(x - 4e5)^2 + (y - 5.1e6)^2 < 4", 4 * np.pi, 2),
        (SMALL_UTM, "x <= 300000 or y >= 6001000", 0, 1),
        (SMALL_UTM, "x < 300000.001", 1, 2),
        (BRITISH, "x > 600000 and y < 310000", 1e8, 1),
    ],
)
def test_other_frames(domain, test, area, faces):
    model = cut_by(test, domain)
    assert len(model.layout.partition.faces) == faces
    assert area_where(model) == pytest.approx(area, rel=1e-3)


@pytest.mark.parametrize(
    ("domain", "test", "area"),
    [
        (DEGREES, "distance(11, 41) < 3", 9 * np.pi),
        (DEGREES, "abs(distance(12, 41.5) - 5e4) < 1", 2e5 * np.pi),
        (SECTOR, "distance(33, 85) < 3", 9 * np.pi),
        (SECTOR, "lat > 88 or lat < 80 or lon < 10", 0),
        (SECTOR, "abs(lon - 33) < 1e-4", (32.9999, 80, 33.0001, 88)),
        (SECTOR, "(lat - 84)^2 < 1e-8", (10, 83.9999, 70, 84.0001)),
        (rectangle(-180, 80, 180, 90, crs="EPSG:4326"), "lat > 89.999", (-180, 89.999, 180, 90)),
        (rectangle(-180, 80, 180, 90, crs="EPSG:4326"), "lon > 100", (100, 80, 180, 90)),
        (rectangle(170, 0, 190, 9, crs="EPSG:4326"), "lon > 179.99", (179.99, 0, 180, 9)),
    ],
)
def test_on_the_globe(domain, test, area):
    if isinstance(area, tuple):
        sine, e = np.sin(np.radians(area[1::2])), np.sqrt(GEOD.es)
        zone = np.diff(sine / (1 - (e * sine) ** 2) + np.arctanh(e * sine) / e)[0]
        area = GEOD.b**2 / 2 * np.radians(area[2] - area[0]) * zone
    model = cut_by(test, domain)
    edges = model.layout.partition
    values = model.equation.source.stated(model.scope(edges.witnesses, np.arange(len(edges.faces))))
    areas = true_areas(shapely.segmentize(edges.faces, 1e-3), model.domain.frame)
    assert values @ areas == pytest.approx(area, rel=1e-3)
    assert len(edges.faces) <= (3 if area else 1)


def test_a_thin_source_gives_all_that_it_has():
    equation = {"diffusion": 100, "source": "where((x - 3700)^2 < 25, 1, 0)"}
    assert solve(FIELD, equation, HELD).report.budget["source"] == pytest.approx(1e5)


@pytest.mark.parametrize(
    "test", ["sin(x*y) > 0", "abs(x - 3700) < 1e-5", f"{SLANT}^2 + {SLANT} < 0"]
)
def test_what_cannot_be_drawn_is_said(test, monkeypatch):
    monkeypatch.setattr(zero_lines, "_MOST_HALVED", 3000)
    (sentence,) = unchecked(FIELD, {"diffusion": f"1 + ({test})"}).layout.unresolved
    assert sentence.startswith("equation.diffusion: a test in it makes shapes too thin or too many")
