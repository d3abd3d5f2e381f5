"""A flow path ends where its water leaves."""

import numpy as np
import pytest

from tests.helpers import circle, solve

SQUARE = {"polygon": [[0, 0], [1000, 0], [1000, 1000], [0, 1000]]}
RIVER = [[500, 0], [500, 1000]]
WEST, EAST = {"where": "x < 1e-3", "value": 10}, {"where": "x > 999.999", "value": 0}


def paths(solution, x, y, upstream=False):
    """Together they take no longer than one."""
    return list(solution.flow_paths(x=x, y=y, upstream=upstream).geometry)


def path(solution, x, y, upstream=False):
    return paths(solution, x, y, upstream)[0]


def end(solution, x, y, upstream=False):
    return path(solution, x, y, upstream).coords[-1]


def test_it_ends_on_a_shore_that_water_crosses():
    solution = solve(SQUARE, {"diffusion": 100}, [{"value": "10 + 0.001*(y - x)"}])
    back = path(solution, 500, 900, upstream=True)
    assert back.length == pytest.approx(100 * 2**0.5, abs=0.2)
    assert back.coords[-1] == (pytest.approx(400, abs=0.2), pytest.approx(1000, abs=1e-9))
    assert end(solution, 500, 900) == pytest.approx((1000, 400), abs=0.5)
    assert path(solution, 1000, 400).length < 1e-4


def test_it_slides_along_a_closed_shore():
    solution = solve(SQUARE, {"diffusion": 1}, [WEST, EAST])
    assert end(solution, 100, 0) == pytest.approx((1000, 0), abs=0.5)
    assert end(solution, 900, 1000, upstream=True) == pytest.approx((0, 1000), abs=0.5)


@pytest.mark.parametrize("sign", [1, -1])
def test_it_ends_at_a_fixed_river(sign):
    # u = 0.001 y + 1e-5 (500² − x²) / 2, so dy/dx = −100 / x.
    shores = [
        {"where": f"y {t}", "flux": sign * f} for t, f in (("< 1e-3", -0.1), ("> 999.999", 0.1))
    ]
    line = [{"path": RIVER, "value": f"{sign} * 0.001 * y"}]
    solution = solve(SQUARE, {"diffusion": 100, "source": sign * 1e-3}, shores, line=line)
    *lines, on_river = paths(solution, [300, 950, 500], [900, 900, 500], sign < 0)
    for line, start in zip(lines, (300, 50), strict=True):
        at_river = (500, 900 - 100 * np.log(500 / start))
        assert line.coords[-1] == pytest.approx(at_river, abs=1)
    assert on_river.length < 1
    assert path(solution, 500, 500, sign > 0).length > 400


@pytest.mark.parametrize(
    ("keys", "x"),
    [
        ({"value": 0, "transfer": 1e-2}, 1000),
        ({"value": -20, "transfer": 1e-2}, 500),
        ({"value": 9, "transfer": 1, "floor": 9}, 1000),
        ({"rate": -0.01}, 1000),
        ({"rate": -0.03}, 500),
        ({"value": 2}, 500),
    ],
)
def test_it_passes_under_a_line_that_takes_only_part(keys, x):
    solution = solve(SQUARE, {"diffusion": 1}, [WEST, EAST], line=[{"path": RIVER, **keys}])
    assert end(solution, 400, 400) == pytest.approx((x, 400), abs=1)


@pytest.mark.parametrize("x", [1000, 999.99])
def test_it_ends_at_a_drain_on_a_closed_shore(x):
    drain = {"path": [[x, 0], [x, 1000]], "value": "-0.002 * y", "transfer": 1}
    solution = solve(SQUARE, {"diffusion": 1}, [WEST], line=[drain])
    line = path(solution, 900, 400)
    assert line.coords[-1][0] == pytest.approx(x)
    assert line.length < 105


def test_it_ends_at_the_edge_of_a_lake():
    lake = {"polygon": circle(200, 200), "value": 0}
    solution = solve({"polygon": circle(1000, 200)}, {"diffusion": 1}, [{"value": 1}], area=[lake])
    assert end(solution, 480, 640) == pytest.approx((120, 160), abs=0.5)
    assert path(solution, 50, 50).length == 0


@pytest.mark.parametrize("radius", [None, 0.1, 80])
def test_it_ends_at_a_pumping_wells_radius(radius):
    well = {"x": 0, "y": 0, "rate": -1, "radius": radius}
    solution = solve({"polygon": circle(1000, 200)}, {"diffusion": 1}, [{"value": 0}], point=[well])
    radius = radius or 2e-4
    line = path(solution, 480, 640)
    assert np.hypot(*line.coords[-1]) == pytest.approx(radius, rel=1e-6)
    assert line.length == pytest.approx(800 - radius, abs=0.2)
    for back in paths(solution, [0, radius / 2], [0, 0], upstream=True):
        assert np.hypot(*back.coords[-1]) == pytest.approx(1000, abs=0.2)
