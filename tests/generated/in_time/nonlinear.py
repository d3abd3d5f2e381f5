"""Strips whose terms depend on u."""

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from scipy import special
from scipy.integrate import quad_vec

from tests.generated.course import gauss_along, output_times, strip_in_time
from tests.generated.draws import between


def draining_mound(rng, folder):
    """Boussinesq's: u = F(S) / (1 + c t), where (F F′)′ = −c F, from a drain to a divide."""
    c = special.beta(2 / 3, 1 / 2) ** 2 / 6

    def over_root(z):
        return np.cbrt(special.betaincinv(2 / 3, 1 / 2, z ** (2 / 3)) / z)

    # F / √S is smooth in S^1.5, so a short formula gives it to ten digits.
    fitted = Chebyshev.interpolate(over_root, 10, (0, 1))
    powers = fitted.convert(kind=Polynomial).coef
    initial = " + ".join(f"{a} * abs(S)^{0.5 + 1.5 * n}" for n, a in enumerate(powers))
    s, weights = gauss_along()
    volume = np.sqrt(s) * fitted(s**1.5) @ weights

    def state(time):
        left = 1 / (1 + c * time)
        fall = np.array([left**2, time * left])
        lines = {"west": -np.sqrt(2 * c / 3) * fall, "storage": c * volume * fall}
        return lambda s: left * np.sqrt(s) * fitted(s**1.5), lines

    time = {"initial": initial, "outputs": output_times(rng, between(rng, 0.2, 20))}
    equation, drain = {"diffusion": "u"}, {"value": 0.0}
    return strip_in_time(rng, folder, equation, drain, None, time, state, uncertainty=1e-8)


def mound_on_a_slope(rng, folder):
    """Barenblatt's mound slides down a dry base, whose film is too thin to matter."""
    height, first, growth = between(rng, 0.03, 1), rng.uniform(0.1, 0.15), rng.uniform(1.2, 1.8)
    age = first**2 / (6 * height)
    end, film = age * (growth**3 - 1), 1e-6 * height
    fall = rng.uniform(0.05, 0.3) / end

    def thickness(s, time):
        half = first * np.cbrt(1 + time / age)
        return np.maximum(half**2 - (s - 0.3 - fall * time) ** 2, 0) / (6 * (age + time))

    def state(time):
        return lambda s: fall * (1 - s) + thickness(s, time), {}

    base, outputs = f"{fall} * (1 - S)", output_times(rng, end, earliest=0.1)
    initial = f"{base} + {height} * max(1 - ((S - 0.3) / {first})^2, 0)"
    equation = {"diffusion": f"max(u - {base}, {film})"}
    edges = [
        0.3 + fall * t + way * first * np.cbrt(1 + t / age) for t in outputs for way in (-1, 1)
    ]
    time, ends = {"initial": initial, "outputs": outputs}, ({"value": fall}, {"value": 0.0})
    return strip_in_time(rng, folder, equation, *ends, time, state, breaks=edges, uncertainty=1e-5)


def logistic_front(rng, folder):
    """Ablowitz and Zeppetella's wave of Fisher's equation."""
    steepness, start = between(rng, 5, 40), rng.uniform(0.1, 0.3)
    growth, speed = 6 * steepness**2, 5 * steepness
    s, weights = gauss_along()

    def root(s, time):
        return special.expit(-steepness * (s - start - speed * time))

    def lines(time):
        w, ends = root(s, time), root(np.array([0, 1]), time)
        west, east = 2 * steepness * ends**2 * (1 - ends)
        source = growth * w**2 * (1 - w**2) @ weights
        return np.array([west, -east, source, -2 * steepness * speed * w**2 * (1 - w) @ weights])

    def state(time):
        both = np.transpose([lines(time), quad_vec(lines, 0, time, epsrel=1e-11)[0]])
        names = "west", "east", "source", "storage"
        return lambda s: root(s, time) ** 2, dict(zip(names, both, strict=True))

    def wave(s, time):
        return f"(1 + exp({steepness} * ({s} - {start} - {speed} * {time})))^-2"

    end = rng.uniform(0.2, 0.6) / speed
    time = {"initial": wave("S", 0), "outputs": output_times(rng, end)}
    shores = ({"value": wave(s, "t")} for s in (0, 1))
    return strip_in_time(rng, folder, {"source": f"{growth} * u * (1 - u)"}, *shores, time, state)
