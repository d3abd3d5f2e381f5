"""Solutes in the solved flows of walled and stacked aquifers."""

from functools import partial

import numpy as np

from tests.generated import shapes
from tests.generated.draws import between, pick
from tests.generated.fields import Current
from tests.generated.parts import FLOW_TOLERANCE, past_a_plate, solved_current
from tests.generated.sheet import sheet
from tests.generated.strip import breadth, entries, strip
from tests.generated.truth.formulas import slope
from tests.generated.truth.section import Section


def solute_past_a_plate(rng, folder):
    """A wall that is tight for the water is so for the solute, which follows the potential."""
    half, speed = between(rng, 0.01, 0.2), between(rng, 0.5, 8)
    potential, line, spots = past_a_plate(rng.uniform(-0.04, 0.04), half)
    head = f"{-speed} * {potential}"
    flow = solved_current({"boundary": [{"value": head}], "wall": [{"shape": line}]})
    return sheet(
        rng,
        folder,
        shapes.island(rng),
        f"1 + exp({speed} * {potential}) / {np.exp(speed / 2)}",
        equation={"velocity": flow, "conservative": pick(rng, False, True)},
        current=tuple(partial(slope, head, direction=way) for way in ((-1, 0), (0, -1))),
        cuts=[shapes.across(0)],
        spots=spots,
        uncertainty=FLOW_TOLERANCE,
    )


def solute_in_a_leaky_aquifer(rng, folder):
    """The water sinks evenly into another aquifer, or rises from it clean, and may pass a wall."""
    width, inflow = breadth(rng), between(rng, 1, 30)
    sinking, gap = (
        inflow * pick(rng, rng.uniform(0.1, 0.8), -rng.uniform(0.1, 2)),
        between(rng, 0.1, 3),
    )
    s, transfer = rng.uniform(0.2, 0.8), between(rng, 1, 100)
    walls = pick(rng, [], [{"s": s, "transfer": transfer, "of": ["upper", "lower"]}])
    fall = inflow - sinking / 2 + len(walls) * (inflow - sinking * s) / transfer
    # The lower heads are the upper ones less a gap, since a source takes twice what sinks.
    water = entries(rng, width, None, None, walls=walls)
    for of, level in (("upper", 0.0), ("lower", -gap * np.sign(sinking))):
        ends = {"of": of, "value": level}, {"of": of, "value": level - fall}
        water["boundary"] += entries(rng, width, *ends)["boundary"]
    water["unknowns"] = {
        "lower": {"diffusion": 1.0, "source": -2 * sinking},
        "upper": {"diffusion": 1.0},
    }
    water["exchange"] = [
        {"name": "clay", "between": ["upper", "lower"], "transfer": abs(sinking) / gap}
    ]
    flow = Current(water | {"solver": {"tolerance": FLOW_TOLERANCE}}, "upper")
    equation = {"diffusion": 1.0, "conservative": True, "decay": inflow * between(rng, 0.1, 3)}
    areas = [{"name": "clay", "span": (0, 1), "takes": sinking}] if sinking > 0 else []
    ends = {"value": 1.0}, {"outflow": True}
    section = Section(equation | {"velocity": f"{inflow} - {sinking} * S"}, *ends, areas=areas)
    keys = {"width": width, "section": section, "uncertainty": FLOW_TOLERANCE}
    return strip(rng, folder, equation | {"velocity": flow}, *ends, **keys)
