"""Maps go round land, on the earth as in a plane, and serve later problems."""

import numpy as np
import pytest
import rasterio
import shapely
import xarray
from pyproj import Transformer

import gisann
from tests.helpers import HELD, circle, refusal, write_raster, write_shapes
from tests.samples.helpers import interpolate, samples_problem, wavy

# A spit 0.002 wide runs from the left shore nearly to the right one.
SPIT = [[0, 0], [1, 0], [1, 1], [0, 1], [0, 0.501], [0.8, 0.501], [0.8, 0.499], [0, 0.499]]


def test_values_do_not_cross_a_thin_spit():
    def true(x, y):
        return np.arctan2(y - 0.5, x - 0.8)

    x, y, _ = wavy(80)
    solution = interpolate(x, y, true(x, y), {"polygon": SPIT})
    assert solution.report.converged
    across = solution.sample(x=0.2, y=[0.498, 0.502])
    assert across == pytest.approx([-np.pi, np.pi], abs=0.25)


def test_a_part_with_no_sample_gets_the_mean_and_says_so(tmp_path):
    lakes = [shapely.box(0, 0, 1, 1), shapely.box(1.01, 0, 1.5, 1)]
    domain = {"file": str(write_shapes(tmp_path / "a.gpkg", lakes, 3006)), "frame": "plane"}
    x, y, value = wavy()
    solution = interpolate(x, y, value, domain | {"snap": 0})
    assert solution.sample(x=[1.02, 1.4], y=0.1) == pytest.approx(value.mean())
    error = solution.sample(x=[1.02, 0.5], y=0.5, layer="uncertainty")
    assert error[0] == pytest.approx(value.std(ddof=1), rel=0.02)
    assert error[1] < error[0] / 3
    assert any("have no sample" in words for words in solution.report.warnings)
    assert solution.report.fit["integral_standard_error"] > 0.49 * value.std()


def soundings_in_a_bowl(count=60):
    rng = np.random.default_rng(0)
    place = np.sqrt(rng.uniform(0, 0.98, count)) * np.exp(2j * np.pi * rng.random(count))
    return place.real, place.imag, rng.normal(20 * (1.02 - np.abs(place) ** 2), 0.1)


@pytest.mark.parametrize(("sound", "words"), [(0, "have no sample"), (0.05, "wider water")])
def test_a_wide_water_with_no_sounding_is_not_made_absurdly_deep(tmp_path, sound, words):
    waters = [shapely.Polygon(circle(r, 40, (x, 0))) for r, x in ((1.01, 0), (3, 5))]
    waters += [shapely.box(0, -sound, 5, sound)] * bool(sound)
    file = write_shapes(tmp_path / "a.gpkg", [shapely.union_all(waters)], 3006)
    domain = {"file": str(file), "frame": "plane", "snap": 0}
    solution = interpolate(*soundings_in_a_bowl(), domain, boundary=HELD)
    report = solution.report
    assert report.converged
    assert any(words in one for one in report.warnings)
    assert report.max < 30
    assert solution.sample(x=5, y=0, layer="uncertainty") > 5
    assert report.fit["integral_standard_error"] > 0.2 * report.integral
    assert solution.sample(x=0, y=0) == pytest.approx(20.4, abs=0.3)
    x, y = np.mgrid[-1.2:8.2:470j, -3.1:3.1:310j]
    total = np.nansum(solution.sample(x=x, y=y)) * (x[1, 0] - x[0, 0]) * (y[0, 1] - y[0, 0])
    assert report.integral == pytest.approx(total, rel=3e-3)


def test_a_shore_that_the_logarithm_cannot_follow_is_found_out():
    domain, shore = {"polygon": circle(1.01, 40)}, [{"value": 0.01}]
    solution = interpolate(*soundings_in_a_bowl(120), domain, {"transform": "log"}, boundary=shore)
    assert any("without transform or [[boundary]]" in one for one in solution.report.warnings)


