"""Currents that the problem states."""

import numpy as np

from tests.generated import shapes
from tests.generated.draws import between, pick, station
from tests.generated.parts import ridge
from tests.generated.sheet import sheet
from tests.generated.strip import strip


def boundary_layer(rng, folder):
    """A current runs into a held shore."""
    speed = between(rng, 2, 300)
    equation = {"velocity": speed, **pick(rng, {}, {"source": speed * rng.uniform(0.3, 2)})}
    equation |= pick(rng, {}, {"decay": speed * between(rng, 0.1, 3)})
    return strip(rng, folder, equation, {"value": 1.0}, {"value": 0.0}, finest=1 / speed)


def outflow(rng, folder):
    """A current takes up a load, loses some by decay, and carries the rest out."""
    speed, half = between(rng, 2, 1000), between(rng, 3e-3, 0.1)
    shape, breaks = ridge(rng, station(rng, 0.05), half)
    equation = {"velocity": speed, "decay": speed * between(rng, 0.1, 5)}
    equation["source"] = f"{speed / half} * {shape}"
    west = {"value": pick(rng, 0.0, 1.0)}
    return strip(rng, folder, equation, west, {"outflow": True}, breaks=breaks, finest=1 / speed)


def spreading_current(rng, folder):
    """Where the speed changes, the conservative form and the plain one differ."""
    speed = between(rng, 1, 100)
    wave = f"{rng.uniform(0.2, 0.7)} * sin({rng.uniform(2, 12)} * S + {rng.uniform(0, 6)})"
    equation = {"velocity": f"{speed} * (1 + {wave})", "decay": speed * between(rng, 0.1, 3)}
    west, east = {"value": 1.0}, pick(rng, {"outflow": True}, {"value": 0.0})
    if rng.random() < 0.7:
        equation["conservative"] = True
        west, east = pick(rng, west, {"flux": speed}), pick(rng, east, east, None)
    return strip(rng, folder, equation, west, east, finest=1 / speed)


def plume(rng, folder):
    """From just off the upstream shore. K of order ½ is elementary, so a formula can hold it."""
    shape, a = shapes.island(rng), between(rng, 3, 200)
    decay = pick(rng, 0.0, 2 * a * between(rng, 0.1, 2))
    s, t = shape.bounds[0] - between(rng, 0.02, 0.2), rng.uniform(-0.15, 0.15)
    r = f"sqrt({shapes.squared(s, t)})"
    u = f"exp({a} * (S - {s}) - {np.sqrt(a**2 + decay)} * {r}) * sqrt({r} + S - {s}) / {r}"
    equation = {"velocity": 2 * a, "decay": decay, "conservative": pick(rng, False, True)}
    return sheet(rng, folder, shape, u, equation=equation, spots=[(s, t, 0.01)], finest=1 / a)
