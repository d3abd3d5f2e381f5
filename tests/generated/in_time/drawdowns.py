"""Wells that are held, cut back or in a stack, in any ground. No cone reaches the shore."""

from functools import cache, partial

import numpy as np

from tests.generated import shapes
from tests.generated.case import Truth
from tests.generated.course import course, gauss_along, output_times, with_totals
from tests.generated.draws import between, contrast, pick
from tests.generated.media import any_medium
from tests.generated.sheet import place
from tests.generated.stacks import AQUIFERS
from tests.generated.systems import as_one, without_names
from tests.generated.truth.extremes import extremes_along
from tests.generated.truth.layers import Steps
from tests.generated.truth.quadrature import cubature
from tests.generated.truth.radial import Radial
from tests.generated.writer import Writer

_CLEARANCE, _UNCERTAINTY = 0.2, 2e-6


def pumped_stack(rng, folder):
    """The well is pumped and then stopped, or else held at one level and then at another."""
    return _drawn(rng, folder, pick(rng, 2, 2, 3), pick(rng, "rate", "rate", "value"))


def flowing_well(rng, folder):
    """Jacob and Lohman's, held by a value, or by a floor under a rate that it never reaches."""
    return _drawn(rng, folder, 1, pick(rng, "value", "floor"))


def well_cut_back_midway(rng, folder):
    """The pump is turned up, but a floor that sinks as Theis's level does keeps the old rate."""
    return _drawn(rng, folder, 1, "both")


def _drawn(rng, folder, count, stated):
    shape, medium, names = shapes.island(rng), any_medium(rng), AQUIFERS[:count]
    at, pumped = shapes.inland(rng, shape, _CLEARANCE), rng.integers(count)
    diffusion = np.array([1.0, *(contrast(rng, 30) for _ in names[1:])])
    storage = diffusion * [1.0, *(between(rng, 1, 30) for _ in names[1:])]
    # Distances are those in which the ground is even, and areas stay as they are.
    squeeze = np.sqrt(medium.shear.real)
    reach = _CLEARANCE * squeeze / medium.stretch
    end = reach**2 / 80 * between(rng, 0.1, 1)
    radius, switch = np.sqrt(end) * between(rng, 3e-5, 2e-4), end * rng.uniform(0.3, 0.8)
    bore = radius * abs(medium.shear + 1) / (2 * squeeze)
    leakances = np.minimum(storage[1:], storage[:-1]) / end * between(rng, 0.3, 30)
    radial = Radial(
        diffusion, storage, leakances, pumped, bore, reach, stated in ("value", "floor")
    )
    signal, keys = _regime(rng, stated, switch, bore)
    point = {"name": "well", "of": names[pumped], "at": at, "radius": radius, **keys}
    tables = {
        "unknowns": {
            name: medium.equation | {"diffusion": k * medium.equation["diffusion"], "storage": s}
            for name, k, s in zip(names, diffusion, storage, strict=True)
        },
        "exchange": [
            {"name": f"clay {n}", "between": names[n : n + 2], "transfer": leakance}
            for n, leakance in enumerate(leakances)
        ],
        "point": [point],
        "time": {"outputs": output_times(rng, end, [switch], earliest=0.05)},
    }
    tables = without_names(tables) | {"boundary": [{"name": "shore", "value": 0.0}]}
    site = place(rng, shape, tables)
    site.draw_clock(rng)
    problem, states = (
        Writer(rng, folder, site).problem(tables),
        cache(partial(radial.state, signal)),
    )
    marks = np.log([bore, reach])

    def u(layer, s, t, time):
        r = np.hypot(*medium.even(s - at[0], t - at[1])) / squeeze
        return states(time)[layer][0](np.log(np.maximum(r, bore)))

    s, t, weights, _ = cubature(shape, lambda s, t: site.scale(s, t)[None] ** 2)
    area, (logs, shares) = weights @ site.scale(s, t) ** 2, gauss_along(marks)
    # The map's scale is linear across a cone, so its mean is its value in the middle.
    rings = 2 * np.pi * np.exp(2 * logs) * shares * site.scale(*at) ** 2 / area

    def truth(layer, time):
        profile, lines = states(time)[layer]
        mean, square = (profile(logs) ** power @ rings for power in (1, 2))
        figures = (area, mean, np.sqrt(square - mean**2)), extremes_along(profile, marks)
        lines = lines | {"shore": (0.0, 0.0)}
        return with_totals(Truth(partial(u, layer, time=time), *figures, lines, [at], _UNCERTAINTY))

    courses = {
        name: course(
            rng,
            site,
            problem,
            tables["time"]["outputs"],
            partial(truth, layer),
            partial(u, layer),
            [point] * int(layer == pumped),
            np.sqrt(end) / 10,
            [switch],
        )
        for layer, name in enumerate(names)
    }
    return as_one(problem, courses)


def _regime(rng, stated, switch, bore):
    """The well's true signal, and the keys that state it."""
    steady = Steps([0.0], [-2.0])
    if stated == "both":
        theis = f"-(log(4 * max(t, {switch}) / {bore**2}) - {np.euler_gamma}) / (2 * pi)"
        return steady, {
            "rate": f"where(t <= {switch}, -2, {-2 - between(rng, 0.1, 10)})",
            "floor": theis,
        }
    if stated == "floor":
        return steady, {"rate": -1e3, "floor": -2.0}
    signal = pick(rng, steady, Steps([0.0, switch], [-2.0, pick(rng, 0.0, rng.uniform(-4, -1))]))
    return signal, {stated: signal.formula()}
