"""Pumping tests. The cone never reaches the far shore."""

import numpy as np
from scipy import special

from tests.generated import shapes
from tests.generated.course import output_times, sheet_in_time
from tests.generated.draws import between, pick
from tests.generated.truth.formulas import stepped

_EXP1 = stepped(special.exp1, lambda x: -np.exp(-x) / x)
# At a distance of √(this × time), a cone has fallen to e⁻²⁰.
_REACH = 80
_UNCERTAINTY = 2e-6


def theis_recovery(rng, folder):
    shape = shapes.island(rng)
    return _pumped(rng, folder, shape, shapes.inland(rng, shape, 0.2), 0.2)


def theis_by_a_shore(rng, folder):
    """The straight shore T = 0 is held or closed."""
    at = rng.uniform(-0.05, 0.05), between(rng, 1e-3, 0.05)
    return _pumped(rng, folder, shapes.wedge(rng, np.pi), at, 0.3, image=pick(rng, -1, 1))


def hantush_recovery(rng, folder):
    shape = shapes.island(rng)
    at = shapes.inland(rng, shape, 0.2)
    return _pumped(rng, folder, shape, at, 0.2, leaks=between(rng, 0.3, 6))


def _well_function(x, leaked):
    """Hantush's, as a series in the leakage times the time. With none, it is Theis's."""
    total = integral = _EXP1(x)
    factor, fall = 1.0, np.exp(-x)
    for n in range(1, 36 if leaked else 0):
        integral, factor = (fall - x * integral) / n, -factor * leaked / n
        total = total + factor * integral
    return total


def _pumped(rng, folder, shape, at, clearance, image=0, leaks=0.0):
    end = clearance**2 / _REACH * between(rng, 0.1, 1)
    stop, rate, leakage = end * rng.uniform(0.3, 0.8), pick(rng, -2.0, -2.0, 2.0), leaks / end
    # So narrow that a source round its circle is one at its centre.
    radius = np.sqrt(end) * between(rng, 3e-5, 5e-4)

    def switched(response, time):
        return rate * (response(time) - (response(time - stop) if time.real > stop else 0))

    def u(s, t, time):
        def cone(middle):
            squared = np.maximum((s - at[0]) ** 2 + (t - middle) ** 2, radius**2)
            return switched(lambda age: _well_function(squared / (4 * age), leakage * age), time)

        return (cone(at[1]) + (image * cone(-at[1]) if image else 0)) / (4 * np.pi)

    def through_bank(age):
        z = at[1] / np.sqrt(4 * age)
        total = (1 + 2 * z**2) * special.erfc(z) - 2 * z * np.exp(-(z**2)) / np.sqrt(np.pi)
        return -np.array([special.erfc(z), age * total]) * (image < 0)

    def leaking(age):
        return np.array([np.expm1(-leakage * age), -age - np.expm1(-leakage * age) / leakage])

    responses = {"well": lambda age: np.array([1, age]), "shore": lambda _: np.zeros(2)}
    well = {"name": "well", "at": at, "rate": f"where(t <= {stop}, {rate}, 0)", "radius": radius}
    tables = {"point": [well], "boundary": [{"name": "shore", "value": 0.0}]}
    if image:
        condition = {"flux": 0} if image > 0 else {"value": 0.0}
        tables["boundary"].append({"name": "bank", "where": shapes.on_legs(shape), **condition})
        responses["bank"] = through_bank
    if leaks and rng.random() < 0.5:
        tables["equation"], responses["decay"] = {"decay": leakage}, leaking
    elif leaks:
        cover = {"shape": shape.envelope.buffer(0.1), "value": 0.0, "transfer": leakage}
        tables["area"], responses["aquitard"] = [{"name": "aquitard", **cover}], leaking
    return sheet_in_time(
        rng,
        folder,
        shape,
        u,
        lambda time: {name: switched(response, time) for name, response in responses.items()},
        spots=lambda _: [(*at, np.sqrt(end) / 10)],
        uncertainty=_UNCERTAINTY,
        time={"outputs": output_times(rng, end, [stop])},
        **tables,
    )
