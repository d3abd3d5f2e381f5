"""Walls, which u jumps across. Those on S = 0 may stand in anisotropic ground."""

from itertools import pairwise

import numpy as np
import shapely

from tests.generated import shapes, stacks
from tests.generated.case import apart
from tests.generated.draws import between, contrast, pick, signed
from tests.generated.media import any_medium
from tests.generated.parts import cone, governed, past_a_plate, round_a_wall, well
from tests.generated.shapes import squared
from tests.generated.sheet import sheet
from tests.generated.systems import layered
from tests.generated.truth.formulas import evaluate


def walls_across(rng, folder):
    return layered(rng, folder, stacks.walled(rng))


def flow_past_a_plate(rng, folder):
    """Inland or across the shore. A leaky one is a flat ellipse, with an even flow through it."""
    shape, medium = shapes.island(rng), any_medium(rng)
    half, leak = between(rng, 3e-3, 0.2), pick(rng, 0, 0, rng.uniform(0.1, 0.9))
    coast = shapely.get_coordinates(shape.boundary & shapes.across(0))[:, 1].max()
    t = pick(rng, *[rng.uniform(-0.04, 0.04)] * 2, coast + half * rng.uniform(-0.7, 0.5))
    potential, line, spots = past_a_plate(t, half)
    u = f"{1 - leak} * {potential} + {leak} * S + {rng.uniform(-1, 1)} * T"
    wall = {"shape": line}
    if leak:
        breadth = f"sqrt(max({half**2} - (T - {t})^2, {1e-12 * half**2}))"
        wall["transfer"] = f"{leak / (2 - 2 * leak)} / {breadth}"
    tables = {"equation": medium.equation, "wall": [wall], "cuts": [shapes.across(0)]}
    return sheet(rng, folder, shape, medium.mapped(u), spots=spots, finest=half, **tables)


def well_by_the_end_of_a_wall(rng, folder):
    medium, gap = any_medium(rng), between(rng, 1e-3, 0.15)
    at = pick(rng, -1, 1) * gap, pick(rng, rng.uniform(-0.15, 0.15), gap * rng.uniform(-1, 1))
    point = well(rng, at, gap / (1e3 if medium.anisotropy != 1 else 3))
    u, tables = round_a_wall(rng, medium, point)
    return _with_a_well(rng, folder, u, point, gap, **tables)


def well_by_a_wall(rng, folder):
    """The wall is a zone's edge too. Its transfer is what makes one image enough."""
    gap, t, beyond = (
        between(rng, 1e-3, 0.15),
        rng.uniform(-0.1, 0.1),
        pick(rng, 1, contrast(rng, 30)),
    )
    point, passed = well(rng, (-gap, t), gap / 3), pick(rng, 0, rng.uniform(0.1, 0.9))
    sign, logarithm = -np.sign(point["rate"]), f"log({squared(-gap, t)})"
    rise = abs(point["rate"]) / (4 * np.pi) * (passed / beyond + passed - 2)
    step = between(rng, 0.05, 2) - min(rise * np.log([gap**2, 2]))
    near = f"{cone(point)} + {cone(point, 1 - passed, (gap, t))}"
    u = f"where(S < 0, {near}, {cone(point, passed / beyond)} + {sign * step})"
    u += f" + {pick(rng, 0, 0.5)} * T"
    wall = {"shape": shapely.LineString([(0, -1), (0, 1)])}
    if passed:
        flow = f"{passed * abs(point['rate']) * gap / (2 * np.pi)} / {squared(-gap, t)}"
        wall["transfer"] = f"{flow} / ({step} + {rise} * {logarithm})"
    equation = {"diffusion": f"where(S < 0, 1, {beyond})" if beyond != 1 else 1.0}
    tables = {"equation": equation, "wall": [wall], "cuts": [shapes.across(0)]}
    return _with_a_well(rng, folder, u, point, gap, **tables)


