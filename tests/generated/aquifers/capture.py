"""A well's capture zone, and the travel times from its edge."""

import numpy as np
import shapely

from tests.generated import shapes
from tests.generated.draws import between, contrast, pick, signed
from tests.generated.journeys import with_journeys
from tests.generated.media import any_medium
from tests.generated.parts import cone, round_a_wall, well


def capture_in_a_flow(rng, folder):
    """An even flow at any angle to the grain, perhaps under rain."""
    shape, medium, source = shapes.island(rng), any_medium(rng), pick(rng, 0.0, between(rng, 1, 10))
    point = _pump(rng, shapes.inland(rng, shape, 0.15))
    drift = pick(rng, 0, *[between(rng, 1, 100)] * 3) * np.exp(1j * pick(rng, 0, rng.uniform(0, 6)))
    u = f"{medium.mapped(medium.cone(point))} + {drift.real} * S + {drift.imag} * T"
    u += f" - {source / (2 * medium.push(1j).imag)} * T^2"

    def push(_, gradient):
        return medium.push(gradient)

    return with_journeys(rng, folder, shape, u, push, point, source, equation=medium.equation)


def capture_across_a_zone(rng, folder):
    """Paths bend where they cross S = 0: a zone's edge, or that and a leaky wall."""
    gap, value, t = between(rng, 3e-3, 0.06), contrast(rng, 30), rng.uniform(-0.05, 0.05)
    point = _pump(rng, (-gap, t))
    near = f"{cone(point)} + {cone(point, (1 - value) / (1 + value), (gap, t))}"
    jump, walls = pick(rng, 0, between(rng, 0.1, 3)), []
    u = f"where(S < 0, {near}, {cone(point, 2 / (1 + value))} + {jump})"
    u += f" + {pick(rng, 0, signed(rng, 0.3, 5))} * T"
    if jump:
        transfer = f"{2 * value * gap / (np.pi * (1 + value) * jump)} / {shapes.squared(-gap, t)}"
        walls = [{"shape": shapely.LineString([(0, -1), (0, 1)]), "transfer": transfer}]

    def push(s, gradient):
        return np.where(s < 0, 1, value) * gradient

    tables = {"equation": {"diffusion": f"where(S < 0, 1, {value})"}, "wall": walls}
    keys = {"cuts": [shapes.across(0)], "finest": gap}
    return with_journeys(rng, folder, shapes.island(rng), u, push, point, **tables, **keys)


def capture_round_a_wall(rng, folder):
    """The zone wraps round the end of a tight wall."""
    point, medium = _pump(rng, (signed(rng, 5e-3, 0.05), rng.uniform(-0.06, 0.02))), any_medium(rng)
    u, tables = round_a_wall(rng, medium, point)

    def push(_, gradient):
        return medium.push(gradient)

    return with_journeys(rng, folder, shapes.island(rng), u, push, point, finest=5e-3, **tables)


def _pump(rng, at):
    return well(rng, at, 1e-5) | {"rate": -2.0}
