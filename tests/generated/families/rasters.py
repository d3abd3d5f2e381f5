"""Coefficients from rasters, which are read bilinearly."""

import numpy as np

from tests.generated.draws import between, pick, signed
from tests.generated.fields import Raster
from tests.generated.parts import ends
from tests.generated.strip import breadth, strip
from tests.generated.truth.section import Section


def raster_diffusion(rng, folder):
    """Noise, steps or a wall of one pixel along S, times any pattern across the strip."""
    width = breadth(rng)
    s, t = _centres(rng, width)
    wall = np.ones(len(s))
    wall[rng.integers(3, len(s) - 3)] = between(rng, 1e-4, 0.1)
    noise = np.exp(rng.normal(0, rng.uniform(0.2, 1.2), len(s)))
    along = pick(rng, wall, noise, np.repeat(noise, 5)[: len(s)])
    across = pick(rng, np.ones(len(t)), rng.uniform(0.5, 2, len(t)))
    west, east = {"value": 1.0}, {"value": 0.0}
    section = Section({"diffusion": lambda at, _: np.interp(at, s, along)}, west, east, breaks=s)
    marks = np.unique(np.clip(t, 0, width))
    return strip(
        rng,
        folder,
        {"diffusion": Raster(s, t, np.outer(across, along))},
        west,
        east,
        width=width,
        section=section,
        conductance=np.trapezoid(np.interp(marks, t, across), marks) / width,
        finest=s[1] - s[0],
    )


def raster_source(rng, folder):
    """Noise, or one row of pixels."""
    width = breadth(rng)
    s, t = _centres(rng, width)
    spike = np.zeros(len(s))
    spike[rng.integers(3, len(s) - 3)] = len(s)
    along = signed(rng, 1, 10) * pick(rng, spike, rng.random(len(s)), rng.normal(0, 3, len(s)))
    equation = {"source": Raster(s, t, np.tile(along, (len(t), 1)))}
    return strip(rng, folder, equation, *ends(rng), breaks=s, width=width, finest=s[1] - s[0])


def _centres(rng, width):
    """Of square pixels that reach beyond the strip."""
    pixel = 1 / between(rng, 8, 150)
    shift = pick(rng, 0.5, rng.uniform(0.05, 0.95))
    return [pixel * (np.arange(-2, length / pixel + 2) + shift) for length in (1, width)]
