"""A GeoTIFF opens ready in a GIS, and nothing of the old one shows."""

import io
import os
from xml.etree import ElementTree

import numpy as np
import pytest
import rasterio
from matplotlib import colormaps
from matplotlib.colors import to_hex
from rasterio.transform import from_origin

import gisann
from gisann.files.grids import Choice
from gisann.files.rasters import read_raster
from gisann.solution.layers import LAYERS, layer_unit
from gisann.solution.style import raster_style
from tests.helpers import refusal, write_raster
from tests.solution.conftest import WEST


def names(folder):
    return {file.name for file in folder.iterdir()}


def stops(style):
    items = ElementTree.parse(style).iter("item")
    return {float(item.get("value")): item.get("color") for item in items}


def test_overviews_statistics_and_style(slope, tmp_path):
    slope.to_raster(tmp_path / "a.tif")
    assert names(tmp_path) == {"a.tif", "a.qml"}
    with rasterio.open(tmp_path / "a.tif") as raster:
        assert raster.overviews(1) == raster.overviews(2) == [2, 4, 8]
        for band, values in enumerate(raster.read(), 1):
            figures = {"MINIMUM": np.nanmin, "MAXIMUM": np.nanmax}
            for name, figure in (figures | {"MEAN": np.nanmean, "STDDEV": np.nanstd}).items():
                stated = float(raster.tags(band)[f"STATISTICS_{name}"])
                assert stated == pytest.approx(figure(values), rel=1e-9, abs=0)
    with rasterio.open(tmp_path / "a.tif", overview_level=2) as coarsest:
        assert coarsest.read(1)[-1, :200] == pytest.approx(np.arange(0.02, 8, 0.04), abs=2e-3)
    (low, first), *_, (high, last) = stops(tmp_path / "a.qml").items()
    assert (first, last) == ("#440154", "#fde725")
    assert (low, high) == pytest.approx((0, 10), abs=0.2)


def test_a_style_has_the_colours_of_the_pictures():
    for name, layer in LAYERS.items():
        style = io.StringIO(raster_style(name, "", 0.0, 1.0))
        for level, colour in stops(style).items():
            assert colour == to_hex(colormaps[layer.colours](level))


def test_a_signed_layer_is_white_at_zero(slope, tmp_path):
    lower = gisann.solve(slope.problem.with_settings({"boundary.1.value": f"(x - {WEST}) / 200"}))
    slope.minus(lower).to_raster(tmp_path / "d.tif", resolution=5)
    level, colour = list(stops(tmp_path / "d.qml").items())[8]
    assert (level, colour[:2]) == (pytest.approx(0), "#f")


def test_each_band_has_its_own_unit(slope, tmp_path):
    for layer, unit in {"solution": "m", "flux": "m²/day", "D": None, "depth": "levels"}.items():
        slope.to_raster(tmp_path / "a.tif", resolution=10, layer=layer)
        with rasterio.open(tmp_path / "a.tif") as raster:
            assert raster.units == (unit, "m")
    assert layer_unit("flux", "m") == layer_unit("flux", "ft", "groundwater") == ""


def test_a_unit_stays_text(slope, tmp_path, monkeypatch):
    unit = '"/><b>&\x07'
    monkeypatch.setattr(slope, "problem", slope.problem.with_settings({"display.unit": unit}))
    slope.to_raster(tmp_path / "a.tif", resolution=10)
    legend = ElementTree.parse(tmp_path / "a.qml").find(".//rampLegendSettings")
    assert legend.get("suffix") == ' "/><b>&'


def test_only_gisanns_untouched_style_is_replaced(slope, tmp_path):
    style = tmp_path / "a.qml"
    slope.to_raster(tmp_path / "a.tif", resolution=10, layer="flux")
    style.write_bytes(style.read_text("utf-8").replace("\n", "\r\n").encode())
    slope.to_raster(tmp_path / "a.tif", resolution=10)
    assert max(stops(style)) > 8
    own = style.read_bytes()
    for users in (
        own.replace(b"#440154", b"#ff0000"),
        own + b"<!-- mine -->",
        b"<qgis/>",
        b"\xff",
        b"",
    ):
        style.write_bytes(users)
        slope.to_raster(tmp_path / "a.tif", resolution=10)
        assert style.read_bytes() == users


@pytest.mark.parametrize("option", ["TIFF_USE_OVR", "USE_RRD"])
def test_no_side_file_shows_the_old_map(slope, tmp_path, option):
    path = write_raster(tmp_path / "a.tif", np.full((10, 200), 77.0), from_origin(0, 9, 1, 1))
    outside = {option: True, "GDAL_TIFF_INTERNAL_MASK": False}
    with rasterio.Env(**outside), rasterio.open(path, "r+") as raster:
        raster.build_overviews([2])
        raster.write_mask(False)
    with rasterio.open(path) as raster:
        raster.stats()
    assert len(names(tmp_path)) >= 4
    for name in ("a.tfw", "a.prj"):
        (tmp_path / name).write_text("old")
    slope.to_raster(path, resolution=5)
    assert names(tmp_path) == {"a.tif", "a.qml", "a.prj"}
    with rasterio.open(path) as raster:
        assert 5 < raster.read(1, out_shape=(5, 100), masked=True).max() < 10


def test_an_aux_of_something_else_stays(slope, tmp_path):
    other = write_raster(tmp_path / "a.tiff", np.ones((8, 8)), from_origin(0, 9, 1, 1))
    with rasterio.Env(USE_RRD=True), rasterio.open(other, "r+") as raster:
        raster.build_overviews([2])
    (tmp_path / "paper.aux").write_text(r"\relax")
    for name in ("a.tif", "paper.tif"):
        slope.to_raster(tmp_path / name, resolution=10)
    assert {"a.aux", "paper.aux"} <= names(tmp_path)


@pytest.mark.parametrize("stem", ["c!v2", "a;b [1]", "-Åsa 湖", "a.zip!b", "x" * 251])
def test_any_name(slope, tmp_path, stem):
    path = tmp_path / stem[:9] / f"{stem}.tif"
    path.parent.mkdir()
    # GeoTIFF's keys cannot hold this CRS, so it goes in a side file, which needs a longer name.
    crs = "+proj=eqearth +lon_0=15" if len(stem) < 99 else None
    slope.to_raster(path, crs, 10)
    assert {path.name, f"{stem}.qml"} <= names(path.parent)
    assert all(name.startswith(stem) for name in names(path.parent))
    raster = read_raster(path, Choice())
    assert raster.crs.is_projected
    assert 7 < np.nanmax(raster.values) < 10


@pytest.mark.skipif(os.name != "posix", reason="needs resource limits")
def test_a_disk_that_fills_at_any_byte_leaves_the_old_file(slope, tmp_path):
    import resource

    path = tmp_path / "a.tif"
    slope.to_raster(path, resolution=1.5)
    old, limits = path.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    for size in np.linspace(100, len(old) - 1, 8).astype(int).tolist():
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
        try:
            message = refusal(slope.to_raster, path, resolution=1.5)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        assert "Free some space" in message
        assert (path.read_bytes(), names(tmp_path)) == (old, {"a.tif", "a.qml"})
