"""A file that can be read in two ways is not read in one of them without a word."""

import os
import sys

import numpy as np
import openpyxl
import pyproj
import pytest
import rasterio
import shapely
import xarray
from shapely import LineString, MultiLineString, Point, box

import gisann
from gisann.files.grids import as_written
from gisann.files.preview import describe_file
from gisann.model.inputs import read_inputs
from tests.helpers import HELD, refusal
from tests.inputs.helpers import QUICK, SITE, UTM, on_site, pixels, read, values_at
from tests.model.helpers import rectangle

pytestmark = pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")
A, B, C = "499300,6000300", "499700,6000700", "499400,6000800"
RIVER = LineString([(100, 500), (900, 500)])


@pytest.fixture
def table(tmp_path):
    def entry(*rows, **keys):
        (tmp_path / "t.csv").write_text("\n".join(rows), "utf-8")
        return [{"file": tmp_path / "t.csv", **keys}]

    return entry


@pytest.mark.parametrize(
    ("kind", "header", "keys"),
    [
        ("observation", "value,value", {}),
        ("observation", "Sigma,SIGMA", {}),
        ("point", "rate,rate", {}),
        ("point", "Q (l/s),Q (m³/d)", {"rate": "-Q"}),
        ("point", "field,field", {"rate": -1, "by": "field"}),
    ],
)
def test_a_name_of_two_unlike_columns_is_refused(table, kind, header, keys):
    message = refusal(read, **{kind: table(f"x,y,{header}", f"{A},1,2", **keys)})
    assert all(words in message for words in ("t.csv", "column 3 (", "or 4 (", "Rename"))
    assert not read(**{kind: table(f"x,y,{header}", f"{A},1,1", **keys)})[1]


def test_twin_columns_that_do_not_matter_are_only_listed(table):
    entry = table("id,x,y,id,rate,Rate,value,n", f"a,{A},b,-1,-2,3,0.3")
    _, warnings, files = read(point=entry, observation=entry)
    assert (warnings, files["point 1"]["rate"]) == ("", -1)
    columns = describe_file(entry[0]["file"])["columns"]
    assert (columns["id"]["codes"], columns["id (column 4)"]["codes"]) == (["a"], ["b"])


def test_a_layer_with_two_spellings_of_a_column(tmp_path):
    path = on_site(tmp_path / "w.geojson", [Point(300, 300)], Rate=[-1], RATE=[-2])
    assert "'Rate' or 'RATE'" in refusal(read, point=[{"file": path}])
    assert read(point=[{"file": path, "rate": "RATE"}])[2]["point 1"]["rate"] == -2


@pytest.mark.parametrize("others", ["x,y", "Easting,Northing"])
def test_two_sets_of_coordinates(table, others):
    header = f"x,y,{others},rate"
    assert "x was read from column 1" in read(point=table(header, f"{A},{B},-1"))[1]
    assert not read(point=table(header, f"{A},499300.2,6000300.4,-1"))[1]


def test_other_sheets_of_points_are_named(tmp_path):
    book, entry = openpyxl.Workbook(), {"file": tmp_path / "w.xlsx"}
    for year, rate in (("2019", -1), ("2020", -2)):
        sheet = book.create_sheet(year)
        sheet.append(["x", "y", "rate"])
        sheet.append([499300, 6000300, rate])
    book.create_sheet("empty")
    book.save(entry["file"])
    assert "only the sheet '2019' was read, and not 2020." in read(point=[entry])[1]
    _, warnings, files = read(point=[entry | {"layer": "2020"}])
    assert (warnings, files["point 1"]["layer"], files["point 1"]["rate"]) == ("", "2020", -2)
    assert "no sheet '2021'" in refusal(read, point=[entry | {"layer": "2021"}])


@pytest.mark.parametrize(
    ("rows", "total"),
    [
        ([f"b,{B},-2", "Sum,499500,6000500,-3"], -3),
        ([f"b,{B},-2", f"Total,{C},-4"], -7),
        ([f"Total,{C},-4"], -5),
    ],
)
def test_a_row_of_totals_is_told_from_a_well_of_that_name(table, rows, total):
    assert read(point=table("name,x,y,rate", f"a,{A},-1", *rows))[2]["point 1"]["rate"] == total


