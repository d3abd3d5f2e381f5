"""Rasters whose pixels are zones with sharp edges."""

from dataclasses import replace

import numpy as np
import rasterio

from tests.generated.draws import between, pick, signed
from tests.generated.fields import Raster
from tests.generated.parts import ends
from tests.generated.strip import breadth, strip
from tests.generated.truth.section import Section


def pixel_barriers(rng, folder):
    """A road of one pixel, or bands of a few classes, in the diffusion."""
    width = breadth(rng)
    s, t = _centres(rng, width, between(rng, 8, 60))
    road = np.ones(len(s))
    road[rng.integers(3, len(s) - 3)] = between(rng, 1e-4, 0.1)
    bands = np.repeat(rng.choice([0.01, 0.3, 1, 20], len(s)), rng.integers(2, 6))[: len(s)]
    along, shores = pick(rng, road, bands), ({"value": 1.0}, {"value": 0.0})
    return _case(rng, folder, "diffusion", s, t, along, width, {}, shores)


def pixel_sources(rng, folder):
    """One row of pixels, or noise: as faces where the pixels are few, and else summed."""
    width = breadth(rng)
    s, t = _centres(rng, width, between(rng, 10, 200))
    spike = np.zeros(len(s))
    spike[rng.integers(3, len(s) - 3)] = len(s)
    along = signed(rng, 1, 10) * pick(
        rng, spike, rng.integers(0, 6, len(s)), rng.integers(-3, 5, len(s))
    )
    return _case(rng, folder, "source", s, t, along, width, {}, ends(rng))


def pixel_decay(rng, folder):
    width = breadth(rng)
    s, t = _centres(rng, width, between(rng, 10, 200))
    along = between(rng, 1, 100) * rng.choice([0, 0.1, 1, 3], len(s))
    return _case(rng, folder, "decay", s, t, along, width, {"source": 1.0}, ends(rng))


def _centres(rng, width, count):
    shift = pick(rng, 0.5, rng.uniform(0.05, 0.95))
    return [(np.arange(-2, length * count + 2) + shift) / count for length in (1, width)]


def _case(rng, folder, key, s, t, along, width, rest, shores):
    edges = (s[1:] + s[:-1]) / 2
    steps = {"diffusion": 1.0, **rest, key: lambda at, _: along[np.searchsorted(edges, at)] * 1.0}
    section = Section(steps, *shores, breaks=edges[np.diff(along) != 0])
    equation = {**rest, key: Raster(s, t, np.tile(along * 1.0, (len(t), 1)))}
    case = strip(rng, folder, equation, *shores, width=width, section=section, finest=s[1] - s[0])
    return replace(case, problem=_sharpened(rng, case.problem, key))


def _sharpened(rng, problem, key):
    """By `resample`, or with the file rewritten as codes."""
    place = "fields.field0" if problem.fields else f"equation.{key}"
    if rng.random() < 0.5:
        return problem.with_settings({f"{place}.resample": "nearest"})
    field = problem.fields.get("field0") or getattr(problem.equation, key)
    with rasterio.open(field.raster, "r+") as raster:
        values, codes = np.unique(raster.read(1), return_inverse=True)
        raster.write(10.0 * codes.reshape(raster.shape), 1)
    return problem.with_settings({f"{place}.classes": {10 * n: v for n, v in enumerate(values)}})
