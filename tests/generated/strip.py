"""A case whose u depends on S alone: a rectangle with closed sides, or an interval."""

import numpy as np
import shapely
from numpy.polynomial import legendre

from tests.generated.case import Truth, moments
from tests.generated.draws import between, pick
from tests.generated.shapes import on_edge
from tests.generated.sheet import place
from tests.generated.truth.section import Section
from tests.generated.writer import Writer


def breadth(rng):
    return pick(rng, 1.0, between(rng, 0.1, 1), between(rng, 0.1, 1))


def strip(
    rng,
    folder,
    equation,
    west,
    east,
    *,
    lines=(),
    areas=(),
    breaks=(),
    width=None,
    interval=False,
    finest=1.0,
    uncertainty=0.0,
    section=None,
    conductance=1.0,
):
    """S runs from 0 at the `west` shore to 1 at the `east`. A shore that is None is unclaimed.

    A line lies across the strip at `s`, and an area covers its `span`. The coefficients are
    smooth between `breaks`. `section` is the truth where the tables alone do not give it, and
    `conductance` the flows' factor where the diffusion also varies across the strip.
    """
    width = 1.0 if interval else width or breadth(rng)
    equation = {"diffusion": 1.0, **equation}
    section = section or Section(equation, west, east, lines, areas, breaks)
    tables = {"equation": equation, **entries(rng, width, west, east, lines, areas, interval)}
    site = place(rng, shapely.box(0, 0, 1, width), tables, interval)
    profile = section.profile
    s, (nodes, shares) = profile.nodes.ravel(), legendre.leggauss(4)
    breadths = site.scale(s[:, None], width * (nodes + 1) / 2) ** 2 @ shares * width / 2
    low, high = profile.extremes()
    # Rounding moves the ends of a shore, and so the level that a transfer there sets.
    finest = min(finest, width / 8 * (high - low) / max(abs(low), abs(high)))
    truth = Truth(
        lambda s, t: profile(s),
        moments(profile(s), profile.weights.ravel() * breadths),
        (low, high),
        {name: width * conductance * np.asarray(line) for name, line in section.budget().items()},
        [(s, width / 2) for s in section.breaks if 0 < s < 1],
        uncertainty + section.uncertainty,
    )
    return site.case(rng, Writer(rng, folder, site).problem(tables), truth, finest=finest)


def entries(rng, width, west, east, lines=(), areas=(), interval=False, walls=()):
    """The local tables. Lines, areas and walls end on the sides, or cross them."""

    def reach():
        return -pick(rng, 0, 0.07) * width, width + pick(rng, 0, 0.13) * width

    def line(s, **keys):
        return {"shape": shapely.LineString([(s, t) for t in reach()]), **keys}

    def area(span, **keys):
        low, high = reach()
        return {"shape": shapely.box(span[0], low, span[1], high), **keys}

    shores = []
    for name, s, test, shore in (("west", 0, "S < {}", west), ("east", 1, "S > 1 - {}", east)):
        if not shore:
            continue
        if interval:
            test = test.format(between(rng, 1e-6, 0.5))
        elif set(shore) == {"value"} and rng.random() < 0.4:
            # A value on a little of the sides matters only by that length's square.
            test = test.format(1e-6)
        else:
            test = on_edge(complex(s), complex(s, width))
        shores.append({"name": name, "where": test, **shore})
    return {
        "boundary": shores,
        "line": [line(**entry) for entry in lines],
        "area": [area(**entry) for entry in areas],
        "wall": [line(**entry) for entry in walls],
    }
