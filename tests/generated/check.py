"""Solves a case, and sets each true error beside the error that the report states."""

from dataclasses import dataclass, replace

import numpy as np
import shapely

import gisann
from tests.generated.case import Case, Course, System, members
from tests.generated.survey import Survey

PROMISE = 2.0
"""A converged result's true errors are at most this many times the stated ones."""
_ROUNDING, _TRACING = 1e-9, 1e-4
_POINTS = 20_000
BY_NETWORKS = {"method": "network", "max_steps": 100, "interior_points": 512, "tolerance": 0.1}
"""Solver keys for a brief training, whose errors are large enough to test their measure."""


@dataclass(frozen=True)
class Miss:
    """How far off one quantity is. `allowance` is how far off its truth may be."""

    what: str
    error: float
    stated: float
    allowance: float

    @property
    def ratio(self) -> float:
        if self.error <= self.allowance:
            return 0.0
        if not (np.isfinite(self.error) and self.stated > 0):
            return np.inf
        return (self.error - self.allowance) / self.stated


@dataclass(frozen=True)
class Outcome:
    converged: bool
    stop: str
    seconds: float
    unknowns: int
    warnings: list[str]
    u: Miss
    numbers: list[Miss]
    above_twice: float
    """The share of places where the true error is above twice the error map."""
    above_tenfold: float

    @property
    def broken(self) -> list[Miss]:
        """Worst first."""
        misses = [miss for miss in (self.u, *self.numbers) if miss.ratio > PROMISE]
        return sorted(misses, key=lambda miss: -miss.ratio)


def check(case: Case | Course | System | Survey, **solver: float | str) -> Outcome:
    """`solver` changes keys of that table. u and the map are of the worst output and unknown."""
    if isinstance(case, Survey):
        solution = gisann.solve(case.problem.with_settings({"solver": solver}))
        case = case.case(solution.report.fit)
    else:
        solution = gisann.solve(observed(case, **solver))
    report, fields, numbers = solution.report, [], []
    for name, member in members(case).items():
        own = solution.of(name) if name else solution
        if isinstance(member, Course):
            maps, misses = _outputs(member, own)
        else:
            maps, misses = [_field(member, own)], _numbers(member, own.report)
            misses = [*misses, *(_journeys(member.journeys, own) if member.journeys else ())]
        fields += [(_of(name, u), *shares) for u, *shares in maps]
        numbers += [_of(name, miss) for miss in misses]
    u, above_twice, above_tenfold = zip(*fields, strict=True)
    return Outcome(
        bool(report.converged),
        report.stop,
        report.seconds,
        report.unknowns,
        list(report.warnings),
        max(u, key=lambda miss: (miss.ratio, miss.error)),
        numbers,
        max(above_twice),
        max(above_tenfold),
    )


def observed(case: Case | Course | System, **solver: float | str) -> gisann.Problem:
    """The problem as it is solved, with each unknown's three observations, then its readings."""
    tables = case.problem.to_dict()
    tables["solver"] = tables.get("solver", {}) | solver
    tables["observation"] = []
    for name, own in members(case).items():
        own, readings = (own.outputs[0], own.readings) if isinstance(own, Course) else (own, [])
        rows = [(x, y, None) for x, y in zip(*own.observations, strict=True)]
        tables["observation"] += [
            dict(zip(own.axes, map(float, (x, y)), strict=False), t=t and float(t), of=name)
            for x, y, t, *_ in rows + readings
        ]
    return gisann.Problem(**tables)


def _of(name, miss):
    return replace(miss, what=f"{name}: {miss.what}") if name else miss


def _outputs(course, solution):
    fields, numbers = [], []
    # A run that fails has only its first outputs.
    for number, (t, case) in enumerate(zip(solution.times, course.outputs, strict=False), 1):
        output = solution.at(t)
        fields.append(_field(case, output))
        misses = [*_numbers(case, output.report), *_totals(case, output.report.history[0])]
        numbers += [replace(miss, what=f"{miss.what} at output {number}") for miss in misses]
    rows = solution.report.observations
    rows, level = rows[len(rows) - len(course.readings) :], max(map(_allowance, course.outputs))
    for number, (row, (*_, true)) in enumerate(zip(rows, course.readings, strict=True), 1):
        numbers.append(_miss(f"reading {number}", row["u"], true, row["error"], level))
    return fields, numbers


