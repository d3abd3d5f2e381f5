import numpy as np
import pytest
import shapely
from scipy.integrate import cumulative_trapezoid, quad
from scipy.special import k0

import gisann
from tests.helpers import (
    HELD,
    POISSON,
    SQUARE,
    assert_budget_closes,
    assert_true_to,
    circle,
    error_of,
    solve,
)

ROUND = ((-1, -1), (1, 1))


def test_disc():
    solution = solve({"polygon": circle()}, POISSON, HELD)
    assert_true_to(solution, lambda x, y: (1 - x**2 - y**2) / 4, *ROUND)
    assert solution.report.integral == pytest.approx(np.pi / 8, rel=1e-3)
    assert solution.flux(x=0.5, y=0)[0] == pytest.approx([0.25, 0], abs=1e-3)


@pytest.mark.parametrize("radius", [0.1, 60.0])
def test_well_in_a_circular_island(radius):
    well = {"x": 0, "y": 0, "rate": -300, "radius": radius}
    solution = solve({"polygon": circle(1000)}, {"diffusion": 50}, HELD, point=[well])

    def thiem(x, y):
        return -300 / (2 * np.pi * 50) * np.log(1000 / np.maximum(np.hypot(x, y), radius))

    assert_true_to(solution, thiem, (-1000, -1000), (1000, 1000))
    assert solution.report.points[0]["u"] == pytest.approx(thiem(0, 0), rel=1e-3)
    assert solution.sample(x=1, y=0)[0] == pytest.approx(thiem(1, 0), rel=1e-3)
    assert_budget_closes(solution)


def test_outfall_in_a_current():
    equation = {"diffusion": 0.005, "velocity": [1, 0], "decay": 0.5, "conservative": True}
    ends = [{"where": "x == 0", "value": 0}, {"where": "x == 1", "outflow": True}]
    solution = solve(SQUARE, equation, ends, point=[{"x": 0.2, "y": 0.5, "rate": 1}])

    def plume(x, y):
        fading = np.sqrt(100**2 + 0.5 / 0.005) * np.hypot(x - 0.2, y - 0.5)
        return np.exp(100 * (x - 0.2)) * k0(fading) / (2 * np.pi * 0.005)

    assert_true_to(solution, plume, high=(0.95, 1))
    assert_budget_closes(solution)


@pytest.mark.parametrize("ratio", [1e4, 1e-4, 3])
def test_two_zones_in_series(ratio):
    ends = [{"where": "x == 0", "value": 0}, {"where": "x == 1", "value": 1}]
    solution = solve(SQUARE, {"diffusion": f"where(x < 0.4, 1, {ratio})"}, ends)
    flow = 1 / (0.4 + 0.6 / ratio)
    assert_true_to(solution, lambda x, y: flow * np.where(x < 0.4, x, 0.4 + (x - 0.4) / ratio))
    assert solution.report.budget["boundary 2"] == pytest.approx(flow, rel=1e-3)


def test_round_zone():
    solution = solve(
        {"polygon": circle()}, {"diffusion": "where(x^2 + y^2 < 0.25, 0.01, 1)", "source": 1}, HELD
    )
    assert_true_to(
        solution,
        lambda x, y: (1 - x**2 - y**2) / 4 + 99 * np.maximum(0.25 - x**2 - y**2, 0) / 4,
        *ROUND,
    )


@pytest.mark.parametrize(
    "source",
    [
        "exp(-(x^2 + y^2) / 1e-8) / (pi * 1e-8)",
        "where(distance(0, 0) < 1e-4, 1 / (pi * 1e-8), 0)",
        "3 * max(0, 1 - distance(0, 0) / 1e-4) / (pi * 1e-8)",
    ],
)
def test_a_narrow_source_is_not_missed(source):
    solution = solve({"polygon": circle()}, {"diffusion": 1, "source": source}, HELD)
    assert_true_to(solution, lambda x, y: -np.log(np.hypot(x, y)) / (2 * np.pi), *ROUND)


@pytest.mark.parametrize(
    ("formula", "source"),
    [
        ("1 + exp(-((x - 0.4) / 5e-4)^2) * 1e3", lambda x: 1 + np.exp(-4e6 * (x - 0.4) ** 2) * 1e3),
        ("1 + max(0, 1e3 - 1e6 * abs(x - 0.4))", lambda x: 1 + (1e3 - 1e6 * abs(x - 0.4)).clip(0)),
        ("max(0, sin(40 * x))", lambda x: np.sin(40 * x).clip(0)),
    ],
)
def test_a_source_with_a_narrow_ridge_or_kinks(formula, source):
    ends = [{"where": "x == 0 or x == 1", "value": 0}]
    solution = solve({"box": [[0, 1], [0, 0.1]]}, {"diffusion": 1, "source": formula}, ends)
    line = np.linspace(0, 1, 400_001)
    twice = cumulative_trapezoid(
        cumulative_trapezoid(source(line), line, initial=0), line, initial=0
    )
    assert_true_to(solution, lambda x, y: x * twice[-1] - np.interp(x, line, twice), high=(1, 0.1))


