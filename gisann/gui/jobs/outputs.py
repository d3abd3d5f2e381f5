"""Jobs that read the outputs and reports of a solution, and of one that is subtracted."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from gisann.arrays import Floats
from gisann.errors import InputError
from gisann.gui.jobs import Link
from gisann.gui.jobs.cache import output_of, run_of, shown_in, subtracted_in
from gisann.gui.state.replies import Hydrograph, Outputs, Subject
from gisann.gui.state.unknowns import unit_of
from gisann.gui.state.wording import in_words
from gisann.problem import unknowns
from gisann.solution.difference import Difference
from gisann.solution.figure.scenery import Scenery, bounds_of, grid_over
from gisann.solution.picture import colour_limits
from gisann.solution.report import Report
from gisann.solution.solution import Solution
from gisann.solution.timed import Timed

# Colour limits come from so many outputs and those with u's extremes, on a grid this wide.
_EVEN_OUTPUTS, _PIXELS = 12, 200


@lru_cache(maxsize=4)
def limits_over(run: Timed, name: str) -> tuple[float, float]:
    """A layer's colour limits for all the outputs."""
    domain, count = run._source.domain, len(run.times)
    chosen = {*np.linspace(0, count - 1, min(count, _EVEN_OUTPUTS)).round().astype(int)}
    if isinstance(run, Solution):
        ends = np.array([(-row["min"], row["max"]) for row in run.report.history])
        chosen |= {*ends.argmax(axis=0)}
    grid, scenery = grid_over(bounds_of(domain), 2 / _PIXELS), Scenery.solved(run._source)
    found = []
    for index in chosen:
        values = replace(scenery, source=run.at(run.times[index])._source).values(name, grid)
        if np.isfinite(values).any():
            # A flat output, such as a start at rest, has no limits of its own to add.
            least, most = np.nanmin(values), np.nanmax(values)
            found.append(colour_limits(values, name) if least < most else (least, most))
    return colour_limits(np.repeat(np.ravel(found), _PIXELS), name)


def with_controls(solution: Solution) -> Report:
    """Its report. A well whose rate u may decide tells what was `asked`, or None if it is held."""
    report, wells = solution.report, solution._field.model.wells
    rows = list(report.points)
    for index in np.flatnonzero(wells.controlled):
        rows[index] = rows[index] | {"asked": None if wells.held[index] else wells.rate[index]}
    return replace(report, points=rows)


def reports(link: Link, subject: Subject) -> tuple[Report, Report | None]:
    """Of the output on show, and of any that is subtracted. All measurements are kept."""
    run, report, other = run_of(subject), with_controls(output_of(subject)), None
    if subject.solution is not None and (whole := shown_in(subject)).times:
        elsewhen = {*whole.times} - {subject.t}
        rows = whole.report.observations
        kept = [row for row in rows if row["value"] is not None or row["t"] not in elsewhen]
        report = replace(report, observations=kept)
    if isinstance(run, Difference):
        other = run._outputs(run.times.index(subject.t or 0))[1].report
    return report, other


def hydrograph(link: Link, subject: Subject, place: Floats, reach: float) -> Hydrograph | None:
    """At the place, or at the nearest observation within `reach` of it. None outside."""
    run = run_of(subject)
    domain, rows = run._source.domain, []
    place = np.pad(place, (0, 1))[: domain.dimension]
    name = domain.frame.describe(place)
    if isinstance(run, Solution):
        rows = [row for row in run.report.observations if row.get("x") is not None]
    if rows:
        sites = np.array([[row[axis] for axis in "xy"[: domain.dimension]] for row in rows])
        sites = domain.frame.from_xy(sites)
        gaps = np.linalg.norm(sites - place, axis=1)
        rows = [rows[index] for index in np.flatnonzero(gaps <= min(gaps.min(), reach))]
        if rows:
            place, name = sites[gaps.argmin()], in_words(subject.draft, rows[0]["name"])
    point, inside = domain.settle(place[None])
    if not inside[0]:
        return None
    # An observation is met at its own time, which may lie between the outputs.
    doubts = ("error", *["uncertainty"] * ("uncertainty" in run.layers))
    known = (row for row in rows if row["u"] is not None)
    found = {row["t"]: tuple(row[key] for key in ("u", *doubts)) for row in known}
    for t in run.times:
        source = run.at(t)._source
        found[t] = tuple(source.layer(layer, point)[0] for layer in (source.layers[0], *doubts))
    table = np.array([(t, *found[t]) for t in sorted(found)], dtype=float).T
    measured = [(row["t"], row["value"]) for row in rows if row["value"] is not None]
    error, doubt = float(table[2].max()), table[3] if len(table) > 3 else None
    return Hydrograph(name, table[:2], np.reshape(measured, (-1, 2)).T, error, doubt)


def check_subtracted(link: Link, subject: Subject) -> tuple[Report | None, Outputs]:
    """Its report, and the outputs that the two share."""
    other = subtracted_in(subject)
    if subject.other is not None and other is not None:
        ours = unit_of(subject.solved or subject.draft)
        theirs = unknowns.unit_of(other.problem, other.report.of)
        if ours and theirs and ours.strip() != theirs.strip():
            raise InputError(
                f"{subject.other.name} is in {theirs}, and this map in {ours}. "
                "Choose a solution in the same unit."
            )
    run = run_of(subject)
    report = None if other is None else other.report
    if report is not None and not report.history:
        # Only a run's tables read them, and there may be a million.
        report = replace(report, observations=[])
    return report, Outputs(run.times, run._clock)
