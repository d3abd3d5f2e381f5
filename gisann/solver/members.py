"""One solution from the results of all the unknowns."""

from collections.abc import Sequence
from dataclasses import replace

from gisann.fem.adapt.loop import Round
from gisann.solution.field import Field, linked
from gisann.solution.solution import Solution, together
from gisann.solver.reporting import Reporter
from gisann.solver.steady.figures import Figures
from gisann.solver.steady.study import Steady
from gisann.solver.transient.figures import RunFigures
from gisann.solver.transient.study import Run


def steady_solution(reporters: Sequence[Reporter], latest: Round[Steady]) -> Solution:
    figures = [Figures(latest, index) for index in range(len(reporters))]
    pairs = list(zip(reporters, figures, strict=True))
    fields = linked([Field(one.model, one.training.networks, f.detail, True) for one, f in pairs])
    return as_one([one.with_detail(f, fields[one.model.index]) for one, f in pairs])


def solution_in_time(reporters: Sequence[Reporter], latest: Round[Run]) -> Solution:
    pairs = [(one, RunFigures(latest, one.model)) for one in reporters]
    fields = linked(
        [
            Field(
                one.model.at(f.history[-1]["t"]), one.training.networks, f.frames[-1].detail(), True
            )
            for one, f in pairs
        ]
    )
    return as_one([one.in_time(f, fields[one.model.index]) for one, f in pairs])


def as_one(members: list[Solution]) -> Solution:
    """The first. What is wrong with one unknown reaches the others, so each tells of all."""
    if len(members) == 1:
        return members[0]
    reports = [one.report for one in members]
    worst, told = min(reports, key=lambda one: one.converged), []
    for one, field in zip(members, linked([one._field for one in members]), strict=True):
        own = one.report.warnings
        theirs = [f"{r.of}: {text}" for r in reports for text in r.warnings if text not in own]
        report = replace(
            one.report, converged=worst.converged, stop=worst.stop, warnings=own + theirs
        )
        told.append(Solution(field, report, one._training_points, one._frames))
    return together(told)[0]