def test_degrees_on_an_old_datum(table):
    lon, lat = pyproj.Transformer.from_crs(UTM, 4230, always_xy=True).transform(499300, 6000300)
    rows = "lon,lat,rate", f"{lon},{lat},-1"
    assert 'set crs = "EPSG:4230"' in read(point=table(*rows, crs="EPSG:23033"))[1]
    assert not read(point=table(*rows, crs="EPSG:25833"))[1]
    typed = {"lon": lon, "lat": lat, "crs": "EPSG:4230"}
    wells = [*table(*rows, crs="EPSG:4230"), typed | {"rate": -1}]
    model = read(point=wells, observation=[typed])[0]
    for label in ("point 1", "point 2", "observation 1"):
        place = model.domain.frame.to_xy(shapely.get_coordinates(model.inputs.placed[label].shapes))
        assert place[0] == pytest.approx([499300, 6000300], abs=0.1)


def test_an_empty_rate_is_named_by_its_row(table):
    message = refusal(read, point=table("x,y,rate", f"{A},-1", f"{B},"))
    assert "t.csv: column 'rate' is empty in row 3" in message
    outside = table("x,y,rate", f"{A},-1", "400000,6000000,", outside="skip")
    assert read(point=outside)[2]["point 1"]["rate"] == -1


def test_numbers_that_stand_for_no_data_are_named(table, tmp_path):
    entry = table("x,y,rate,value", f"{A},-1,-999", f"{B},-9999,2")
    rivers = on_site(tmp_path / "r.gpkg", [RIVER, RIVER.offset_curve(99)], stage=[5, -9999])
    zones = on_site(tmp_path / "z.gpkg", [box(0, 0, 9, 9), box(9, 0, 99, 9)], q=[-32768, 1])
    warnings = read(
        equation={"source": {"file": zones, "column": "q", "default": 0}},
        point=entry,
        observation=entry,
        line=[{"file": rivers, "transfer": 1, "value": "stage"}],
    )[1]
    assert "rate is -9999 in row 3" in warnings
    assert "value is -999 in row 2" in warnings
    assert "stage is -9999 in feature 2" in warnings
    assert "q is -32768 in feature 1" in warnings
    assert not read(point=table("x,y,rate", f"{A},-999", f"{B},-1200"))[1]


def test_doubtful_rivers(tmp_path):
    rivers = [
        LineString([(100, 100, 9), (200, 100, -9999), (300, 100, 8)]),
        shapely.force_3d(MultiLineString([RIVER, RIVER.reverse()])),
    ]
    path = on_site(tmp_path / "r.shp", rivers, X=[1, 2])
    warnings = read(line=[{"file": path, "transfer": "x", "value": "z"}])[1]
    assert "Z is -9999 in feature 1" in warnings
    assert "Z is 0 all along feature 2" in warnings
    assert "parts of feature 2 are duplicates" in warnings
    assert "the coordinate 'x' hides its column 'X'" in warnings


def test_short_decimals_come_back_and_other_numbers_stay():
    rng = np.random.default_rng(0)
    texts = [f"{m}e{e}" for m, e in rng.integers([-999_999, -15], [999_999, 0], (2000, 2))]
    assert as_written(np.array(texts, "f4")).tolist() == [float(text) for text in texts]
    others = np.array([12_345_601, np.nan, np.inf, 0, 0.1234567], "f4")
    np.testing.assert_array_equal(as_written(others), others)


@pytest.mark.parametrize("kind", ["float32", "scaled", "netcdf", "packed"])
def test_a_decimal_in_a_raster_meets_its_test(tmp_path, kind):
    tenths = np.tile([1, 3, 7], (2, 1))
    if kind == "float32":
        path = pixels(tmp_path / "r.tif", (tenths / 10).astype("f4"))
    elif kind == "scaled":
        with rasterio.open(path := pixels(tmp_path / "r.tif", tenths.astype("i2")), "r+") as file:
            file.scales = [0.1]
    else:
        packing = {"dtype": "i2", "scale_factor": np.float32(0.1), "_FillValue": -1}
        data = xarray.Dataset(
            {"v": (("y", "x"), tenths / 10)}, {"x": [0.5, 1.5, 2.5], "y": [0.5, 1.5]}
        )
        encoding = {"v": packing if kind == "packed" else {"dtype": "f4"}}
        data.to_netcdf(path := tmp_path / "r.nc", encoding=encoding)
    domain = {"file": path, "where": "value <= 0.3", "frame": "plane"}
    model = read(domain, {"source": "where(c == 0.3, 5, 0)"}, fields={"c": {"raster": path}})[0]
    assert model.domain.area == pytest.approx(4)
    assert values_at(model, "source", [0.5, 1.5], 1).tolist() == [0, 5]


