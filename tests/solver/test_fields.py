"""Rasters, zones, files of wells and rivers, and solutions that feed the next."""

import numpy as np
import pyproj
import pytest
import rasterio
import shapely
from rasterio import Affine

import gisann
from tests.helpers import (
    HELD,
    POISSON,
    SQUARE,
    assert_budget_closes,
    assert_true_to,
    circle,
    error_of,
    refusal,
    solve,
    write_raster,
    write_shapes,
)

MALTA = {"country": "Malta", "parts": "largest"}
ENDS = [{"where": "x == 0", "value": 0}, {"where": "x == 1", "value": 1}]
LON, LAT = np.random.default_rng(0).uniform([14.4, 35.86], [14.48, 35.9], (300, 2)).T
GRIDS = {
    "north-up": (4326, Affine(0.004, 0, 14.2, 0, -0.004, 36.2)),
    "south-up": (4326, Affine(0.004, 0, 14.2, 0, 0.004, 35.6)),
    "rotated": (
        32633,
        Affine.translation(4.3e5, 4.005e6) * Affine.rotation(-10) * Affine.scale(400, -400),
    ),
}


def recharge(tmp_path, grid, blank=None):
    crs, transform = GRIDS[grid]
    x, y = transform * np.meshgrid(np.arange(150) + 0.5, np.arange(150) + 0.5)
    lon, lat = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(x, y)
    stored = np.round((10 * (lon - 14) + 20 * (lat - 35.5) - 5) / 1e-3).astype("int16")
    if blank:
        stored[blank(lon, lat)] = -32768
    path = write_raster(tmp_path / "r.tif", stored, transform, crs, nodata=-32768)
    with rasterio.open(path, "r+") as raster:
        raster.scales, raster.offsets = [1e-3], [5]
    return {"raster": path}


@pytest.fixture(scope="module")
def by_formula():
    equation = {"diffusion": 1, "source": "10 * (lon - 14) + 20 * (lat - 35.5)"}
    return solve(MALTA, equation, HELD, solver={"tolerance": 2e-4}).sample(LON, LAT)


@pytest.mark.parametrize("grid", GRIDS)
def test_a_raster_gives_what_its_formula_gives(tmp_path, grid, by_formula):
    fields = {"rain": recharge(tmp_path, grid, lambda lon, lat: lat > 36.05)}
    solution = solve(MALTA, {"diffusion": 2, "source": "2 * rain"}, HELD, fields=fields)
    assert solution.sample(LON, LAT) == pytest.approx(by_formula, rel=2e-3)


def test_a_gap_in_a_raster_is_named_or_filled(tmp_path):
    field = recharge(
        tmp_path, "north-up", lambda lon, lat: np.hypot(lon - 14.442, lat - 35.882) < 1e-3
    )
    message = refusal(solve, MALTA, {"diffusion": 1, "source": field}, HELD)
    assert "equation.source: it has no data at lon 14.44" in message
    assert solve(MALTA, {"diffusion": 1, "source": field | {"default": 12}}, HELD).report.converged
    assert "no data" in refusal(solve, {"country": "Italy"}, {"diffusion": field}, HELD)


def test_only_the_window_of_a_huge_raster_is_read(tmp_path):
    profile = {"width": 200_000, "height": 200_000, "count": 1, "dtype": "uint8", "tiled": True}
    transform = Affine(0.01, 0, -1000, 0, -0.01, 1000)
    with rasterio.open(
        tmp_path / "k.tif",
        "w",
        "GTiff",
        transform=transform,
        sparse_ok=True,
        bigtiff="yes",
        **profile,
    ) as raster:
        raster.write(
            np.full((200, 200), 4, "uint8"), 1, window=((99_850, 100_050), (99_950, 100_150))
        )
    solution = solve(SQUARE, {"diffusion": {"raster": tmp_path / "k.tif"}, "source": 4}, HELD)
    assert solution.report.integral == pytest.approx(0.03514425, rel=1e-3)


def test_one_bright_pixel_is_not_missed(tmp_path):
    values = np.zeros((1001, 1001))
    values[500, 500] = 1 / 0.002**2
    path = write_raster(tmp_path / "s.tif", values, Affine(0.002, 0, -1.001, 0, -0.002, 1.001))
    solution = solve({"polygon": circle()}, {"diffusion": 1, "source": {"raster": path}}, HELD)
    assert solution.sample(x=0.5, y=0)[0] == pytest.approx(np.log(2) / (2 * np.pi), rel=1e-3)


@pytest.mark.filterwarnings("ignore:'crs' was not provided")
def test_zones_from_a_file(tmp_path):
    path = write_shapes(tmp_path / "z.gpkg", [shapely.box(0.4, -1, 2, 2)], None, K=["1e4"])
    solution = solve(SQUARE, {"diffusion": {"file": path, "column": "k", "default": 1}}, ENDS)
    flow = 1 / (0.4 + 0.6e-4)
    assert_true_to(solution, lambda x, y: flow * np.where(x < 0.4, x, 0.4 + (x - 0.4) / 1e4))
    assert "no data" in refusal(solve, SQUARE, {"diffusion": {"file": path, "column": "K"}}, ENDS)
    assert "no column" in refusal(solve, SQUARE, {"diffusion": {"file": path, "column": "T"}}, ENDS)


