"""Rivers, wells and outlines as they come. No row is lost, doubled or hidden without a word."""

import zipfile
from importlib.util import find_spec

import geopandas
import numpy as np
import pyproj
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from shapely import LineString, Point, box

from gisann.files.preview import describe_file
from gisann.model.conditions import exchange_condition
from tests.helpers import refusal, write_shapes
from tests.inputs.helpers import METRE, SITE, UTM, on_site, read, reloaded, solved
from tests.model.helpers import rectangle

pytestmark = pytest.mark.filterwarnings("ignore:'crs' was not provided")
RIVER = LineString([(1000, 0), (1000, 500), (1000, 1000)])
KML = (
    '<?xml version="1.0"?><kml xmlns="http://www.opengis.net/kml/2.2"><Document>{}</Document></kml>'
)


def test_duplicates_are_named(tmp_path):
    rivers = [RIVER, LineString([(0, 500), (1000, 500)]), RIVER.reverse()]
    lakes = [box(0, 0, 500, 500), box(500, 0, 900, 500), box(100, 100, 200, 200)]
    _, warnings, files = read(
        line=[{"file": on_site(tmp_path / "rivers.gpkg", rivers), "rate": 1}],
        area=[{"file": on_site(tmp_path / "lakes.gpkg", lakes), "rate": 1}],
        point=[{"file": on_site(tmp_path / "wells.gpkg", [Point(5, 5)] * 2), "rate": 1}],
    )
    assert "line 1: rivers.gpkg: features 1 and 3 are duplicates" in warnings
    assert "area 1: lakes.gpkg: features 1 and 3 overlap" in warnings
    assert "point 1: wells.gpkg: features 1 and 2 are at one place" in warnings
    assert files["line 1"]["length"] == pytest.approx(3000 * METRE)
    assert files["area 1"]["area"] == pytest.approx(45e4 * METRE**2, rel=1e-5)


def test_what_is_dropped_or_pumps_twice_is_named_with_its_row(tmp_path):
    wells = [Point(5, 5), None, shapely.MultiPoint([(900, 300), (1100, 300)])]
    rivers = [RIVER, box(0, 0, 9, 9), LineString([(-900, 0), (-900, 9)])]
    _, warnings, files = read(
        point=[{"file": on_site(tmp_path / "w.gpkg", wells, rate=[-300, -50, -500])}],
        line=[{"file": on_site(tmp_path / "r.gpkg", rivers), "rate": 1}],
    )
    assert "w.gpkg: skipped feature 2, with no shape" in warnings
    assert "whole rate, in feature 3 (2 points)" in warnings
    assert "r.gpkg: skipped the polygon in feature 2" in warnings
    assert "r.gpkg: skipped as outside the domain: feature 3" in warnings
    assert [files["point 1"][key] for key in ("features", "used", "rate")] == [3, 2, -1300]


def test_a_geojson_feature_without_its_type_is_not_lost(tmp_path):
    path = on_site(tmp_path / "w.geojson", [Point(5, 5), Point(9, 9)], rate=[1, 2])
    path.write_text(path.read_text().replace('"type": "Feature",', "", 1))
    assert read(point=[{"file": path}])[2]["point 1"]["rate"] == 3


def test_a_constant_that_hides_a_column_is_named(tmp_path):
    river = {"file": on_site(tmp_path / "r.gpkg", [RIVER], C=[1.0], D=[2.0]), "value": 0}
    constants = {"C": 5, "D": 1}
    warnings = read(line=[river | {"transfer": "2*C"}], constants=constants)[1]
    assert warnings.count("hides") == warnings.count("the constant 'C' hides its column 'C'") == 1


def test_the_stage_comes_from_z(tmp_path):
    path = on_site(tmp_path / "r.gpkg", [LineString([(1000, 0, 10), (1000, 1000, 20)])])
    solution = solved(SITE, {"diffusion": 100}, [], 2e-3, line=[{"file": path, "value": "z"}])
    assert solution.sample(x=500_000, y=6_000_250) == pytest.approx(12.5, abs=0.01)
    model = reloaded(solution, tmp_path)._field.model
    assert stages(model, [(500_000, 6_000_250)]) == pytest.approx(12.5)
    flat = {"file": on_site(tmp_path / "flat.gpkg", [RIVER]), "value": "z"}
    assert "no Z in feature 1" in refusal(read, line=[flat])
    own = {
        "file": on_site(tmp_path / "own.gpkg", [shapely.force_3d(RIVER, 4)], Z=[7]),
        "value": "z",
    }
    assert stages(read(line=[own])[0], [(500_000, 6_000_250)]) == 7


