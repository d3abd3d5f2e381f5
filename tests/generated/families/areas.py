"""Fields, lakes and marshes."""

import numpy as np
import shapely

from tests.generated import shapes
from tests.generated.case import apart
from tests.generated.draws import between, pick, signed, station
from tests.generated.parts import ends
from tests.generated.sheet import sheet
from tests.generated.strip import strip


def area_with_a_rate(rng, folder):
    """The potential of a rectangle, inland or across the shore."""
    shape, a = shapes.island(rng), between(rng, 3e-3, 0.15)
    b = a * between(rng, 0.3, 1)
    s, t = pick(rng, shapes.inland, shapes.by_the_shore)(rng, shape, b * rng.uniform(0.2, 1.5))
    plot, rate = shapely.box(s - a, t - b, s + a, t + b), signed(rng, 0.3, 1) / (a * b)

    def primitive(i, j):
        x, y = f"(S - {s + i * a})", f"(T - {t + j * b})"
        turns = [f"{p} * abs({p}) * atan2({q}, abs({p}))" for p, q in ((x, y), (y, x))]
        return f"{i * j} * ({x} * {y} * (log({x}^2 + {y}^2 + 1e-300) - 3) + {' + '.join(turns)})"

    corners = " + ".join(primitive(i, j) for i in (-1, 1) for j in (-1, 1))
    return sheet(
        rng,
        folder,
        shape,
        f"{-rate / (4 * np.pi)} * ({corners})",
        area=[{"name": "field", "shape": plot, "rate": rate}],
        known={"field": apart(rate * (plot & shape).area)},
        cuts=[plot.exterior],
        spots=[(s, t, a)],
        finest=b,
    )


def area_with_a_value(rng, folder):
    """A lake across the strip, or over its closed end, and a field beside it."""
    half = between(rng, 1e-4, 0.1)
    middle, (west, east) = rng.uniform(0.15, 0.5), ends(rng)
    span = (middle - half, middle + half)
    if rng.random() < 0.3:
        span, west = (pick(rng, 0.0, -0.1), middle), None
    lake = {"name": "lake", "span": span, "value": rng.uniform(-1, 2)}
    start = pick(rng, span[1], rng.uniform(0.62, 0.8))
    field = {"name": "field", "span": (start, 0.9), "rate": signed(rng, 1, 30)}
    return strip(rng, folder, {}, west, east, areas=[lake, field], finest=half)


def leaky_area(rng, folder):
    """With a tight bed, all the exchange is in thin layers at its edges."""
    half = between(rng, 1e-3, 0.3)
    middle = station(rng)
    lake = {"name": "lake", "span": (middle - half, middle + half), "value": rng.uniform(-1, 2)}
    lake["transfer"] = between(rng, 3, 1e5)
    equation = pick(rng, {}, {"source": signed(rng, 1, 10)})
    return strip(rng, folder, equation, *ends(rng), areas=[lake], finest=1e-3)


def area_with_a_floor(rng, folder):
    """The water table reaches a marsh or a lake's bed on a part that has to be found."""
    source, level = between(rng, 4, 20), rng.uniform(0.1, 0.4)
    marsh = {"name": "marsh", "span": (rng.uniform(-0.05, 0.1), rng.uniform(0.6, 1.1))}
    marsh |= {"transfer": between(rng, 10, 1e4), "floor": level}
    marsh["value"] = level + pick(rng, 0, between(rng, 0.3, 5) / marsh["transfer"])
    east = pick(rng, None, {"value": rng.uniform(-0.3, 0.3)})
    return strip(rng, folder, {"source": source}, {"value": 0.0}, east, areas=[marsh])