@pytest.mark.parametrize("where", [{}, {"where": "value < 0"}])
def test_undeclared_blanks_in_a_domain_are_named(tmp_path, where):
    path = pixels(tmp_path / "bed.tif", np.array([[-5, -32768], [-7, 3]], "i2"))
    assert "set nodata = -32768" in read({"file": path, "frame": "plane", **where})[1]


def test_a_colour_picture_is_no_field(tmp_path):
    path = pixels(tmp_path / "map.tif", np.ones((2, 2), "u1"), count=3, photometric="RGB")
    square = rectangle(0, 0, 2, 2)
    assert "only its red band" in read(square, {"source": {"raster": path}})[1]
    assert not read(square, {"source": {"raster": path, "band": 1}})[1]


@pytest.mark.skipif(sys.platform != "linux", reason="other systems' names are Unicode")
def test_rasters_in_a_folder_whose_name_is_not_utf8(tmp_path):
    (plain := tmp_path / "plain").mkdir()
    (plain / "a.asc").write_text(
        "ncols 2\nnrows 2\nxllcorner 500000\nyllcorner 6000000\ncellsize 100\n1 1\n1 1\n"
    )
    (plain / "a.prj").write_text(pyproj.CRS(UTM).to_wkt("WKT1_ESRI"))
    grid = {"lon": [14.0, 16], "lat": [53.0, 55]}
    xarray.Dataset({"v": (("lat", "lon"), np.full((2, 2), 3.0))}, grid).to_netcdf(plain / "b.nc")
    tables = {"domain": {"file": "a.asc"}, "boundary": HELD, "solver": QUICK}
    tables["equation"] = {"diffusion": 1, "source": {"raster": "b.nc"}}
    folder = plain.rename(tmp_path / os.fsdecode(b"d\xe9j\xe0"))
    gisann.solve(gisann.Problem.from_dict(tables, folder)).save(folder / "s.gisann")
    report = gisann.Solution.load(folder / "s.gisann").report
    assert report.budget["source"] == pytest.approx(3 * (200 / 0.9996) ** 2, rel=1e-6)
    assert "domain.file: it is not UTF-8" in refusal(read, {"file": folder / "a.asc"})


def test_a_column_of_floors_or_radii_that_no_key_names_gets_a_warning(tmp_path):
    path = tmp_path / "wells.csv"
    path.write_text("x,y,rate,Floor,radius (m)\n500000,6000500,-5,-2,0.3\n")
    warnings = read(point=[{"file": path}])[1]
    assert "wells.csv: its column 'Floor' is not used" in warnings
    assert "its column 'radius (m)' is not used. To use it, set radius = \"radius" in warnings
    assert "is not used" not in read(point=[{"file": path, "floor": "floor", "radius": 0.2}])[1]


def test_a_wall_outside_the_domain_is_named_and_not_counted(tmp_path):
    lines = [LineString([(x, 200), (x, 800)]) for x in (500, 5000, 900)]
    _, warnings, accounts = read(wall=[{"file": on_site(tmp_path / "walls.gpkg", lines)}])
    assert (accounts["wall 1"]["features"], accounts["wall 1"]["used"]) == (3, 2)
    assert "walls.gpkg: skipped as outside the domain: feature 2." in warnings


@pytest.mark.parametrize(("kind", "keys"), [("wall", {}), ("line", {"value": 0})])
def test_an_empty_transfer_is_named_by_its_file_column_and_feature(tmp_path, kind, keys):
    lines = [LineString([(x, 200), (x, 800)]) for x in (5000, 500, 900)]
    keys = keys | {"file": on_site(tmp_path / "lines.gpkg", lines, C=[np.nan, 1, np.nan])}
    words = refusal(read, **{kind: [keys | {"transfer": "2 * C"}]})
    assert "lines.gpkg: column 'C' is empty in feature 3." in words
    read(**{kind: [keys | {"transfer": "where(C > 0, C, 1)"}]})


def test_a_censored_sample_goes_by_its_number_in_the_file(tmp_path):
    wells = [Point(x, 500) for x in (100, 200, 300)]
    path = on_site(tmp_path / "s.gpkg", wells, kind=["a", "b", "b"], value=["1", "2", "<0.5"])
    observed = [{"file": path, "select": {"kind": "b"}}]
    inputs = read_inputs(gisann.Problem(domain=SITE, interpolate={}, observation=observed), None)
    assert "feature 3 ('<0.5')" in inputs.placed["observation 1"].notes[0]