def stages(model, xy):
    points, first = (
        model.domain.frame.from_xy(np.array(xy, dtype=float)),
        np.zeros(len(xy), dtype=int),
    )
    return exchange_condition(model, model.statement.lines, points, None, first, first).value


def test_along_runs_over_a_features_parts_even_outside_and_by_parts_the_budget(tmp_path):
    parts = shapely.MultiLineString([[(500, -1000), (500, 500)], [(700, 500), (700, 1000)]])
    rivers = [parts, LineString([(0, 250), (1000, 250)]), RIVER, LineString([(-90, 0), (-90, 9)])]
    path = on_site(tmp_path / "r.gpkg", rivers, creek=["Chaffee", "Dry", "Chaffee", "Far"])
    geopandas.read_file(path).to_crs(3035).to_file(path)
    lakes = on_site(
        tmp_path / "l.gpkg", [box(100, 100, 300, 300), box(200, 100, 400, 300)], n=[1, 2]
    )
    (tmp_path / "w.csv").write_text("x,y,rate,use\n499100,6000900,-1,farm\n499200,6000900,-2,\n")
    solution = solved(
        SITE,
        {"diffusion": 1},
        line=[
            {"name": "creeks", "file": path, "by": "creek", "rate": "along"},
            {"name": "part", "file": path, "select": {"creek": "Dry"}, "rate": "along < 0.3137"},
        ],
        area=[{"name": "lakes", "file": lakes, "by": "n", "rate": 1}],
        point=[{"name": "wells", "file": tmp_path / "w.csv", "by": "use"}],
        observation=[{"budget": "creeks: Dry", "value": 500, "sigma": 1}],
    )
    expected = {"creeks: Chaffee": (750 + 500) * METRE, "creeks: Dry": 500 * METRE}
    expected |= {"part": 313.7 * METRE, "lakes: 1": 2e4 * METRE**2, "lakes: 2": 4e4 * METRE**2}
    expected |= {"wells: farm": -1, "wells: (none)": -2}
    budget = dict(solution.report.budget)
    assert budget.pop("boundary 1") < budget.pop("source") == budget.pop("decay") == 0
    assert budget == pytest.approx(expected, rel=2e-5)
    assert solution.report.observations[0]["u"] == budget["creeks: Dry"]
    names = [entry.name for entry in reloaded(solution, tmp_path)._field.model.statement.lines]
    assert names == ["creeks: Chaffee", "creeks: Dry", "part"]


def test_wells_outside_are_skipped_and_totals_are_not_blamed_on_the_columns(tmp_path):
    path = tmp_path / "w.csv"
    rows = "name,lon,lat,rate\nA,15,54.15,-1\nB,15.001,54.151,-2\nC,16,54,-4\n"
    path.write_text(f"{rows}Total,46.001,162.301,-7\n")
    assert "row 4: the point (16, 54) is outside" in refusal(read, point=[{"file": path}])
    _, warnings, files = read(point=[{"file": path, "outside": "skip"}])
    assert "row 4 (C)" in warnings
    assert "totals in row 5" in warnings
    assert files["point 1"]["rate"] == -3
    path.write_text(f"{rows},46.001,162.301,-7\n")
    message = refusal(read, point=[{"file": path}])
    assert "totals" in message
    assert "swapped" not in message
    path.write_text("lon,lat,rate\n16,54,1\n")
    assert (
        solved(SITE, {"diffusion": 1}, point=[{"file": path, "outside": "skip"}]).report.points
        == []
    )


def test_one_datum_shift_serves_both_ways(tmp_path):
    """The square lies in the North Sea, just beyond the area of the usual shift."""
    square = write_shapes(tmp_path / "s.gpkg", [box(670_000, 350_000, 672_000, 352_000)], 27700)
    wells = []
    for crs, east in ((27700, 671_000), (4277, 671_500)):
        well = geopandas.GeoSeries([Point(east, 351_000)], crs=27700).to_crs(crs)
        wells.append({"file": write_shapes(tmp_path / f"{crs}.gpkg", well, crs, rate=[-1])})
    solution = solved({"file": square}, {"diffusion": 1, "source": 1e-5}, point=wells)
    found = solution.report.table("points")[["x", "y"]].to_numpy()
    assert found == pytest.approx(np.array([[671e3, 351e3], [671.5e3, 351e3]]), abs=0.01)
    for account in solution.report.inputs:
        assert account["accuracy"] <= 2
        assert "OSGB36" in account["datum_shift"]
    reloaded(solution, tmp_path).to_contours(tmp_path / "c.gpkg", [0.01])
    bounds = geopandas.read_file(tmp_path / "c.gpkg").total_bounds
    assert box(670_000, 350_000, 672_000, 352_000).contains(box(*bounds))


