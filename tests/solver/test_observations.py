"""Places where u is wanted or was measured, on u = x/100 between two shores."""

import csv

import geopandas
import numpy as np
import pytest
import shapely
from rasterio.transform import from_origin

import gisann
from gisann.progress import Monitor
from gisann.solver.stages import prepare
from tests.helpers import refusal, write_raster, write_shapes

SQUARE = {"polygon": [[0, 0], [1000, 0], [1000, 1000], [0, 1000]]}
SHORES = [
    {"name": "west", "where": "x < 1e-3", "value": 0},
    {"name": "east", "where": "x > 999.999", "value": 10},
]
TABLE = """name,x,y,value,sigma,t
=A1,200,500,2.3,0.1,7
far,1500,500,1,0.1,
near,1030,400,NA,,
B,700,100,6.6,0.2,8
lost,,100,1,1,
"""


def problem(observation, domain=SQUARE, boundary=SHORES, **tables):
    tables = {"equation": {"diffusion": 3}, "solver": {"max_steps": 2}} | tables
    return gisann.Problem(domain=domain, boundary=boundary, observation=observation, **tables)


def model(*arguments, **tables):
    return prepare(problem(*arguments, **tables), Monitor(None, None, None))


@pytest.fixture(scope="module")
def solution(tmp_path_factory):
    path = tmp_path_factory.mktemp("observed") / "heads.csv"
    path.write_text(TABLE)
    flow = {"budget": "west", "value": -28, "sigma": 2}
    return gisann.solve(problem([{"file": path, "snap": 50}, flow, {"x": 500, "y": 500}]))


def test_rows_have_u_and_residuals_and_the_fit_leaves_out_the_budget(solution):
    report, table = solution.report, solution.report.table("observations")
    assert list(table.name) == ["=A1", "near", "B", "west", "observation 3"]
    np.testing.assert_allclose(table.u, [2, 10, 7, -30, 5], atol=1e-3)
    np.testing.assert_allclose(table.residual, [-0.3, np.nan, 0.4, -2, np.nan], atol=1e-3)
    np.testing.assert_allclose(table.x, [200, 1000, 700, np.nan, 500], atol=1e-4)
    assert [row["t"] for row in report.observations] == [7, None, 8, None, None]
    assert report.fit["rmse"] == pytest.approx(0.125**0.5, abs=1e-3)
    assert table.error[0] >= solution.sample(x=200, y=500, layer="error")[0] > 0
    assert any("row 3 (far), row 6 (lost, no place)" in warning for warning in report.warnings)


def test_the_reports_tables(solution):
    budget = solution.report.table("budget").set_index("name")
    assert budget.net["east"] == pytest.approx(30, rel=1e-3)
    assert solution.report.table("points").empty
    assert "'points'" in refusal(solution.report.table, "point")


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson", "fgb"])
def test_they_are_written_as_points(solution, tmp_path, suffix):
    solution.to_observations(tmp_path / f"out.{suffix}")
    row = geopandas.read_file(tmp_path / f"out.{suffix}").set_index("name").loc["B"]
    assert (row.geometry.x, row.geometry.y, row.residual) == pytest.approx((700, 100, 0.4), 1e-2)


def test_a_table_holds_no_formula_and_replaces_no_input(solution, tmp_path):
    solution.to_observations(tmp_path / "out.csv")
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert (rows[0]["name"], rows[1]["value"], rows[3]["budget"]) == ("'=A1", "", "west")
    assert float(rows[3]["u"]) == pytest.approx(-30, rel=1e-3)
    assert "an input" in refusal(solution.to_observations, solution.problem.observation[0].file)
    assert ".csv, .gpkg" in refusal(solution.to_observations, tmp_path / "out.xlsx")


def test_a_saved_solution_keeps_the_places(solution, tmp_path):
    solution.save(tmp_path / "a.gisann")
    before, after = (
        one._field.model.observations
        for one in (solution, gisann.Solution.load(tmp_path / "a.gisann"))
    )
    np.testing.assert_equal(vars(before), vars(after))


def test_formulas_name_columns_and_fields_and_leave_the_model_smooth(tmp_path):
    dem = write_raster(
        tmp_path / "dem.tif", np.full((4, 4), 9.0), from_origin(-500, 1500, 500, 500)
    )
    (tmp_path / "dips.csv").write_text("Well;x;y;Depth (m);t\nA;100;100;2,5;2020-01-31\n")
    keys = {"file": tmp_path / "dips.csv", "name": "well", "value": "dem - depth", "sigma": "s"}
    made = model(
        [keys], boundary=[{"value": 0}], fields={"dem": {"raster": dem}}, constants={"s": 2}
    )
    observed = made.observations
    assert (observed.names, observed.value[0], observed.sigma[0]) == (("A",), 6.5, 2)
    assert "column t" in made.inputs.placed["observation 1"].notes[0]
    assert made.smooth
    assert not made.inputs.fields


def test_a_layer_in_another_crs_snaps_in_true_metres(tmp_path):
    site = write_shapes(tmp_path / "site.gpkg", [shapely.box(5e5, 7e6, 501000, 7001000)], 32633)
    places = geopandas.GeoSeries.from_xy([500500, 501045, 501055], [7000500] * 3, crs=32633)
    file = write_shapes(
        tmp_path / "p.gpkg", places.to_crs(4326), ID=list("abc"), Value=[1, None, 3]
    )
    made = model([{"file": file, "snap": 50}], {"file": site}, [{"value": 0}])
    assert made.observations.names == ("a", "b")
    np.testing.assert_equal(made.observations.value, [1, np.nan])
    xy = made.domain.frame.to_xy(made.observations.points)
    np.testing.assert_allclose(xy, [[500500, 7000500], [501000, 7000500]], atol=1e-2)


def test_an_interval_has_them_too():
    equation = {"diffusion": 1, "source": 2}
    places = [{"x": 0.5}, {"x": 3}]
    solution = gisann.solve(problem(places, {"box": [[0, 2]]}, [{"value": 0}], equation=equation))
    assert solution._field.model.observations.points.tolist() == [[-0.5, 0]]
    assert solution.report.observations[0]["u"] == pytest.approx(0.75, abs=1e-3)
    assert not solution.report.fit
    assert model([]).observations.points.shape == (0, 2)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"x": 1}, "observation 1: give lon and lat, or x and y"),
        ({"budget": "west", "value": 1}, "needs a sigma"),
        ({"budget": "wets", "sigma": 1}, "Did you mean 'west'?"),
        ({"budget": "west", "sigma": 1, "value": "x"}, "observation 1.value: a budget has no"),
        ({"x": 1, "y": 1, "sigma": 0}, "observation 1.sigma: it is 0 or less"),
        ({"x": 1, "y": 1, "value": "u"}, "observation 1.value"),
    ],
)
def test_faults_are_named(keys, words):
    assert words in refusal(lambda: gisann.solve(problem([keys])))
