"""Classes, barriers, undeclared blanks, seams, and a raster as the domain."""

import numpy as np
import pyproj
import pytest
import rasterio
import shapely
from rasterio import Affine

from gisann.geometry.partition import straight_pieces
from gisann.geometry.pixels import fragments
from gisann.model.layout import sharp_rasters
from tests.helpers import circle, refusal, write_raster
from tests.inputs.helpers import (
    METRE,
    SITE,
    UTM,
    on_site,
    pixels,
    read,
    reloaded,
    solved,
    values_at,
)
from tests.model.helpers import rectangle

ROAD = np.tile(np.where(np.arange(21) == 10, 1e-3, 1), (4, 1))
ENDS = [{"name": "in", "where": "x < 1e-6", "value": 1}, {"where": "x > 20.999999", "value": 0}]


def test_land_use_is_not_blended(tmp_path):
    codes = np.where(np.indices((14, 24)).sum(axis=0) % 2, 10, 50).astype("uint8")
    path = pixels(tmp_path / "use.tif", codes, 498_800, 6_001_200, 100, UTM, nodata=0)
    source = "where(use == 10, 1e-3, where(use == 50, 1e-4, 0))"
    report = solved(
        SITE, {"diffusion": 1, "source": source}, fields={"use": {"raster": path}}
    ).report
    assert report.budget["source"] == pytest.approx(1100 * METRE**2, rel=1e-6)
    assert (
        report.inputs[0] | {"resample": "nearest", "range": [10, 50], "used": 200}
        == report.inputs[0]
    )

    field = {"raster": path, "classes": {10: 1e-3}}
    assert "lacks the codes 50" in refusal(read, equation={"source": field})
    _, warnings, files = read(equation={"source": field | {"default": 0}})
    assert "50, so the default" in warnings
    assert files["equation.source"]["resample"] == "nearest"


def test_a_road_of_one_pixel_is_a_barrier_and_stays_one_when_saved(tmp_path):
    field, strip = {"raster": pixels(tmp_path / "road.tif", ROAD)}, rectangle(0, 0, 21, 4)
    solution = solved(strip, {"diffusion": field | {"resample": "nearest"}}, ENDS)
    assert solution.report.budget["in"] == pytest.approx(4 / 1020, rel=1e-5)
    assert solution.report.warnings == []
    flux = reloaded(solution, tmp_path).flux(x=[9.9, 10.1], y=2)[:, 0]
    assert flux == pytest.approx(1 / 1020, rel=1e-3)

    assert 'resample = "nearest"' in read(strip, {"diffusion": "2 * k"}, fields={"k": field})[1]
    assert read(strip, {"diffusion": "1 + k"}, fields={"k": field})[1] == ""
    assert read(strip, {"diffusion": field | {"resample": "bilinear"}})[1] == ""


def test_fragments_are_what_geos_cuts_out():
    rng = np.random.default_rng(0)
    shape = shapely.MultiPoint(rng.uniform(-3, 9, (9, 2))).buffer(1.7, quad_segs=2)
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(shape)))
    start, end, _ = straight_pieces(rings)
    found = fragments(start, end, np.zeros(len(start), dtype=int), np.array([6, 5]))
    x, y = ([-99, *range(count + 1), 99] for count in (6, 5))
    cut = shape.intersection([shapely.box(x[c], y[r], x[c + 1], y[r + 1]) for c, r in found.cell])
    assert found.area == pytest.approx(shapely.area(cut), abs=1e-12)
    assert found.area.sum() == pytest.approx(shape.area)
    whole = found.area > 1e-9
    assert found.centroid[whole] == pytest.approx(
        shapely.get_coordinates(shapely.centroid(cut[whole]))
    )


