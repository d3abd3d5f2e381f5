"""Random `Layers`, for the steady families and for those in time."""

from itertools import pairwise

import numpy as np

from tests.generated.draws import between, contrast, pick, signed, station
from tests.generated.parts import ends
from tests.generated.truth.layers import Layers, at_the_ends

AQUIFERS, SPECIES = ("upper", "middle", "lower", "deep"), ("parent", "first", "second", "last")


def walled(rng, timed=False):
    """Up to three walls, each perhaps along a zone's edge, or close beside a river or another."""
    first = station(rng, 5e-3)
    beside = first + pick(rng, -1, 1) * between(rng, 1e-3, 4e-3)
    places = list(
        dict.fromkeys([first, pick(rng, beside, rng.uniform(0.06, 0.94)), station(rng, 0.02)])
    )
    walls = [_wall(rng, ["u"], s) for s in places[: rng.integers(1, 4)]]
    west, east = ends(rng)
    if all("value" in shore for shore in (west, east)) and rng.random() < 0.4:
        del walls[0]["transfer"]
    joints = at_the_ends("u", west, east)
    if len(walls) < len(places):
        joints += pick(rng, [], [_river(rng, "u", places[len(walls)])])
    marks = np.unique([0, *places, 1])
    unknown = _aquifer(rng, marks, 1.0, timed) | {"source": signed(rng, 0.3, 10)}
    return Layers(marks, {"u": unknown}, joints, walls)


def stacked(rng, timed=False, plain=False):
    """Two to four aquifers, with windows in their aquitards. A `plain` stack has no river."""
    names = AQUIFERS[: pick(rng, 2, 2, 3, 3, 4)]
    marks = np.unique([0, station(rng, 0.02), rng.uniform(0.1, 0.9), 1])
    sizes = [1.0, *(contrast(rng, 30 if timed else 300) for _ in names[1:])]
    unknowns = {name: _aquifer(rng, marks, k, timed) for name, k in zip(names, sizes, strict=True)}
    unknowns["upper"]["source"] = signed(rng, 0.3, 10)
    exchanges = []
    for number, pair in enumerate(pairwise(names)):
        transfer = min(sizes[number : number + 2]) / between(rng, 0.01, 1) ** 2
        windows = pick(rng, 1, np.append(1, rng.choice([0, 0.01, 10], len(marks) - 2)))
        exchanges.append(
            {"name": f"clay {number}", "between": pair, "transfer": transfer * windows}
        )
    joints = at_the_ends("upper", *ends(rng))
    for name in names[1:]:
        joints += pick(
            rng, [], at_the_ends(name, *ends(rng)), at_the_ends(name, {"value": 0.5}, None)
        )
    parted = pick(rng, names[:1], names[1:2], names[:2], names)
    walls = pick(rng, [], [_wall(rng, list(parted), pick(rng, *marks[1:-1]))])
    if walls and len(parted) == 1 and np.all(exchanges[0]["transfer"]):
        walls[0]["transfer"] = pick(rng, 0.0, walls[0]["transfer"])
    # A river may lie on the line of a wall that is in another aquifer.
    of, s = pick(rng, *names), pick(rng, *marks[1:-1])
    if not (plain or any(of in wall["of"] and s == wall["s"] for wall in walls)):
        joints += pick(rng, [], *[[_river(rng, of, s)]] * 2)
    return Layers(marks, unknowns, joints, walls, exchanges)


def chain(rng, fastest, timed=False):
    """Each species feeds the next as it decays. Their units, which it also gives, differ widely."""
    names, speed = SPECIES[: rng.integers(2, 5)], between(rng, 1, fastest)
    unknowns, joints = {}, []
    spreads = pick(
        rng, {"diffusion": 1.0}, {"diffusion": 0.0, "dispersivity": [1 / speed, 0.1 / speed]}
    )
    for before, name in pairwise([None, *names]):
        own = spreads | {"velocity": speed, "decay": speed * between(rng, 0.3, 10)}
        own |= {"conservative": pick(rng, False, True)}
        own |= {"storage": between(rng, 1, 4)} if timed else {}
        if before:
            own["feeds"] = {before: unknowns[before]["decay"] * rng.uniform(0.3, 1)}
        unknowns[name], level = own, pick(rng, 0.0, rng.uniform(0, 1)) if before else 1.0
        joints += at_the_ends(
            name, {"value": level}, pick(rng, *[{"outflow": True}] * 2, {"value": 0.0})
        )
    if rng.random() < 0.3:
        unknowns["parent"]["feeds"] = {
            names[-1]: unknowns[names[-1]]["decay"] * rng.uniform(0.1, 0.9)
        }
    return Layers([0, 1], unknowns, joints), units(rng, names)


def units(rng, names):
    return {name: pick(rng, 1.0, contrast(rng, 1e9)) for name in names}


def _aquifer(rng, marks, size, timed):
    zones = pick(rng, 1, np.array([between(rng, 0.2, 5) for _ in marks[1:]]))
    return {"diffusion": size * zones} | ({"storage": size * contrast(rng, 10)} if timed else {})


def _wall(rng, names, s):
    transfer = pick(rng, *[between(rng, 0.1, 30)] * 3, between(rng, 30, 1e7))
    return {"of": names, "s": s, "transfer": transfer, "vertices": pick(rng, 0, 5, 40)}


def _river(rng, name, s):
    level = {"value": rng.uniform(-1, 2)}
    kind = pick(
        rng, {"rate": signed(rng, 0.5, 5)}, level, level | {"transfer": between(rng, 1, 1e3)}
    )
    return {"of": name, "name": "river", "s": s, "vertices": 7, **kind}
