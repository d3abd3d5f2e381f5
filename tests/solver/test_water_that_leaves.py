"""A solute on a solved current, whose water leaves at wells, rivers and areas."""

import pytest

import gisann
from tests.helpers import BRIEF_TRAINING, refusal, solve

FIELD = {"polygon": [[0, 0], [1000, 0], [1000, 1000], [0, 1000]]}
POND = [[300, 300], [600, 300], [600, 700], [300, 700]]
OUTLETS = {
    "point": {"x": 420, "y": 530, "rate": -900},
    "line": {"path": [[200, 300], [800, 600]], "value": 18, "transfer": 0.5},
    "area": {"polygon": POND, "rate": -0.0075},
}


def flow_with(folder, kind, shore=({"value": 20},), outlet=None, **equation):
    tables = {kind: [(outlet or OUTLETS[kind]) | {"name": "sink"}], "boundary": shore}
    tables["solver"] = BRIEF_TRAINING
    problem = gisann.Problem(domain=FIELD, equation={"diffusion": 500, **equation}, **tables)
    problem.save(folder / "flow.toml")
    return {"solution": folder / "flow.toml"}


def solute(current, shore=({"value": 1},), domain=FIELD, source=0, **tables):
    equation = {"diffusion": 300, "velocity": current, "conservative": True, "source": source}
    return solve(domain, equation, shore, **tables).report


@pytest.mark.parametrize("kind", OUTLETS)
def test_an_even_concentration_stays_even(kind, tmp_path):
    report = solute(flow_with(tmp_path, kind))
    water = gisann.solve(gisann.Problem.load(tmp_path / "flow.toml")).report.budget["sink"]
    assert report.converged
    assert not report.warnings
    assert (report.min, report.max) == pytest.approx((1, 1), abs=1e-4)
    assert report.budget["carried to sink"] == pytest.approx(water, rel=3e-3)


def test_so_it_does_where_a_lake_at_a_fixed_level_takes_the_water(tmp_path):
    lake = {"polygon": POND, "value": 19}
    report = solute(flow_with(tmp_path, "area", outlet=lake))
    assert report.converged
    assert (report.min, report.max) == pytest.approx((1, 1), abs=1e-4)
    assert sum(report.budget.values()) == pytest.approx(0, abs=1e-3)


def test_evaporation_leaves_its_solute(tmp_path):
    current = flow_with(tmp_path, "area")
    report = solute(current | {"evaporates": ["sink"]})
    assert report.max > 1.3
    assert "carried to sink" not in report.budget
    assert "Did you mean 'sink'" in refusal(solute, current | {"evaporates": ["sinc"]})


def test_a_river_alone_holds_a_solute_between_closed_shores(tmp_path):
    report = solute(flow_with(tmp_path, "line", (), source=1e-3), (), source=7e-3)
    assert report.converged
    assert (report.min, report.max) == pytest.approx((7, 7), rel=1e-3)


def test_a_sink_of_its_own_at_an_outlet_warns(tmp_path):
    report = solute(
        flow_with(tmp_path, "area"), area=[{"polygon": POND, "transfer": 0.0075, "value": 0}]
    )
    assert any("both now count" in warning for warning in report.warnings)


def test_water_that_leaves_by_a_shore_closed_to_the_solute_warns(tmp_path):
    current = flow_with(
        tmp_path, "point", [{"where": "x == 0", "value": 20}, {"where": "x == 1000", "value": 10}]
    )
    report = solute(current, [{"where": "x == 0", "value": 1}], solver={"tolerance": 0.03})
    assert any("piles up" in warning for warning in report.warnings)


def test_an_outlet_of_a_flow_on_another_domain_is_a_miss(tmp_path):
    window = {"polygon": [[100, 100], [900, 100], [900, 900], [100, 900]]}
    report = solute(flow_with(tmp_path, "area"), domain=window, solver={"tolerance": 0.03})
    assert not report.converged
    assert any("cannot take u with it" in warning for warning in report.warnings)
