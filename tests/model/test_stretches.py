"""A test claims exactly the shore that it names."""

import numpy as np
import pytest

from gisann.model.conditions import exchange_condition, shore_condition
from tests.helpers import refusal, solve
from tests.model.helpers import (
    BRITISH,
    DEGREES,
    FIELD,
    SECTOR,
    SMALL_UTM,
    UTM,
    rectangle,
    shore_length,
    unchecked,
)

CLIPPED = SMALL_UTM | {"extent": [11.9, 54.0, 11.9507, 54.2]}
WINDOW = {"polygon": [[0, 75], [90, 77], [80, 89], [5, 89]], "crs": "EPSG:4326"}
TRIANGLE = {"polygon": [[3e5, 5e6], [4e5, 5e6], [3e5, 5.1e6]], "crs": "EPSG:32633"}


def shore_of(model):
    layout = model.layout
    edge = np.repeat(np.flatnonzero(layout.is_shore), 3)
    points = layout.partition.at(edge, np.resize([0.01, 0.5, 0.97], len(edge)))
    return edge, layout.shore_points(edge, points, np.ones(len(edge)))


@pytest.mark.parametrize(
    ("domain", "tests", "side"),
    [
        (FIELD, "x < 0.001; x <= 0; x < 1e-6; x == 0; not x > 0; x^2 < 1e-8", (0, 0, 0)),
        (rectangle(0.1, 0.2, 0.7, 3.3), "x == 0.7; x >= 0.7; 3*x >= 2.1", (0, 0, 0.7)),
        (UTM, "x < 300001; x <= 300000; x < 300000.001; x == 3e5; x/1e3 == 300", (0, 0, 3e5)),
        (UTM, "y == 5400000; abs(y - 5.4e6) < 1e-4", (0, 1, 5.4e6)),
        (SMALL_UTM, "y == 6000000; y <= 6e6; y < 6000000.001", (0, 1, 6e6)),
        (CLIPPED, "y == 6000000; y <= 6e6", (0, 1, 6e6)),
        (BRITISH, "x == 600000; x < 600000.0001", (0, 0, 6e5)),
        (DEGREES, "lat == 40; lat <= 40; lat < 40.000001", (1, 1, 40)),
        (DEGREES | {"frame": "unit"}, "lon == 14", (1, 0, 14)),
        (DEGREES | {"frame": "plane"}, "lat == 43; y >= 43", (1, 1, 43)),
        (SECTOR, "lat == 80; lat <= 80; lat < 80.000001", (1, 1, 80)),
        (SECTOR, "lat == 88; lat >= 88", (1, 1, 88)),
        (SECTOR, "lon == 70; lon >= 70", (1, 0, 70)),
        (rectangle(10, -90, 70, -80, crs="EPSG:4326"), "lon == 70", (1, 0, 70)),
        (WINDOW | {"extent": [-20, 80, 120, 89.5]}, "lat == 80", (1, 1, 80)),
    ],
)
def test_a_test_claims_its_edge_and_no_more(domain, tests, side):
    in_degrees, axis, value = side
    for test in tests.split("; "):
        claimed = unchecked(domain, {"diffusion": 1}, boundary=[{"where": test, "value": 1}])
        valued = unchecked(domain, {"diffusion": 1}, boundary=[{"value": f"where({test}, 1, 0)"}])
        for model in (claimed, valued):
            frame, (edge, shore) = model.domain.frame, shore_of(model)
            assert len(model.layout.partition.start) == len(model.domain.edges[0]), test
            middles = model.layout.partition.at(edge, np.full(len(edge), 0.5))
            values = (frame.to_lonlat if in_degrees else frame.to_xy)(middles)[:, axis]
            expected = np.abs(values - value) < 2e-5 * np.ptp(values)
            found = shore_condition(model, shore, np.zeros(len(edge))).value
            assert expected.any()
            assert np.array_equal(found, expected), test


