"""A strip of even layers that starts at rest, by Laplace's transform in time."""

from dataclasses import dataclass
from itertools import permutations, product

import numpy as np
from numpy.polynomial import chebyshev

UNCERTAINTY = 1e-7
_DEGREE, _TALBOT_NODES = 128, 26
NODES = (chebyshev.chebpts1(_DEGREE + 1) + 1) / 2
"""Shares of a layer's length."""
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(2 * NODES - 1, _DEGREE))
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
        responses = (
            jump * _inverse(lambda p: transfer(p) / p, time - at) for at, jump in jumps if at < time
        )
        return sum(responses, 0 * transfer(1.0).real)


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


class Layers:
    """Unknowns whose coefficients are even between the `marks`. All the data follow one signal.

    An unknown has a `diffusion` and perhaps a `storage`, each a number or one for each layer; and
    perhaps a `velocity`, `dispersivity`, `decay`, `source`, and `feeds`, which adds a multiple of
    some unknowns to the source. `joints` are shores and lines, each `of` an unknown at a mark `s`.
    So are `walls`, but of a list. No line lies on a wall.
    """

    def __init__(self, marks, unknowns, joints, walls=(), exchanges=()):
        self.marks, self.unknowns = np.asarray(marks, dtype=float), unknowns
        self.joints, self.walls, self.exchanges = joints, walls, exchanges
        self._lengths, names = np.diff(self.marks), list(unknowns)
        self._velocity, self._source = self._table("velocity", 0), self._table("source", 0)
        along = [own.get("dispersivity", [0])[0] for own in unknowns.values()]
        self._diffusion = self._table("diffusion", 0) + along * abs(self._velocity)
        self._storage, unit = self._table("storage", 1), np.eye(len(names))

        # For each unknown and line, what it gains in each layer for a unit of each unknown.
        self._gains, even = {}, np.ones((len(self._lengths), 1))
        for name, own, itself in zip(names, unknowns.values(), unit, strict=True):
            if "source" in own or "feeds" in own:
                self._gains[name, "source"] = even * [own.get("feeds", {}).get(n, 0) for n in names]
            if "decay" in own:
                self._gains[name, "decay"] = -own["decay"] * even * itself
        for exchange in exchanges:
            for one, other in permutations(exchange["between"]):
                difference = unit[names.index(other)] - unit[names.index(one)]
                transfer = np.reshape(exchange["transfer"], (-1, 1))
                self._gains[one, exchange["name"]] = transfer * even * difference
        self._lines = [(joint["of"], joint["name"]) for joint in joints]
        self._lines += [*self._gains, *((name, "storage") for name in names)]

    def state(self, signal, time):
        """For each unknown, u as a function of S, and each line's net inflow and total."""

        def with_totals(p):
            u, lines = self._transfer(p)
            return np.concatenate([u.ravel(), lines, lines / p])

        found, count = signal.response(with_totals, time), 2 * len(self._lines)
        return self._by_unknown(found[:-count], found[-count:].reshape(2, -1).T)

    def steady(self):
        """As `state`, with net inflows alone; and the uncertainty.

        The modes merge at p = 0, so the transform there is taken as its mean on a small circle.
        """
        turns = np.exp(1j * np.pi * np.arange(1, 8, 2) / 8)
        (u, lines), (check, _) = (
            [np.mean(part, axis=0).real for part in zip(*map(self._transfer, p), strict=True)]
            for p in (1e-3 * turns, 2e-3 * turns)
        )
        states = self._by_unknown(u, lines)
        for _, own in states.values():
            del own["storage"]
        spans = np.maximum(np.ptp(u, axis=(1, 2)), 1e-5 * abs(u).max(axis=(1, 2)))
        return states, 1e-9 + 10 * (abs(u - check).max(axis=(1, 2)) / spans).max()

    def _table(self, key, absent):
        """By layer and unknown."""
        columns = [
            own.get(key, absent) * np.ones(len(self._lengths)) for own in self.unknowns.values()
        ]
        return np.transpose(columns)

    def _by_unknown(self, u, lines):
        u, found = u.reshape(len(self.unknowns), len(self._lengths), -1), {}
        for name, own in zip(self.unknowns, u, strict=True):
            named = zip(self._lines, lines, strict=True)
            budget = {line: flow for (of, line), flow in named if of == name}
            found[name] = piecewise(self.marks, own, abs(u).max()), budget
        return found

    def _transfer(self, p):
        """What a unit of the signal gives: u by unknown, layer and node, and the lines."""
        (count, size), names = self._diffusion.shape, list(self.unknowns)
        unit, lengths = np.eye(size), self._lengths
        gains = self._gains | {
            (name, "storage"): -p * self._storage * itself
            for name, itself in zip(names, unit, strict=True)
        }
        uptake = np.zeros((count, size, size), complex)
        for (name, _), gain in gains.items():
            uptake[:, names.index(name)] -= gain
        level = np.linalg.solve(uptake, self._source[:, :, None])[:, :, 0]
        # In a layer, u − level is a sum of exponentials, each of which falls from one of its ends.
        growth = np.concatenate([uptake, self._velocity[:, :, None] * unit], axis=2)
        rises = np.broadcast_to(np.eye(size, 2 * size, size), growth.shape)
        rates, modes = np.linalg.eig(np.hstack([rises, growth / self._diffusion[:, :, None]]))

        def falls(shares):
            offsets = np.asarray(shares)[:, None, None] - (rates.real > 0)
            return np.exp(rates * lengths[:, None] * offsets)

        # u and u′ at each layer's ends, as rows over the modes' sizes and a constant.
        ends = np.einsum("elm,lim,lk->elikm", falls([0, 1]), modes, np.eye(count))
        ends = np.pad(ends.reshape(2, count, 2 * size, -1), [(0, 0)] * 3 + [(0, 1)])
        ends[:, :, :size, -1] = level
        rows, through = self._conditions(ends[:, :, :size], ends[:, :, size:])
        rows /= abs(rows[:, :-1]).max(axis=1, keepdims=True)
        sizes = np.linalg.solve(rows[:, :-1], -rows[:, -1])
        u = np.einsum("lim,nlm->iln", modes[:, :size], falls(NODES) * sizes.reshape(count, -1))
        u += level.T[:, :, None]
        held = (u @ _WEIGHTS * lengths / 2).T
        given = {(name, "source"): lengths @ self._source[:, n] for n, name in enumerate(names)}
        lines = [(gain * held).sum() + given.get(line, 0) for line, gain in gains.items()]
        return u, np.append([row @ np.append(sizes, 1) for row in through], lines)

    def _conditions(self, values, slopes):
        """Rows that must be 0, and one for what comes in through each joint."""
        count, one = len(self._lengths), np.eye(values.shape[-1])[-1]
        joints = {(joint["of"], joint["s"]): joint for joint in self.joints}
        walls = {
            (of, wall["s"]): wall.get("transfer", 0) for wall in self.walls for of in wall["of"]
        }
        rows, through = [], {}
        for (n, name), (m, s) in product(enumerate(self.unknowns), enumerate(self.marks)):
            sides = [(end, m - end, n) for end in (1, 0) if 0 <= m - end < count]
            u = np.array([values[side] for side in sides])
            outward = np.array([[2 * side[0] - 1] for side in sides])
            inflow = outward * [self._diffusion[side[1:]] * slopes[side] for side in sides]
            through[name, s] = (inflow - outward * self._velocity[0, n] * u).sum(axis=0)
            joint = joints.get((name, s), {})
            lacking = joint.get("value", 0) * one - u
            gain = (
                joint.get("rate", joint.get("flux", 0)) * one + joint.get("transfer", 0) * lacking
            )
            unmet = inflow - gain / len(sides) - walls.get((name, s), 0) * (u[::-1] - u)
            if "value" in joint and "transfer" not in joint:
                rows += list(lacking)
            elif len(sides) == 1 or (name, s) in walls:
                rows += list(unmet)
            else:
                rows += [u[0] - u[1], unmet.sum(axis=0)]
        return np.array(rows), [through[place] for place in joints]