def test_a_datum_with_no_known_shift_is_named():
    assert "no shift is known" in read(rectangle(100, 10, 101, 11, crs=4277))[1]


def area_of(**domain):
    return read(domain)[0].domain.area


def test_fid_is_the_files_own_and_in_capitals_the_row(tmp_path):
    boxes = [box(0, 0, side, 1) for side in (1, 2, 3)]
    path = write_shapes(tmp_path / "a.gpkg", boxes, None)
    geopandas.GeoSeries(boxes).to_file(tmp_path / "b.gpkg", layer_options={"FID": "OBJECTID"})
    assert area_of(file=path, frame="plane", select={"fid": 1}) == pytest.approx(1)
    assert area_of(file=path, frame="plane", select={"FID": 1}) == pytest.approx(2)
    assert area_of(
        file=tmp_path / "b.gpkg", frame="plane", select={"OBJECTID": 3}
    ) == pytest.approx(3)


def test_archives_with_layers_of_one_name_and_with_metadata(tmp_path):
    with zipfile.ZipFile(tmp_path / "two.zip", "w") as archive:
        for side, name in enumerate(("north", "south"), start=1):
            geopandas.GeoSeries([box(0, 0, side, 1)]).to_file(
                tmp_path / f"{name}.gpkg", layer="lakes"
            )
            archive.write(tmp_path / f"{name}.gpkg", f"{name}.gpkg")
    assert "north/lakes, south/lakes" in refusal(area_of, file=tmp_path / "two.zip")
    assert area_of(file=tmp_path / "two.zip", layer="south/lakes", frame="plane") == pytest.approx(
        2
    )
    write_shapes(tmp_path / "a.shp", [box(0, 0, 3, 1)], None)
    with zipfile.ZipFile(tmp_path / "meta.zip", "w") as archive:
        archive.writestr("metadata.json", '{"title": "lakes"}')
        for file in tmp_path.glob("a.*"):
            archive.write(file, file.name)
    assert area_of(file=tmp_path / "meta.zip", frame="plane") == pytest.approx(3)


def test_kml_has_no_picture_frames_and_keeps_its_names(tmp_path):
    ring = "<coordinates>10,50 10.1,50 10.1,50.1 10,50.1 10,50</coordinates>"
    site = f"<Polygon><outerBoundaryIs><LinearRing>{ring}</LinearRing></outerBoundaryIs></Polygon>"
    frame = "<north>51</north><south>49</south><east>11</east><west>9</west>"
    picture = f"<GroundOverlay><LatLonBox>{frame}</LatLonBox></GroundOverlay>"
    (tmp_path / "site.kml").write_text(KML.format(f"<Placemark>{site}</Placemark>{picture}"))
    well = (
        '<Placemark id="0A1"><name>w1</name><Point><coordinates>10.05,50.05</coordinates></Point>'
    )
    (tmp_path / "well.kml").write_text(KML.format(f"{well}</Placemark>"))
    model = read(
        {"file": tmp_path / "site.kml"}, point=[{"file": tmp_path / "well.kml", "rate": 1}]
    )[0]
    area = pyproj.Geod(ellps="WGS84").geometry_area_perimeter(box(10, 50, 10.1, 50.1))[0]
    assert (model.domain.area, model.wells.names) == (pytest.approx(area, rel=1e-5), ("w1",))


def test_an_assumed_hole_is_named(tmp_path):
    path = on_site(tmp_path / "a.shp", [box(0, 0, 1000, 1000).difference(box(200, 200, 800, 800))])
    assert read({"file": path})[1] == ""
    data = path.read_bytes()
    path.write_bytes(data[:-80] + np.frombuffer(data[-80:]).reshape(5, 2)[::-1].tobytes())
    assert "in feature 1, a ring within another was taken as a hole" in read({"file": path})[1]


