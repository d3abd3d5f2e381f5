"""Leaks, invariances, ill-posed problems, limits and random outlines."""

import geopandas
import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

import gisann
from gisann.fem.mesh.tree import DEPTH, to_plane
from gisann.geometry.countries import read_country
from tests.helpers import (
    BRIEF_TRAINING,
    HELD,
    POISSON,
    SQUARE,
    assert_true_to,
    error_of,
    refusal,
    solve,
)


def on(shape, equation, boundary=(), **tables):
    return solve({"wkb": [shape.wkb_hex]}, equation, boundary, **tables)


def test_basins_exchange_through_a_channel_two_metres_wide():
    basins = [
        shapely.box(0, 0, 5e3, 5e3),
        shapely.box(6e3, 0, 11e3, 5e3),
        shapely.box(4e3, 2500, 7e3, 2502),
    ]
    shore = [{"where": "x == 0", "value": 0}, {"where": "x == 11000", "value": 1}]
    report = on(shapely.union_all(basins), {"diffusion": 1}, shore).report
    # The channel, the two basins, and at each mouth the constriction of a duct (Morse and Ingard).
    resistance = 1000 / 2 + 2 + 2 * (np.log(5000 / (4 * 2)) + 1) / np.pi
    assert report.converged
    assert report.budget["boundary 2"] == pytest.approx(1 / resistance, rel=2e-3)


@pytest.mark.parametrize("ring", [True, False])
def test_basins_that_touch_at_a_corner_do_not_exchange(ring):
    figure_of_eight = shapely.Polygon(
        [(0, 0), (1, 0), (1, 1), (2, 1), (2, 2), (1, 2), (1, 1), (0, 1)]
    )
    shapes = [figure_of_eight] if ring else [shapely.box(0, 0, 1, 1), shapely.box(1, 1, 2, 2)]
    shore = [{"where": "x == 0", "value": 0}, {"where": "x == 2", "value": 1}]
    solution = solve({"wkb": [shape.wkb_hex for shape in shapes]}, {"diffusion": 1}, shore)
    assert solution.sample(x=[0.999, 1.001], y=[0.999, 1.001]) == pytest.approx([0, 1], abs=1e-6)


@pytest.mark.parametrize("tip", [0.0, 0.3])
def test_nothing_passes_where_an_island_touches_the_shore(tip):
    outer = [(-1, 0), *[(0, 0)] * (tip == 0), (1, 0), (1, 1), (-1, 1)]
    shore = [{"where": "x == -1", "value": 0}, {"where": "x == 1", "value": 1}]
    island = [(tip + 0.3, 0.9), (tip - 0.3, 0.9)]
    touching = on(shapely.Polygon(outer, [[(tip, 0), *island]]), {"diffusion": 1}, shore)
    joined = shapely.Polygon(outer).difference(shapely.Polygon([(tip, -1e-4), *island]))
    assert touching.report.converged
    expected = on(joined, {"diffusion": 1}, shore, solver=BRIEF_TRAINING).report.budget[
        "boundary 2"
    ]
    assert touching.report.budget["boundary 2"] == pytest.approx(expected, rel=2e-3)


def test_edges_on_the_trees_own_lines_change_nothing():
    (x0, y0), (x1, y1) = to_plane(np.array([[0.25, 0.25], [0.5, 0.75]]) * 2**DEPTH)
    shape = shapely.box(-1, -1, 1, 1).difference(shapely.box(x0, y0, x1, y1))
    solution = on(shape, {"diffusion": 1, "exact": "where(x > 9, 0, sin(3*x) * exp(y))"})
    assert_true_to(solution, lambda x, y: np.sin(3 * x) * np.exp(y), (-1, -1))


LON, LAT = np.random.default_rng(0).uniform([32.4, 34.7], [33.8, 35.1], (2000, 2)).T


def cyprus(scale=1.0, datum=0.0, crs=4326):
    outline = (
        geopandas.GeoSeries(read_country("Cyprus").geometries, crs=4326)
        .segmentize(0.01)
        .to_crs(crs)
    )
    equation = {
        **{"diffusion": f"{scale} * (2e3 + 1e3 * (lon - 33))", "velocity": [0.05 * scale, 0]},
        **{"decay": 1e-6 * scale, "source": f"{scale} * (1e-4 + 1e-6 * {datum})"},
    }
    shore = [{"value": datum}, {"where": "lon < 33", "transfer": scale, "value": datum + 1}]
    well = {"lon": 33, "lat": 34.9, "rate": -1e4 * scale}
    solution = solve(outline, equation, shore, point=[well])
    assert solution.report.converged
    values = solution.sample(LON, LAT) - datum
    return values[np.isfinite(values)]


@pytest.fixture(scope="module")
def plain_cyprus():
    return cyprus()


@pytest.mark.parametrize(
    "change", [{"scale": 1e-9}, {"scale": 1e9}, {"datum": 1e3}, {"crs": 32636}]
)
def test_units_datum_and_crs_do_not_matter(plain_cyprus, change):
    assert error_of(cyprus(**change), plain_cyprus) < 1e-3


def test_an_exact_solution_on_the_earth():
    exact = "sin(lon) * cos(lat) + distance(0, 0) / 1e7 + y / 1e6"
    equation = {"diffusion": "1e5 * (1 + lat / 50)", "velocity": [2, "lon / 30"], "exact": exact}
    report = solve({"country": "Cyprus"}, equation | {"conservative": True}).report
    assert report.converged
    assert report.error < 1e-4


