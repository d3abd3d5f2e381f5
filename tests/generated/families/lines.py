"""Rivers, drains and canals."""

import numpy as np
import shapely

from tests.generated import shapes
from tests.generated.case import apart
from tests.generated.draws import between, pick, signed, station
from tests.generated.parts import ends, harmonic
from tests.generated.shapes import squared
from tests.generated.sheet import sheet
from tests.generated.strip import strip


def lines_across(rng, folder):
    """A rate, a value and a transfer, in any order. Two may lie close together."""
    first = station(rng, 4e-3)
    places = [first, first + pick(rng, -1, 1) * between(rng, 1e-3, 3e-3), rng.uniform(0.06, 0.94)]
    kinds = [
        {"name": "canal", "rate": signed(rng, 0.5, 5)},
        {"name": "river", "value": rng.uniform(-1, 2)},
        {"name": "creek", "transfer": between(rng, 0.3, 1e4), "value": rng.uniform(-1, 2)},
    ]
    chosen = rng.permutation(3)[: rng.integers(1, 4)]
    lines = [{"s": s, **kinds[kind]} for s, kind in zip(places, chosen, strict=False)]
    equation = pick(rng, {}, {"source": signed(rng, 1, 10)})
    return strip(rng, folder, equation, *ends(rng), lines=lines, finest=1e-3)


def lines_with_floors(rng, folder):
    """A river and a drain, each of which the water table may or may not reach."""
    stage, level = rng.uniform(0, 1.5, 2)
    river = {"name": "river", "s": rng.uniform(0.1, 0.45), "value": stage}
    river |= {"floor": stage - between(rng, 0.02, 0.5), "transfer": between(rng, 1, 100)}
    drain = {"name": "drain", "s": rng.uniform(0.55, 0.95), "value": level, "floor": level}
    drain["transfer"] = between(rng, 1, 1e3)
    west, east = {"value": 0.0}, pick(rng, None, {"value": rng.uniform(0, 1)})
    return strip(rng, folder, {"source": between(rng, 0.5, 10)}, west, east, lines=[river, drain])


def line_on_the_outline(rng, folder):
    """It lies along a closed shore, and counts whole."""
    kind = pick(
        rng,
        {"rate": signed(rng, 0.5, 5)},
        {"value": 1.0},
        {"transfer": between(rng, 0.3, 1e3), "value": 1.0},
    )
    equation = pick(rng, {}, {"source": signed(rng, 1, 10)})
    lines = [{"name": "river", "s": 0.0, **kind}]
    return strip(rng, folder, equation, None, {"value": 0.0}, lines=lines)


def line_sink(rng, folder):
    """A reach with a rate. It ends inland, or crosses the shore."""
    shape, t = shapes.island(rng), rng.uniform(-0.15, 0.15)
    start, length = rng.uniform(-0.15, 0.1), pick(rng, between(rng, 3e-3, 0.3), 1.0)
    reach, rate = shapely.LineString([(start, t), (start + length, t)]), signed(rng, 1, 3) / length

    def primitive(s):
        ds, dt = f"(S - {s})", f"abs(T - {t})"
        return f"({ds} * (log({squared(s, t)} + 1e-300) / 2 - 1) + {dt} * atan2({ds}, {dt}))"

    u = f"{-rate / (2 * np.pi)} * ({primitive(start)} - {primitive(start + length)})"
    return sheet(
        rng,
        folder,
        shape,
        f"{u} + {pick(rng, 0, 0.3)} * {harmonic(rng)}",
        line=[{"name": "canal", "shape": reach, "rate": rate}],
        known={"canal": apart(rate * (reach & shape).length)},
        cuts=[shapes.lengthwise(t)],
        spots=[(start, t, length / 4)],
        finest=length,
    )


def held_reach(rng, folder):
    """A reach with a value ends inland. Joukowski's map gives u, with a singularity at each tip."""
    shape, half = shapes.island(rng), between(rng, 3e-3, 0.2)
    s, t = shapes.inland(rng, shape, 1.1 * half)
    axis = f"max(1, (sqrt({squared(s - half, t)}) + sqrt({squared(s + half, t)})) / {2 * half})"
    sign = pick(rng, -1, 1)
    reach = shapely.LineString([(s - half, t), (s + half, t)])
    return sheet(
        rng,
        folder,
        shape,
        f"{sign} * log({axis} + sqrt({axis}^2 - 1))",
        line=[{"name": "river", "shape": reach, "value": 0.0}],
        known={"river": apart(-2 * np.pi * sign)},
        cuts=[shapes.lengthwise(t)],
        spots=[(s - half, t, half / 8), (s + half, t, half / 8)],
        finest=half,
    )
