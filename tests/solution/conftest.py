import pytest

from tests.helpers import solve

WEST, SOUTH = 500_000, 6_000_000


@pytest.fixture(scope="session")
def slope():
    """u = (x − WEST)/100 on a triangle in UTM, with one observation."""
    corners = [[WEST, SOUTH], [WEST + 1000, SOUTH], [WEST, SOUTH + 50]]
    return solve(
        {"polygon": corners, "crs": "EPSG:32633", "frame": "plane"},
        {"diffusion": 3},
        [{"value": f"(x - {WEST}) / 100"}],
        observation=[{"name": "B1", "x": WEST + 300, "y": SOUTH + 10}],
        display={"preset": "groundwater", "unit": "m"},
    )
