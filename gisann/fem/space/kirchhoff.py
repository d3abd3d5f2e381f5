"""Kirchhoff's transform: the potential is the integral of a diffusion over u.

Where an aquifer is nearly dry, a little potential is much u, so kinks must be integrated closely.
"""

from collections.abc import Callable

import numpy as np

from gisann.arrays import Floats, ratio_or_zero

Diffusion = Callable[[Floats], Floats]

# As a share of the whole potential.
_ACCURACY = 1e-9
_MOST_STEPS, _MOST_ZOOMS = 300, 8
# So many of the roughest panels are cut again, each in so many.
_ROUGHEST, _PARTS = 2, 8


def add_potential(u: Floats, potential: Floats, diffusion: Diffusion) -> Floats:
    """The level up to which the integral from u is the potential. It stops where dry.

    One step is exact for a diffusion that is linear in u.
    """

    def wet(level: Floats) -> Floats:
        return np.fmax(diffusion(level), 0)

    k, allowed, longest = wet(u), _ACCURACY * np.abs(potential), np.full(len(u), np.inf)
    for _ in range(_MOST_STEPS):
        left = potential * ((k > 0) & (np.abs(potential) > allowed) & (u + longest != u))
        if not left.any():
            break
        probe = np.clip(ratio_or_zero(left, k), -longest, longest) / 2
        slope = ratio_or_zero(wet(u + probe) - k, probe)
        square = k**2 + 2 * slope * left
        step = np.where(
            square > 0,
            ratio_or_zero(2 * left, k + np.sqrt(np.abs(square))),
            ratio_or_zero(-k, slope),
        )
        step = np.clip(step, -longest, longest)
        a, b, c, end = (wet(u + step * share) for share in (0.25, 0.5, 0.75, 1.0))
        doubt = np.abs((k - 4 * a + 6 * b - 4 * c + end) * step) / 12
        is_good = doubt <= 10 * allowed
        gained = (7 * (k + end) + 32 * (a + c) + 12 * b) * step / 90
        u, k, potential = u + step * is_good, np.where(is_good, end, k), left - gained * is_good
        longest = np.abs(step) * np.where(is_good, 2, 0.3)
    return u


def potential_between(low: Floats, high: Floats, diffusion: Diffusion) -> Floats:
    """`diffusion` takes several rows of levels at once."""
    total, count = np.zeros(len(low)), len(low)
    width = (high - low) / _ROUGHEST
    starts = low + np.arange(_ROUGHEST)[:, None] * width
    for zoom in range(_MOST_ZOOMS, 0, -1):
        width = width / _PARTS
        starts = (starts[:, None] + np.arange(_PARTS)[:, None] * width).reshape(-1, count)
        a, b, c = diffusion(starts + np.array([0, 0.5, 1])[:, None, None] * width)
        panels, bends = (a + 4 * b + c) * width / 6, np.abs((a - 2 * b + c) * width)
        total += panels.sum(axis=0)
        if zoom == 1 or (bends <= _ACCURACY * np.abs(total)).all():
            break
        roughest = np.argsort(-bends, axis=0)[:_ROUGHEST]
        total -= np.take_along_axis(panels, roughest, 0).sum(axis=0)
        starts = np.take_along_axis(starts, roughest, 0)
    return total