def test_a_local_grid_is_not_on_the_earth(tmp_path):
    grid = 'LOCAL_CS["Site grid",LOCAL_DATUM["site",32767],UNIT["metre",1]]'
    path = write_shapes(tmp_path / "a.gpkg", [box(0, 0, 100, 80)], grid)
    domain = read({"file": path.rename(tmp_path / "a;b.gpkg")})[0].domain
    assert (domain.frame.kind, domain.area) == ("plane", pytest.approx(8000))
    assert "local grid" in refusal(read, area=[{"file": tmp_path / "a;b.gpkg", "rate": 1}])


def test_geoparquet_is_read_or_says_what_to_install(tmp_path):
    path = tmp_path / "wells.parquet"
    if find_spec("pyarrow") is None:
        path.write_bytes(b"PAR1")
        assert "pip install pyarrow" in refusal(read, point=[{"file": path}])
        return
    geopandas.read_file(on_site(tmp_path / "w.gpkg", [Point(5, 5)], rate=[-3])).to_parquet(path)
    assert read(point=[{"file": path}])[2]["point 1"]["rate"] == -3
    path.write_bytes(b"PAR1")
    assert "cannot be read" in refusal(read, point=[{"file": path}])


def test_a_preview_has_the_columns_codes_and_ranges(tmp_path):
    found = describe_file(on_site(tmp_path / "r.gpkg", [RIVER] * 2, soil=["b", "a"], K=[0.5, 2]))
    assert (found["rows"], found["crs"][-12:]) == (2, "(EPSG:32633)")
    assert found["columns"]["soil"] == {"range": None, "codes": ["a", "b"]}
    assert found["columns"]["K"] == {"range": [0.5, 2], "codes": None}


@settings(max_examples=6)
@given(
    st.integers(0, 2**16),
    st.sampled_from([".gpkg", ".shp", ".geojson", ".fgb", ".csv"]),
    st.sampled_from([UTM, 4326, 3035, 3857, 31469]),
)
def test_a_file_that_is_split_reordered_reprojected_or_converted_gives_one_budget(
    tmp_path_factory, seed, suffix, crs
):
    rng, folder = np.random.default_rng(seed), tmp_path_factory.mktemp("files")
    corners = rng.uniform([499_050, 6_000_050], [500_950, 6_000_950], (8, 2, 2))
    is_outside, rates = rng.random(8) < 0.25, rng.uniform(-9, 9, 8)
    is_outside[[0, 1]], corners = (
        False,
        corners + 5000 * (is_outside & (np.arange(8) > 1))[:, None, None],
    )
    lengths = np.hypot(*(corners[:, 1] - corners[:, 0]).T) * METRE
    tables, lost, order = {"point": [], "line": []}, [], np.append(0, rng.permutation(6) + 2)
    for number, rows in enumerate(np.split(np.append(order, 1), [rng.integers(1, 8)]), start=1):
        for table, shapes in (
            ("point", shapely.points(corners[:, 0])),
            ("line", shapely.linestrings(corners)),
        ):
            frame = (
                geopandas.GeoDataFrame({"rate": rates}, geometry=shapes, crs=UTM)
                .iloc[rows]
                .to_crs(crs)
            )
            is_table = suffix == ".csv" and table == "point"
            path = (
                folder
                / f"{table}{number}{'.gpkg' if suffix == '.csv' and not is_table else suffix}"
            )
            entry = {"name": table, "file": path, "rate": "rate"}
            if is_table:
                frame.get_coordinates().assign(rate=frame.rate).to_csv(path, index=False)
            else:
                frame.to_file(path, **({"SPATIAL_INDEX": "NO"} if suffix == ".fgb" else {}))
            entry |= {"crs": crs} if is_table else {}
            tables[table].append(entry | ({"outside": "skip"} if table == "point" else {}))
            lost.append((f"{table} {number}", set(np.flatnonzero(is_outside[rows]) + 1 + is_table)))
    report = solved(SITE, {"diffusion": 1}, tolerance=0.3, **tables).report
    assert report.budget["point"] == pytest.approx(rates[~is_outside].sum())
    assert report.budget["line"] == pytest.approx((rates * lengths)[~is_outside].sum(), abs=0.01)
    for label, rows in lost:
        said = [note.rpartition("domain:")[2] for note in report.warnings if note.startswith(label)]
        assert {int(digit) for digit in "".join(said) if digit.isdigit()} == rows
