import csv
import re
import tomllib
from pathlib import Path

import numpy as np
import pyproj
import pytest
import shapely

from gisann import Problem
from gisann.files.vectors import read_features
from gisann.geometry.frame import Frame
from gisann.geometry.sampling import inside_grid
from gisann.model.inputs.domain import read_domain
from tests.helpers import refusal, write_shapes

_EXPECTED = Path(__file__).parents[3] / "shared" / "gis-files" / "expected.csv"
_ROWS = (
    list(csv.DictReader(_EXPECTED.read_text("utf-8").splitlines())) if _EXPECTED.exists() else [{}]
)


def domain(folder=".", **keys):
    problem = Problem.from_dict({"domain": keys}, folder)
    return read_domain(problem.domain, problem.folder)


def geodesic_area(shape):
    return abs(pyproj.Geod(ellps="WGS84").geometry_area_perimeter(shape.segmentize(1e-3))[0])


@pytest.mark.parametrize("row", _ROWS, ids=lambda row: row.get("file"))
def test_awkward_files(shared, row):
    folder = shared / "gis-files"
    before = sorted(folder.rglob("*"))
    keys = tomllib.loads(f"keys = {row['domain_keys'] or '{}'}")["keys"] | {"file": row["file"]}
    if row["expect"] == "error":
        assert (
            row["message_word"] in refusal(domain, folder, **keys).replace(row["file"], "").lower()
        )
    else:
        found = domain(folder, **keys)
        assert found.area == pytest.approx(float(row["area_m2"]), rel=float(row["rel_tolerance"]))
        assert (str(found.parts), str(found.holes)) == re.search(
            r"parts (\d+), holes (\d+)", row["note"]
        ).groups()
    assert sorted(folder.rglob("*")) == before


def test_repairs_are_reported_with_their_area(tmp_path):
    write_shapes(
        tmp_path / "a.gpkg", [shapely.box(10, 50, 10.2, 50.1), shapely.box(10.1, 50, 10.3, 50.1)]
    )
    (note,) = domain(tmp_path, file="a.gpkg").notes
    changed = float(re.search(r"about (\S+) m²", note)[1])
    assert changed == pytest.approx(geodesic_area(shapely.box(10.1, 50, 10.2, 50.1)), rel=0.01)


@pytest.mark.parametrize(
    ("gap", "one_feature", "parts"), [(0.3, False, 1), (0.3, True, 2), (0.8, False, 2)]
)
def test_only_narrow_gaps_between_features_close(tmp_path, gap, one_feature, parts):
    halves = [
        shapely.box(5e5, 6e6, 5.01e5, 6.001e6),
        shapely.box(5.01e5 + gap, 6e6, 5.02e5, 6.001e6),
    ]
    write_shapes(
        tmp_path / "a.gpkg", [shapely.MultiPolygon(halves)] if one_feature else halves, 32633
    )
    assert domain(tmp_path, file="a.gpkg").parts == parts


@pytest.mark.parametrize("west", [10, 179.5])
def test_water_is_the_extent_less_the_land(tmp_path, west):
    land = shapely.box(west + 0.2, 50.2, west + 0.4, 50.4)
    write_shapes(tmp_path / "land.geojson", [land])
    extent = [west, 50, (west + 181) % 360 - 180, 51]
    sea = domain(tmp_path, file="land.geojson", water=True, extent=extent)
    assert (sea.parts, sea.holes) == (1, 1)
    expected = geodesic_area(shapely.box(west, 50, west + 1, 51)) - geodesic_area(land)
    assert sea.area == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("encoding", "name"), [("cp932", "東京"), ("gb18030", "海南"), ("cp1251", "Крым")]
)
def test_names_in_an_encoding_that_nothing_states(tmp_path, encoding, name):
    import geopandas

    boxes = [shapely.box(0, 0, 1, 1), shapely.box(2, 0, 4, 1)]
    frame = geopandas.GeoDataFrame({"NAME": ["other", name]}, geometry=boxes, crs=4326)
    frame.to_file(tmp_path / "a.shp", encoding=encoding)
    (tmp_path / "a.cpg").unlink()
    assert domain(tmp_path, file="a.shp", select={"NAME": name}).area == pytest.approx(
        geodesic_area(boxes[1])
    )


def test_the_unit_frame():
    britain = domain(file="bundled:great-britain", frame="unit")
    assert britain.area == pytest.approx(0.911913, rel=1e-5)
    assert britain.frame.to_xy(np.array(britain.shape.centroid.coords)) == pytest.approx(
        0, abs=1e-9
    )


def test_points_are_uniform_in_a_scattered_domain():
    islands = domain(country="Kiribati")
    parts = shapely.get_parts(islands.shape)
    largest = parts[np.argmax(shapely.area(parts))]
    points = islands.sample(4000, np.random.default_rng(0))
    assert islands.contains(points).all()
    assert shapely.contains_xy(largest, points).mean() == pytest.approx(
        largest.area / islands.shape.area, abs=0.03
    )


def test_scan_lines_agree_with_shapely():
    lake, x = domain(file="bundled:lake-saimaa"), np.linspace(-0.9, 0.9, 301)
    assert np.array_equal(
        inside_grid(*lake.edges, x, x), shapely.contains_xy(lake.shape, *np.meshgrid(x, x))
    )


def test_a_misspelt_geojson_feature_is_not_dropped(tmp_path):
    squares = [shapely.to_geojson(shapely.box(x, 0, x + 1, 1)) for x in (0, 2)]
    kinds = zip(("feature", "Feature"), squares, strict=True)
    listed = ",".join(f'{{"type": "{kind}", "geometry": {square}}}' for kind, square in kinds)
    (tmp_path / "a.json").write_text(f'{{"type": "FeatureCollection", "features": [{listed}]}}')
    assert len(read_features(tmp_path / "a.json").geometries) == 2


def test_the_scale_of_mercator_is_projs():
    lat = np.linspace(-84.9, 84.9, 57)
    frame = Frame("earth", (0.0, 0.0), 1.0, "EPSG:4326")
    expected = pyproj.Proj("EPSG:3395").get_factors(0 * lat, lat).parallel_scale
    scale = frame.metric(frame.from_lonlat(np.column_stack([0 * lat, lat])))
    assert scale == pytest.approx(expected, rel=1e-9)