@pytest.mark.parametrize(
    ("domain", "equation", "tables", "words"),
    [
        (SQUARE, POISSON, {}, "no unique solution"),
        (
            {"country": "Malta"},
            POISSON,
            {"boundary": [{"where": "lat < 35.9", "value": 0}]},
            "part at lon 14.2",
        ),
        (
            SQUARE,
            {"diffusion": "x - 0.1"},
            {"boundary": HELD},
            "equation.diffusion: it is negative",
        ),
        (
            SQUARE,
            {"diffusion": 1, "source": "log(x - 0.1)"},
            {"boundary": HELD},
            "equation.source: it is not a number",
        ),
        (SQUARE, {"source": 1}, {"boundary": HELD}, "no diffusion"),
        (SQUARE, {"diffusion": "lat"}, {"boundary": HELD}, "not on the Earth"),
        (SQUARE, POISSON, {"boundary": [{"where": "x > 2", "value": 0}]}, "selects nothing"),
        (
            SQUARE,
            POISSON,
            {"boundary": [*HELD, {"where": "holes", "value": 0}]},
            "boundary 2.where",
        ),
        (
            SQUARE,
            POISSON,
            {"boundary": HELD, "point": [{"x": 2, "y": 0, "rate": 1}]},
            "point 1: the point (2, 0) is outside",
        ),
        (
            SQUARE,
            {"velocity": [1, 1]},
            {"boundary": [{"where": "x == 0", "value": 0}]},
            "where the current enters",
        ),
    ],
)
def test_ill_posed_problems_are_named(domain, equation, tables, words):
    assert words in refusal(solve, domain, equation, **tables)


def test_a_current_through_a_closed_shore_warns():
    report = solve(SQUARE, {"diffusion": 1, "velocity": [1, 0], "decay": 1, "source": "x"}).report
    assert any("closed shore" in warning for warning in report.warnings)


def test_a_zone_whose_own_error_is_large_warns():
    equation = {"diffusion": "where(lat > 52.3, 1e3, 1e7)", "source": 3e-4}
    report = solve({"file": "bundled:great-britain"}, equation, HELD).report
    assert report.converged
    assert any("its own error" in warning for warning in report.warnings)


@pytest.mark.parametrize(
    ("limit", "stop"), [({"max_seconds": 1e-3}, "max_seconds"), ({"max_memory_mb": 1}, "memory")]
)
def test_a_limit_gives_the_best_result_marked(limit, stop):
    report = solve(
        {"file": "bundled:lake-saimaa", "frame": "unit"}, POISSON, HELD, solver=limit
    ).report
    assert (report.converged, report.stop) == (False, stop)
    assert abs(report.integral / 6.24416e-5 - 1) < report.error_estimate
    assert "missed the tolerance" in report.warnings[0]


_CORNERS = st.lists(
    st.tuples(st.integers(0, 12), st.integers(0, 12)), min_size=3, max_size=12, unique=True
)


@settings(max_examples=15)
@given(
    _CORNERS.map(lambda c: shapely.make_valid(shapely.Polygon(c), method="structure")).filter(
        lambda s: s.area > 1
    )
)
def test_random_polygons_obey_the_maximum_principle(shape):
    solution = on(
        shape,
        {"diffusion": "1 + (x > 6.5)"},
        [{"value": "sin(x) * cos(y)"}],
        solver={"tolerance": 3e-3, **BRIEF_TRAINING},
    )
    x, y = shapely.get_coordinates(shape.boundary.segmentize(0.01)).T
    shore = np.sin(x) * np.cos(y)
    inside = solution.sample(
        **dict(zip("xy", np.random.default_rng(0).uniform(0, 12, (2, 20_000)), strict=True))
    )
    assert solution.report.converged
    assert shore.min() - 0.01 < np.nanmin(inside) <= np.nanmax(inside) < shore.max() + 0.01
    assert abs(solution.report.budget["boundary 1"]) < 1e-6


def test_scenarios_on_a_dask_cluster(island_solution):
    from distributed import Client

    rates = [-500, -1000]
    problems = [island_solution.problem.with_settings({"point.1.rate": rate}) for rate in rates]
    with Client(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None
    ) as client:
        solutions = client.gather(client.map(gisann.solve, problems))
    assert [solution.report.budget["=well"] for solution in solutions] == rates
    assert solutions[0].sample(14.45, 35.87) == pytest.approx(island_solution.sample(14.45, 35.87))


def test_two_values_that_meet_converge_and_warn_of_the_budget():
    shore = [
        {"name": "rest", "value": "atan2(abs(y), x - 0.52)"},
        {"name": "right", "where": "y == 0 and x > 0.52", "value": 0},
    ]
    solution = solve(SQUARE, {"diffusion": 1}, shore)
    assert_true_to(solution, lambda x, y: np.arctan2(y, x - 0.52), count=300_000)
    (warning,) = solution.report.warnings
    assert "'rest' and 'right'" in warning
    assert "(0.52" in warning


def test_steep_values_that_agree_do_not_warn():
    shore = [{"value": "sin(40*x) * exp(-40*y)"}, {"where": "y == 0", "value": "sin(40*x)"}]
    solution = solve(SQUARE, {"diffusion": 1}, shore)
    assert_true_to(solution, lambda x, y: np.sin(40 * x) * np.exp(-40 * y))
    assert not solution.report.warnings


def test_a_lake_that_covers_the_shore_overrides_its_value():
    ends = [{"where": "x == 0", "value": 7}, {"where": "x == 1", "value": 0}]
    lake = {"polygon": [[-1, -1], [0.2, -1], [0.2, 2], [-1, 2]], "value": 1}
    solution = solve(SQUARE, {"diffusion": 1}, ends, area=[lake])
    assert_true_to(solution, lambda x, y: np.minimum((1 - x) / 0.8, 1))
    assert solution.report.budget["area 1"] == pytest.approx(1.25, rel=1e-3)
