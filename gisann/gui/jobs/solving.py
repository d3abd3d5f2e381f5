"""Jobs that make a result: by solving, or from a saved solution."""

from dataclasses import replace
from pathlib import Path

from gisann.archive.folders import copy_solution
from gisann.gui.jobs import Link
from gisann.gui.jobs.fitted import measurements_of
from gisann.gui.jobs.live import Glimpses
from gisann.gui.jobs.outputs import with_controls
from gisann.gui.jobs.samples import samples_of
from gisann.gui.state.document import Result
from gisann.gui.state.draft import Draft
from gisann.problem import Problem
from gisann.progress import Monitor
from gisann.solution.solution import Solution
from gisann.solver.stages import prepare, solve_model


def solve(link: Link, draft: Draft, folder: Path, stem: Path) -> Result:
    """Its news is each step's progress, glimpses of the networks, and each round's result."""
    problem = Problem.from_dict(draft, folder)
    rounds: list[Path] = []

    def keep(solution: Solution) -> Result:
        rounds.append(stem.with_name(f"{stem.name}-{len(rounds)}.gisann"))
        solution.save(rounds[-1])
        return _result(rounds[-1], draft, solution)

    monitor = Monitor(link.tell, link.cancelled, problem.solver.max_seconds)
    model = prepare(problem, monitor)
    watch = Glimpses(model, stem, link.tell)
    return keep(solve_model(model, monitor, lambda one: link.tell(keep(one)), watch))


def load(link: Link, path: Path, copy: Path) -> tuple[Result, Path]:
    """A saved solution, copied so that its file may change, and its problem's folder."""
    solution = Solution.load(path)
    copy_solution(path, copy)
    return _result(copy, solution.problem.to_dict(), solution), solution.problem.folder


def _result(file: Path, draft: Draft, solution: Solution) -> Result:
    if solution.problem.interpolate is None:
        own, *others = (
            Result(
                file,
                draft,
                with_controls(one),
                one.layers,
                None,
                measurements_of(one),
                one.report.of,
            )
            for one in sorted(solution._members, key=lambda one: one is not solution)
        )
        return replace(own, others=tuple(others))
    report = replace(solution.report, observations=[])
    return Result(file, draft, report, solution.layers, samples_of(solution))
