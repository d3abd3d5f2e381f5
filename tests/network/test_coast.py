"""The recipe for coasts: its derivatives by the complex step, and its results by closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import i0, i1

import gisann
from gisann.model.inputs import read_inputs
from gisann.model.model import Model
from gisann.network.coast.ansatz import CoastNetworks
from gisann.network.coast.channels import times
from gisann.network.coast.energy import Batch, Terms
from gisann.network.coast.head import Head
from gisann.network.coast.last_layer import normal_equations
from gisann.network.coast.placing import place, with_shore_values
from tests.helpers import HELD, POISSON, SQUARE, circle, error_against, solve

STEP = 1e-30
NOTCHED = {"polygon": [[0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2]]}
BRIEF = {"method": "network", "max_steps": 100, "interior_points": 512, "hidden": [12]}


@pytest.fixture(scope="module")
def wild():
    """Random networks, with a batch of every kind of term."""
    problem = gisann.Problem(
        domain=NOTCHED,
        equation={"diffusion": "1 + x", "decay": 2, "source": "y"},
        boundary=[{"value": "x * y"}, {"where": "y == 0", "transfer": 3, "value": 1}],
        point=[{"x": 0.5, "y": 0.6, "rate": 2}],
    )
    model, rng = Model(problem, read_inputs(problem, None)), np.random.default_rng(0)
    coast, pieces, _ = place(model, 1.0)
    coast, offset = with_shore_values(coast, model, pieces, 0.0, rng)
    y = Head.random(len(coast.values), coast.input_count, 2, (4, 3), rng)
    codes, direct, *layers = (
        rng.normal(0, 0.3, one.shape) for one in (y.codes, y.direct, *y.layers)
    )
    networks, points = CoastNetworks(coast, Head(codes, layers, direct), offset, 1.0), 400
    inside = model.domain.sample(points, rng), np.full(points, 3 / points), np.zeros(points, int)
    some = pieces.drawn(model, np.flatnonzero(pieces.condition.transfer), 20, rng)
    terms = Terms.inside(model, networks, *inside).joined(Terms.ashore(model, networks, some))
    return networks, Batch.of(networks, terms, 1.0, np.float64)


def test_the_energys_gradient(wild):
    (networks, batch), rng = wild, np.random.default_rng(1)
    y = networks.y
    done, _, residual = batch.evaluate(y)
    by_direct = normal_equations(y, batch, len(y.direct))[1]
    for index, gradient in enumerate([by_direct, *batch.gradient(y, done, residual)]):
        weights, way = (
            [one + 0j for one in (y.direct, y.codes, *y.layers)],
            rng.normal(size=gradient.shape),
        )
        weights[index] += 1j * STEP * way
        energy = batch.energy(batch.evaluate(Head(weights[1], weights[2:], weights[0]))[1])
        assert (gradient * way).sum() == pytest.approx(energy.imag / STEP, rel=1e-10)


def test_the_last_layers_matrix_with_a_current(wild):
    (networks, batch), rng = wild, np.random.default_rng(2)
    drift = rng.normal(size=batch.terms.drift.shape) / 100
    y, batch = networks.y, replace(batch, terms=replace(batch.terms, drift=drift))
    way = rng.normal(size=len(y.direct))
    matrix, before = normal_equations(y, batch, len(way))
    after = normal_equations(replace(y, direct=y.direct + way), batch, len(way))[1]
    assert matrix @ way == pytest.approx(after - before, rel=1e-8, abs=1e-10)


def test_derivatives_in_space(wild):
    """A tree takes no complex points, so these are differences."""
    networks, batch = wild
    points, step = batch.terms.points[:400], 1e-6
    jet, ways = networks.jet(points), step * np.eye(2)
    pairs = [(networks.jet(points + way), networks.jet(points - way)) for way in ways]
    slopes = np.array([on.value - back.value for on, back in pairs]) / (2 * step)
    bends = sum(on.gradient[i] - back.gradient[i] for i, (on, back) in enumerate(pairs))
    assert jet.gradient == pytest.approx(slopes, rel=1e-5, abs=1e-6)
    assert jet.laplacian == pytest.approx(bends / (2 * step), rel=1e-3, abs=1e-3)
    trained = batch.seen.G + times(batch.seen.D, batch.evaluate(networks.y)[0].y)
    away = np.hypot(*(points - networks.coast.wells.points).T) > networks.coast.wells.reach
    assert jet.gradient[:, away] == pytest.approx(trained[1:, :400][:, away])


def test_a_well_off_the_centre_of_a_disc_with_a_sloping_shore(tmp_path):
    def exact(x, y):
        z = x + 1j * y
        return 10 + y + np.log(np.abs((z - 0.4) / (1 - 0.4 * z))) / 2

    well, shore = [{"x": 0.4, "y": 0, "rate": -2 * np.pi, "radius": 1e-3}], [{"value": "10 + y"}]
    solved = solve(
        {"polygon": circle(count=200)}, {"diffusion": 2}, shore, point=well, solver=BRIEF
    )
    solved.save(tmp_path / "well.gisann")
    solution, report = gisann.Solution.load(tmp_path / "well.gisann"), solved.report
    error = error_against(solution, exact, (-1, -1), count=4000)
    assert error < 0.02
    assert report.error_estimate == pytest.approx(error, rel=0.5)
    assert "missed the tolerance" in report.warnings[0]
    assert abs(report.points[0]["u"] - exact(0.401, 0)) <= report.points[0]["error"] < 0.1
    assert report.budget["boundary 1"] == pytest.approx(2 * np.pi)
    x, y = np.transpose([*circle(1 - 1e-9, 200), (0.1, 0.2)])
    g, d, own = (solution.sample(x=x, y=y, layer=name) for name in "GDy")
    assert g + d * own == pytest.approx(solved.sample(x=x, y=y), rel=1e-12)
    assert g[:-1] == pytest.approx(10 + y[:-1], abs=2e-3)
    assert d[:-1].max() < 1e-7 < d[-1]


def test_decay_and_a_shore_that_resists():
    """A point with no rate only calls for the recipe."""

    def exact(x, y):
        return 1 + 2 * i0(2 * np.hypot(x, y)) * 3 / (3 * i0(2) + 2 * i1(2))

    equation, idle = {"diffusion": 1, "decay": 4, "source": 4}, [{"x": 0, "y": 0, "rate": 0}]
    disc, shore = {"polygon": circle(count=200)}, [{"transfer": 3, "value": 3}]
    solution = solve(disc, equation, shore, point=idle, solver=BRIEF)
    assert error_against(solution, exact, (-1, -1), count=4000) < 0.03
    assert solution.report.budget["boundary 1"] == pytest.approx(
        6 * np.pi * (3 - exact(1, 0)), 0.03
    )


def test_a_jump_in_diffusion_a_flux_and_closed_shores():
    shore = [{"where": "x == 0", "value": 0}, {"where": "x == 1", "flux": 1}]
    solution = solve(
        SQUARE, {"diffusion": "where(x < 0.5, 1, 4)"}, shore, solver=BRIEF | {"max_steps": 190}
    )
    error = error_against(solution, lambda x, y: np.minimum(x, 0.375 + x / 4), count=4000)
    assert error < 0.05
    assert solution.report.error_estimate == pytest.approx(error, rel=0.5)


def test_a_weak_current_across_a_notch_takes_the_recipe_once_residuals_stall():
    tables = {"equation": POISSON | {"velocity": [2, 1]}, "boundary": HELD}
    cells = solve(NOTCHED, **tables, solver={"max_steps": 1})
    solution = solve(NOTCHED, **tables, solver=BRIEF)
    error = error_against(solution, lambda x, y: cells.sample(x=x, y=y), high=(2, 2), count=4000)
    assert error < 0.1


def test_a_strong_current_falls_back_and_says_so():
    solver = {"method": "network", "max_steps": 3, "tolerance": 0.05}
    report = solve(NOTCHED, POISSON | {"velocity": [200, 0]}, HELD, solver=solver).report
    assert not report.converged
    assert "does not take a strong current" in " ".join(report.warnings)


def test_auto_spends_nothing_on_networks_that_are_ruled_out():
    teeth = [[i / 2, 3 + i % 2] for i in range(25)]
    tables = {"domain": {"polygon": [*teeth, [12, 0], [0, 0]]}, "solver": {"tolerance": 0.05}}
    heard = []
    solution = gisann.solve(gisann.Problem(equation=POISSON, boundary=HELD, **tables), heard.append)
    assert not {one.stage for one in heard} & {"G", "D", "y"}
    assert solution.report.network_share == 0
    assert 1 <= solution.report.network_error < np.inf
    assert np.isfinite([solution.sample(x=1, y=1, layer=name) for name in "GDy"]).all()


def test_a_wide_well_within_a_shore_of_huge_transfer():
    well, shore = {"x": 0, "y": 0, "rate": 1, "radius": 0.2}, [{"value": 0, "transfer": 1e9}]
    solution = solve(
        {"polygon": circle(1, 100)}, {"diffusion": 1}, shore, point=[well], solver=BRIEF
    )
    report, top = solution.report, np.log(5) / (2 * np.pi)
    assert report.points[0]["u"] == pytest.approx(top, rel=0.03)
    assert report.max >= report.points[0]["u"]
    assert report.budget["boundary 1"] == pytest.approx(-1)
