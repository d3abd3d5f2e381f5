"""Random numbers and choices."""

import numpy as np


def between(rng, low, high):
    """Uniform in the logarithm."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def signed(rng, low, high):
    return pick(rng, -1, 1) * between(rng, low, high)


def pick(rng, *options):
    return options[rng.integers(len(options))]


def contrast(rng, most=1e4):
    return between(rng, 2, most) ** pick(rng, -1, 1)


def station(rng, margin=1e-3):
    """A place between 0 and 1: anywhere, near an end, or where a quadtree's cells would meet."""
    near = between(rng, margin, max(0.05, 2 * margin))
    anywhere = rng.uniform(max(0.1, margin), min(0.9, 1 - margin))
    return pick(rng, anywhere, anywhere, anywhere, near, 1 - near, pick(rng, 0.25, 0.5))
