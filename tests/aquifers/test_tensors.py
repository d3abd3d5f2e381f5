import numpy as np
import pytest
from scipy.special import k0e

from tests.helpers import (
    HELD,
    assert_budget_closes,
    assert_line_is,
    assert_true_to,
    circle,
    solve,
)


@pytest.mark.parametrize("angle", [0, 30])
def test_a_well_in_an_anisotropic_ellipse(angle):
    turn, ratio = np.exp(1j * np.radians(angle)), 0.1
    rim = (np.array(circle()) @ [1, 1j * np.sqrt(ratio)]) * turn
    solution = solve(
        {"polygon": np.column_stack([rim.real, rim.imag]).tolist()},
        {"diffusion": 5, "anisotropy": ratio, "angle": angle},
        HELD,
        point=[{"x": 0, "y": 0, "rate": -2, "radius": 1e-4}],
    )
    depth = 2 / (2 * np.pi * 5 * np.sqrt(ratio))

    def head(x, y):
        z = (x + 1j * y) / turn
        return depth * np.log(np.hypot(z.real, z.imag / np.sqrt(ratio)))

    assert_true_to(solution, head, (-1, -1), (1, 1))
    # A circle draws as the ellipse does whose half axes have the same sum (Kucuk and Brigham).
    well = solution.report.points[0]
    expected = depth * np.log(1e-4 * (1 + 1 / np.sqrt(ratio)) / 2)
    assert well["u"] == pytest.approx(expected, abs=well["error"])
    assert_line_is(solution, "boundary 1", 2)


def test_the_angle_is_from_east_on_the_earth():
    # Between two parallels u follows Mercator's y, and the flow takes the diffusion northward.
    outline = {"polygon": [[10, 60], [20, 60], [20, 61], [10, 61]], "crs": 4326}
    shore = [{"where": "lat < 60.0001", "value": 0}, {"where": "lat > 60.9999", "value": 1}]
    solution = solve(outline, {"diffusion": 1, "anisotropy": 0.1, "angle": 90}, shore)
    ((east, north),) = solution.flux(19, 60.5)
    assert north == pytest.approx(-1 / 111_420, rel=1e-3)
    assert abs(east) < 1e-3 * abs(north)


def test_a_plume_with_dispersivities_of_ten_to_one():
    way, along, across = np.exp(0.4j), 0.1, 0.01

    def plume(x, y):
        z = (x + 1j * y) / way
        r = np.hypot(z.real, z.imag * np.sqrt(along / across)) / (2 * along)
        return np.exp(z.real / (2 * along) - r) * k0e(r) / (2 * np.pi * 2 * np.sqrt(along * across))

    solution = solve(
        {"box": [[-2, 4], [-1.5, 3]]},
        {"velocity": [2 * way.real, 2 * way.imag], "dispersivity": [along, across]},
        [{"outflow": True}, {"where": "inflow", "value": 0}],
        point=[{"x": 0, "y": 0, "rate": 1, "radius": 1e-4}],
    )
    assert_true_to(solution, plume, (-2, -1.5), (3, 3))
    assert_budget_closes(solution)


def test_a_slug_spreads_as_an_ellipse_in_time():
    def slug(x, y, t):
        spread = (x - t) ** 2 / (4 * 0.1 * t) + y**2 / (4 * 0.01 * t)
        return np.exp(-spread) / (4 * np.pi * t * np.sqrt(0.1 * 0.01))

    start = "exp(-(x - 0.5)^2 / 0.2 - y^2 / 0.02) / (2 * pi * sqrt(0.001))"
    solution = solve(
        {"box": [[-1.5, 4], [-0.8, 0.8]]},
        {"velocity": [1, 0], "dispersivity": [0.1, 0.01]},
        HELD,
        time={"outputs": [0.5], "initial": start},
        solver={"tolerance": 5e-3},
    )
    assert_true_to(solution, lambda x, y: slug(x, y, 1.0), (-1.5, -0.8), (4, 0.8))
