"""A strip of even layers that starts at rest, by Laplace's transform in time."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

UNCERTAINTY = 1e-7
_DEGREE, _TALBOT_NODES = 128, 26
_NODES = chebyshev.chebpts1(_DEGREE + 1)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE))
_WEIGHTS = np.array([0 if n % 2 else 2 / (1 - n**2) for n in range(_DEGREE + 1)]) @ _TO_SERIES


@dataclass(frozen=True)
class Steps:
    """0 at first, and each of the `levels` from just after its time."""

    times: list[float]
    levels: list[float]

    def formula(self):
        text = f"{self.levels[-1]}"
        for time, before in zip(self.times[::-1], [0.0, *self.levels][-2::-1], strict=True):
            text = f"where(t <= {time}, {before}, {text})" if time else text
        return text

    def response(self, transfer, time):
        jumps = zip(self.times, np.diff(self.levels, prepend=0), strict=True)
        return sum(
            jump * _inverse(lambda p: transfer(p) / p, time - at) for at, jump in jumps if at < time
        )


@dataclass(frozen=True)
class Waves:
    """A sum of `height * sin(frequency * t)`."""

    heights: list[float]
    frequencies: list[float]

    def formula(self):
        waves = zip(self.heights, self.frequencies, strict=True)
        return " + ".join(f"{height} * sin({frequency} * t)" for height, frequency in waves)

    def response(self, transfer, time):
        total = 0
        for height, w in zip(self.heights, self.frequencies, strict=True):
            lasting = transfer(1j * w)

            # Talbot's contour may miss the poles at ±iw, so they are taken out.
            def passing(p, w=w, lasting=lasting):
                return (w * (transfer(p) - lasting.real) - p * lasting.imag) / (p**2 + w**2)

            total += height * ((lasting * np.exp(1j * w * time)).imag + _inverse(passing, time))
        return total


@dataclass(frozen=True)
class Layers:
    """A shore has `value`, `flux`, or `transfer` and `value`; None is closed.

    The `driven` one of "west", "east" and "source" follows the `signal`. The other data are 0.
    """

    marks: np.ndarray
    diffusion: np.ndarray
    storage: np.ndarray
    west: dict | None
    east: dict | None
    driven: str
    signal: Steps | Waves
    decay: float = 0.0

    def state(self, time):
        """u as a function of S, and each line's net inflow and total."""
        found = self.signal.response(self._transfer, time)
        series = found[:-10].reshape(-1, _DEGREE + 1) @ _TO_SERIES.T
        if abs(series[:, -4:]).max() > UNCERTAINTY / 10 * abs(series).max():
            raise ArithmeticError("the truth does not resolve this time")

        def profile(s):
            u = np.zeros(np.shape(s))
            for low, high, own in zip(self.marks, self.marks[1:], series, strict=False):
                inside = (s >= low) & (s <= high)
                u[inside] = chebyshev.chebval(2 * (s[inside] - low) / (high - low) - 1, own)
            return u

        has = {"west": self.west, "east": self.east, "source": self.driven == "source"}
        has |= {"decay": self.decay, "storage": True}
        lines = zip(has, found[-10:].reshape(2, 5).T, strict=True)
        return profile, {name: line for name, line in lines if has[name]}

    def _transfer(self, p):
        """What a unit of the signal gives: u at the nodes, five lines, and their totals."""
        lengths, count = np.diff(self.marks), len(self.storage)
        source, uptake = float(self.driven == "source"), self.storage * p + self.decay + 0j
        q, level = np.sqrt(uptake / self.diffusion), source / uptake
        # In a layer, u − level is one exponential that falls from its west, and one from its east.
        fall, one = np.exp(-q * lengths), np.ones(count)
        values, flows = np.zeros((2, 2, count, 2 * count), complex)
        for layer in range(count):
            own = np.array([[one[layer], fall[layer]], [fall[layer], one[layer]]])
            values[:, layer, 2 * layer : 2 * layer + 2] = own
            flows[:, layer, 2 * layer : 2 * layer + 2] = own * [1, -1] * (self.diffusion * q)[layer]
        rows = [*(values[1, :-1] - values[0, 1:]), *(flows[1, :-1] - flows[0, 1:])]
        sides = [*np.diff(level), *np.zeros(count - 1)]
        inflows = flows[0, 0], -flows[1, -1]
        for name, shore, end in (("west", self.west, 0), ("east", self.east, -1)):
            given, shore = float(self.driven == name), shore or {"flux": 0}
            if "flux" in shore:
                rows.append(inflows[end])
                sides.append(given)
            else:
                rows.append(values[end, end] + inflows[end] / shore.get("transfer", np.inf))
                sides.append(given - level[end])
        sizes = np.linalg.solve(rows, sides)
        falling = np.exp(-np.outer(q * lengths, (_NODES + 1) / 2))
        u = level[:, None] + sizes[::2, None] * falling + sizes[1::2, None] * falling[:, ::-1]
        held = u @ _WEIGHTS * lengths / 2
        lines = [*(inflows @ sizes), source, -self.decay * held.sum(), -p * self.storage @ held]
        return np.concatenate([u.ravel(), lines, np.divide(lines, p)])


def _inverse(transform, time):
    """The midpoint rule on Talbot's contour, with Weideman's constants."""
    angle = np.pi * np.arange(1, _TALBOT_NODES, 2) / _TALBOT_NODES
    turn = 0.6407 * angle
    contour = _TALBOT_NODES * (0.5017 * angle / np.tan(turn) - 0.6122 + 0.2645j * angle)
    slope = 0.5017 * (1 / np.tan(turn) - turn / np.sin(turn) ** 2) + 0.2645j
    return 2 / time * ((np.exp(contour) * slope) @ [transform(p) for p in contour / time]).imag
