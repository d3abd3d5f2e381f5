"""An outline round a pole has no slit, wherever its ring starts."""

import numpy as np
import pytest
import shapely

import gisann
from gisann.progress import Monitor
from gisann.solver.stages import prepare
from tests.helpers import HELD, POISSON, write_shapes


def model_of(shape, crs):
    problem = gisann.Problem.from_geometry(shape, crs, equation=POISSON, boundary=HELD)
    return prepare(problem, Monitor())


@pytest.mark.parametrize("crs", [3413, 3995, 3031])
@pytest.mark.parametrize(
    "corners",
    [(-2e5, -1.5e5, 1.8e5, 2.2e5), (-1e5, -300, 2e5, 1e5), (0, -1e5, 1e5, 1e5), (0, 0, 1e5, 1e5)],
)
def test_a_projected_box_keeps_its_shape(corners, crs):
    box = shapely.box(*corners)
    domain = model_of(box, crs).domain
    # Two polar stereographic maps differ only in scale.
    assert domain.shape.length**2 / domain.shape.area == pytest.approx(box.length**2 / box.area)


@pytest.mark.parametrize("pole", [1, -1])
@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize("start", [3, 77, 250, 611])
def test_a_ring_in_degrees(start, step, pole):
    lon = np.roll(np.arange(-179.87, 180, 0.5), start)[::step]
    domain = model_of(shapely.Polygon(np.column_stack([lon, 0 * lon + 88 * pole])), 4326).domain
    assert domain.shape.length**2 / domain.shape.area == pytest.approx(4 * np.pi, rel=1e-4)


def test_an_area_round_the_pole_feeds_all_of_its_ground(tmp_path):
    zone = write_shapes(tmp_path / "zone.gpkg", [shapely.box(-2e4, -1.5e4, 1.8e4, 2.2e4)], 3995)
    problem = gisann.Problem.from_geometry(
        shapely.Point(0, 0).buffer(1e5),
        3995,
        equation={"diffusion": 1},
        boundary=HELD,
        area=[{"name": "zone", "file": zone, "rate": 1}],
    )
    # The map's scale at the pole is 0.97277.
    expected = 3.8e4 * 3.7e4 / 0.97277**2
    assert gisann.solve(problem).report.budget["zone"] == pytest.approx(expected, rel=1e-4)