@pytest.mark.parametrize(
    ("domain", "where", "length"),
    [
        (FIELD, "y == 0 and abs(x - 3700) < 0.001", 0.002),
        (FIELD, "y == 0 and x > 0.0005 and x < 0.001", 0.0005),
        (FIELD, "x^2 - 7400*x + 3700^2 < 0.01", 0.4),
        (FIELD, "x == 3700 or distance(9000, 0) < 0.01", 0.02),
        (FIELD, "sin(x*pi/500) > cos(pi/500)", 40),
        (FIELD, "x < 1", 10_002),
        (FIELD, {"path": [[3700, -5], [3700, 5]], "within": 0.01}, 0.02),
        (FIELD, {"path": [[3700, -3], [3700, -9]], "within": 5}, 8),
        (FIELD, {"path": [[3700, 0], [3701, 0]]}, 1.001),
        (
            FIELD,
            {"path": [[-9, -1], [3000, -1], [3001, -9], [3002, -1], [2e4, -1]], "within": 1.2},
            None,
        ),
        (UTM, "y == 5e6 and (x - 412345)^2 < 1", 2),
        (UTM, "x > 699950", 400_100),
        (TRIANGLE, "x + y == 5.4e6", np.sqrt(2) * 1e5),
        (TRIANGLE, "atan2(y - 5e6, 4e5 - x) >= pi/4", np.sqrt(2) * 1e5),
    ],
)
def test_a_stretch_is_found_however_short(domain, where, length):
    layout = unchecked(domain, {"diffusion": 1}, boundary=[{"where": where, "value": 0}]).layout
    # The last path leaves a gap under its notch.
    length = length or 1e4 - 2 + 2 * np.sqrt(1.2**2 - 1) + 0.4
    assert shore_length(layout, layout.edge_entry == 0) == pytest.approx(length, rel=1e-5)
    assert not layout.unresolved


@pytest.mark.parametrize("where", ["x < 300000", "x == 300000.001", "x > 700000"])
def test_what_misses_an_edge_selects_nothing(where):
    shore = [{"where": where, "value": 0}]
    assert "selects nothing" in refusal(solve, UTM, {"diffusion": 1}, shore)


def test_a_test_in_a_value():
    shore = [{"where": "x < 0.001 or x > 9999.999", "value": "where(x < 1e-6, 10, 0)"}]
    solution = solve(FIELD, {"diffusion": 1}, shore)
    assert solution.sample(x=[1, 2500], y=[1, 7000]) == pytest.approx([9.999, 7.5])


def test_the_flow_between_two_edges_of_a_projected_square():
    shore = [{"where": "y == 6000000", "value": 10}, {"where": "y == 6001000", "value": 0}]
    assert solve(SMALL_UTM, {"diffusion": 100}, shore).report.budget["boundary 1"] == pytest.approx(
        1e3
    )


def test_a_short_held_stretch_is_felt():
    shore = [
        {"where": "y == 1e4", "value": 0},
        {"where": "y == 0 and abs(x - 5000) < 0.05", "value": 1},
    ]
    report = solve(FIELD, {"diffusion": 1}, shore).report
    # The square, and the constriction of a duct.
    resistance = 1 - np.log(np.sin(np.pi * 0.1 / 2e4)) / np.pi
    assert report.budget["boundary 2"] == pytest.approx(1 / resistance, rel=3e-3)


def test_a_short_stretch_of_a_line():
    line = {
        "path": [[100, 5000], [9000, 5000]],
        "rate": "where(y == 5000 and abs(x - 3700) < 0.1, 1, 0)",
    }
    model = unchecked(FIELD, {"diffusion": 1}, line=[line])
    reaches = model.layout.reaches
    middles, lengths = (reaches.start + reaches.end) / 2, np.hypot(*(reaches.end - reaches.start).T)
    lines = model.statement.lines
    condition = exchange_condition(model, lines, middles, None, reaches.entry, reaches.feature)
    assert condition.rate @ lengths == pytest.approx(0.2)
