"""The samples of a draft and of its solution, as the window shows them."""

from dataclasses import replace

import numpy as np

from gisann.arrays import Floats, Ints
from gisann.geometry.domain import Domain
from gisann.gui.jobs.cache import solution_in
from gisann.gui.state.draft import Draft
from gisann.gui.state.replies import Samples, Subject
from gisann.gui.state.wording import in_words
from gisann.model.inputs import read_inputs
from gisann.model.observations import gather_observations
from gisann.problem import Problem
from gisann.solution.digits import with_standard_error
from gisann.solution.figure.scenery import entries_of
from gisann.solution.figure.shapes import Shapes
from gisann.solution.solution import Solution

_COLUMNS = ("value", "u", "uncertainty", "held_out", "held_out_uncertainty", "suspect")


def measured(subject: Subject, domain: Domain, shapes: Shapes) -> tuple[Shapes, list[str]]:
    """The rows of a draft's only entry with their values, where `snap` puts them, and its notes."""
    problem = Problem.from_dict(subject.draft, subject.folder)
    inputs = read_inputs(problem, None, domain)
    placed, observed = inputs.placed["observation 1"], gather_observations(problem, inputs)
    points, count = shapes.points.copy(), len(shapes.part)
    values, outside = np.full(count, np.nan), np.ones(count, dtype=bool)
    points[placed.rows], values[placed.rows] = observed.points, observed.value
    outside[placed.rows] = False
    return replace(shapes, points=points, outside=outside, values=values), list(placed.notes)


def solved_samples(subject: Subject, number: int) -> Shapes | None:
    """A saved solution holds its samples, wherever their file has gone."""
    if subject.solution is None:
        return None
    solution, own = solution_in(subject.solution), slice(number - 1, number)
    if solution.problem.to_dict().get("observation", [])[own] != subject.draft["observation"][own]:
        return None
    return entries_of(solution._field.model).get(f"observation {number}")


def samples_of(solution: Solution) -> Samples:
    rows = solution.report.observations
    columns = {key: np.array([row[key] for row in rows], dtype=float) for key in _COLUMNS}
    places = solution._field.model.observations.points
    return Samples([row["name"] for row in rows], places, columns)


def rows_at(places: Floats, place: Floats) -> Ints:
    """The first few that lie just there. In the plane, the domain is 2 wide."""
    return np.flatnonzero(np.abs(places - place).max(axis=1) < 1e-7)[:5]


def sample_at(solution: Solution, place: Floats, draft: Draft) -> dict[str, list[tuple[str, str]]]:
    """What Identify tells of the samples at just this place, by their names."""
    places = solution._field.model.observations.points
    groups: dict[str, list[tuple[str, str]]] = {}
    for index in rows_at(places, place):
        row = solution.report.observations[index]
        if row["value"] is not None and row["held_out"] is not None:
            title = f"{'Suspect' if row['suspect'] else 'Sample'}: {in_words(draft, row['name'])}"
            groups.setdefault(title, []).extend(
                [
                    ("Measured", f"{row['value']:.10g}"),
                    (
                        "From the others",
                        with_standard_error(row["held_out"], row["held_out_uncertainty"]),
                    ),
                ]
            )
    return groups
