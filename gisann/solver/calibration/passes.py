"""One pass: the problem solved as any other, and the surrogate that one of its rounds gives."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from gisann.arrays import Floats, Ints
from gisann.fem.adapt.loop import Round
from gisann.fem.form.well_sites import Fit
from gisann.fem.space.function import Function
from gisann.fem.space.logarithms import Logarithms
from gisann.fem.space.space import Space
from gisann.model.model import Model
from gisann.progress import Monitor, Stop
from gisann.solver.calibration.steady_surrogate import FixedCells, SteadySurrogate
from gisann.solver.calibration.surrogate import Surrogate
from gisann.solver.calibration.transient_surrogate import TransientSurrogate
from gisann.solver.memory import memory_for_solve
from gisann.solver.steady.study import Aim, Steady, on_same_cells, refine
from gisann.solver.transient.figures import RunFigures
from gisann.solver.transient.march import StepControl
from gisann.solver.transient.plan import Plan
from gisann.solver.transient.study import evolve

# A surrogate is the first round whose values are this near the last one's, as a share of their
# spread, and whose own error is under this. Derivatives are then about as good.
_NEAR_ENOUGH, _ROUGHEST = 0.02, 0.1


@dataclass(frozen=True)
class Pass:
    """`values` and their `errors` are for these `rows` of the observations. `recent` are the last
    two rounds of a steady one."""

    model: Model
    last: Round[Any]
    rows: Ints
    values: Floats
    errors: Floats
    surrogate: Callable[[], Surrogate]
    is_rough: bool = False
    recent: tuple[Steady, Steady] | None = None

    def lines_of(self, row: int) -> list[str]:
        """Those in the budget of an observation's unknown."""
        counts = [len(one.observations.names) for one in self.model.members]
        index, result = np.repeat(np.arange(len(counts)), counts)[row], self.last.result
        if self.model.timeline is None:
            return list(result.members[index].errors.budget.lines)
        return result.errors[index].names


def solve_pass(
    model: Model, tolerance: float, levels: list[float], monitor: Monitor, is_rough: bool
) -> Pass:
    """A rough one ends once u and its values at the observations have settled."""
    earlier: list[tuple[Floats, Callable[[], Surrogate], float]] = []
    recent: deque[Any] = deque(maxlen=2)
    for one in _rounds(model, tolerance, levels, monitor):
        recent.append(one.last.result)
        if is_rough and earlier and one.last.error < tolerance and _is_near(earlier[-1][0], one):
            break
        earlier.append((one.values, one.surrogate, one.last.error))
    near = (s for values, s, error in earlier if error < _ROUGHEST and _is_near(values, one))
    one = replace(one, surrogate=next(near, one.surrogate), is_rough=is_rough)
    is_reusable = model.timeline is None and len(recent) == 2 and recent[0] is not recent[1]
    return replace(one, recent=(recent[0], recent[1])) if is_reusable and not is_rough else one


def repeat_pass(
    model: Model,
    tolerance: float,
    levels: list[float],
    monitor: Monitor,
    done: Pass,
    surrogate: Surrogate,
) -> Pass | None:
    """On the cells of a steady pass and of its surrogate, if they still meet the tolerance."""
    if done.recent is None or done.last.stop is not Stop.TOLERANCE:
        return None
    last = on_same_cells(model, Aim(tolerance, 0.0, (), levels), monitor, *done.recent)
    if last.stop is None:
        return None
    again = partial(surrogate.at, surrogate.model.restated(model.problem, model.inputs))
    return Pass(model, last, *_observed(model, last.result), again, recent=done.recent)


def _is_near(values: Floats, last: Pass) -> bool:
    known, has_place = np.isfinite(last.values), last.model.all_observations.has_place[last.rows]
    miss, u = values - last.values, last.values[known & has_place]
    at_places = not len(u) or np.mean(miss[known & has_place] ** 2) <= _NEAR_ENOUGH**2 * u.var()
    in_lines = (np.abs(miss) <= _NEAR_ENOUGH * np.abs(last.values))[known & ~has_place]
    return bool(at_places and in_lines.all())


def _rounds(
    model: Model, tolerance: float, levels: list[float], monitor: Monitor
) -> Iterator[Pass]:
    """A surrogate holds only what it needs, so that the rest of its round can go."""
    memory = memory_for_solve(model.problem.solver.max_memory_mb)
    if model.timeline is None:
        for one in refine(model, Aim(tolerance, memory, (), levels), monitor):
            found = [member.solved for member in one.result.members]
            kept = [own.u for own in found], [own.form.setting.logarithms for own in found]
            surrogate = partial(_steady_surrogate, model, *kept, monitor)
            yield Pass(model, one, *_observed(model, one.result), surrogate)
        return
    plan = partial(Plan, model, levels, monitor, tolerance)
    firsts = [
        own[0] if len(own) else 0
        for own in model.by_member(np.arange(len(model.all_observations.names)))
    ]
    for run in evolve(model, levels, memory, monitor, tolerance):
        rows, times, values, errors = zip(
            *(RunFigures(run, one).observed() for one in model.members), strict=True
        )
        wells = [log.wells for log in run.result.logs]
        surrogate = partial(
            _transient_surrogate, plan, wells, run.spaces, run.result.control, rows, times
        )
        whole = [own + first for own, first in zip(rows, firsts, strict=True)]
        yield Pass(
            model,
            run,
            np.concatenate(whole),
            np.concatenate(values),
            np.concatenate(errors),
            surrogate,
        )


def _observed(model: Model, result: Steady) -> tuple[Ints, Floats, Floats]:
    found = []
    for own, member in zip(model.members, result.members, strict=True):
        observed, spots = own.observations, member.errors.observed
        values, errors = both = np.full((2, len(observed.names)), np.nan)
        values[observed.has_place], errors[observed.has_place] = spots.u, spots.error
        for row, name in enumerate(observed.budget):
            if name is not None and (line := member.errors.budget.lines.get(name)):
                error = np.nan if line.error is None else line.error
                values[row], errors[row] = model.flow_unit * line.net, model.flow_unit * error
        found.append(both)
    values, errors = np.hstack(found)
    return np.arange(len(values)), values, errors


def _steady_surrogate(
    model: Model, start: list[Function], logarithms: list[Logarithms], monitor: Monitor
) -> Surrogate:
    return SteadySurrogate(FixedCells.of(model, start[0].space, logarithms, monitor), model, start)


def _transient_surrogate(
    planned: Callable[[], Plan],
    wells: list[Fit],
    spaces: list[Space],
    control: StepControl,
    rows: Sequence[Ints],
    times: Sequence[Floats],
) -> Surrogate:
    plan = planned()
    for member, own in zip(plan.members, wells, strict=True):
        member.wells = own
    return TransientSurrogate(plan, spaces, control, rows, times, keeps=True)