def at_the_ends(of, west, east):
    """An unknown's shores as joints. One that is None is closed."""
    ends = ("west", 0.0, west), ("east", 1.0, east)
    return [{"of": of, "name": name, "s": s, **shore} for name, s, shore in ends if shore]


def piecewise(marks, values, size):
    """The function that has some values at the `NODES` of each layer. `size` is their scale."""
    series = values @ _TO_SERIES.T
    if abs(series[:, -4:]).max() > UNCERTAINTY / 10 * size:
        raise ArithmeticError("the truth does not resolve this state")

    def profile(s):
        u = np.zeros(np.shape(s))
        for low, high, own in zip(marks, marks[1:], series, strict=False):
            inside = (s >= low) & (s <= high)
            u[inside] = chebyshev.chebval(2 * (s[inside] - low) / (high - low) - 1, own)
        return u

    return profile


def _inverse(transform, time):
    """The midpoint rule on Talbot's contour, with Weideman's constants."""
    angle = np.pi * np.arange(1, _TALBOT_NODES, 2) / _TALBOT_NODES
    turn = 0.6407 * angle
    contour = _TALBOT_NODES * (0.5017 * angle / np.tan(turn) - 0.6122 + 0.2645j * angle)
    slope = 0.5017 * (1 / np.tan(turn) - turn / np.sin(turn) ** 2) + 0.2645j
    return 2 / time * ((np.exp(contour) * slope) @ [transform(p) for p in contour / time]).imag