def test_noisy_pixels_on_a_turned_grid_add_up_in_sources_areas_lines_and_shores(tmp_path):
    values = np.random.default_rng(0).integers(-2, 8, (60, 60)).astype(float)
    transform = Affine(0.036, 0.015, -1.53, 0.015, -0.036, 0.63)
    path = write_raster(tmp_path / "noise.tif", values, transform)
    row, column = np.indices(values.shape).reshape(2, -1)
    to_place = np.reshape(transform, (3, 3))[:2]
    cells = shapely.box(column, row, column + 1, row + 1)
    cells = shapely.transform(cells, lambda at: at @ to_place[:, :2].T + to_place[:, 2])
    disc, lake, river = circle(count=40), circle(0.4, 7, (0.2, 0.1)), [[-0.7, -0.3], [0.5, -0.6]]
    report = solved(
        {"polygon": disc},
        {"diffusion": 1, "decay": 1, "source": "r"},
        [{"name": "shore", "flux": "r"}],
        fields={"r": {"raster": path, "resample": "nearest"}},
        area=[{"name": "lake", "polygon": lake, "rate": "r * r"}],
        line=[{"name": "river", "path": river, "rate": "r"}],
    ).report
    values, disc = values.ravel(), shapely.Polygon(disc)
    inside = values * shapely.area(disc.intersection(cells))
    expected = {
        "source": inside.sum(),
        "lake": values**2 @ shapely.area(shapely.Polygon(lake).intersection(cells)),
        "river": values @ shapely.length(shapely.LineString(river).intersection(cells)),
        "shore": values @ shapely.length(disc.boundary.intersection(cells)),
    }
    assert report.converged
    assert {line: report.budget[line] for line in expected} == pytest.approx(expected, rel=1e-7)
    assert report.flows["source"]["out"] == pytest.approx(-inside[inside < 0].sum(), rel=1e-7)


def test_summed_pixels_give_what_faces_give_where_the_source_depends_on_u(tmp_path, monkeypatch):
    path = pixels(
        tmp_path / "r.tif", np.random.default_rng(0).choice([0.0, 5, 60], (9, 9)), size=1 / 9
    )
    tables = {"fields": {"r": {"raster": path, "resample": "nearest"}}, "tolerance": 3e-3}
    found = []
    for few in (0, 1000):
        monkeypatch.setattr(sharp_rasters, "_FEW_EDGES", few)
        equation = {"diffusion": 1, "source": "r * (1 + x - u**2)"}
        found.append(solved(rectangle(0, 0, 1, 1), equation, **tables).report)
    assert found[0].converged
    missed = abs(found[0].budget["source"] - found[1].budget["source"])
    assert missed <= sum(one.errors["budget"]["source"] for one in found)
    assert found[0].integral == pytest.approx(found[1].integral, rel=1e-3)


def test_an_undeclared_blank_is_left_out_or_named(tmp_path):
    values = np.pad(np.full((10, 20), 1e-3, "float32"), 2, constant_values=-9999)
    field = {"raster": pixels(tmp_path / "r.tif", values, 498_800, 6_001_200, 100, UTM)}
    budget = solved(SITE, {"diffusion": 1, "source": field}).report.budget
    assert budget["source"] == pytest.approx(2000 * METRE**2, rel=1e-6)
    wider = rectangle(498_970, 6e6, 501_000, 6_001_000, crs=UTM)
    assert "nodata = -9999" in refusal(read, wider, {"source": field})
    _, warnings, files = read(wider, {"source": field | {"nodata": -9999}})
    assert (warnings, files["equation.source"]["range"]) == ("", pytest.approx([1e-3, 1e-3]))


@pytest.mark.parametrize("diffusion", ["depth", "3 * depth / (1 + x)"])
def test_dry_pixels_off_the_domain_do_not_make_the_diffusion_negative(tmp_path, diffusion):
    fields = {
        "depth": {
            "raster": pixels(tmp_path / "d.tif", np.pad(np.ones((3, 3)), 1, constant_values=-5))
        }
    }
    model = read(rectangle(1, 1, 4, 4), {"diffusion": diffusion, "source": "depth"}, fields=fields)[
        0
    ]
    assert values_at(model, "source", [1.0, 3.9], [1.0, 2.0]) == pytest.approx(1)
    # As a source alone, −5 can be meant.
    model = read(rectangle(1, 1, 4, 4), {"source": "depth"}, fields=fields)[0]
    assert values_at(model, "source", [1.0], [2.5]) == pytest.approx(-2)
    assert "negative" in refusal(
        read, rectangle(0.5, 1, 4, 4), {"diffusion": diffusion}, fields=fields
    )


