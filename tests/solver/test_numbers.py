"""Numbers that users quote, on problems whose awkward parts no round would refine by itself."""

import numpy as np
import pytest
from rasterio.transform import from_origin
from scipy.special import i0, k0

from tests.helpers import HELD, circle, refusal, solve, write_raster

FIELD = {"polygon": [[0, 0], [1e4, 0], [1e4, 1e4], [0, 1e4]]}
ENDS = [
    {"name": "w", "where": "x < 0.001", "value": 10},
    {"name": "e", "where": "x > 9999.999", "value": 0},
]
WELL = {"x": 4700, "y": 5100, "rate": -500, "radius": 0.1}


def assert_in_the_well(report, expected):
    (well,) = report.points
    assert report.converged, report.warnings
    assert abs(well["u"] - expected) <= well["error"] < 0.01 * abs(expected)


def assert_line(report, name, expected):
    assert report.converged, report.warnings
    assert abs(report.budget[name] - expected) <= report.errors["budget"][name] < 0.01 * expected


@pytest.mark.parametrize(
    "tables",
    [
        {"equation": {"diffusion": 100, "decay": 1 / 9}},
        {"equation": {"diffusion": 100}, "area": [FIELD | {"transfer": 1 / 9, "value": 0}]},
    ],
)
def test_de_glees_well(tables):
    report = solve(FIELD, boundary=HELD, point=[WELL], **tables).report
    assert_in_the_well(report, -500 / (2 * np.pi * 100) * k0(0.1 / 30))
    assert report.max == 0


def test_a_well_on_a_zones_edge_draws_on_both_sides():
    well = WELL | {"x": 0, "y": 0}
    disc, zones = {"polygon": circle(5000)}, {"diffusion": "where(x < 0, 100, 10)"}
    report = solve(disc, zones, HELD, point=[well]).report
    assert_in_the_well(report, -500 / (2 * np.pi * 55) * np.log(5000 / 0.1))
    assert report.max == 0


def test_a_wide_well_in_a_water_table():
    rate = -np.pi * 10 * (20**2 - 10**2) / np.log(1000 / 50)
    well = {"x": 0, "y": 0, "rate": rate, "radius": 50}
    report = solve(
        {"polygon": circle(1000)}, {"diffusion": "10*u"}, [{"value": 20}], point=[well]
    ).report
    assert_in_the_well(report, 10)
    assert abs(report.min - 10) <= report.errors["min"] < 0.1


def test_a_narrow_plume_at_its_outfall():
    shore = [{"where": "x < 0.01", "value": 0}, {"where": "x > 9999.99", "outflow": True}]
    equation, outfall = {"diffusion": 0.1, "velocity": [0.5, 0]}, WELL | {"rate": 1}
    report = solve(FIELD, equation, shore, point=[outfall], solver={"tolerance": 3e-3}).report
    # The mean of K₀(r/0.4)·exp(x/0.4) on the well's rim.
    assert_in_the_well(report, k0(0.25) * i0(0.25) / (2 * np.pi * 0.1))


def test_a_wall_that_only_a_formula_states():
    report = solve(FIELD, {"diffusion": "where((x - 3700)^2 < 1, 0.01, 100)"}, ENDS).report
    assert_line(report, "w", 1e5 / (9998 / 100 + 2 / 0.01))


def test_a_source_that_only_a_formula_states():
    equation = {"diffusion": 100, "source": "where((x - 3700)^2 < 25, 1, 0)"}
    assert_line(solve(FIELD, equation, HELD).report, "source", 1e5)


def test_a_wall_in_a_bilinear_raster(tmp_path):
    values = np.full((20, 200), 100.0)
    values[:, 74:77] = 1
    raster = write_raster(tmp_path / "k.tif", values, from_origin(0, 1000, 50, 50))
    strip = {"polygon": [[0, 0], [1e4, 0], [1e4, 1000], [0, 1000]]}
    report = solve(strip, {"diffusion": {"raster": raster}}, ENDS).report
    assert_line(report, "w", 1e4 / (9800 / 100 + 100 / 1 + 2 * 50 * np.log(100) / 99))


def test_a_checkerboard_is_right_or_says_that_it_is_not():
    board = {"diffusion": "where((x < 5000) == (y < 5000), 1e4, 1)"}
    report = solve(FIELD, board, ENDS, solver={"tolerance": 0.01, "max_seconds": 4}).report
    # Keller and Dykhne: the whole conducts as the geometric mean.
    assert not report.converged or abs(report.budget["w"] - 1000) < report.errors["budget"]["w"]


