import numpy as np
import pytest
import shapely

from tests.helpers import (
    SQUARE,
    assert_budget_closes,
    assert_line_is,
    assert_true_to,
    circle,
    refusal,
    solve,
    write_shapes,
)

ACROSS = [
    {"name": "west", "where": "x < 1e-9", "value": 1},
    {"name": "east", "where": "x > 1 - 1e-9", "value": 0},
]
MIDDLE = [[0.4, -1], [0.4, 2]]


@pytest.mark.parametrize("transfer", [0.01, 3, 1e9])
def test_a_leaky_wall_in_a_strip_is_a_resistance_in_series(transfer):
    solution = solve(
        SQUARE, {"diffusion": 2}, ACROSS, wall=[{"path": MIDDLE, "transfer": transfer}]
    )
    flow = 1 / (1 / 2 + 1 / transfer)
    assert_true_to(solution, lambda x, y: np.where(x < 0.4, 1 - flow * x / 2, flow * (1 - x) / 2))
    assert_line_is(solution, "west", flow, slack=1e-5)
    assert_budget_closes(solution)


def test_flow_past_a_plate():
    # The complex potential is √(z² + a²), for a plate of half-length a across the flow.
    def head(x, y):
        z = x + 1j * y
        return -(z * np.sqrt(1 + 0.25 / z**2)).real

    root = "sqrt((x^2 - y^2 + 0.25)^2 + (2*x*y)^2)"
    shore = [{"value": f"-where(x > 0, 1, -1) * sqrt(max({root} + x^2 - y^2 + 0.25, 0) / 2)"}]
    plate = [{"path": [[0, -0.5], [0, 0.5]]}]
    solution = solve({"box": [[-1, 1.3], [-1, 1]]}, {"diffusion": 1}, shore, wall=plate)
    assert_true_to(solution, head, (-1, -1), (1.3, 1))
    assert solution.sample(x=[-1e-6, 1e-6], y=[0, 0]) == pytest.approx([0.5, -0.5], abs=2e-3)


def test_a_closed_wall_keeps_a_pit_drawn_down():
    ring = circle(0.4, 600)
    pit = {"path": [*ring, ring[0]], "transfer": 0.5}
    well = {"x": 0, "y": 0, "rate": -1, "radius": 1e-3}
    solution = solve(
        {"polygon": circle()}, {"diffusion": 1}, [{"value": 0}], wall=[pit], point=[well]
    )

    def head(x, y):
        r = np.hypot(x, y)
        return np.log(r) / (2 * np.pi) - (r < 0.4) / (2 * np.pi * 0.4 * 0.5)

    assert_true_to(solution, head, (-1, -1), (1, 1))


def test_walls_that_cross_make_four_rooms():
    walls = [{"path": MIDDLE, "transfer": 1}, {"path": [[-1, 0.3], [2, 0.3]]}]
    solution = solve(SQUARE, {"diffusion": "where(y < 0.3, 1, 4)"}, ACROSS, wall=walls)

    def head(x, y):
        slope = 1 / (1 + np.where(y < 0.3, 1, 4))
        return np.where(x < 0.4, 1 - slope * x, slope * (1 - x))

    assert_true_to(solution, head)


def test_a_file_gives_each_wall_its_own_transfer(tmp_path):
    lines = [shapely.LineString([(x, -1), (x, 2)]) for x in (0.3, 0.7)]
    path = write_shapes(tmp_path / "walls.gpkg", lines, None, leak=[1.0, 0.5])
    solution = solve(
        SQUARE, {"diffusion": 1}, ACROSS, wall=[{"file": str(path), "transfer": "leak"}]
    )
    assert_line_is(solution, "west", 1 / (1 + 1 + 2), slack=1e-5)


def test_a_room_that_nothing_holds_is_refused():
    shore, wall = ACROSS[:1], [{"path": MIDDLE}]
    message = refusal(solve, SQUARE, {"diffusion": 1}, shore, wall=wall)
    assert "no unique solution" in message and "give the wall round it a transfer" in message


def test_a_gap_at_the_end_of_a_wall_is_named():
    wall = [{"path": [[0.4, -1], [0.4, 0.9998]]}]
    solution = solve(SQUARE, {"diffusion": 1}, ACROSS, wall=wall, solver={"tolerance": 0.02})
    assert any("leaves a gap of 0.0002" in one for one in solution.report.warnings)


@pytest.mark.parametrize("diffusion", [1e5, 1e7])
def test_two_tanks_level_through_a_wall_in_time(diffusion):
    # So much diffusion that each side is level, and that rounding threatens the slow mode.
    solution = solve(
        SQUARE,
        {"diffusion": diffusion},
        wall=[{"path": MIDDLE, "transfer": 0.3}],
        time={"outputs": [0.5, 1], "initial": "where(x < 0.4, 1, 0)"},
    )
    apart = np.exp(-0.3 * (1 / 0.4 + 1 / 0.6) * 0.5)
    assert_true_to(solution.at(0.5), lambda x, y: 0.4 + apart * np.where(x < 0.4, 0.6, -0.4))


@pytest.mark.parametrize(
    "entry",
    [
        {"point": [{"x": 0.4, "y": 0.5, "rate": 1}]},
        {"observation": [{"x": 0.4, "y": 0.5}]},
        {"line": [{"path": [[0.4, 0.2], [0.4, 0.7]], "rate": 1}]},
    ],
)
def test_what_lies_on_a_wall_is_refused(entry):
    message = refusal(solve, SQUARE, {"diffusion": 1}, ACROSS, wall=[{"path": MIDDLE}], **entry)
    assert "lies on a wall" in message


def test_a_stated_current_through_a_wall_is_named():
    equation = {"diffusion": 1, "velocity": [1, 0]}
    solution = solve(SQUARE, equation, ACROSS, wall=[{"path": MIDDLE, "transfer": 1}])
    assert any("runs through the wall" in one for one in solution.report.warnings)


@pytest.mark.parametrize("apart", [0, 3e-10, 1e-8])
def test_a_wall_of_many_vertices_along_a_zones_edge(apart):
    wall = {"path": [[0.4 + apart, y] for y in np.linspace(-0.1, 1.1, 40)], "transfer": 1}
    solution = solve(SQUARE, {"diffusion": "where(x < 0.4, 1, 3)"}, ACROSS, wall=[wall])
    assert_line_is(solution, "west", 1 / (0.4 + 1 + 0.2), slack=1e-5)


def test_a_wall_that_is_drawn_twice_is_named():
    walls = [{"path": [[x, -1], [x, 2]], "transfer": 1} for x in (0.4, 0.40001)]
    solution = solve(SQUARE | {"snap": 1e-4}, {"diffusion": 1}, ACROSS, wall=walls)
    assert "Two walls run side by side" in solution.report.warnings[0]
