"""The quick ways to many pixels and points, against taking them in small lots."""

from pathlib import Path

import numpy as np
import pytest
import rasterio
import shapely

import gisann
from gisann.geometry.domain import Outline
from gisann.geometry.frame import Frame
from gisann.solution.grid import Grid, centres, output_crs, to_plane
from gisann.solution.lattice import interpolated
from tests.helpers import HELD, POISSON, solve

FIXTURES = Path(__file__).parent.parent / "fixtures"


def assert_raster_is_exact(solution, folder, crs=None, layer="solution", size=None):
    """Lots of a thousand points are too small for any shortcut."""
    source = solution._source
    grid = Grid.over(source.domain, output_crs(source.domain, crs), size, pixels=300)
    solution.to_raster(folder / "a.tif", crs, grid.size, layer)
    with rasterio.open(folder / "a.tif") as raster:
        bands, names = raster.read().reshape(raster.count, -1), raster.descriptions
    points = to_plane(source.domain, centres(grid.x, grid.y), grid.crs)
    inside = np.flatnonzero(shapely.intersects_xy(source.domain.shape, points))
    assert len(inside) > 1000
    assert np.isnan(np.delete(bands, inside, axis=1)).all()
    for band, name in zip(bands[:, inside], names, strict=True):
        lots = np.array_split(points[inside], 1 + len(inside) // 1000)
        exact = np.concatenate([source.layer(name, lot) for lot in lots])
        slack = (1e-6 if name == "error" else 1e-10) * np.nanmax(np.abs(exact))
        np.testing.assert_allclose(band, exact, rtol=0, atol=slack + 1e-14)


@pytest.mark.parametrize(
    ("name", "crs"),
    [
        ("format-1/pole", "EPSG:4326"),
        ("format-1/pole", "+proj=laea +lat_0=-80 +lon_0=20"),
        ("format-1/aquifer", "EPSG:3857"),
        ("format-1/networks-and-layer", "EPSG:4326"),
        ("format-1/published-recipe", None),
        ("format-2/well-on-a-zone-edge", None),
        ("format-3/logarithm-and-covariate", None),
        ("format-5/coast", None),
        ("format-5/layers-in-time", None),
    ],
)
def test_rasters_of_each_kind(name, crs, tmp_path):
    solution = gisann.Solution.load(FIXTURES / f"{name}.gisann")
    assert_raster_is_exact(solution._members[-1], tmp_path, crs)


def test_the_antimeridian_and_a_wall_through_the_centres_of_pixels(tmp_path):
    corners = [[179, -17], [181, -17], [181, -16], [179, -16]]
    wall = {"path": [[179.50390625, -17], [179.50390625, -16.2]]}
    solution = solve({"polygon": corners, "crs": "EPSG:4326"}, POISSON, HELD, wall=[wall])
    assert_raster_is_exact(solution, tmp_path, size=2**-7)
    assert_raster_is_exact(solution, tmp_path, "EPSG:32760", "flux")


def test_a_difference_from_a_far_larger_domain(slope, tmp_path):
    corners = [[3e5, 5e6], [7e5, 5e6], [500_500, 7e6]]
    large = solve({"polygon": corners, "crs": "EPSG:32633", "frame": "plane"}, POISSON, HELD)
    assert_raster_is_exact(slope.minus(large), tmp_path, "EPSG:4326", "difference")


def test_each_output_of_a_run_on_one_grid():
    run = gisann.Solution.load(FIXTURES / "format-2/pumping-in-time.gisann")
    domain = run._field.domain
    cube = run.to_xarray(resolution=Grid.over(domain, domain.frame.crs, pixels=150).size)
    y, x = (cube[name].values[::7] for name in cube.u.dims[1:])
    for t, values in zip(run.times, cube.u.values[:, ::7, ::7], strict=True):
        exact = run.sample(x=x, y=y[:, None], crs=domain.frame.crs, t=t)
        np.testing.assert_allclose(values, exact, rtol=1e-9, atol=1e-12)


def test_many_points_on_islets_slits_and_spits():
    hair = 1e-6
    land = shapely.box(-1, -0.5, 0, 0.5) - shapely.box(-0.7, -0.2, -0.3, -0.2 + hair)
    spit = shapely.LineString([(0, 0), (1, 0.3)]).buffer(hair, cap_style="flat")
    shape = shapely.MultiPolygon([land | spit, shapely.Point(0.5, -0.3).buffer(hair)])
    domain, rng = Outline(Frame("unit", (0.0, 0.0), 1.0), (), shape), np.random.default_rng(0)
    shore = shapely.get_coordinates(shape.segmentize(1e-3))
    points = [shore + rng.normal(0, size, shore.shape) for size in (0, 1e-9, hair, 1e-3)]
    far = [[np.nan, 0], [-0.5, np.inf], [-np.inf, 0], [1e300, -1e300]]
    points = np.vstack([*points, rng.uniform(-1.2, 1.2, (2**16, 2)), far])
    assert (domain.contains(points)[:-4] == shapely.intersects_xy(shape, points[:-4])).all()
    assert not domain.contains(points)[-4:].any()
    lots = zip(*map(domain.settle, np.array_split(points, 4)), strict=True)
    for whole, parts in zip(domain.settle(points), lots, strict=True):
        assert np.array_equal(whole, np.concatenate(parts))


def test_only_what_is_smooth_is_interpolated():
    x = y = np.linspace(0, 1, 256)

    def found(function):
        return interpolated(lambda xy: function(*xy.T), x, y, 1e-12, 256**2)

    wave = found(lambda x, y: np.sin(9 * x + y))
    np.testing.assert_allclose(wave.reshape(256, 256), np.sin(9 * x + y[:, None]), atol=1e-12)
    assert found(lambda x, y: x + 1e-9 * (x + y > 1.99)) is None
    assert found(lambda x, y: np.hypot(x - 0.3, y - 0.4)) is None
    assert found(lambda x, y: np.where(x + y > 0, x, np.inf)) is None