def _journeys(journeys, solution):
    """Beside their stated errors, the usual time, the area and the zone's edge are held to 1%."""
    starts, time, area = journeys.starts, journeys.time, journeys.area
    paths = solution.flow_paths(x=starts.real, y=starts.imag)
    times = np.where(paths.ends_at == "well", paths.time, np.nan) / time
    for number, (found, stated) in enumerate(zip(times, paths.time_error / time, strict=True), 1):
        yield _miss(f"travel time {number}", found, 1, stated, _TRACING)
    (zone,) = solution.capture_zones(within=time).itertuples()
    drawn, target = journeys.drawn(zone.geometry), 0.01 / PROMISE
    gaps = shapely.distance(drawn.boundary, shapely.points(starts.real, starts.imag))
    yield _miss("zone's area", drawn.area / area, 1, zone.area_error / zone.area, _TRACING)
    yield _miss("zone's area, to 1%", drawn.area / area, 1, target, 0)
    yield _miss("zone's edge, to 1%", np.median(gaps) / np.sqrt(area), 0, target, 0)
    yield _miss("usual travel time, to 1%", np.median(abs(times - 1)), 0, target, 0)


def _totals(case, row):
    allowance = (_ROUNDING + case.uncertainty) * max(case.turnover, case.least_inflow * row["t"])
    for line, true in case.totals.items():
        stated = row["errors"]["totals"].get(line, 0.0)
        yield _miss(f"total {line}", row["totals"].get(line), true, stated, allowance)


def _miss(what, found, true, stated, allowance):
    """A number or an error that is None is NaN, which keeps no promise."""
    found, stated = np.array([found, stated], dtype=float).tolist()
    return Miss(what, float(abs(found - true)), stated, float(allowance))


def _allowance(case):
    """For a value of u. The last term is the rounding of its datum."""
    scale = max(case.max - case.min, case.divisor)
    return (_ROUNDING + case.uncertainty) * scale + 1e-14 * max(abs(case.min), abs(case.max))


def _field(case, solution):
    found = _sampled(case, solution, _POINTS)
    # An error that lies in a small patch is too often met by chance, so look again before blaming.
    return _sampled(case, solution, 10 * _POINTS) if found[0].ratio > PROMISE / 2 else found


def _sampled(case, solution, count):
    x, y = case.scatter(np.random.default_rng(count), count)
    places = dict(zip(case.axes, (x, y), strict=False))
    errors = abs(solution.sample(**places) - case.u(x, y))
    # A place may round to just outside. More than a few are a fault, and stay NaN.
    inside = np.isfinite(errors) | (np.isnan(errors).mean() > 2e-4)
    errors, mapped = errors[inside], solution.sample(**places, layer="error")[inside]
    allowance = _allowance(case)
    error = float(np.sqrt(np.mean(errors**2)) / case.divisor)
    u = Miss("u", error, solution.report.error_estimate, allowance / case.divisor)
    return u, *(float(np.mean(~(errors - allowance <= times * mapped))) for times in (2, 10))


def _numbers(case, report):
    level, flow = _allowance(case), (_ROUNDING + case.uncertainty) * case.inflow
    errors = report.errors
    yield _miss("integral", report.integral, case.integral, errors["integral"], _total(case))
    yield _miss("min", report.min, case.min, errors["min"], level)
    yield _miss("max", report.max, case.max, errors["max"], level)
    for line, net in case.budget.items():
        # A line that is missing has an error of NaN, which no estimate covers.
        stated = errors["budget"].get(line, 0.0)
        yield _miss(f"budget {line}", report.budget.get(line, np.nan), net, stated, flow)
        for way, true in zip(("in", "out"), case.flows.get(line, ()), strict=False):
            found = report.flows[line][way] if line in report.flows else np.nan
            yield _miss(f"flows {line} {way}", found, true, errors["flows"].get(line, 0.0), flow)
    for what, rows, truths in (
        ("point", report.points, case.wells),
        ("observation", report.observations, case.u(*case.observations)),
    ):
        for number, (row, true) in enumerate(zip(rows, truths, strict=True), 1):
            yield _miss(f"{what} {number}", row["u"], true, row["error"], level)


def _total(case):
    """The integral's allowance. A datum multiplies the rounding of the area itself."""
    return _allowance(case) * case.area + _ROUNDING * abs(case.integral)
