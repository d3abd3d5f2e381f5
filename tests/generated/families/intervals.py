"""Boxes with one axis."""

from tests.generated.draws import between, contrast, pick, signed, station
from tests.generated.families import nonlinear
from tests.generated.parts import band, ends, ridge
from tests.generated.strip import strip


def interval_with_layers(rng, folder):
    half, width = between(rng, 1e-4, 0.1), between(rng, 1e-4, 0.05)
    middle = station(rng, 2 * half)
    shape, breaks = ridge(rng, station(rng), width)
    equation = {
        "diffusion": f"where({band(rng, middle, half)}, {contrast(rng)}, 1)",
        "source": f"{signed(rng, 0.3, 3) / width} * {shape}",
    }
    keys = {"breaks": [*breaks, middle - half, middle + half], "finest": min(half, width)}
    return strip(rng, folder, equation, *ends(rng), interval=True, **keys)


def interval_with_a_current(rng, folder):
    speed = between(rng, 1, 1000)
    equation = {"velocity": speed, "decay": speed * between(rng, 0.1, 10)}
    equation["source"] = f"{speed * rng.uniform(0, 2)} * S"
    east = pick(rng, {"value": 0.0}, {"outflow": True})
    return strip(rng, folder, equation, {"value": 1.0}, east, interval=True, finest=1 / speed)


def interval_with_a_reaction(rng, folder):
    return nonlinear.reaction(rng, folder, interval=True)
