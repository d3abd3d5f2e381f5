"""Beds above their water, and parts that lose more than their beds can give."""

import pytest
import shapely

import gisann
from gisann.model.checks import check
from gisann.progress import Monitor
from gisann.solver.stages import prepare
from tests.helpers import refusal, write_shapes

SQUARE = {"polygon": [[0, 0], [1000, 0], [1000, 1000], [0, 1000]]}
DITCH = {"name": "ditch", "path": [[500, 0], [500, 1000]], "transfer": 1, "value": 50, "floor": 50}
POND = {"polygon": [[0, 0], [100, 0], [100, 100], [0, 100]], "transfer": 0.01, "value": 5}


def checked(rate, domain=SQUARE, place=None, equation=None, **tables):
    problem = gisann.Problem(
        domain=domain,
        equation={"diffusion": 100, "source": 1e-3} | (equation or {}),
        point=[{"rate": -rate, **(place or {"x": 200, "y": 500})}],
        **{"line": [DITCH]} | tables,
    )
    return check(prepare(problem, Monitor(None, None, None)))


def test_a_bed_above_its_water_gets_a_warning():
    (warning,) = checked(0, line=[DITCH | {"floor": "49 + y / 900"}])
    assert warning.startswith(
        "line 1.floor: the bed, at 50.1111, is above the value of 50 at (500,"
    )
    assert "'ditch' takes water out" in warning
    assert checked(0, area=[POND | {"floor": 6}])[0].startswith("area 1.floor")
    assert not checked(0, line=[DITCH | {"value": "0.1 * 3 * y", "floor": "0.3 * y"}])


@pytest.mark.parametrize(
    ("tables", "most"),
    [
        ({}, 1000),
        ({"line": [DITCH | {"floor": "50 - y / 1000"}]}, 1500),
        ({"line": [DITCH, {"path": [[0, 0], [300, 0]], "rate": 1}]}, 1300),
        ({"boundary": [{"where": "x < 1e-6", "flux": -0.25}]}, 750),
        ({"boundary": [{"outflow": True}]}, 1000),
        ({"line": [], "area": [POND | {"floor": 2}]}, 1300),
        ({"equation": {"source": "where(x < 10, 0.1, 0)"}}, 1000),
        ({"equation": {"diffusion": "10 + u**2"}}, 1000),
    ],
)
def test_more_than_the_beds_can_give_is_refused(tables, most):
    checked(0.999 * most, **tables)
    assert "no steady state" in refusal(checked, 1.002 * most, **tables)


def test_the_refusal_has_the_amounts():
    message = refusal(checked, 3000, line=[DITCH | {"floor": 49.5}])
    assert "take out 3000 and bring in 1000" in message
    assert "'ditch' can give at most 500" in message


@pytest.mark.parametrize(
    "tables",
    [
        {"equation": {"decay": 1e-9}},
        {"equation": {"velocity": [1, 0]}},
        {"equation": {"source": "1e-3 - 1e-6 * u"}},
        {"equation": {"source": "1e3 * exp(-distance(700, 300)**2)"}},
        {"equation": {"source": "6.002e-6 * x"}},
        {"boundary": [{"where": "x + y < 1", "transfer": 1, "value": 0}]},
        {"area": [POND]},
        {"line": [DITCH, {"path": [[1, 1], [2, 2]], "value": 0}]},
    ],
)
def test_what_may_have_a_steady_state_is_not_refused(tables):
    checked(3000, **tables)


def test_each_part_has_its_own_balance_in_true_metres(tmp_path):
    islands = [shapely.box(10, 60, 10.1, 60.1), shapely.box(11, 70, 11.1, 70.1)]
    site = {"file": write_shapes(tmp_path / "islands.gpkg", islands)}
    keys = {"domain": site, "place": {"lon": 11.02, "lat": 70.05}}
    keys |= {"line": [DITCH | {"path": [[11.05, 70], [11.05, 70.1]], "floor": 49}]}
    keys |= {"boundary": [{"where": "lat < 65", "value": 0}]}
    most = 1e-3 * 3809.5 * 11156.3 + 11156.3
    checked(0.999 * most, **keys)
    assert "in the part at lon 11.05" in refusal(checked, 1.001 * most, **keys)