def test_a_shape_too_thin_to_draw_is_a_miss():
    report = solve(FIELD, {"diffusion": "where(abs(x - 3700) < 1e-6, 1e-9, 1)"}, ENDS).report
    assert not report.converged
    assert any("equation.diffusion: a test in it" in warning for warning in report.warnings)


def test_two_values_across_a_narrow_gap_have_a_flow_with_a_limit():
    rings = {"polygon": [circle(1000, 600), circle(500, 600, (495, 0))]}
    shore = [{"where": "outer", "value": 0}, {"name": "isle", "where": "holes", "value": 1}]
    report = solve(rings, {"diffusion": 1}, shore).report
    expected = 2 * np.pi / np.arccosh((1000**2 + 500**2 - 495**2) / (2 * 1000 * 500))
    assert not report.warnings
    assert report.budget["isle"] == pytest.approx(expected, rel=2e-3)


def test_in_and_out_apart():
    report = solve(FIELD, {"diffusion": 3}, [{"name": "all", "value": "x / 1000"}]).report
    assert report.flows["all"] == pytest.approx(
        {"in": 30, "out": 30}, abs=report.errors["flows"]["all"]
    )
    assert report.errors["flows"]["all"] < 0.3


def test_a_first_tree_that_would_not_fit_is_coarsened_and_marked():
    places = np.random.default_rng(0).uniform(100, 9900, (300, 2))
    wells = [{"x": x, "y": y, "rate": -1} for x, y in places]
    report = solve(FIELD, {"diffusion": 1}, HELD, point=wells, solver={"max_memory_mb": 1}).report
    assert (report.converged, report.stop) == (False, "memory")
    assert report.unknowns < 15_000
    assert report.budget["boundary 1"] == pytest.approx(300)


@pytest.mark.parametrize(
    "wall",
    [
        "1 / (0.01 + 50 * ((x - 3699) / abs(x - 3699) - (x - 3701) / sqrt((x - 3701)^2)))",
        "1 / (0.01 + 100 * (atan2(0, x - 3701) - atan2(0, x - 3699)) / pi)",
    ],
)
def test_a_wall_that_is_spelled_without_a_test(wall):
    assert_line(solve(FIELD, {"diffusion": wall}, ENDS).report, "w", 1e5 / (100 + 200))


def test_a_narrow_band_of_u_is_found():
    """u falls by 1 in 1000, and the sink is too weak to change that."""
    strip = {"polygon": [[0, 0], [1e4, 0], [1e4, 300], [0, 300]]}
    equation = {"diffusion": 1e3, "source": "-1e-5 * exp(-((u - 5.3) / 0.004)^2)"}
    report = solve(strip, equation, ENDS).report
    assert report.converged
    assert report.budget["source"] == pytest.approx(-1e-5 * 300 * 4 * np.sqrt(np.pi), rel=0.02)


def test_a_river_and_a_well_where_the_shore_holds_u():
    river = {"name": "river", "path": [[0, 0], [0, 1e4]], "value": 11, "transfer": 5}
    report = solve(FIELD, {"diffusion": 100}, ENDS, line=[river], point=[WELL | {"x": 0}]).report
    assert_line(report, "river", 5e4)
    assert report.budget["w"] == pytest.approx(1000 + 500 - 5e4, rel=1e-4)
    assert report.points[0]["u"] == pytest.approx(10, abs=1e-3)
    assert any("lies on 'w'" in warning for warning in report.warnings)


def test_a_test_on_longitudes_past_180_is_refused():
    sea = {"polygon": [[170, 0], [190, 0], [190, 5], [170, 5]], "crs": "EPSG:4326"}
    equation = {"diffusion": 1, "source": "where(lon > 185, 1, 0)"}
    assert "Write 185 as -175" in refusal(solve, sea, equation, HELD)


def test_neighbouring_cells_at_fixed_levels_do_not_fight():
    """The row by the edge x = 2000 decides, and the one behind it takes no part."""
    cells = [
        {
            "name": name,
            "polygon": [[x, 0], [x + 1000, 0], [x + 1000, 1e4], [x, 1e4]],
            "value": value,
        }
        for name, x, value in (("behind", 0, 50), ("front", 1000, 8))
    ]
    report = solve(FIELD, {"diffusion": 1}, ENDS[1:], area=cells).report
    assert_line(report, "front", 10)
    assert report.budget["behind"] == pytest.approx(0, abs=1e-4)