def closed_wall(rng, folder):
    """A well in a pit, perhaps in a water table. The ring is one line, or one for each side."""
    radius, count, jump = between(rng, 5e-3, 0.1), pick(rng, 3, 4, 4, 7, 30), between(rng, 0.03, 10)
    s, t = rng.uniform(-0.03, 0.03, 2)
    turn = pick(rng, np.pi / count, rng.uniform(0, 6))
    pit, point = shapes.regular(s, t, radius, count, turn), well(rng, (s, t), radius / 10)
    ring = [pit.exterior.coords]
    lines = map(shapely.LineString, pick(rng, ring, pairwise(ring[0]) if count < 5 else ring))
    outside, inside = cone(point), f"{cone(point)} + {np.sign(point['rate']) * jump}"
    equation = {}
    if rng.random() < 0.3:
        depth = (jump - np.log(point["radius"]) / np.pi) * between(rng, 1.05, 3)
        outside, inside = (f"sqrt(2 * ({depth} + {own}))" for own in (outside, inside))
        equation["diffusion"] = "u"
    flow = f"{point['rate'] * radius / (2 * np.pi)} / {squared(s, t)}"
    transfer = f"{flow} / (({inside}) - ({outside}))"

    def u(s, t):
        within = shapely.contains_xy(pit, np.real(s), np.real(t))
        return np.where(within, evaluate(inside, s, t), evaluate(outside, s, t))

    tables = {
        "equation": equation,
        "boundary": [{"name": "shore", "value": outside}],
        "wall": [{"shape": line, "transfer": transfer} for line in lines],
        "cuts": [pit.exterior],
    }
    return _with_a_well(rng, folder, u, point, radius, **tables)


def walls_that_cross(rng, folder):
    """An even flow meets straight walls. Some cross in one place, or at a hair's breadth."""
    medium, gradient = any_medium(rng), np.exp(1j * pick(rng, 0, rng.uniform(0, 6)))
    flow, centre = medium.push(gradient), complex(*rng.uniform(-0.15, 0.15, 2))
    u, walls, normal = f"{gradient.real} * S + {gradient.imag} * T", [], 1j * flow / abs(flow)
    is_tight = rng.random() < 0.5
    for number in range(rng.integers(2, 5)):
        if number or not is_tight:
            normal *= np.exp(1j * pick(rng, *rng.uniform(0.3, 1.2, 3), between(rng, 0.02, 0.1)))
        through = centre + pick(rng, 0, between(rng, 3e-3, 0.1), rng.uniform(-0.1, 0.1)) * normal
        crossing = (flow / normal).real * bool(number or not is_tight)
        jump = np.copysign(between(rng, 0.01, 3), crossing)
        side = f"{normal.real} * S + {normal.imag} * T > {(through / normal).real}"
        u += f" + where({side}, {jump}, 0)"
        line = shapely.LineString(
            [(z.real, z.imag) for z in through + 1.3j * normal * np.array([-1, 1])]
        )
        walls.append({"shape": line, "transfer": abs(crossing / jump)})
    cuts = [wall["shape"] for wall in walls]
    tables = {"equation": medium.equation, "wall": walls, "cuts": cuts}
    return sheet(rng, folder, shapes.island(rng), u, finest=1e-3, **tables)


def river_through_a_wall(rng, folder):
    """A river along T = 0 crosses a leaky wall at any angle, as one line or as two."""
    shape, medium, rate = shapes.island(rng), any_medium(rng), signed(rng, 0.3, 3)
    normal, jump = np.exp(1j * pick(rng, 0, rng.uniform(-1.2, 1.2))), between(rng, 0.03, 3)
    kink, spread = -rate / (2 * medium.push(1j).imag), medium.push(normal)
    # So much flows along the normal that the river never turns it back.
    rise = normal * (1 + 2 * abs(kink * spread.imag)) / (spread / normal).real
    side = f"{normal.real} * S + {normal.imag} * T > 0"
    level = f"{rise.real} * S + {rise.imag} * T + where({side}, {jump}, 0)"
    crossing = f"{(rise * spread.conjugate()).real} + where(T < 0, -1, 1) * {kink * spread.imag}"
    transfer = between(rng, 1, 1e3)
    kind = pick(
        rng,
        {"rate": rate},
        {"value": level},
        {"transfer": transfer, "value": f"{level} + {rate / transfer}"},
    )
    wall = shapely.LineString([(z.real, z.imag) for z in (-1j * normal, 1j * normal)])
    reaches = pick(rng, [(-1, 1)], [(-1, 0), (0, 1)])
    return sheet(
        rng,
        folder,
        shape,
        f"{level} + {kink} * abs(T)",
        equation=medium.equation,
        wall=[{"shape": wall, "transfer": f"({crossing}) / {jump}"}],
        line=[
            {"name": "river", "shape": shapely.LineString([(a, 0), (b, 0)]), **kind}
            for a, b in reaches
        ],
        known={"river": apart(rate * (shapes.lengthwise(0) & shape).length)},
        cuts=[wall, shapes.lengthwise(0)],
        finest=1e-3,
    )


def _with_a_well(rng, folder, u, point, finest, **tables):
    entry = pick(rng, point, governed(rng, point, float(evaluate(u, *point["at"]))))
    tables |= {"point": [entry], "known": {"well": apart(point["rate"])}}
    return sheet(rng, folder, shapes.island(rng), u, finest=finest, **tables)