def test_the_outlines_vertices_as_samples_change_nothing_on_a_held_shore():
    ring, samples = np.array(circle(1.01, 40)), soundings_in_a_bowl()
    more = map(np.append, samples, (*ring.round(4).T * (1 - 1e-4), np.zeros(40)))
    plain, ringed = (interpolate(*one, {"polygon": ring}, boundary=HELD) for one in (samples, more))
    assert ringed.report.fit["noise"] == pytest.approx(plain.report.fit["noise"], rel=0.01)
    assert any("on a held shore" in one for one in ringed.report.warnings)


def test_a_plane_among_the_covariates_does_not_make_the_shore_level():
    for seed in range(3):
        x, y, value = wavy(25, seed)
        fit = interpolate(x, y, value + 2 * x, keys={"covariates": ["x", "y"]}).report.fit
        assert fit["shore"] != "level"


@pytest.fixture(scope="module")
def bowl(tmp_path_factory):
    """A round lake of radius 2 km on UTM's central meridian, 30 m deep, sounded in degrees."""
    folder, rng = tmp_path_factory.mktemp("bowl"), np.random.default_rng(0)
    lake = shapely.Polygon(circle(2000, 200, (500_000, 6_700_000)))
    place = 2000 * np.sqrt(rng.uniform(0, 0.98, 100)) * np.exp(2j * np.pi * rng.random(100))
    lon, lat = Transformer.from_crs(32635, 4326, always_xy=True).transform(
        500_000 + place.real, 6_700_000 + place.imag
    )
    depth = rng.normal(30 * (1 - np.abs(place / 2000) ** 2), 0.5)
    np.savetxt(
        folder / "a.csv", np.c_[lon, lat, depth], "%.9f", ",", header="lon,lat,m", comments=""
    )
    problem = gisann.Problem(
        domain={"file": str(write_shapes(folder / "lake.gpkg", [lake], 32635))},
        interpolate={},
        observation=[{"file": str(folder / "a.csv"), "value": "m"}],
        boundary=HELD,
        display={"unit": "m"},
    )
    return gisann.solve(problem)


def test_a_lakes_volume_and_its_held_shore(bowl):
    fit, volume = bowl.report.fit, 15 * np.pi * (2000 / 0.9996) ** 2
    assert bowl.report.converged
    assert (fit["shore"], fit["unit"], fit["length_unit"]) == ("held", "m", "m")
    assert fit["noise"] == pytest.approx(0.5, rel=0.25)
    assert abs(bowl.report.integral - volume) < 2.5 * fit["integral_standard_error"] < 0.02 * volume
    shore = {"x": 501_999.9, "y": 6_700_000}
    assert abs(bowl.sample(**shore)) < 0.1
    assert bowl.sample(**shore, layer="uncertainty") < 0.05
    assert bowl.sample(x=500_000, y=6_700_000) == pytest.approx(30, abs=0.6)


def test_the_map_is_a_field_of_a_later_problem(bowl, tmp_path):
    bowl.save(tmp_path / "depth.gisann")
    problem = gisann.Problem(
        domain=bowl.problem.to_dict()["domain"],
        fields={"depth": {"solution": str(tmp_path / "depth.gisann")}},
        equation={"diffusion": 1, "source": "depth"},
        boundary=HELD,
        solver={"max_steps": 1},
    )
    solution = gisann.solve(problem)
    assert solution.report.budget["source"] == pytest.approx(bowl.report.integral, rel=2e-3)
    # −∇²u = 30 (1 − r²/R²) has u(0) = 30 · 3R²/16.
    assert solution.sample(x=500_000, y=6_700_000) == pytest.approx(90 * 2000**2 / 16, rel=0.02)


