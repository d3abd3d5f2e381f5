"""Solved currents, whose water takes its solute along where it leaves.

The estimate does not cover the error of the flow, so the flow is solved tightly, and what is left
counts as the truth's uncertainty.
"""

import numpy as np

from tests.generated import shapes
from tests.generated.case import apart
from tests.generated.draws import between, pick
from tests.generated.parts import FLOW_TOLERANCE, cone, solved_current, well
from tests.generated.shapes import squared
from tests.generated.sheet import sheet
from tests.generated.strip import breadth, entries, strip
from tests.generated.truth.formulas import stepped
from tests.generated.truth.section import Section


def solute_to_a_well(rng, folder):
    """A radial flow. The solute is uniform, or varies round the well as a power of r."""
    shape, peclet = shapes.island(rng), between(rng, 0.1, 1)
    varying = pick(rng, 0, 1, 1)
    peclet *= 1 if varying else 20
    s, t = shapes.inland(rng, shape, 0.1)
    point = well(rng, (s, t), 1e-4) | {"rate": -2 * np.pi * peclet}
    flow = solved_current({"boundary": [{"value": cone(point)}], "point": [point]})
    r2, power = squared(s, t), np.sqrt(peclet**2 / 4 + 4) - peclet / 2
    u = f"1 + (S - {s}) * (T - {t}) * ({r2} + 1e-30)^{power / 2 - 1}" if varying else 1.0
    return sheet(
        rng,
        folder,
        shape,
        u,
        equation={"velocity": flow, "conservative": True},
        current=(f"{-peclet} * (S - {s}) / {r2}", f"{-peclet} * (T - {t}) / {r2}"),
        known={"carried to well": apart(point["rate"])},
        spots=[(s, t, 1e-3)],
        uncertainty=FLOW_TOLERANCE,
    )


def solute_to_a_river(rng, folder):
    """Water comes from both ends to a line that has a rate, a value or a transfer."""
    s, head, transfer = rng.uniform(0.2, 0.8), between(rng, 0.3, 8), between(rng, 3, 100)
    west, east = head / s, head / (1 - s)
    taken = west + east
    kind = pick(
        rng,
        {"rate": -taken},
        {"value": -head},
        {"transfer": transfer, "value": -head - taken / transfer},
    )
    river = {"name": "river", "s": s}
    water = {"lines": [river | kind], "west": {"value": 0.0}, "east": {"value": 0.0}}

    def speed(at, _):
        return np.where(np.real(at) < s, west, -east)

    return _carried(rng, folder, water, {}, speed, lines=[river | {"takes": taken}])


def solute_to_an_area(rng, folder):
    """A field takes water and solute; rain dilutes it, and evaporation concentrates it."""
    low, inflow = rng.uniform(0.1, 0.5), between(rng, 1, 30)
    span = (low, low + between(rng, 0.02, 0.4))
    taken = inflow * rng.uniform(0.2, 0.6) / np.ptp(span)
    rain = inflow * pick(rng, 0, rng.uniform(0.1, 1), -rng.uniform(0.05, 0.3))
    field = {"name": "field", "span": span}
    # The head at the east that lets this much in at the west.
    fall = inflow + rain / 2 - taken * np.ptp(span) * (1 - np.mean(span))
    water = {"areas": [field | {"rate": -taken}], "west": {"value": 0.0}, "east": {"value": -fall}}
    speed = stepped(
        lambda s: inflow + rain * s - taken * (np.clip(s, *span) - low),
        lambda s: rain - taken * ((span[0] < s) & (s < span[1])),
    )
    areas = [field | {"takes": taken}]
    return _carried(rng, folder, water, {"source": rain}, lambda s, _: speed(s), areas=areas)


def _carried(rng, folder, water, recharge, speed, **sinks):
    width, inflow = breadth(rng), float(speed(np.zeros(1), 0)[0])
    flow = solved_current(entries(rng, width, **water), **recharge)
    equation = {"diffusion": 1.0, "conservative": True, "decay": inflow * between(rng, 0.1, 3)}
    leaves = speed(np.ones(1), 0)[0] > 0
    ends = {"value": 1.0}, {"outflow": True} if leaves else {"value": rng.uniform(0, 2)}
    section = Section(equation | {"velocity": speed}, *ends, **sinks)
    keys = {"width": width, "section": section, "uncertainty": FLOW_TOLERANCE}
    return strip(rng, folder, equation | {"velocity": flow}, *ends, **keys)
