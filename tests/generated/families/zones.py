"""Jumps in the diffusion, by formula and by file."""

import numpy as np
import shapely
from scipy.optimize import brentq

from tests.generated import shapes
from tests.generated.draws import between, contrast, pick, signed, station
from tests.generated.fields import Zones
from tests.generated.parts import band, ends
from tests.generated.shapes import squared
from tests.generated.sheet import sheet
from tests.generated.strip import breadth, entries, strip


def zones_in_series(rng, folder):
    edges = sorted({station(rng) for _ in range(rng.integers(1, 6))})
    values = [between(rng, 1e-2, 1e2) for _ in edges]
    width, formula = breadth(rng), "1"
    for edge, value in zip(edges, values, strict=True):
        formula = f"where(S > {edge}, {value}, {formula})"
    # The zones abut or overlap, and end on the outline or beyond it.
    beyond = pick(rng, 0, 0.1)
    stops = pick(rng, [*edges[1:], 1 + beyond], [1 + beyond] * len(edges))
    boxes = shapely.box(edges, -beyond, stops, width + beyond)
    equation = {"diffusion": pick(rng, formula, Zones(list(boxes), values, 1.0))}
    equation |= pick(rng, {}, {"source": signed(rng, 0.3, 10)})
    finest = np.diff([0, *edges, 1]).min()
    return strip(rng, folder, equation, *ends(rng), breaks=edges, width=width, finest=finest)


def thin_zone(rng, folder):
    half = between(rng, 2e-5, 5e-3)
    middle, width = station(rng, 3 * half), breadth(rng)
    beyond = pick(rng, 0, 0.1)
    wall = shapely.box(middle - half, -beyond, middle + half, width + beyond)
    equation = {"diffusion": Zones([wall], [max(1e-4, half * between(rng, 0.3, 30))], 1.0)}
    breaks = [middle - half, middle + half]
    return strip(rng, folder, equation, *ends(rng), breaks=breaks, width=width, finest=half)


def zones_in_parallel(rng, folder):
    """u is linear, so only the budget can tell whether a thin conduit was seen."""
    width, half = breadth(rng), between(rng, 1e-4, 0.1)
    middle, half = width * station(rng, 2 * half), width * half
    value = pick(rng, contrast(rng), min(1e4, width / half))
    formula = f"where({band(rng, middle, half).replace('S', 'T')}, {value}, 1)"
    zones = Zones([shapely.box(-0.1, middle - half, 1.1, middle + half)], [value], 1.0)
    flow = width + 2 * half * (value - 1)
    return sheet(
        rng,
        folder,
        shapely.box(0, 0, 1, width),
        "S",
        equation={"diffusion": pick(rng, formula, zones)},
        boundary=entries(rng, width, {"value": 0.0}, {"value": 1.0})["boundary"],
        known={"west": (0, flow), "east": (flow, 0)},
        finest=half,
    )


def oblique_wall(rng, folder):
    """Water crosses a wall at a slant, on any outline."""
    half, middle = between(rng, 1e-4, 0.1), rng.uniform(-0.2, 0.2)
    value = pick(rng, contrast(rng, 100), half * between(rng, 1, 10))
    low, high = middle - half, middle + half
    u = f"S + {1 / value - 1} * (min(max(S, {low}), {high}) - {middle}) + {rng.uniform(-1, 1)} * T"
    zones = Zones([shapely.box(low, -1, high, 1)], [value], 1.0)
    equation = {"diffusion": pick(rng, f"where({band(rng, middle, half)}, {value}, 1)", zones)}
    cuts = [shapes.across(low), shapes.across(high)]
    return sheet(rng, folder, shapes.island(rng), u, equation=equation, cuts=cuts, finest=half)


def round_inclusion(rng, folder):
    """Maxwell's disc in a uniform flow, inland or across the shore."""
    shape, radius, value = shapes.island(rng), between(rng, 5e-3, 0.2), contrast(rng)
    s, t = pick(rng, shapes.inland, shapes.by_the_shore)(rng, shape, radius * rng.uniform(0.3, 1.2))
    r2 = squared(s, t)
    u = f"(S - {s}) * (1 + {(1 - value) / (1 + value) * radius**2} / max({r2}, {radius**2}))"
    test = pick(rng, f"{r2} < {radius**2}", f"sqrt({r2}) < {radius}", f"{radius**2} / {r2} > 1")
    tables = {"equation": {"diffusion": f"where({test}, {value}, 1)"}}
    return sheet(rng, folder, shape, u, circles=[(s, t, radius)], finest=radius, **tables)


def checkerboard(rng, folder):
    """Kellogg's singular solution, where two opposite wedges of one zone touch."""
    half, value = pick(rng, np.pi / 4, rng.uniform(0.3, 1.2)), between(rng, 1.5, 10)
    rest = np.pi / 2 - half
    power = brentq(lambda p: value * np.tan(p * half) * np.tan(p * rest) - 1, 0, 1, xtol=1e-15)
    angle = "atan2(abs(T), S)"
    between_wedges = (
        f"{np.cos(power * half) / np.sin(power * rest)} * sin({power} * (pi / 2 - {angle}))"
    )
    u = (
        f"(S^2 + T^2)^{power / 2} * where({angle} < {half}, cos({power} * {angle}), "
        f"where({angle} > {np.pi - half}, -cos({power} * (pi - {angle})), {between_wedges}))"
    )
    tips = 4 * np.exp([-1j * half, 1j * half])
    wedges = [shapes.polygon([0, *tips]), shapes.polygon([0, *-tips])]
    m = np.tan(half)
    test = pick(rng, f"abs(T) < {m} * abs(S)", f"(T - {m} * S) * (T + {m} * S) < 0")
    diffusion = pick(rng, f"where({test}, {value}, 1)", Zones(wedges, [value] * 2, 1.0))
    tables = {"equation": {"diffusion": diffusion}, "spots": [(0.0, 0.0, 1e-3)]}
    tables["cuts"] = [wedge.exterior for wedge in wedges]
    finest = 1e-10 ** max(1 - 2 * power, 0)
    return sheet(rng, folder, shapes.island(rng), u, finest=finest, **tables)
