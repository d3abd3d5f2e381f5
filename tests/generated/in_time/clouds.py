"""Gaussian clouds in a current along S. The Péclet number is that of the way they drift."""

import numpy as np
import shapely

from tests.generated import shapes
from tests.generated.course import output_times, sheet_in_time
from tests.generated.draws import between, pick

_MARGIN = 7
"""Standard deviations between a cloud and a shore that it must not feel."""


def cloud_from_a_mass(rng, folder):
    return _in_open_water(rng, folder, 0.0)


def cloud_from_a_start(rng, folder):
    return _in_open_water(rng, folder, between(rng, 0.02, 1))


def cloud_past_an_island(rng, folder):
    """The shore is held at the cloud, which drifts out across it."""
    shape, way = shapes.island(rng), rng.uniform(0.4, 0.7)
    speed = between(rng, 10, 1000) / way
    end = way / speed
    age = end * between(rng, 0.3, 3)
    at = shapely.get_coordinates(shape.boundary & shapes.lengthwise(0))[:, 0].max() - way
    u, formula, spots = _cloud(at, speed, age, 4 * np.pi * age)
    tables = {
        "equation": {"velocity": speed},
        "boundary": [{"name": "shore", "value": formula("t")}],
        "time": {"initial": formula(0), "outputs": output_times(rng, end)},
    }
    return sheet_in_time(rng, folder, shape, u, lambda _: {}, spots=spots, rest="shore", **tables)


def dispersed_cloud(rng, folder):
    """From a mass or a start. Dispersivities or the ground's grain narrow it across the current."""
    narrowing = between(rng, 0.03, 1)
    return _in_open_water(rng, folder, pick(rng, 0.0, between(rng, 0.02, 1)), narrowing, 100.0)


def spill_by_a_shore(rng, folder):
    """In still water, by the closed shore T = 0, and perhaps after the start."""
    end, gap = between(rng, 1e-4, 1e-3), pick(rng, 0.0, *[between(rng, 1e-3, 0.05)] * 3)
    delay, mass = pick(rng, 0.0, end * rng.uniform(0.1, 2)), 4 * np.pi * end
    cloud = _cloud(0.0, 0.0, -delay, mass)[0]
    outputs = [delay + time for time in output_times(rng, end)]

    def u(s, t, time):
        if time.real <= delay:
            return 0 * s
        return cloud(s, t - gap, time) + cloud(s, t + gap, time)

    return sheet_in_time(
        rng,
        folder,
        shapes.wedge(rng, np.pi),
        u,
        lambda _: {"spill": (0.0, mass)},
        spots=lambda _: [(0.0, gap, np.sqrt(outputs[0] - delay))],
        uncertainty=1e-8,
        point=[{"name": "spill", "at": (0.0, gap), "mass": mass, "when": delay}],
        time={"outputs": outputs},
    )


def _cloud(at, speed, age, mass, decay=0.0, narrowing=1.0):
    """As a function, as a formula at some time, and its spots. It is `age` old at the start.

    The diffusion is 1 along the current, and `narrowing` across it.
    """
    mass = mass / np.sqrt(narrowing)

    def u(s, t, time):
        spread = 4 * (age + time)
        squared = (s - at - speed * time) ** 2 + t**2 / narrowing
        return mass / (np.pi * spread) * np.exp(-squared / spread - decay * time)

    def formula(time):
        spread = f"(4 * ({age} + {time}))"
        squared = f"((S - {at} - {speed} * {time})^2 + T^2 / {narrowing})"
        return f"{mass / np.pi} / {spread} * exp(-{squared} / {spread} - {decay} * {time})"

    def spots(time):
        return (
            [(at + speed * time, 0.0, np.sqrt((age + time) * narrowing))] if age + time > 0 else []
        )

    return u, formula, spots


def _in_open_water(rng, folder, share, narrowing=1.0, fastest=1000.0):
    """The cloud is this share of the run old at the start."""
    peclet = pick(rng, fastest, *[between(rng, 3, fastest)] * 3)
    margin = _MARGIN * np.sqrt(2 * (1 + share) / peclet)
    way = 1 / (1 + 2 * margin)
    speed, end = peclet / way, way**2 / peclet
    south, north = margin * way * np.sqrt(narrowing) * rng.uniform(1, 1.4, 2)
    decay, mass = pick(rng, 0.0, between(rng, 0.1, 3) / end), 4 * np.pi * end
    u, formula, spots = _cloud(-way / 2, speed, share * end, mass, decay, narrowing)
    tables = {
        "equation": {"velocity": speed} | ({"decay": decay} if decay else {}),
        "boundary": [{"name": "shore", **pick(rng, {"outflow": True}, {"value": 0.0})}],
        "time": {"outputs": output_times(rng, end, earliest=0.1)},
    }
    if narrowing < 1:
        still = narrowing * pick(rng, 0, rng.random())
        dispersed = {
            "diffusion": still,
            "dispersivity": [(1 - still) / speed, (narrowing - still) / speed],
        }
        tables["equation"] |= pick(
            rng, dispersed, dispersed, {"anisotropy": narrowing, "angle": 0.0}
        )
    if share:
        tables["time"]["initial"] = formula(0)
    else:
        tables["point"] = [{"name": "spill", "at": (-way / 2, 0.0), "mass": mass}]

    def lines(time):
        lost = -decay * mass * np.exp(-decay * time), mass * np.expm1(-decay * time)
        found = {"shore": (0.0, 0.0)} | ({"decay": lost} if decay else {})
        return found | ({} if share else {"spill": (0.0, mass)})

    shape = shapely.box(-0.5, -south, 0.5, north)
    return sheet_in_time(rng, folder, shape, u, lines, spots=spots, uncertainty=1e-8, **tables)
