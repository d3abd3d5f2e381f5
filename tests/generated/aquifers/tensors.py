"""Diffusion that differs with direction: by the ground's grain, or along and across a current."""

from dataclasses import replace

import numpy as np
import shapely

import gisann
from tests.generated import shapes
from tests.generated.case import apart
from tests.generated.draws import between, contrast, pick, signed
from tests.generated.families.globe import band_of_latitude
from tests.generated.fields import Zones
from tests.generated.media import Medium, anisotropic, waves
from tests.generated.parts import (
    FLOW_TOLERANCE,
    cone,
    governed,
    shore_that_fits,
    solved_current,
    well,
)
from tests.generated.shapes import squared
from tests.generated.sheet import sheet
from tests.generated.truth.formulas import evaluate


def anisotropic_shores(rng, folder):
    """A value, a flux or a transfer on each edge."""
    shape, medium, source = shapes.convex(rng), anisotropic(rng), pick(rng, 0, signed(rng, 0.3, 5))
    u, edges = waves(rng, shape, medium, source)
    shores = [
        edge | shore_that_fits(rng, u, flux, may_be_a_flux=number > 0)
        for number, (edge, flux) in enumerate(edges)
    ]
    equation = medium.equation | ({"source": source} if source else {})
    return sheet(rng, folder, shape, u, finest=0.02, equation=equation, boundary=shores)


def well_in_anisotropic_ground(rng, folder):
    """Beyond S = 0 there may be a zone with another grain. One image is still enough."""
    own, gap = anisotropic(rng), between(rng, 1e-3, 0.15)
    other = pick(rng, own, Medium(size=contrast(rng, 30)), anisotropic(rng, contrast(rng, 30)))
    point = well(rng, (-gap, rng.uniform(-0.1, 0.1)), min(gap / 3, pick(rng, 1e-3, 0.05)))
    passed, drift = 2 / (1 + other.size), f"{pick(rng, 0, 0.3)} * T"
    u = own.mapped(f"{own.cone(point)} + {drift}")
    equation = own.equation
    if other is not own:
        image = own.mapped(own.cone(point, passed - 1, mirrored=True))
        u = f"where(S < 0, {u} + {image}, {other.mapped(f'{own.cone(point, passed)} + {drift}')})"
        for key, value in equation.items():
            beyond = other.equation.get(key, 1.0)
            zones = Zones([shapely.box(0, -1, 1, 1)], [beyond], value)
            equation[key] = pick(rng, f"where(S < 0, {value}, {beyond})", zones)
    entry = pick(rng, point, governed(rng, point, float(evaluate(u, *point["at"]))))
    tables = {"equation": equation, "point": [entry], "known": {"well": apart(point["rate"])}}
    return sheet(rng, folder, shapes.island(rng), u, finest=gap, cuts=[shapes.across(0)], **tables)


def reach_in_anisotropic_ground(rng, folder):
    """As `held_reach`. It lies on S = 0, at any angle to the grain."""
    medium, half, sign = anisotropic(rng), between(rng, 3e-3, 0.2), pick(rng, -1, 1)
    axis = f"max(1, (sqrt({squared(0, -half)}) + sqrt({squared(0, half)})) / {2 * half})"
    return sheet(
        rng,
        folder,
        shapes.island(rng),
        medium.mapped(f"{sign} * log({axis} + sqrt({axis}^2 - 1))"),
        equation=medium.equation,
        line=[
            {"name": "river", "shape": shapely.LineString([(0, -half), (0, half)]), "value": 0.0}
        ],
        known={"river": apart(-2 * np.pi * sign)},
        cuts=[shapes.across(0)],
        spots=[(0.0, tip, half / 8) for tip in (-half, half)],
        finest=half,
    )


def turning_grain(rng, folder):
    """The grain keeps its angle to the rays from a place offshore. So log r and θ undo it."""
    shape, medium = shapes.island(rng), anisotropic(rng, most=30)
    s, t = shape.bounds[0] - between(rng, 0.03, 1), rng.uniform(-0.2, 0.2)
    radial, angle = f"(log({squared(s, t)}) / 2)", f"atan2(T - {t}, S - {s})"
    k, shear = rng.uniform(0.5, 2) / medium.stretch, medium.shear
    u = f"exp({k * shear.real} * {radial}) * sin({k} * ({angle} + {shear.imag} * {radial}) + 1)"
    equation = medium.equation | {"angle": f"{medium.angle} + {angle} * 180 / pi"}
    return sheet(rng, folder, shape, u, equation=equation, spots=[(s, t, 0.02)])