def test_zones_take_classes(tmp_path):
    boxes = [shapely.box(x, -9, x + 1000, 1009) for x in (0, 1000, 5000)]
    path = on_site(tmp_path / "soil.gpkg", boxes, soil=["Sand ", "clay", "peat"], code=[1.0, 2, 3])
    for column, classes in (("soil", {"sand": 20, "Clay": 0.01}), ("code", {1: 20, 2: 0.01})):
        model, warnings, _ = read(
            equation={"source": {"file": path, "column": column, "classes": classes}}
        )
        assert values_at(model, "source", [14.99, 15.01], 54.152).tolist() == [20, 0.01]
        assert warnings == ""
    field = {"file": path, "column": "soil", "classes": {"sand": 20}}
    assert "lacks clay" in refusal(read, equation={"source": field})
    assert "default holds in feature 2" in read(equation={"source": field | {"default": 1}})[1]


def test_a_raster_is_the_domain_and_its_own_diffusion(tmp_path):
    depth = np.full((6, 8), -1.0)
    depth[1:5, 1:4], depth[1:5, 4:7], depth[0, 0] = 2, 6, np.nan
    path = pixels(tmp_path / "depth.tif", depth, 499_600, 6_000_600, 100, UTM)
    assert read({"file": path})[0].domain.area == pytest.approx(47e4 * METRE**2, rel=1e-6)
    ends = [{"where": "x < 499700.01", "value": 1}, {"where": "x > 500299.99", "value": 0}]
    equation = {"diffusion": {"raster": path, "resample": "nearest", "default": 1e-9}}
    report = solved({"file": path, "where": "value > 0"}, equation, ends).report
    assert report.area == pytest.approx(24e4 * METRE**2, rel=1e-6)
    assert report.budget["boundary 1"] == pytest.approx(400 / (300 / 2 + 300 / 6), rel=1e-3)
    assert "no pixel" in refusal(read, {"file": path, "where": "value > 9"})
    assert "domain.where" in refusal(read, {"file": path, "where": "depth > 0"})


@pytest.mark.parametrize("crs", [4326, 3857, 3395])
@pytest.mark.parametrize("resample", ["bilinear", "nearest"])
def test_rasters_wrap_at_180(tmp_path, crs, resample):
    degree = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(1, 0)[0]
    fiji, lon = rectangle(177, -3, -177, 3, crs=4326), np.array([177.5, 179.9, -179.9, -177.5])
    for west, count in ((170, 20), (-190, 20), (-180, 360)):
        values = np.tile((west + np.arange(count) + 0.5) % 360, (20, 1))
        path = pixels(tmp_path / "r.tif", values, west * degree, 10 * degree, degree, crs)
        model = read(fiji, {"source": {"raster": path, "resample": resample}})[0]
        expected = lon % 360 if resample == "bilinear" else lon % 360 // 1 + 0.5
        assert values_at(model, "source", lon, 0) == pytest.approx(expected)


@pytest.mark.parametrize("beside", ["link", "target"])
def test_a_link_keeps_its_side_files(tmp_path, beside):
    files = {name: tmp_path / f"{name}.asc" for name in ("link", "target")}
    files["target"].write_text(
        "ncols 2\nnrows 2\nxllcorner 14\nyllcorner 53\ncellsize 1\n7 7\n7 7\n"
    )
    files["link"].symlink_to(files["target"])
    files[beside].with_suffix(".prj").write_text(rasterio.CRS.from_epsg(4326).to_wkt())
    assert read(equation={"source": {"raster": files["link"]}})[2]["equation.source"]["range"] == [
        7,
        7,
    ]