def test_exports_carry_the_uncertainty(bowl, tmp_path):
    bowl.to_raster(tmp_path / "a.tif", resolution=100)
    with rasterio.open(tmp_path / "a.tif") as raster:
        bands, (x, y) = raster.read()[:, 15, 22], raster.xy(15, 22)
        assert raster.units == ("m",) * 3
    layers = [bowl.sample(x=x, y=y, layer=name)[0] for name in ("solution", "error", "uncertainty")]
    assert bands == pytest.approx(layers)
    bowl.to_netcdf(tmp_path / "a.nc", resolution=100)
    with xarray.open_dataset(tmp_path / "a.nc") as data:
        assert float(data.uncertainty.sel(x=x, y=y, method="nearest")) == pytest.approx(layers[2])
    assert "no flux" in refusal(bowl.flux, x=x, y=y)


def test_a_stated_range_is_in_true_metres_across_the_antimeridian(tmp_path):
    x, y, value = wavy(40)
    keys = {"range": 8000, "noise": 0.05, "roughness": "smooth", "shore": "free"}
    plane = interpolate(2e4 * x, 2e4 * y, value, {"box": [[0, 2e4], [0, 2e4]]}, keys)
    local = "+proj=aeqd +lon_0=180 +lat_0=-65 +x_0=1e4 +y_0=1e4 +datum=WGS84 +units=us-ft"
    feet = 2e4 * 3937 / 1200
    domain = {
        "file": str(write_shapes(tmp_path / "a.gpkg", [shapely.box(0, 0, feet, feet)], local))
    }
    earth = interpolate(feet * x, feet * y, value, domain, keys)
    s, t = np.random.default_rng(1).random((2, 300))
    for layer, near in (("solution", 0.01), ("uncertainty", 0.02)):
        expected = plane.sample(x=2e4 * s, y=2e4 * t, layer=layer)
        assert earth.sample(x=feet * s, y=feet * t, layer=layer) == pytest.approx(
            expected, abs=near
        )
    assert earth.report.integral == pytest.approx(plane.report.integral, abs=2e-3 * 4e8)
    assert earth.report.fit["range"] == pytest.approx(8000)


def test_a_raster_as_a_covariate_shows_what_the_samples_miss(tmp_path):
    rng = np.random.default_rng(0)
    pixels, (x, y, smooth) = rng.normal(size=(20, 20)), wavy(60)
    grid = rasterio.Affine(0.05, 0, 0, 0, 0.05, 0)
    raster = {"raster": str(write_raster(tmp_path / "a.tif", pixels, grid)), "resample": "nearest"}
    value = smooth + 3 * pixels[(20 * y).astype(int), (20 * x).astype(int)]
    solution = interpolate(x, y, value, keys={"covariates": ["k"]}, fields={"k": raster})
    (covariate,) = solution.report.fit["covariates"]
    assert covariate["name"] == "k"
    assert abs(covariate["slope"] - 3) < 3 * covariate["standard_error"] < 0.1
    s, t = np.meshgrid(*[np.arange(0.025, 1, 0.05)] * 2)
    miss = solution.sample(x=s, y=t) - np.sin(4 * s) - np.cos(3 * t) - 3 * pixels
    assert np.sqrt(np.mean(miss**2)) < 0.15
    solution.save(tmp_path / "a.gisann")
    (tmp_path / "a.tif").unlink()
    loaded = gisann.Solution.load(tmp_path / "a.gisann")
    for layer in solution.layers:
        assert (
            loaded.sample(x=s, y=t, layer=layer) == solution.sample(x=s, y=t, layer=layer)
        ).all()


def test_a_cancelled_search_gives_a_map_that_says_so(tmp_path):
    stages = []
    problem = samples_problem(tmp_path, *wavy())
    solution = gisann.solve(
        problem, lambda step: stages.append(step.stage), lambda: "search" in stages
    )
    assert (solution.report.stop, solution.report.converged) == ("cancelled", False)
    assert np.isfinite(solution.sample(x=0.5, y=0.5))