@pytest.mark.parametrize(
    ("west", "east", "south", "north"),
    [(10, 20, 40, 70), (170, 190, -70, -40), (-180, 180, 70, 88)],
)
def test_band_of_latitude_on_the_ellipsoid(west, east, south, north):
    shore = [{"where": f"lat == {south}", "value": 0}, {"where": f"lat == {north}", "value": 1}]
    band = shapely.box(west, south, east, north)
    problem = gisann.Problem.from_geometry(band, 4326, equation={"diffusion": 1}, boundary=shore)
    solution = gisann.solve(problem)
    squared_eccentricity = 0.00669437999014

    def isometric(lat):
        def slope(phi):
            return (
                (1 - squared_eccentricity)
                / (1 - squared_eccentricity * np.sin(phi) ** 2)
                / np.cos(phi)
            )

        return quad(slope, np.radians(south), np.radians(lat))[0]

    lat = np.linspace(south, north, 41)[1:-1]
    expected = np.array([isometric(one) for one in lat]) / isometric(north)
    assert (
        error_of(solution.sample(lon=np.linspace(west, east, 41)[1:-1], lat=lat), expected) < 1e-3
    )
    flow = np.radians(east - west) / isometric(north)
    assert solution.report.budget["boundary 2"] == pytest.approx(flow, rel=1e-3)
    east_part, north_part = solution.flux(lon=west + 3, lat=lat[20])[0]
    assert north_part < 0
    assert abs(east_part) < 1e-2 * -north_part


def test_polar_cap_with_a_source():
    cap = shapely.box(-180, -90, 180, -89)
    solution = gisann.solve(
        gisann.Problem.from_geometry(cap, 4326, equation=POISSON, boundary=HELD)
    )
    radius = 111_693.9  # the last degree of a WGS84 meridian
    assert solution.sample(lon=0, lat=-90)[0] == pytest.approx(radius**2 / 4, rel=1e-3)


@pytest.mark.parametrize("peclet", [100, 1e4])
def test_boundary_layer(peclet):
    ends = [{"where": "x == 0", "value": 0}, {"where": "x == 1", "value": 0}]
    equation = {"diffusion": 1 / peclet, "velocity": [1, 0], "source": 1}
    solution = solve({"box": [[0, 1], [0, 0.2]]}, equation, ends)
    assert_true_to(
        solution, lambda x, y: x - np.exp(peclet * (x - 1)), high=(1, 0.2), count=200_000
    )
    assert solution.report.max < 1.005
    assert solution.report.min > -0.005


def test_boundary_layer_on_an_interval():
    equation = {"diffusion": 0.002, "velocity": [1], "source": 1}
    solution = solve({"box": [[0, 3]]}, equation, HELD)
    x = np.linspace(0, 3, 20_001)
    assert error_of(solution.sample(x=x), x - 3 * np.exp(500 * (x - 3))) < 1e-3
    assert solution.report.budget["source"] == pytest.approx(3)
    assert solution.report.integral == pytest.approx(4.5 - 3 / 500, rel=1e-3)


def test_conservative_current_piles_up_against_a_closed_shore():
    equation = {"diffusion": 0.2, "velocity": [1, 0], "conservative": True}
    solution = solve(SQUARE, equation, [{"where": "x == 0", "value": 1}])
    assert_true_to(solution, lambda x, y: np.exp(5 * x))


def test_conservative_current_that_spreads():
    equation = {"velocity": ["1 + x", 0], "conservative": True}
    shore = [{"where": "inflow", "value": 1}, {"where": "x == 1", "outflow": True}]
    assert_true_to(solve(SQUARE, equation, shore), lambda x, y: 1 / (1 + x))


def test_flux_and_transfer_on_an_annulus():
    shore = [{"where": "holes", "flux": 2}, {"where": "outer", "transfer": 4, "value": 10}]
    solution = solve({"polygon": [circle(), circle(0.25)]}, {"diffusion": 1}, shore)
    assert_true_to(solution, lambda x, y: 10 + 0.5 / 4 - 0.5 * np.log(np.hypot(x, y)), *ROUND)
    assert solution.report.budget["boundary 1"] == pytest.approx(np.pi, rel=1e-4)


@pytest.mark.parametrize("value", [0, 7.5])
def test_a_constant_solution_converges(value):
    solution = solve({"country": "Malta"}, {"diffusion": 3}, [{"value": value}])
    assert solution.report.converged
    assert solution.sample(lon=14.44, lat=35.88)[0] == pytest.approx(value, abs=1e-8)
