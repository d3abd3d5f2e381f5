"""A line on the outline counts whole, and one that crosses it gains nothing."""

import geopandas
import numpy as np
import pytest
import shapely
from shapely import LineString, affinity

import gisann
from gisann.geometry.countries import read_country
from gisann.model.checks import check
from gisann.progress import Monitor
from gisann.solver.stages import prepare
from tests.helpers import POISSON, assert_true_to, solve, write_shapes

UTM = 32633
SITE = shapely.box(0, 0, 1000, 1000).difference(shapely.Point(500, 500).buffer(100))


def on_map(shape, angle=0):
    return affinity.translate(affinity.rotate(shape, angle, (0, 0)), 5e5, 6e6)


def model_of(tmp_path, site, lines, crs=UTM, line_crs=None, **domain):
    lines = geopandas.GeoSeries(lines, crs=crs).to_crs(line_crs or crs)
    problem = gisann.Problem(
        domain={"file": write_shapes(tmp_path / "site.gpkg", [site], crs), **domain},
        equation=POISSON,
        boundary=[{"value": 0}],
        line=[{"file": write_shapes(tmp_path / "lines.gpkg", lines, lines.crs), "rate": 1}],
    )
    return prepare(problem, Monitor(None, None, None))


def length_of(model):
    """In the outline's own x and y. Every reach must lie strictly inside."""
    reaches, frame = model.layout.reaches, model.domain.frame
    pieces = shapely.linestrings(np.stack([reaches.start, reaches.end], axis=1))
    assert shapely.contains_properly(model.domain.shape, pieces).all()
    return np.hypot(*(frame.to_xy(reaches.end) - frame.to_xy(reaches.start)).T).sum()


CASES = {
    "an edge": ([(0, 0), (1000, 0)], 1000),
    "round a corner, backwards": ([(1000, 300), (1000, 0), (250, 0)], 1050),
    "on past both corners": ([(-500, 0), (1500, 0)], 1000),
    "from inland, then out to sea": ([(100, 300), (100, 0), (700, 0), (900, -50)], 900),
    "a hole": (SITE.interiors[0].coords, SITE.interiors[0].length),
    "the whole ring": (SITE.exterior.coords, 4000),
    "across": ([(200, 100), (200, -100)], 100),
    "across, at a slant": ([(100, 4), (900, -4)], np.hypot(400, 4)),
    "across, with many vertices": (np.linspace((100, 4), (900, -4), 4001), np.hypot(400, 4)),
    "overshooting": ([(100, 100), (200.3, -0.3)], np.hypot(100, 100)),
    "through a corner": ([(-100, -100), (100, 100)], np.hypot(100, 100)),
    "across the hole": ([(300, 500), (700, 500)], 200),
}


@pytest.mark.parametrize("angle", [0, 31])
@pytest.mark.parametrize("case", CASES)
def test_lengths_are_kept(tmp_path, case, angle):
    path, length = CASES[case]
    site, line = on_map(SITE, angle), on_map(LineString(path), angle)
    exact = model_of(tmp_path, site, [line], frame="plane")
    assert length_of(exact) == pytest.approx(length, rel=1e-8)
    rounded = shapely.transform(line, lambda xy: xy.round(2))
    if "slant" not in case and "many" not in case:
        model = model_of(tmp_path, site, [rounded], line_crs=4326)
        assert length_of(model) == pytest.approx(length, rel=1e-4)


def test_snap_says_how_near_and_a_near_miss_gets_a_word(tmp_path):
    site, near, far = (
        on_map(shape) for shape in (SITE, *(LineString([(0, y), (1000, y)]) for y in (-0.4, -2)))
    )
    assert length_of(model_of(tmp_path, site, [near])) == pytest.approx(1000, rel=1e-6)
    assert length_of(model_of(tmp_path, site, [far], snap=3)) == pytest.approx(1000, rel=1e-6)
    missed = model_of(tmp_path, site, [far])
    assert length_of(missed) == 0
    assert any("snap = 5 " in warning for warning in check(missed))


@pytest.mark.parametrize("decimals", [12, 2])
def test_a_real_coast(tmp_path, decimals):
    country = read_country("Iceland")
    parts = geopandas.GeoSeries(country.geometries, crs=country.crs).to_crs(3057).explode()
    site = max(parts, key=lambda part: part.area)
    line = shapely.transform(LineString(site.exterior.coords[5:-40]), lambda xy: xy.round(decimals))
    assert length_of(model_of(tmp_path, site, [line], 3057)) == pytest.approx(line.length, rel=1e-5)


@pytest.mark.parametrize(
    ("keys", "level"), [({"rate": 2}, 2), ({"value": 3}, 3), ({"value": 6, "transfer": 1}, 3)]
)
def test_it_acts_as_the_shores_condition_would(keys, level):
    turn = np.exp(0.4j)
    corners = [[z.real, z.imag] for z in turn * np.array([0, 1, 1 + 1j, 1j])]
    far = {"where": {"path": corners[2:]}, "value": 0}
    line = {"name": "river", "path": corners[:2], **keys}
    solution = solve({"polygon": corners}, {"diffusion": 1}, [far], line=[line])
    assert solution.report.budget["river"] == pytest.approx(level, rel=2e-3)
    assert_true_to(solution, lambda x, y: level * (1 - ((x + 1j * y) / turn).imag))
