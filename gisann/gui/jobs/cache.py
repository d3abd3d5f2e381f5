"""What the map's worker keeps between requests. Each request names all that it needs."""

import json
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, cast

from gisann.errors import InputError
from gisann.geometry.domain import Domain
from gisann.gui.state.draft import Draft
from gisann.gui.state.replies import Subject
from gisann.gui.state.stamps import stamps_of
from gisann.model.fields import Field, Solved
from gisann.model.inputs import read_inputs
from gisann.model.inputs.domain import read_domain
from gisann.problem import Problem
from gisann.solution.maps import Map
from gisann.solution.solution import Earlier, Solution
from gisann.solution.timed import Timed


@dataclass(frozen=True)
class Tables:
    """Some of a draft, as the key of a cache. It changes with any file that the tables name."""

    text: str
    folder: Path
    stamps: tuple[tuple[int, int], ...]

    @classmethod
    def of(cls, tables: Draft, folder: Path) -> "Tables":
        # A cache's key has the `Domain` too, which is new once its file has changed.
        stamps = stamps_of(tables | {"domain": {}}, folder)
        return cls(json.dumps(tables), folder, tuple(stamps.values()))

    @property
    def parsed(self) -> Draft:
        return json.loads(self.text)

    def problem(self) -> Problem:
        return Problem.from_dict(self.parsed, self.folder)


def domain_of(subject: Subject) -> Domain:
    keys = subject.draft.get("domain", {})
    try:
        return _domain(Tables.of(keys, subject.folder))
    except InputError:
        if subject.solution is None:
            raise
    # A saved solution holds its outline, wherever the file has gone.
    return solution_in(subject.solution)._field.domain


def solution_in(path: Path) -> Solution:
    return _solution(path, _stamp(path))


def shown_in(subject: Subject) -> Solution:
    """Of the unknown on show, with all its outputs."""
    if subject.solution is None:
        raise InputError("there is no solution yet. Solve first.")
    solution = solution_in(subject.solution)
    return solution if subject.solved_of is None else solution.of(subject.solved_of)


def subtracted_in(subject: Subject) -> Solution | None:
    """Of several unknowns, the one with the name that ours was solved by, or else has now."""
    if subject.other is None:
        return None
    other = solution_in(subject.other)
    if subject.of is None or len(names := list(other.problem.unknowns)) < 2:
        return other
    for name in (subject.solved_of, subject.of):
        if name in names:
            return other.of(name)
    raise InputError(
        f"{subject.other.name} has the unknowns {', '.join(names)}, and none called {subject.of}. "
        "Rename the one on show to match, and subtract again. It needs no new solve."
    )


def map_of(subject: Subject) -> Map:
    """The output on show."""
    return _output(run_of(subject), subject.t)


def output_of(subject: Subject) -> Solution:
    """The same, with nothing subtracted."""
    return cast(Solution, _output(shown_in(subject), subject.t))


def run_of(subject: Subject) -> Timed:
    """With all its outputs."""
    solution, other = shown_in(subject), subtracted_in(subject)
    return solution if other is None else _minus(solution, other)


def field_of(subject: Subject, keys: dict[str, Any]) -> Field:
    """A raster, zones, a series or a saved solution, as the solver would read it."""
    draft = subject.draft
    tables = {"domain": draft["domain"], "equation": {"source": keys}}
    if "time" in draft and ("series" in keys or "raster" in keys):
        span = {key: value for key, value in draft["time"].items() if key != "initial"}
        tables |= {"time": span, "constants": draft.get("constants", {})}
    return _field(domain_of(subject), Tables.of(tables, subject.folder))


def problem_with(subject: Subject, **tables: Any) -> Problem:
    """The draft's domain and constants, with these tables only."""
    kept = {name: subject.draft[name] for name in ("domain", "constants") if name in subject.draft}
    return Problem.from_dict(kept | tables, subject.folder)


def reworded(problem: Problem, subject: Subject) -> Problem:
    """With the title and the units, which may have been edited since the solve."""
    solved = subject.solved or subject.draft
    words = {"title": subject.draft.get("title"), "display": solved.get("display")}
    units = {f"unknowns.{n}.unit": own.get("unit") for n, own in solved.get("unknowns", {}).items()}
    return problem.with_settings(words | units)


@lru_cache(maxsize=2)
def _domain(tables: Tables) -> Domain:
    return read_domain(Problem(domain=tables.parsed).domain, tables.folder)


@lru_cache(maxsize=2)
def _solution(path: Path, stamp: int) -> Solution:
    return Solution.load(path)


@lru_cache(maxsize=1)
def _minus(solution: Solution, other: Solution) -> Timed:
    return solution.minus(other)


@lru_cache(maxsize=3)
def _output(run: Timed, t: float | None) -> Map:
    return run if t is None or not run.times else run.at(t)


@lru_cache(maxsize=6)
def _field(domain: Domain, tables: Tables) -> Field:
    def saved(path: Path) -> Solved:
        if path.suffix.lower() == ".toml":
            raise InputError(f"{path.name} has no values until it is solved.")
        return Earlier(Solution.load(path))

    try:
        inputs = read_inputs(tables.problem(), saved, domain)
    except InputError as error:
        raise InputError(str(error).removeprefix("equation.source").lstrip(".: ")) from None
    return inputs.fields["equation.source"]


def _stamp(path: Path) -> int:
    try:
        return path.stat().st_mtime_ns
    except (OSError, ValueError):
        return 0