def grain_on_the_globe(rng, folder):
    """Neither the diffusion along the parallels nor a wall on a meridian changes a band's u."""
    case, ratio = band_of_latitude(rng, folder), contrast(rng, 100)
    tables = case.problem.to_dict()
    equation, angle = tables["equation"], pick(rng, 0, 90, 180, -90)
    equation |= {"anisotropy": ratio, "angle": angle}
    equation["diffusion"] /= 1 if angle % 180 else ratio
    west, south, east, north = shapely.MultiPoint(tables["domain"]["polygon"]).bounds
    lon, tip = rng.uniform(west, east), rng.uniform(south, north)
    tables["wall"] = pick(rng, [], [{"path": [[lon, south], [lon, tip]]}])
    return replace(case, problem=gisann.Problem(**tables))


def dispersed_plume(rng, folder):
    """As `plume`, but narrowed by the ratio of the two spreadings. Along the current, that is 1."""
    shape, a, still = (
        shapes.island(rng),
        between(rng, 3, 100),
        pick(rng, 0.0, between(rng, 0.01, 0.5)),
    )
    along = (1 - still) / (2 * a)
    across = along * pick(rng, 0.1, between(rng, 0.01, 1), 0.0 if still else 1.0)
    decay = pick(rng, 0.0, 2 * a * between(rng, 0.1, 2))
    s, t = shape.bounds[0] - between(rng, 0.03, 0.3), rng.uniform(-0.15, 0.15)
    r = f"sqrt((S - {s})^2 + (T - {t})^2 / {still + 2 * a * across})"
    u = f"exp({a} * (S - {s}) - {np.sqrt(a**2 + decay)} * {r}) * sqrt({r} + S - {s}) / {r}"
    equation = {"diffusion": still, "dispersivity": [along, across], "decay": decay}
    keys = _carried(rng, equation, 2 * a, {"boundary": [{"value": f"{-2 * a} * S"}]})
    return sheet(rng, folder, shape, u, spots=[(s, t, 0.01)], finest=1 / a, **keys)


def dispersion_round_a_bend(rng, folder):
    """Two currents meet and part, inland or offshore. u mixes their potential and their stream."""
    shape, speed, still = shapes.island(rng), between(rng, 3, 100), between(rng, 0.03, 1)
    along = between(rng, 0.01, 0.3)
    across, (a, b) = along * between(rng, 0.03, 1), rng.uniform(-1, 1, 2)
    s, t = pick(rng, shapes.inland(rng, shape, 0.05), shapes.by_the_shore(rng, shape, -0.2))
    r2, potential = squared(s, t), f"(((S - {s})^2 - (T - {t})^2) / 2)"
    stream = f"((S - {s}) * (T - {t}))"
    spread = f"({2 * a * along} * {potential} + {2 * b * across} * {stream}) / sqrt({r2} + 1e-30)"
    equation = {"diffusion": still, "dispersivity": [along, across]}
    equation["source"] = f"{speed} * ({a} * {r2} - {spread})"
    velocity = f"{speed} * (S - {s})", f"{-speed} * (T - {t})"
    keys = _carried(rng, equation, velocity, {"boundary": [{"value": f"{-speed} * {potential}"}]})
    u = f"{a} * {potential} + {b} * {stream}"
    return sheet(rng, folder, shape, u, spots=[(s, t, 1e-3)], **keys)


def dispersion_to_a_well(rng, folder):
    """A solved radial flow, whose spreading has no bound at the well."""
    shape, peclet, still = shapes.island(rng), between(rng, 0.3, 10), between(rng, 0.01, 1)
    along = between(rng, 0.01, 0.2)
    across, (s, t) = along * between(rng, 0.03, 1), shapes.inland(rng, shape, 0.1)
    point = well(rng, (s, t), 1e-4) | {"rate": -2 * np.pi * peclet}
    r2, wave = f"({squared(s, t)} + 1e-30)", f"(10 * (S - {s}) * (T - {t}))"
    loss = f"({4 * peclet + 12 * still} + {(12 * along - 4 * across) * peclet} / sqrt({r2}))"
    equation = {"diffusion": still, "dispersivity": [along, across], "source": f"-{wave} * {loss}"}
    flow = solved_current({"boundary": [{"value": cone(point)}], "point": [point]})
    return sheet(
        rng,
        folder,
        shape,
        f"1 + {wave} * {r2}",
        equation=equation | {"velocity": flow, "conservative": True},
        current=(f"{-peclet} * (S - {s}) / {r2}", f"{-peclet} * (T - {t}) / {r2}"),
        known={"carried to well": apart(point["rate"])},
        spots=[(s, t, 1e-3)],
        uncertainty=FLOW_TOLERANCE,
    )


def _carried(rng, equation, velocity, flow):
    """The current is stated, or else solved from the tables of its `flow`."""
    equation["conservative"] = pick(rng, False, True)
    if rng.random() < 0.5:
        return {"equation": equation | {"velocity": velocity}}
    equation["velocity"] = solved_current(flow)
    return {"equation": equation, "current": velocity, "uncertainty": FLOW_TOLERANCE}
