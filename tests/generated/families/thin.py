"""Narrow shapes that only a formula tells of."""

import numpy as np
from scipy.special import exp1

from tests.generated import shapes
from tests.generated.draws import between, pick, signed, station
from tests.generated.parts import band, ends, harmonic, ridge
from tests.generated.shapes import squared
from tests.generated.sheet import sheet
from tests.generated.strip import strip
from tests.generated.truth.formulas import evaluate, stepped


def thin_wall(rng, folder):
    half = between(rng, 2e-5, 5e-3)
    middle, value = station(rng, 3 * half), max(1e-4, half * between(rng, 0.3, 30))
    equation = {"diffusion": f"where({band(rng, middle, half)}, {value}, 1)"}
    breaks = [middle - half, middle + half]
    return strip(rng, folder, equation, *ends(rng), breaks=breaks, finest=half)


def thin_source(rng, folder):
    half = between(rng, 2e-5, 5e-3)
    middle, rest = station(rng, 3 * half), pick(rng, 0, 0, signed(rng, 0.1, 3))
    equation = {"source": f"where({band(rng, middle, half)}, {signed(rng, 1, 5) / half}, {rest})"}
    breaks = [middle - half, middle + half]
    return strip(rng, folder, equation, *ends(rng), breaks=breaks, finest=half)


def smooth_wall(rng, folder):
    half = between(rng, 3e-4, 0.03)
    shape, breaks = ridge(rng, station(rng, 3 * half), half)
    depth = between(rng, 0.1, 3) / half
    diffusion = pick(rng, f"1 / (1 + {depth} * {shape})", f"exp(-{np.log(1 + depth)} * {shape})")
    return strip(rng, folder, {"diffusion": diffusion}, *ends(rng), breaks=breaks, finest=half)


def source_ridge(rng, folder):
    half = between(rng, 1e-4, 0.03)
    shape, breaks = ridge(rng, station(rng, 3 * half), half)
    equation = {"source": f"{signed(rng, 1, 5) / half} * {shape}"}
    return strip(rng, folder, equation, *ends(rng), breaks=breaks, finest=half)


def source_peak(rng, folder):
    """A disc, a dome or a peak with long tails, inland or across the shore."""
    shape, size = shapes.island(rng), between(rng, 2e-4, 0.05)
    s, t = pick(rng, shapes.inland, shapes.by_the_shore)(rng, shape, size * between(rng, 0.5, 4))
    q = f"({squared(s, t)} / {size**2})"
    source, potential, circles = pick(
        rng,
        (f"1 / (1 + {q})^2", f"log(1 + {q})", []),
        (f"where({q} < 1, 1, 0)", f"(min({q}, 1) + log(max({q}, 1)))", [(s, t, size)]),
        (
            f"2 * max(0, 1 - {q})",
            f"(2 * min({q}, 1) - min({q}, 1)^2 / 2 + log(max({q}, 1)))",
            [(s, t, size)],
        ),
    )
    rate = signed(rng, 0.3, 2)
    u = f"{pick(rng, 0, 1)} * {harmonic(rng)} - {rate / 4} * {potential}"
    tables = {"equation": {"source": f"{rate / size**2} * {source}"}, "circles": circles}
    # The polygon that stands for the circle in the cubature misses this share of a disc's rate.
    if "where" in source:
        tables["known"] = {"source": _disc(shape, s, t, size) * rate / size**2}
    return sheet(
        rng, folder, shape, u, spots=[(s, t, size)], finest=size, uncertainty=3e-9, **tables
    )


def gaussian_peak(rng, folder):
    """So far inland that the shore sees a point source."""
    shape, size = shapes.island(rng), between(rng, 2e-4, 0.03)
    s, t = shapes.inland(rng, shape, 5.5 * size)
    q, rate = f"({squared(s, t)} / {size**2})", signed(rng, 0.3, 2)
    afar = f"{pick(rng, 0, 1)} * {harmonic(rng)} - {rate / 4} * log({q} + 1e-30)"
    tail = stepped(exp1, lambda z: -np.exp(-z) / z)

    def u(s, t):
        return evaluate(afar, s, t) - rate / 4 * tail(evaluate(q, s, t) + 1e-30)

    tables = {"equation": {"source": f"{rate / size**2} * exp(-{q})"}}
    tables["boundary"] = [{"name": "shore", "value": afar}]
    return sheet(rng, folder, shape, u, spots=[(s, t, size)], finest=size, **tables)


def _disc(shape, s, t, radius):
    """The area that a disc shares with the outline, edge by edge from its centre."""
    starts, stops = shapes.edges([shape.exterior])
    a, step = starts - complex(s, t), stops - starts
    foot = -(a * step.conj()).real / abs(step) ** 2
    chord = np.sqrt(np.maximum(radius**2 - abs(a + foot * step) ** 2, 0)) / abs(step)
    enters, leaves = (a + np.clip(foot + way * chord, 0, 1) * step for way in (-1, 1))
    arcs = np.angle(enters / a) + np.angle((a + step) / leaves)
    return abs((radius**2 * arcs + (enters.conj() * leaves).imag).sum()) / 2
