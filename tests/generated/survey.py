"""Random samples in a rectangle anywhere in a plane, and the map that the fitted settings imply."""

from dataclasses import dataclass, field

import numpy as np
import pandas
from numpy.polynomial.legendre import leggauss
from scipy.optimize import minimize

import gisann
from tests.generated.case import Case, moments
from tests.generated.truth.kriging import RATIOS, Kriged, Rectangle

# What the series leave out moves the map by about this share of its range.
_TRUNCATION = 1e-4


@dataclass
class Survey:
    """`s` and `t` are along the rectangle's sides. `held` is the value on the side s = 0, and a
    covariate is `(formula of S and T, function)`."""

    sides: tuple[float, float]
    s: np.ndarray
    t: np.ndarray
    values: np.ndarray
    origin: complex
    turn: complex
    keys: dict = field(default_factory=dict)
    sigma: np.ndarray | None = None
    held: float | None = None
    covariate: tuple | None = None
    problem: gisann.Problem = field(init=False)

    @classmethod
    def drawn(cls, rng, count=None, pinned="none"):
        """A rough field with noise, of any size, place and bearing."""
        sides, count = (1.0, rng.uniform(0.3, 1)), count or rng.integers(30, 90)
        s, t = rng.uniform(0, sides, (count, 2)).T
        true = Rectangle(sides, rng.uniform(0.3, 1), rng.choice([1, 8]), pinned=pinned, modes=48)
        values = true.series(true.draw(rng), s, t) + rng.normal(0, rng.uniform(0.03, 0.3), count)
        turn = 10 ** rng.uniform(-1, 5) * np.exp(2j * np.pi * rng.random())
        return cls(sides, s, t, values, complex(*rng.normal(0, 30 * abs(turn), 2)), turn)

    def written(self, folder):
        table = dict(zip("xy", self.to_map(self.s, self.t), strict=True), value=self.values)
        table |= {} if self.sigma is None else {"sigma": self.sigma}
        pandas.DataFrame(table).to_csv(folder / "samples.csv", index=False)
        corners = np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) * self.sides
        ring, keys = np.column_stack(self.to_map(*corners.T)).tolist(), dict(self.keys)
        if self.covariate:
            back, x, y = 1 / self.turn, f"(x - {self.origin.real!r})", f"(y - {self.origin.imag!r})"
            s, t = (
                f"({float(a)!r} * {x} + {float(b)!r} * {y})"
                for a, b in ((back.real, -back.imag), (back.imag, back.real))
            )
            keys["covariates"] = [self.covariate[0].replace("S", s).replace("T", t)]
        side = {"path": [ring[3], ring[0]], "within": 1e-7 * abs(self.turn)}
        self.problem = gisann.Problem(
            domain={"polygon": ring, "frame": "plane"},
            interpolate=keys,
            observation=[{"file": str(folder / "samples.csv")}],
            boundary=[] if self.held is None else [{"where": side, "value": self.held}],
        )
        return self

    def to_map(self, s, t):
        place = self.origin + self.turn * (s + 1j * t)
        return place.real, place.imag

    def to_local(self, x, y):
        place = (np.asarray(x) + 1j * np.asarray(y) - self.origin) / self.turn
        return place.real, place.imag

    def kriged(self, fit, keep=slice(None)):
        """The kriging of what is left of the values, and the function that was taken off them."""
        is_log, shore = fit["transform"] == "log", fit["shore"]
        pinned = "all" if shore == "level" else "none" if self.held is None else "left"
        reach = fit["range"] / abs(self.turn)
        prior = Rectangle(self.sides, reach, RATIOS[fit["roughness"]], fit["sill"], pinned)
        mapped = np.log if is_log else np.asarray
        values, sigma = mapped(self.values), 0 * self.s if self.sigma is None else self.sigma

        def lift(s):
            return prior.from_the_left(s) * (self.held is not None)

        def known(s):
            return lift(s) * mapped(self.held or 1.0) * (self.held != 0)

        def columns(s, t):
            own = [1 - lift(s)] + ([self.covariate[1](s, t)] if self.covariate else [])
            return np.column_stack(own + ([prior.rise(s, t)] if shore != "free" else []))

        precisions = [0] * (1 + bool(self.covariate)) + [1 / values.var()] * (shore != "free")
        variances = fit["noise"] ** 2 + (sigma / (self.values if is_log else 1)) ** 2
        data = (one[keep] for one in (self.s, self.t, values - known(self.s), variances))
        return Kriged(prior, *data, columns, precisions), known

    def case(self, fit):
        kriged, known = self.kriged(fit)
        shown = np.exp if fit["transform"] == "log" else np.asarray

        def u(s, t):
            return shown(kriged.mean(s, t) + known(s))

        nodes, weights = leggauss(120)
        s, t = (
            one.ravel() for one in np.meshgrid(*((nodes + 1) / 2 * side for side in self.sides))
        )
        areas = np.outer(weights, weights).ravel() * np.prod(self.sides) / 4 * abs(self.turn) ** 2
        grid = u(s, t)
        area, mean, deviation = moments(grid, areas)
        s, t = np.append(s, self.s), np.append(t, self.t)
        found = np.append(grid, u(self.s, self.t))

        def extreme(sign):
            start, bounds = (sign * found).argmax(), [(0, side) for side in self.sides]

            def lowered(place):
                return -sign * u(place[:1], place[1:])[0] / deviation

            return -sign * deviation * minimize(lowered, [s[start], t[start]], bounds=bounds).fun

        return Case(
            self.problem,
            lambda x, y: u(*self.to_local(x, y)),
            lambda rng, count: self.to_map(*rng.uniform(0, self.sides, (count, 2)).T),
            self.to_map(self.s, self.t),
            *(area, area * mean, deviation, extreme(-1), extreme(1)),
            *({}, {}, [], _TRUNCATION),
        )
