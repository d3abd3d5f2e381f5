"""Pieces of problems that several families use."""

import numpy as np
import shapely

from tests.generated.draws import between, pick, signed
from tests.generated.fields import Current
from tests.generated.shapes import across, squared

FLOW_TOLERANCE = 1e-5


def harmonic(rng):
    """A smooth harmonic formula of about unit size."""
    a, b, c = rng.uniform(-1, 1, 3)
    k = rng.uniform(1, 4)
    wave = f"{0.5 * np.exp(-0.5 * k)} * exp({k} * S) * cos({k} * T + {rng.uniform(0, 6)})"
    return f"({a} * S + {b} * T + {c} * S * T + {wave})"


def well(rng, at, widest=1e-3, name="well"):
    radius = between(rng, min(1e-6, widest / 10), widest)
    return {"name": name, "at": at, "rate": pick(rng, -1, -1, 1) * 2.0, "radius": radius}


def cone(well, share=1.0, at=None):
    """u round a well where the diffusion is 1, or round a share of it at an image's place."""
    distance = squared(*(at or well["at"]))
    return f"{-share * well['rate'] / (4 * np.pi)} * log(max({distance}, {well['radius'] ** 2}))"


def governed(rng, well, level):
    """An entry that has this well's rate where u in it is at this level: held, or with a floor."""
    rate, place = well["rate"], {key: term for key, term in well.items() if key != "rate"}
    held, margin = {"value": level}, between(rng, 0.01, 1)
    if rate < 0:
        cut = {"rate": rate * (1 + between(rng, 0.02, 100)), "floor": level}
        return place | pick(rng, held, cut, {"rate": rate, "floor": level - margin})
    # A floor shuts a pump that lies dry, and leaves an inflow alone.
    return place | pick(rng, held, {"rate": rate or -2.0, "floor": level + margin})


def shore_that_fits(rng, u, flux, *, may_be_a_flux):
    """One of the kinds of shore, from formulas for u and for its inflow."""
    transfer = between(rng, 0.1, 1e3)
    leaky = {"transfer": transfer, "value": f"{u} + ({flux}) / {transfer}"}
    return pick(rng, {"value": u}, leaky, *[{"flux": flux}] * (2 if may_be_a_flux else 0))


def solved_current(tables, **equation):
    solver = {"tolerance": FLOW_TOLERANCE}
    return Current({"equation": {"diffusion": 1.0, **equation}, "solver": solver, **tables})


def past_a_plate(t, half):
    """The potential of a unit flow along S, round a tight plate on S = 0; its line and spots."""
    tips = t - half, t + half
    angles = " + ".join(f"atan2(T - {tip}, abs(S))" for tip in tips)
    root = f"({squared(0, tips[0])} * {squared(0, tips[1])})^0.25 * cos(({angles}) / 2)"
    line, spots = (
        shapely.LineString([(0, tip) for tip in tips]),
        [(0.0, tip, half / 8) for tip in tips],
    )
    return f"(where(S < 0, -1, 1) * {root})", line, spots


def round_a_wall(rng, medium, point):
    """u and tables for a well by a tight wall that runs south from the origin.

    The square root unfolds the ground.
    """
    s, t = medium.even(*point["at"])
    root = np.sqrt(complex(t, s))
    along, off = (f"(S^2 + T^2)^0.25 * {wave}(atan2(S, T) / 2)" for wave in ("cos", "sin"))
    # The wall is the root's imaginary axis, so the well's image is at −root, conjugated.
    image, twin = (
        f"(({along} + {root.real})^2 + ({off} + {way * root.imag})^2)" for way in (-1, 1)
    )
    u = f"{medium.cone(point)} + {-point['rate'] / (4 * np.pi)} * log({image} / {twin})"
    u += f" + {pick(rng, 0, signed(rng, 0.3, 2))} * {off}"
    marks = [0, *pick(rng, [], [-0.1]), -1]
    tables = {
        "equation": medium.equation,
        "wall": [{"shape": shapely.LineString([(0, mark) for mark in marks])}],
        "cuts": [across(0)],
        "spots": [(0.0, 0.0, 1e-3)],
        "uncertainty": (medium.anisotropy != 1) * (medium.stretch * point["radius"] / s) ** 2,
    }
    return medium.mapped(u), tables


def ends(rng):
    """A west and an east shore: one holds u, and the other is of any kind."""
    held = {"value": 0.0}
    other = pick(
        rng,
        {"value": 1.0},
        {"value": 1.0},
        {"flux": signed(rng, 0.3, 3)},
        {"transfer": between(rng, 0.1, 100), "value": 1.0},
    )
    return pick(rng, (held, other), (other, held))


def band(rng, middle, half):
    """A test for |S − middle| < half, in one of many spellings."""
    low, high = middle - half, middle + half
    return pick(
        rng,
        f"abs(S - {middle}) < {half}",
        f"(S - {middle})^2 < {half**2}",
        f"(S - {low}) * (S - {high}) < 0",
        f"(S - {middle}) * (S - {middle}) <= {half**2}",
        f"{low} < S < {high}",
        f"S > {low} and S < {high}",
        f"min(S - {low}, {high} - S) > 0",
        f"max({low} - S, S - {high}) < 0",
        f"exp(-((S - {middle}) / {half})^2) > {np.exp(-1)}",
        f"tanh(abs(S - {middle}) / {half}) < {np.tanh(1)}",
        f"sqrt((S - {middle})^2) / {half} < 1",
    )


def ridge(rng, middle, half):
    """A formula that is about 1 within `half` of S = middle and falls to 0; and its breaks."""
    z = f"((S - {middle}) / {half})"
    formula = pick(
        rng,
        f"exp(-{z}^2)",
        f"exp(-abs({z}))",
        f"1 / (1 + {z}^2)",
        f"1 / (1 + {z}^4)",
        f"(1 - tanh({z})^2)",
        f"(tanh(4 * ({z} + 1)) - tanh(4 * ({z} - 1))) / 2",
        f"(erf(3 * ({z} + 1)) - erf(3 * ({z} - 1))) / 2",
        f"max(0, 1 - abs({z}))",
        f"(1 - min(1, {z}^2))",
    )
    return f"({formula})", middle + half * np.array([-4, -2, -1, 0, 1, 2, 4])