def test_zones_that_follow_the_shore_in_another_crs(tmp_path):
    import geopandas

    from gisann.geometry.countries import read_country

    halves = shapely.intersection(
        read_country("Malta").geometries[0],
        [shapely.box(14, 35, 14.45, 37), shapely.box(14.45, 35, 15, 37)],
    )
    zones = geopandas.GeoSeries(halves, crs=4326).segmentize(0.002).to_crs(32633)
    field = {"file": write_shapes(tmp_path / "z.shp", zones, 32633, K=[1.0, 100.0]), "column": "K"}
    one, other = (
        solve(MALTA, {"diffusion": k, "source": 1}, HELD)
        for k in (field, "where(lon < 14.45, 1, 100)")
    )
    assert one.report.converged
    assert error_of(one.sample(LON, LAT), other.sample(LON, LAT)) < 2e-3


def test_wells_from_a_table_and_from_a_layer(tmp_path, island_solution):
    x, y = pyproj.Transformer.from_crs(4326, 32633, always_xy=True).transform(14.44, 35.88)
    (tmp_path / "w.csv").write_text(f"Name;Easting;Northing;Q\nA;{x};{y};250,0\n".replace(".", ","))
    layer = write_shapes(tmp_path / "w.gpkg", [shapely.Point(x, y)], 32633, rate=[-500])
    for entry in ({"file": tmp_path / "w.csv", "crs": 32633, "rate": "-2 * Q"}, {"file": layer}):
        report = gisann.solve(island_solution.problem.with_settings({"point": [entry]})).report
        assert report.points[0]["u"] == pytest.approx(
            island_solution.report.points[0]["u"], rel=1e-3
        )
    (tmp_path / "w.csv").write_text("lon,lat,rate\n35.88,14.44,1\n")
    message = refusal(solve, MALTA, POISSON, HELD, point=[{"file": tmp_path / "w.csv"}])
    assert "w.csv: row 2" in message
    assert "swapped" in message


@pytest.mark.filterwarnings("ignore:'crs' was not provided")
def test_reaches_take_their_data_from_columns_and_a_file_marks_the_shore(tmp_path):
    reaches = [shapely.LineString([(x, -1), (x, 2)]) for x in (0.25, 0.75, 5)]
    rivers = write_shapes(tmp_path / "r.gpkg", reaches, None, level=[1.0, 3.0, np.nan])
    mark = write_shapes(tmp_path / "m.gpkg", [shapely.LineString([(0, 0), (0, 1)])], None)
    shore = [{"where": {"file": mark}, "value": 0}]
    solution = solve(SQUARE, {"diffusion": 1}, shore, line=[{"file": rivers, "value": "level"}])
    assert_true_to(solution, lambda x, y: np.minimum(4 * x, 3))


def test_a_solution_as_a_field(tmp_path):
    solve(SQUARE, {"diffusion": 1}, ENDS).save(tmp_path / "ramp.gisann")
    equation = {"diffusion": 1, "source": {"solution": tmp_path / "ramp.gisann"}}
    solution = solve(SQUARE, equation, [ENDS[0], {"where": "x == 1", "value": 0}])
    assert_true_to(solution, lambda x, y: (x - x**3) / 6)
    assert "covers the domain" in refusal(solve, {"box": [[0, 2], [0, 1]]}, equation, HELD)


@pytest.mark.parametrize("width", [1, 0.5])
def test_a_solutions_flux_as_the_velocity(tmp_path, width):
    solve(SQUARE, {"diffusion": 6}, ENDS).save(tmp_path / "flow.gisann")
    equation = {"diffusion": 1, "velocity": {"solution": tmp_path / "flow.gisann", "divide_by": 2}}
    solution = solve({"box": [[0, 1], [0, width]]}, equation, ENDS)
    assert_true_to(solution, lambda x, y: np.expm1(-3 * x) / np.expm1(-3))


def test_the_plume_in_lake_saimaa(tmp_path):
    gisann.solve(gisann.Problem.load("saimaa-flow")).save(tmp_path / "flow.gisann")
    problem = gisann.Problem.load("saimaa-plume")
    problem = problem.with_settings({"equation.velocity.solution": tmp_path / "flow.gisann"})
    lon, lat = np.random.default_rng(0).uniform([26.7, 61], [30.2, 63.7], (50_000, 2)).T
    plume = gisann.solve(problem)
    assert plume.report.converged
    assert_budget_closes(plume, 1e-6)
    assert plume.report.min > -0.01 * np.nanpercentile(plume.sample(lon, lat), 99)

    shore = [*problem.boundary, {"where": "lat > 63.2", "value": 1}]
    clean = gisann.solve(
        problem.with_settings({"equation.decay": None, "point": [], "boundary": shore})
    )
    assert clean.report.converged
    assert np.nanmax(np.abs(clean.sample(lon, lat) - 1)) < 1e-2


def test_a_problem_that_names_itself(tmp_path):
    problem = gisann.Problem(
        domain=SQUARE, equation={"diffusion": {"solution": tmp_path / "p.toml"}}
    )
    problem.save(tmp_path / "p.toml")
    assert "name itself" in refusal(gisann.solve, problem)
