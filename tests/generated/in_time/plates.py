"""Rectangles, by series."""

import numpy as np
import shapely

from tests.generated.course import output_times, sheet_in_time
from tests.generated.draws import between, pick
from tests.generated.shapes import on_edge


def plate_with_a_hot_side(rng, folder):
    """The SIAM challenge's plate. The flows through its sides have no limit, but their sum has."""
    width = pick(rng, 1.0, rng.uniform(0.4, 1))
    outputs = output_times(rng, width**2 * between(rng, 0.02, 0.3), earliest=0.05)

    def u(s, t, time):
        s, t = np.broadcast_arrays(np.clip(s, 0, 1), np.clip(t, 0, width))

        def endless(distance):
            return np.arctan2(np.sin(np.pi * t / width), np.sinh(np.pi * distance / width))

        steady = 2 / np.pi * sum(endless(2 * n + s) - endless(2 * n + 2 - s) for n in range(5))
        fastest = np.sqrt(30 / time.real) + 2 * np.pi / width
        a, b = np.arange(np.pi, fastest, np.pi), np.arange(1, fastest * width / np.pi, 2) * np.pi
        rates = a[:, None] ** 2 + (b / width) ** 2
        sizes = 8 * a[:, None] / (b * rates) * np.exp(-rates * time)
        along, across = np.sin(s[..., None] * a), np.sin(t[..., None] * b / width)
        return steady - (along @ sizes * across).sum(axis=-1)

    hot = {"name": "hot", "where": on_edge(0j, 1j * width), "value": 1.0}
    tables = {"boundary": [{"name": "cold", "value": 0.0}, hot], "time": {"outputs": outputs}}
    keys = {"spots": lambda _: [(0.0, 0.0, 0.01), (0.0, width, 0.01)], "bounds": (0.0, 1.0)}
    shape = shapely.box(0, 0, 1, width)
    return sheet_in_time(rng, folder, shape, u, lambda _: {}, uncertainty=1e-8, **keys, **tables)


def fading_modes(rng, folder):
    """Between held shores, at times until less than the least divisor is left."""
    width = rng.uniform(0.3, 1)
    a, b = np.pi * np.array([[1, *rng.integers(1, 6, 2)], [1, *rng.integers(1, 4, 2)]])
    modes = list(zip([1, *rng.uniform(-1, 1, 2)], a, b / width, strict=True))

    def u(s, t, time):
        return sum(
            size * np.sin(a * s) * np.sin(b * t) * np.exp(-(a**2 + b**2) * time)
            for size, a, b in modes
        )

    initial = " + ".join(f"{size} * sin({a} * S) * sin({b} * T)" for size, a, b in modes)
    end = between(rng, 0.3, 12) / (np.pi**2 * (1 + width**-2))
    tables = {
        "boundary": [{"name": "shore", "value": 0.0}],
        "time": {"initial": initial, "outputs": output_times(rng, end)},
    }
    keys = {"spots": lambda _: [], "rest": "shore"}
    return sheet_in_time(
        rng, folder, shapely.box(0, 0, 1, width), u, lambda _: {}, **keys, **tables
    )
