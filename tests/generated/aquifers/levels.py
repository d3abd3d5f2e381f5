"""Levels that no shore sets: wells that are held or cut back, and a stated mean."""

from itertools import product

import numpy as np
import shapely

from tests.generated import shapes, stacks
from tests.generated.case import apart
from tests.generated.draws import between, pick, signed
from tests.generated.fields import Zones
from tests.generated.media import any_medium, waves
from tests.generated.parts import cone, governed, well
from tests.generated.sheet import place, sheet
from tests.generated.systems import layered
from tests.generated.truth.formulas import evaluate
from tests.generated.truth.quadrature import cubature


def governed_wells(rng, folder):
    """Some are held, some cut back, and some shut. In a water table, the cones add up in u²."""
    shape = shapes.island(rng)
    first = complex(*shapes.inland(rng, shape, 0.15))
    gaps = between(rng, 3e-4, 5e-3) * 3.0 ** np.arange(rng.integers(0, 5))
    places = [first, *(first + np.minimum(gaps, 0.14) * np.exp(2j * np.pi * rng.random(len(gaps))))]
    widest = gaps.min(initial=0.1) / 5
    points = [well(rng, (z.real, z.imag), widest, f"well {n}") for n, z in enumerate(places)]
    for point in points[1:]:
        point["rate"] *= pick(rng, 0, *rng.uniform(0.05, 1, 3))
    source, equation = pick(rng, 0.0, between(rng, 1, 10)), {}
    u = " + ".join([f"{-source / 2} * S^2", *map(cone, points)])
    if rng.random() < 0.4:
        depth = -min(-1.0, *evaluate(u, *np.transpose([point["at"] for point in points])), -source)
        u, equation = f"sqrt(2 * ({depth * (1 + between(rng, 0.01, 1))} + {u}))", {"diffusion": "u"}
    entries = [governed(rng, point, float(evaluate(u, *point["at"]))) for point in points]
    tables = {"equation": equation | {"source": source}, "point": entries}
    known = {point["name"]: apart(point["rate"]) for point in points}
    return sheet(rng, folder, shape, u, known=known, finest=widest, **tables)


def held_well_by_a_shore(rng, folder):
    """It is near or on the straight shore T = 0, which is held or closed."""
    shape, mirror = shapes.wedge(rng, np.pi), pick(rng, -1, 1)
    gap = pick(rng, *[between(rng, 1e-4, 0.2)] * 2, 0.0 if mirror > 0 else 0.01)
    point = well(rng, (rng.uniform(-0.15, 0.15) * (gap > 0), gap), min(1e-3, gap / 2 or 1))
    u = f"{cone(point)} + {cone(point, mirror, (point['at'][0], -gap))}"
    kind = {"flux": 0} if mirror > 0 else {"value": 0.0}
    bank = {"name": "bank", "where": shapes.on_legs(shape), **kind}
    tables = {
        "boundary": [{"name": "shore", "value": u}, bank],
        "point": [governed(rng, point, float(evaluate(u, *point["at"])))],
        "known": {"well": apart(point["rate"])},
    }
    return sheet(rng, folder, shape, u, finest=gap or point["radius"], **tables)


def balanced_shores(rng, folder):
    """Every edge has a flux, and a mean sets the level."""
    shape, medium, source = shapes.convex(rng), any_medium(rng), pick(rng, 0, signed(rng, 0.3, 5))
    u, edges = waves(rng, shape, medium, source)
    shores = [edge | {"flux": flux} for edge, flux in edges]
    equation = medium.equation | {"mean": None} | ({"source": source} if source else {})
    return sheet(rng, folder, shape, u, finest=0.02, equation=equation, boundary=shores)


def balanced_wells(rng, folder):
    """A pair between closed shores, by rows of images. One that is held needs no mean."""
    width = rng.uniform(0.3, 1)
    shape, k = shapely.box(0, 0, 1, width), np.pi / (2 * width)
    points = [
        well(
            rng,
            pick(rng, shapes.inland, shapes.by_the_shore)(rng, shape, between(rng, 2e-3, 0.1)),
            5e-4,
            name,
        )
        | {"rate": rate}
        for name, rate in (("in", 2.0), ("out", -2.0))
    ]

    def u(s, t):
        total = 0
        for point in points:
            a, b = point["at"]
            # In the well itself, a hair's shift keeps both logarithms finite.
            r2 = (s - a + 1e-30) ** 2 + (t - b) ** 2
            own = np.log(np.maximum(r2, point["radius"] ** 2) / r2)
            for way, side, shift in product((-1, 1), (-1, 1), range(-8, 10, 2)):
                along = np.sinh(k * (s - way * a - shift + 1e-30))
                own = own + np.log(along**2 + np.sin(k * (t - side * b)) ** 2)
            total = total - point["rate"] / (4 * np.pi) * own
        return total

    equation = {"mean": None}
    known = {point["name"]: apart(point["rate"]) for point in points}
    entries = points
    if rng.random() < 0.4:
        level = float(evaluate(u, *points[0]["at"]))
        held = {key: term for key, term in points[0].items() if key != "rate"} | {"value": level}
        equation, entries = {}, [held, points[1]]
    tables = {"equation": equation, "boundary": [], "point": entries, "known": known}
    return sheet(rng, folder, shape, u, finest=2e-3, uncertainty=1e-8, **tables)


def rooms_with_a_mean(rng, folder):
    """Tight walls stand where a mode has no slope: round a pit, or in a cross, or in a T."""
    width = rng.uniform(0.4, 1)
    shape, (a, b) = shapely.box(0, 0, 1, width), (3 * np.pi, 3 * np.pi / width)
    pit = shapely.box(1 / 3, width / 3, 2 / 3, 2 * width / 3).exterior.coords
    north, east = (
        [(1 / 3, 0), (1 / 3, width)],
        [(pick(rng, -0.1, 1 / 3), width / 3), (1, width / 3)],
    )
    lines = [shapely.LineString(line) for line in pick(rng, [pit], [north, east])]
    rooms = shapely.get_parts(
        shapely.polygonize(shapely.get_parts(shapely.union_all([shape.boundary, *lines])))
    )
    mode = f"cos({a} * S) * cos({b} * T)"
    tables = {
        "equation": {"diffusion": 1.0, "source": f"{a**2 + b**2} * {mode}", "mean": None},
        "wall": [{"shape": line} for line in lines],
    }
    site, means = place(rng, shape, tables), []
    for room in rooms:
        s, t, weights, _ = cubature(room, lambda s, t: evaluate(mode, s, t)[None])
        means.append(np.average(evaluate(mode, s, t), weights=weights * site.scale(s, t) ** 2))
    offsets = Zones(list(rooms), means, 0.0)

    def u(s, t):
        return 1 + evaluate(mode, s, t) - offsets(s, t)

    known = {"source": [2 * (a**2 + b**2) * width / np.pi**2] * 2}
    return sheet(rng, folder, shape, u, site=site, boundary=[], cuts=lines, known=known, **tables)


def stack_with_a_mean(rng, folder):
    """Every shore has a flux, and the mean of one aquifer sets the level of all."""
    layers = stacks.stacked(rng, plain=True)
    return layered(rng, folder, layers, averaged=pick(rng, *layers.unknowns))
