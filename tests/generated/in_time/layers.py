"""Strips that start at rest, driven by a shore or by recharge."""

import numpy as np

from tests.generated.course import output_times, strip_in_time
from tests.generated.draws import between, contrast, pick
from tests.generated.truth.layers import UNCERTAINTY, Layers, Steps, Waves, at_the_ends


def tide_in_a_strip(rng, folder):
    """One wave or two, which reach between a twentieth of the strip and all of it."""
    frequency, count = 2 / between(rng, 0.05, 1) ** 2, rng.integers(1, 3)
    tide = Waves([1.0, rng.uniform(0.2, 0.6)][:count], [frequency, 1.93 * frequency][:count])
    end = 2 * np.pi / frequency * between(rng, 0.7, 8)
    return _driven(rng, folder, "west", tide, end, _level(rng), _far_shore(rng))


def river_stage_steps(rng, folder):
    end = between(rng, 3e-3, 2)
    decay = pick(rng, 0.0, 0.0, between(rng, 0.3, 10) / end)
    return _driven(rng, folder, "west", _steps(rng, end), end, _level(rng), _far_shore(rng), decay)


def recharge_steps(rng, folder):
    end = between(rng, 0.01, 3)
    rain = _steps(rng, end, max(1 / end, 2), most=12)
    return _driven(rng, folder, "source", rain, end, _level(rng), _far_shore(rng))


def short_pulse(rng, folder):
    """Through a shore, for as little as a ten-thousandth of the run."""
    end, share = between(rng, 0.01, 1), between(rng, 1e-4, 1e-2)
    start = end * rng.uniform(0.02, 0.6)
    pulse = Steps([start, start + share * end], [1 / share, 0.0])
    west = pick(rng, {"value": 0.0}, {"flux": 0.0})
    times = output_times(rng, end - start, earliest=0.1)
    outputs = [start + time for time in times]
    return _driven(rng, folder, "west", pulse, end, west, _far_shore(rng), outputs=outputs)


def zones_with_storage(rng, folder):
    """Two zones of unlike diffusion and storage."""
    edge, diffusion = rng.uniform(0.15, 0.85), contrast(rng, 1e3)
    storage = diffusion * contrast(rng, 100)
    end = max(edge**2, (1 - edge) ** 2 * storage / diffusion) * between(rng, 0.1, 3)
    driven = pick(rng, "west", "west", "source")
    signal = _steps(rng, end, 1 if driven == "west" else max(1 / end, 2), most=2)
    zones = [0, edge, 1], [1, diffusion], [1, storage]
    return _driven(rng, folder, driven, signal, end, _level(rng), _far_shore(rng), zones=zones)


def _level(rng):
    return pick(rng, *[{"value": 0.0}] * 2, {"value": 0.0, "transfer": between(rng, 1, 100)})


def _far_shore(rng):
    return pick(rng, None, _level(rng))


def _steps(rng, end, size=1.0, most=5):
    count = rng.integers(1, most + 1)
    times = end * (np.arange(count) + np.append(0, rng.uniform(-0.3, 0.3, count - 1))) / count
    levels = size * np.append(1, rng.uniform(-0.5, 1.5, count - 1))
    return Steps(times.tolist(), levels.tolist())


def _driven(rng, folder, driven, signal, end, west, east, decay=0.0, zones=None, outputs=None):
    marks, diffusion, storage = map(np.array, zones or ([0, 1], [1], [1]))
    equation = {"decay": decay} if decay else {}
    unknown, shores = equation | {"diffusion": diffusion, "storage": storage}, [west, east]
    key = "flux" if "flux" in west else "value"
    if driven == "source":
        unknown["source"] = 1.0
    else:
        shores[0] = west | {key: 1.0}
    layers = Layers(marks, {"u": unknown}, at_the_ends("u", *shores))
    if zones:
        equation["diffusion"] = f"where(S < {marks[1]}, 1, {diffusion[1]})"
        equation["storage"] = f"where(S < {marks[1]}, 1, {storage[1]})"
    if driven == "source":
        equation["source"] = signal.formula()
    else:
        west = west | {key: signal.formula()}
    switches = [time for time in getattr(signal, "times", ()) if time]
    time = {"outputs": outputs or output_times(rng, end, switches)}
    keys = {"breaks": marks, "switches": switches, "uncertainty": UNCERTAINTY}

    def state(time):
        return layers.state(signal, time)["u"]

    return strip_in_time(rng, folder, equation, west, east, time, state, **keys)
