import geopandas
import numpy as np
import pyproj
import pytest
import rasterio
import shapely

import gisann
from gisann.files.atomic import replacing
from tests.helpers import HELD, POISSON, circle, refusal, solve


@pytest.fixture(scope="module")
def across_180():
    outline = geopandas.GeoSeries([shapely.box(179, -17, 181, -16)], crs=4326)
    return solve(outline, {"diffusion": 1}, [{"value": "lat + cos(lon * pi / 180)"}])


@pytest.fixture(scope="module")
def disc():
    return solve({"polygon": circle(count=400)}, POISSON, HELD)


def pixel_centres(raster):
    return raster.transform * np.meshgrid(
        np.arange(raster.width) + 0.5, np.arange(raster.height) + 0.5
    )


@pytest.mark.parametrize(
    ("crs", "size"), [(None, 0.003), ("EPSG:32633", 300), ("EPSG:3035", 300), ("EPSG:3857", 400)]
)
def test_pixels_hold_the_samples_at_their_centres(island_solution, tmp_path, crs, size):
    island_solution.to_raster(tmp_path / "a.tif", crs, size)
    with rasterio.open(tmp_path / "a.tif") as raster:
        lon, lat = pyproj.Transformer.from_crs(raster.crs, 4326, always_xy=True).transform(
            *pixel_centres(raster)
        )
        assert raster.crs.to_string() == (crs or "EPSG:4326")
        assert raster.descriptions == ("solution", "error")
        assert raster.profile["tiled"]
        assert raster.compression is not None
        assert raster.tags()["converged"] == "true"
        assert 'country = "Malta"' in raster.tags()["problem"]
        values, errors = raster.read()
    np.testing.assert_allclose(values, island_solution.sample(lon, lat), atol=1e-7)
    measured = np.sqrt(np.nanmean(errors**2)) / np.nanstd(values)
    assert measured == pytest.approx(island_solution.report.error_estimate, rel=0.4)


@pytest.mark.parametrize(("crs", "size"), [(None, 0.02), ("EPSG:3857", 2000), ("EPSG:3460", 2000)])
def test_a_raster_across_180_is_one_piece(across_180, tmp_path, crs, size):
    across_180.to_raster(tmp_path / "a.tif", crs, size)
    with rasterio.open(tmp_path / "a.tif") as raster:
        lon, lat = pyproj.Transformer.from_crs(raster.crs, 4326, always_xy=True).transform(
            *pixel_centres(raster)
        )
        values = raster.read(1)
    assert values.shape[1] < 120
    assert np.array_equal(
        np.isfinite(values), (np.abs(lon % 360 - 180) < 1) & (np.abs(lat + 16.5) < 0.5)
    )
    assert np.nanmax(np.abs(values - lat + 1)) < 3e-3


def test_contours_flow_paths_and_profile(disc, tmp_path):
    disc.to_contours(tmp_path / "c.gpkg", levels=[0.16])
    (ring,) = geopandas.read_file(tmp_path / "c.gpkg").geometry
    assert np.hypot(*shapely.get_coordinates(ring).T) == pytest.approx(0.6, abs=1e-3)
    out, back = (disc.flow_paths(x=0.3, y=0.4, upstream=way).geometry[0] for way in (False, True))
    assert out.coords[-1] == pytest.approx((0.6, 0.8), abs=3e-3)
    assert back.coords[-1] == pytest.approx((0, 0), abs=3e-3)
    profile = disc.profile([[0, 0], [0.9, 0]])
    assert profile.u.to_numpy() == pytest.approx(
        (1 - profile.distance.to_numpy() ** 2) / 4, abs=1e-4
    )


def test_drawdown(disc, tmp_path):
    pumped = gisann.solve(disc.problem.with_settings({"point": [{"x": 0, "y": 0, "rate": -1}]}))
    drawdown = disc.minus(pumped)
    assert drawdown.sample(x=0.5, y=0)[0] == pytest.approx(np.log(2) / (2 * np.pi), rel=1e-3)
    drawdown.to_raster(tmp_path / "d.tif", resolution=0.05)
    with rasterio.open(tmp_path / "d.tif") as raster:
        assert raster.descriptions == ("difference", "error")


def test_a_point_on_the_outline_is_inside(disc):
    x, y = np.array(circle(count=400)).T
    assert disc.sample(x=x, y=y) == pytest.approx(0, abs=1e-3)
    assert np.isnan(disc.sample(x=[1.001, np.nan, 1e300], y=0)).all()


def test_an_interrupted_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "a.tif"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(path) as draft:
        draft.write_text("half")
        raise KeyboardInterrupt
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_an_absurd_resolution_is_refused(island_solution, tmp_path):
    assert "over the limit" in refusal(
        island_solution.to_raster, tmp_path / "a.tif", resolution=1e-9
    )
    assert "give degrees" in refusal(island_solution.to_raster, tmp_path / "a.tif", resolution=100)
