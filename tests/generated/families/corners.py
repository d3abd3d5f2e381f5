"""Corners where the flux has no bound."""

import numpy as np

from tests.generated import shapes
from tests.generated.draws import pick
from tests.generated.sheet import sheet


def reentrant_corner(rng, folder):
    """Both legs are held, or both closed. The widest is nearly a slit."""
    angle = np.pi * pick(rng, 1.5, rng.uniform(1.1, 1.9), rng.uniform(1.9, 1.995))
    shape, closed = shapes.wedge(rng, angle), rng.random() < 0.5
    u = _modes(rng, angle, "cos" if closed else "sin", np.pi / angle, 2 * np.pi / angle)
    legs = {"where": shapes.on_legs(shape), **({"flux": 0} if closed else {"value": 0.0})}
    shores = [{"name": "shore", "value": u}, {"name": "legs", **legs}]
    return sheet(rng, folder, shape, u, boundary=shores, spots=[_TIP])


def mixed_corner(rng, folder):
    """One leg is closed and the other held: on a straight shore, Motz's singularity."""
    angle = np.pi * pick(rng, 1, 1, rng.uniform(0.55, 1), rng.uniform(1, 1.5))
    power = np.pi / (2 * angle)
    u = _modes(rng, angle, "cos", power, 3 * power)
    shape = shapes.wedge(rng, angle)
    leg = shapes.on_edge(0j, complex(*shape.exterior.coords[1]))
    shores = [{"name": "shore", "value": u}, {"name": "cliff", "where": leg, "flux": 0}]
    tables = {"boundary": shores, "spots": [_TIP]}
    # A tip that is rounded by δ changes u by δ to twice the power.
    finest = 1e-10 ** max(1 - 2 * power, 0)
    return sheet(rng, folder, shape, u, finest=finest, **tables)


_TIP = (0.0, 0.0, 1e-3)


def _modes(rng, angle, wave, first, second):
    # Measured from the bisector, the angle has its seam outside the wedge.
    c, s = np.cos(angle / 2), np.sin(angle / 2)
    theta = f"(atan2({c} * T - {s} * S, {c} * S + {s} * T) + {angle / 2})"
    terms = ((1.0, first), (rng.uniform(-0.5, 0.5), second))
    return " + ".join(f"{a} * (S^2 + T^2)^{p / 2} * {wave}({p} * {theta})" for a, p in terms)
