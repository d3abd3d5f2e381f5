"""The job that writes the result on show to a file."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from gisann.archive.folders import copy_solution
from gisann.files.atomic import write_text
from gisann.gui.jobs import Link
from gisann.gui.jobs.cache import map_of, output_of, reworded, run_of, shown_in
from gisann.gui.jobs.outputs import limits_over
from gisann.gui.state.draft import Draft
from gisann.gui.state.replies import Subject
from gisann.gui.state.wording import STALE, budget_line, in_words
from gisann.problem.problem import input_files
from gisann.solution.animation import write_animation
from gisann.solution.maps import Map

AnyMap = TypeVar("AnyMap", bound=Map)


def export(
    link: Link, subject: Subject, kind: str, path: Path, options: dict[str, Any], is_stale: bool
) -> Path:
    solution = shown_in(subject)
    inputs = input_files(solution.problem)
    run = _as_shown(run_of(subject), subject, is_stale)
    source = _as_shown(map_of(subject), subject, is_stale)
    output = _as_shown(output_of(subject), subject, is_stale)
    if kind == "solution":
        copy_solution(subject.solution or Path(), path, inputs)
    elif kind == "report":
        warnings = [STALE] * is_stale + solution.report.warnings
        write_text(path, replace(solution.report, warnings=warnings).to_json(), inputs)
    elif kind == "profile":
        table = source.profile(**options)
        table = table.assign(warning=STALE) if is_stale else table
        write_text(path, table.to_csv(index=False, lineterminator="\n"), inputs)
    elif kind == "observations":
        _as_shown(solution, subject, is_stale).to_observations(path)
    elif kind == "paths":
        output.flow_paths(to_file=path, **options)
    elif kind == "capture":
        output.capture_zones(options["within"], to_file=path)
    elif kind == "animation":
        shown = options["layer"]
        style = replace(shown.style, title=shown.label)
        limits = limits_over(run_of(subject), shown.name)
        write_animation(path, run._reel(shown.name), run._inputs, style, limits)
    else:
        writers: dict[str, Any] = {"raster": source.to_raster, "contours": source.to_contours}
        writers |= {"netcdf": run.to_netcdf}
        writers[kind](path, **options)
    return path


def _as_shown(kept: AnyMap, subject: Subject, is_stale: bool) -> AnyMap:
    """A copy of a cached map, with the window's title, units and names, and a mark if stale."""
    # Not copy.copy, which would pickle a solution.
    shown = object.__new__(type(kept))
    vars(shown).update(vars(kept))
    shown.problem = reworded(shown_in(subject).problem, subject)
    shown._reword = partial(_in_words, subject.solved or subject.draft, is_stale)
    if is_stale:
        shown._verdict = f"{STALE} {kept._verdict}"
        shown._tags = kept._tags | {
            "warnings": f"{STALE}\n{kept._tags.get('warnings', '')}".strip()
        }
    return shown


def _in_words(draft: Draft, is_stale: bool, columns: dict[str, Any]) -> dict[str, Any]:
    """A file's columns, with the names that the window's tables have."""

    def worded(key: str, text: str) -> str:
        text = budget_line(draft, text) if key == "ends_at" else in_words(draft, text)
        return f"{STALE} {text}".strip() if is_stale and key == "warning" else text

    return columns | {
        key: np.array([worded(key, text or "") for text in columns[key]], dtype=object)
        for key in ("name", "ends_at", "reaches", "warning")
        if key in columns
    }
