"""Wells, by images. Each is a source spread round its circle."""

import numpy as np
import shapely

from tests.generated import shapes
from tests.generated.case import Truth, apart, moments
from tests.generated.draws import between, contrast, pick
from tests.generated.fields import Zones
from tests.generated.parts import cone, harmonic, well
from tests.generated.sheet import place, sheet
from tests.generated.truth.extremes import on_circles
from tests.generated.writer import Writer


def well_by_a_shore(rng, folder):
    """The straight shore T = 0 is held or closed."""
    shape = shapes.wedge(rng, np.pi)
    gap, closed = between(rng, 1e-4, 0.2), rng.random() < 0.5
    point = well(rng, (rng.uniform(-0.15, 0.15), gap), min(1e-3, gap / 2))
    u = f"{cone(point)} + {cone(point, 1 if closed else -1, (point['at'][0], -gap))}"
    bank = {
        "name": "bank",
        "where": shapes.on_legs(shape),
        **({"flux": 0} if closed else {"value": 0.0}),
    }
    tables = {"boundary": [{"name": "shore", "value": u}, bank], "point": [point]}
    return sheet(rng, folder, shape, u, finest=gap, **tables)


def well_on_a_shore(rng, folder):
    """On a closed shore or in its corner, the whole rate passes the part of the circle inside."""
    angle = np.pi * pick(rng, 1, 1, 0.5, 1.5, rng.uniform(0.2, 1.8))
    shape, point = shapes.wedge(rng, angle), well(rng, (0.0, 0.0))
    u = cone(point, 2 * np.pi / angle)
    cliff = {"name": "cliff", "where": shapes.on_legs(shape), "flux": 0}
    tables = {"boundary": [{"name": "shore", "value": u}, cliff], "point": [point]}
    return sheet(rng, folder, shape, u, finest=point["radius"], **tables)


def well_by_a_zone(rng, folder):
    """The diffusion is 1 on the well's side of S = 0."""
    gap, value = between(rng, 1e-4, 0.15), contrast(rng)
    t = rng.uniform(-0.1, 0.1)
    point = well(rng, (-gap, t), min(1e-3, gap / 2))
    near = f"{cone(point)} + {cone(point, (1 - value) / (1 + value), (gap, t))}"
    u = f"where(S < 0, {near}, {cone(point, 2 / (1 + value))})"
    return _two_zones(rng, folder, u, point, value, gap)


def well_on_a_zone_edge(rng, folder):
    value, point = contrast(rng), well(rng, (0.0, rng.uniform(-0.15, 0.15)))
    point["rate"] *= (1 + value) / 2
    u = f"{cone(point, 2 / (1 + value))} + {pick(rng, 0, 0.3)} * T"
    return _two_zones(rng, folder, u, point, value, point["radius"])


def _two_zones(rng, folder, u, point, value, finest):
    zones = Zones([shapely.box(0, -1, 1, 1)], [value], 1.0)
    tables = {"equation": {"diffusion": pick(rng, f"where(S < 0, 1, {value})", zones)}}
    tables |= {"point": [point], "cuts": [shapes.across(0)]}
    return sheet(rng, folder, shapes.island(rng), u, finest=finest, **tables)


def well_cluster(rng, folder):
    """A few wells, some close together, under recharge."""
    shape, source = shapes.island(rng), pick(rng, 0.0, between(rng, 1, 10))
    first = complex(*shapes.inland(rng, shape, 0.12))
    gaps = between(rng, 1e-4, 4e-3) * 3.0 ** np.arange(rng.integers(1, 5))
    places = [first, *(first + gaps * np.exp(2j * np.pi * rng.random(len(gaps))))]
    points = [well(rng, (z.real, z.imag), gaps[0] / 3, f"well {n}") for n, z in enumerate(places)]
    u = " + ".join([f"{-source / 2} * S^2", *map(cone, points)])
    tables = {"equation": {"source": source}, "point": points}
    return sheet(rng, folder, shape, u, finest=gaps[0], **tables)


def wide_well(rng, folder):
    """Within its circle, u keeps the slope of the flow round it."""
    shape, radius = shapes.island(rng), between(rng, 5e-3, 0.15)
    point = well(rng, shapes.inland(rng, shape, 1.1 * radius)) | {"radius": radius}
    u = f"{cone(point)} + {pick(rng, 0, 0.5)} * {harmonic(rng)}"
    return sheet(rng, folder, shape, u, point=[point])


def unconfined_well(rng, folder):
    """Dupuit and Thiem: u² is the cone. u is the same all round the well's circle."""
    shape, radius = shapes.island(rng), between(rng, 1e-5, 0.1)
    left = rng.uniform(0.15, 0.9)
    rate = np.pi * (1 - left**2) / np.log(radius)
    at = shapes.inland(rng, shape, max(0.05, 1.5 * radius))
    point = {"name": "well", "at": at, "rate": rate, "radius": radius}
    u = f"sqrt(1 + {cone(point, 2)})"
    return sheet(rng, folder, shape, u, equation={"diffusion": "u"}, point=[point])


def many_wells(rng, folder):
    """Between two rivers, with closed ends. Reciprocity gives the integral and the budget."""
    width, count = rng.uniform(0.25, 0.5), int(between(rng, 10, 120))
    shape, radius = shapely.box(0, 0, 1, width), between(rng, 1e-6, 1e-4)
    s0, t0 = shapes.scatter(rng, shape.buffer(-2e-3), count)
    rates, k = -rng.uniform(0.1, 1, count), np.pi / (2 * width)

    def u(s, t):
        total = 0
        for a, b, rate in zip(s0, t0, rates, strict=True):
            r2 = (s - a) ** 2 + (t - b) ** 2 + 1e-40
            across = np.sin(k * (t - b)) ** 2 + k**2 * 1e-40
            lift = np.sin(2 * k * t) * np.sin(2 * k * b)
            ratio = np.minimum(r2 / radius**2, 1)
            for image in (a - 4, a - 2, a, a + 2, a + 4, -a - 2, -a, 2 - a, 4 - a):
                ratio = ratio * (1 + lift / (np.sinh(k * (s - image)) ** 2 + across))
            total = total + rate / (4 * np.pi) * np.log(ratio)
        return total

    points = [
        {"name": "wells", "at": (s, t), "rate": rate, "radius": radius}
        for s, t, rate in zip(s0, t0, rates, strict=True)
    ]
    rivers = {
        "south": shapes.on_edge(0j, 1 + 0j),
        "north": shapes.on_edge(1j * width, 1 + 1j * width),
    }
    shores = [{"name": name, "where": test, "value": 0.0} for name, test in rivers.items()]
    tables = {"equation": {"diffusion": 1.0}, "boundary": shores, "point": points}
    # One radius in metres would be many on a map of the Earth.
    while (site := place(rng, shape, tables)).frame == "earth":
        pass
    mean = rates @ (t0 * (width - t0) / 2 - radius**2 / 4) / width
    sample = u(*shapes.scatter(rng, shape, 10_000))
    deepest = [(s0[i], t0[i], radius) for i in np.argsort(u(s0, t0))[:5]]
    north = -rates @ t0 / width
    truth = Truth(
        u,
        (width, mean, moments(sample, np.ones(len(sample)))[2]),
        (-on_circles(lambda z: -u(z.real, z.imag), deepest), 0.0),
        {"wells": apart(rates), "north": apart(north), "south": apart(-rates.sum() - north)},
        list(zip(s0, t0, strict=True)),
    )
    return site.case(rng, Writer(rng, folder, site).problem(tables), truth, points, 1e-3)
