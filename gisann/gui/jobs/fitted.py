"""Jobs that read a calibration, and the measurements that any equation's solution meets."""

from pathlib import Path

import numpy as np

from gisann.arrays import Floats
from gisann.gui.jobs import Link
from gisann.gui.jobs.cache import reworded, solution_in
from gisann.gui.jobs.samples import rows_at
from gisann.gui.state.draft import Draft
from gisann.gui.state.replies import Samples, Subject
from gisann.gui.state.wording import in_words
from gisann.problem.paths import map_beside, relative_name
from gisann.solution.digits import to_digits
from gisann.solution.figure.residuals import measured_rows, places_of
from gisann.solution.solution import Solution


def measurements_of(solution: Solution) -> Samples | None:
    if not (rows := measured_rows(solution.report.observations)):
        return None
    columns = {key: np.array([row[key] for row in rows], dtype=float) for key in ("value", "u")}
    return Samples([row["name"] for row in rows], places_of(rows, solution._field.domain), columns)


def measured_at(
    solution: Solution, place: Floats, draft: Draft
) -> dict[str, list[tuple[str, str]]]:
    """What Identify tells of the measurements at just this place, by their names."""
    rows = measured_rows(solution.report.observations)
    places, place = places_of(rows, solution._field.domain), np.append(place, 0)[:2]
    return {
        f"Observation: {in_words(draft, row['name'])}": [
            ("Measured", f"{row['value']:.10g}"),
            ("Residual", to_digits(row["residual"], row["error"])),
        ]
        for row in (rows[n] for n in rows_at(places, place))
    }


def save(link: Link, subject: Subject, text: str, path: Path) -> dict[str, str]:
    """The calibrated problem, with the comments of `text`. Gives its maps' names for the draft."""
    assert subject.solution is not None
    solution = solution_in(subject.solution)
    problem = reworded(solution.calibrated, subject)
    problem._text = text or problem._text
    problem.save(path)
    maps = [name for name in problem.fields if name not in solution.problem.fields]
    return {name: relative_name(map_beside(path, name), subject.folder) for name in maps}
