"""A case in time, from what is true at any local time."""

from dataclasses import replace

import numpy as np
import shapely
from numpy.polynomial import legendre

from tests.generated import shapes
from tests.generated.case import Course, Truth, moments
from tests.generated.draws import between, pick
from tests.generated.sheet import place
from tests.generated.strip import breadth, entries
from tests.generated.truth.extremes import extremes, extremes_along
from tests.generated.truth.formulas import STEP, evaluate
from tests.generated.truth.quadrature import cubature
from tests.generated.writer import Writer

_FAINTEST = 1e-3
"""No divisor is less than this share of the greatest among the outputs."""


def output_times(rng, end, switches=(), earliest=0.02):
    """Even or ever wider apart. One may be at a switch, or soon after it."""
    count = rng.integers(2, 6)
    even = np.linspace(0, 1, count + 1)[1:]
    spread = np.geomspace(between(rng, earliest, 0.3), 1, count)
    times = end * pick(rng, even, spread, np.append(rng.uniform(0.1, 0.95, count - 1), 1))
    times = _clear_of(times, switches, earliest * end / 2)
    if len(switches) and rng.random() < 0.6:
        soon = pick(rng, *switches) + pick(rng, 0, end * between(rng, earliest / 2, 0.1))
        times = np.append(times, _clear_of([soon], switches, earliest * end / 2))
    return np.unique(np.append(times[times < end], end)).tolist()


def _clear_of(times, switches, gap):
    """A truth cannot resolve the first instant after a switch."""
    since = np.subtract.outer(times, switches)
    return np.asarray(times)[~((since > 0) & (since < gap)).any(axis=1)]


def sheet_in_time(
    rng, folder, shape, u, lines, *, spots, rest=None, bounds=None, uncertainty=0.0, **tables
):
    """`u(s, t, time)` takes a complex step in time. The diffusion and the storage are 1.

    `lines(time)` gives the net inflow and the total of each line but storage, and the line `rest`
    takes what is left. `spots(time)` are (s, t, size) of details. `bounds` are known extremes.
    """
    tables["equation"] = {"diffusion": 1.0, "storage": 1.0, **tables.get("equation", {})}
    points = tables.get("point", ())
    rims = [(*point["at"], point["radius"]) for point in points if "radius" in point]
    shapely.prepare(shape)
    site = place(rng, shape, tables)

    def start(s, t):
        return evaluate(tables["time"].get("initial", 0.0), s, t)[None]

    s, t, weights, _ = cubature(shape, start, spots=spots(0.0))
    stored = start(s, t)[0] @ weights

    def truth(time):
        def solution(s, t):
            return u(s, t, time)

        def with_rate(s, t):
            values = u(s, t, time + 1j * STEP * time)
            return np.array([values.real, values.imag / (STEP * time)])

        s, t, weights, error = cubature(shape, with_rate, spots=[*spots(time), *rims])
        values, rates = with_rate(s, t)
        found = lines(time) | {"storage": (-rates @ weights, stored - values @ weights)}
        if rest:
            found[rest] = -np.sum(list(found.values()), axis=0)
        own = Truth(
            solution,
            moments(values, weights * site.scale(s, t) ** 2),
            bounds or extremes(solution, shape, s + 1j * t, shapes.edges([shape.boundary]), rims),
            found,
            [spot[:2] for spot in spots(time)],
            uncertainty + error,
        )
        return with_totals(own)

    finest = min((spot[2] for spot in spots(tables["time"]["outputs"][0])), default=1.0)
    problem = _timed(rng, folder, site, tables)
    return course(rng, site, problem, tables["time"]["outputs"], truth, u, points, finest)


def strip_in_time(
    rng, folder, equation, west, east, time, state, *, breaks=(), switches=(), uncertainty=0.0
):
    """A strip or an interval. `state(time)` gives u as a function of S, and the lines.

    Each line is a net inflow and a total, for a unit of width. u is smooth between `breaks`.
    """
    interval = rng.random() < 0.2
    width = 1.0 if interval else breadth(rng)
    tables = {"equation": {"diffusion": 1.0, "storage": 1.0, **equation}, "time": time}
    tables |= entries(rng, width, west, east, interval=interval)
    site = place(rng, shapely.box(0, 0, 1, width), tables, interval)
    problem, marks = _timed(rng, folder, site, tables), np.unique([0, *breaks, 1])
    return course_along(rng, site, problem, time["outputs"], state, marks, switches, uncertainty)


def course_along(rng, site, problem, times, state, marks, switches, uncertainty):
    """Of one unknown, on a strip that has been placed and written."""

    def truth(time):
        return with_totals(truth_along(site, marks, *state(time), uncertainty))

    def u(s, _, time):
        return state(time)[0](np.clip(s, 0, 1))

    return course(rng, site, problem, times, truth, u, (), site.shape.bounds[3] / 100, switches)


def truth_along(site, marks, profile, lines, uncertainty):
    """For a u of S alone that is smooth between the marks, and lines for a unit of width."""
    width, (s, weights) = site.shape.bounds[3], gauss_along(marks)
    nodes, shares = legendre.leggauss(4)
    breadths = site.scale(s[:, None], width * (nodes + 1) / 2) ** 2 @ shares * width / 2
    return Truth(
        lambda s, t: profile(np.clip(s, 0, 1)),
        moments(profile(s), weights * breadths),
        extremes_along(profile, marks),
        {name: width * np.asarray(line) for name, line in lines.items()},
        [(mark, width / 2) for mark in marks],
        uncertainty,
    )


def gauss_along(marks=(0, 1)):
    """Nodes and weights that crowd towards each mark, and so suit a square root there."""
    nodes, weights = legendre.leggauss(200)
    angles, lengths = np.pi * (nodes + 1) / 2, np.diff(marks)[:, None]
    s = np.asarray(marks)[:-1, None] + lengths * np.sin(angles / 2) ** 2
    return s.ravel(), (lengths * np.pi / 4 * np.sin(angles) * weights).ravel()


def with_totals(truth):
    """From a truth whose lines are each a net inflow and a total."""
    lines = truth.lines.items()
    nets, totals = ({name: float(line[part]) for name, line in lines} for part in (0, 1))
    return replace(truth, lines=nets, totals=totals)


def _timed(rng, folder, site, tables):
    site.draw_clock(rng)
    return Writer(rng, folder, site).problem(tables)


def course(rng, site, problem, times, truth, u, points, finest, switches=()):
    """`truth(time)` and `u(s, t, time)` are those of one unknown."""
    times = np.array(times)
    cases = [site.case(rng, problem, truth(time), points, finest) for time in times]
    x, y = watched = pick(rng, *cases).observations
    least = {
        "least_divisor": _FAINTEST * max(case.divisor for case in cases),
        "least_inflow": max(case.turnover for case in cases) / (times[-1] * site.duration),
    }
    readings = []
    for time in _clear_of(rng.uniform(times[0] / 2, times[-1], 3), switches, times[-1] / 100):
        at = rng.integers(len(x))
        value = u(*site.axes.local(x[[at]], y[[at]]), time)[0]
        readings.append((x[at], y[at], time * site.duration, site.level(value)))
    outputs = [replace(case, observations=watched, **least) for case in cases]
    return Course(problem, (times * site.duration).tolist(), outputs, readings)
