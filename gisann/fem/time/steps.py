"""Steps of an L-stable Runge–Kutta method of fourth order (SDIRK4, Hairer and Wanner).

No stage is explicit, so a jump in the data or a mass at a point needs no special start. Each span
between knots is halved again and again, so that few sizes of step occur and their factors last.
"""

import weakref
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import cast

import numpy as np

from gisann.accuracy import root_mean_square, spread
from gisann.arrays import Floats
from gisann.fem.form.terms.storage import STORAGE
from gisann.fem.solve.factor import Factor, SingularError
from gisann.fem.space.function import Function
from gisann.fem.time.course import Account, Course, Moment, surviving
from gisann.fem.time.equations import Equations
from gisann.fem.time.frozen import Frozen
from gisann.fem.time.projection import Projection
from gisann.fem.time.sampled import Sampled
from gisann.fem.time.stage import Slopes, Stage

GAMMA = 1 / 4
TABLEAU = np.array(
    [
        [1 / 4, 0, 0, 0, 0],
        [1 / 2, 1 / 4, 0, 0, 0],
        [17 / 50, -1 / 25, 1 / 4, 0, 0],
        [371 / 1360, -137 / 2720, 15 / 544, 1 / 4, 0],
        [25 / 24, -49 / 48, 125 / 16, -85 / 12, 1 / 4],
    ]
)
THIRD_ORDER = np.array([59 / 48, -17 / 96, 225 / 32, -85 / 12, 0])
# For exp(z), the two orders differ by the first of these times z⁴, and the error is the second
# times z⁵. Where the shore's data change, the order is less and the two are alike.
_DIFFERENCE, _ERROR = 9.1e-3, 8.5e-4
_LEAST_SHARE_OF_DIFFERENCE = 0.03
_SLOWEST_WRONG = 3.0
# A fixed shore's flow is wrong by about this share of the mass that the two orders differ by, over
# a stage's time.
_OF_MISPLACED = 0.5
# A step aims at this share of the size that it might have, and is retaken past so many errors.
_CAUTION, _REJECTED = 0.9, 3.0
# A step may span so many of the cells in which a quartic follows the data to this accuracy.
_DATA_CELLS, _DATA_ACCURACY = 2.0, 1e-2
# The tableau's weights enlarge what Newton's steps leave, so they go this far under a step's error.
_NEWTON_SHARE, _MOST_ITERATIONS = 4e-3, 12
# A factor is renewed where each of Newton's steps is more than this share of the last.
_SLOW, _MOST_RENEWALS = 0.3, 3
# Where diffusion falls to 0, Newton's steps fail and frozen ones take over. They are slower, and
# are damped once they stall.
_IF_DEGENERATE, _DAMPING = (0.85, 40, 0.05), 0.6
# A factor this much stiffer anywhere would make Newton's steps look settled, and is renewed.
_TOO_STIFF = {False: 3.0, True: 30.0}
# Newton's steps can use the factor of a step that is this much longer or shorter. Steps
# that differ by rounding are the same.
_ALIKE, _SAME = 1.15, 1e-9
# Factors are kept for this many unknowns in all.
_KEPT_UNKNOWNS, _MOST_FACTORS = 300_000, 16
# While u is under this share of its size at the next stop, a step may span so many e-foldings.
_SEED, _MOST_GROWTH = 0.1, 1.0
# In margins of the timeline.
_SHORTEST_STEP = 16.0


class StuckError(ArithmeticError):
    """No step, however short, can be solved from the time in its argument."""


@dataclass(frozen=True)
class _Step:
    x: Floats
    rate: Floats
    frozen: Frozen
    stages: list[Stage]
    error: float
    decay_rate: float
    flow_error: float


@dataclass(frozen=True)
class _Kept:
    """A factor, with what it was made from. Constant equations need no `slopes`."""

    factor: Factor
    lag: float
    stiffness: Floats
    source: weakref.ref[Frozen]
    slopes: Slopes | None


class Stepper:
    """`accuracy` is the share of u's spread that one step may add to the next stop."""

    def __init__(
        self, equations: Equations, accuracy: float, after_step: Callable[[], None]
    ) -> None:
        self.equations, self.accuracy, self._after_step = equations, accuracy, after_step
        self.space, self.timeline = equations.space, equations.timeline
        self._factors: dict[float, _Kept] = {}
        self._room = int(np.clip(_KEPT_UNKNOWNS // self.space.dofs.count, 2, _MOST_FACTORS))
        self._contraction, self._widest, self._degenerates = 1.0, 0.0, False

    def run(self, x: Floats, course: Course, account: Account) -> Iterator[Moment]:
        """The last moment is at the course's end, whether or not that is a stop."""
        releases, glances = {one.t: one for one in course.releases}, course.glances
        rate, size, after_jump = np.zeros(len(x)), np.inf, np.inf
        spans = zip(course.knots, course.knots[1:], course.next_stops, course.scales, strict=False)
        for start, end, stop, scale in spans:
            if release := releases.get(start):
                u = Function.from_dofs(self.space, x)
                x = x + Projection(self.equations.setting, start + 3 * self.timeline.margin, u).of(
                    release.load
                )
                account.add(release.masses | {STORAGE: -sum(release.masses.values())})
            jumps = (
                bool(release)
                or np.abs(self.timeline.knots - start).min() < 8 * self.timeline.margin
            )
            size, done, parts = min(size, after_jump) if jumps else size, 0, 1
            size = np.inf if course.is_replay else size
            while done < parts:
                done, parts = self._sized(done, parts, start, end, size)
                h, t = (end - start) / parts, start + (end - start) * done / parts
                if h < _SHORTEST_STEP * self.timeline.margin and parts > 1:
                    raise StuckError(t)
                later = end if done + 1 == parts else t + h
                step = self._step(t, later, h, x, rate, scale or self._spread(x))
                self._after_step()
                if step is None:
                    size = h / 4
                    continue
                if not course.is_replay and self._hides_growth(step, h, x, scale):
                    size = min(h / 2, _MOST_GROWTH / step.frozen.growth)
                    continue
                error = step.error * self._amplification(step, stop - later, scale)
                excess = error * surviving(step.decay_rate * (stop - later))
                excess /= max(self.accuracy * (scale or self._spread(step.x)), 1e-300)
                size = h * np.clip(_CAUTION * np.maximum(excess, 1e-30) ** -0.2, 1 / 16, 4)
                if excess > _REJECTED and not course.is_replay:
                    size = min(size, h / 2)
                    continue
                account.worst_step = max(account.worst_step, float(excess) * self.accuracy)
                if done == 0 and jumps:
                    after_jump = max(size, h) * _ALIKE
                # One that passed is kept, since a new size costs a factor.
                size = max(size, h * _ALIKE) if excess < _REJECTED / 2 else size
                x, rate, done = step.x, step.rate, done + 1
                self._add_totals(account, step, h)
                account.note(later, error, step.decay_rate)
                is_stop = done == parts and end in course.stops
                if is_stop or later == course.knots[-1] or (glances <= later).any():
                    glances, nets = glances[glances > later], step.stages[-1].nets()
                    yield Moment(
                        later,
                        is_stop,
                        x,
                        rate,
                        nets,
                        account.totals,
                        account.error_at(later),
                        step.flow_error,
                    )

    def _hides_growth(self, step: _Step, h: float, x: Floats, scale: float) -> bool:
        """A long step damps a growing seed, and its error looks small beside the u to come."""
        return step.frozen.growth * h > _MOST_GROWTH and self._spread(x) < _SEED * scale

    def _amplification(self, step: _Step, time_left: float, scale: float) -> float:
        """Where u grows of itself, so does an error."""
        if not (growth := step.frozen.growth):
            return 1.0
        now = spread(Function.from_dofs(self.space, step.x).inside, self.space.interior.weights)
        return float(np.clip(scale / max(now, 1e-300), 1, np.exp(min(growth * time_left, 50))))

    def _sized(
        self, done: int, parts: int, start: float, end: float, size: float
    ) -> tuple[int, int]:
        """The span in as few equal parts as the size and the data allow, and how many are done."""
        span, cells = end - start, self.timeline.cells(_DATA_ACCURACY)

        def fits(done: int, parts: int) -> bool:
            low, h = start + span * done / parts, span / parts
            inner = np.diff(np.searchsorted(cells, [low + h * 1e-6, low + h * (1 - 1e-6)]))[0]
            return bool(h <= size and inner <= _DATA_CELLS)

        while done % 2 == 0 and parts > 1 and fits(done // 2, parts // 2):
            done, parts = done // 2, parts // 2
        while not fits(done, parts):
            done, parts = 2 * done, 2 * parts
        return done, parts

    def _step(
        self, t: float, later: float, h: float, x: Floats, rate: Floats, scale: float
    ) -> _Step | None:
        rates, stages, state = np.zeros((len(TABLEAU), len(x))), [], x
        for number, row in enumerate(TABLEAU):
            base = x + h * (row[:number] @ rates[:number])
            when = later if number + 1 == len(TABLEAU) else t + h * row.sum()
            guess = base + GAMMA * h * rate if number and not self._degenerates else state
            try:
                found = self._stage(when, GAMMA * h, base, guess, scale)
            except SingularError:
                if self.equations.is_constant:
                    raise
                found = None
            if found is None:
                return None
            stage, factor, state = found
            rates[number] = rate = stage.rate
            stages.append(stage)
        frozen = stage.frozen
        difference = frozen.stored(h * (TABLEAU[-1] - THIRD_ORDER) @ rates)
        # What the step's own damping removes is no error.
        kept = factor.solve_roughly(difference / (GAMMA * h))
        weighted = kept @ (stored := frozen.stored(kept))
        damping = max(kept @ difference / weighted - 1, 0) / GAMMA if weighted > 0 else 0.0
        interior, moved = self.space.interior, self._size(state - x)
        squares = interior.area * interior.mean(Function.from_dofs(self.space, kept).inside ** 2)
        size = float(np.sqrt(squares.sum() / interior.area.sum()))
        z = max(damping, (size / (_DIFFERENCE * moved)) ** (1 / 3) if moved > 0 else 0)
        share = np.clip(z * _ERROR / _DIFFERENCE, _LEAST_SHARE_OF_DIFFERENCE, 1)
        flow_error = _OF_MISPLACED * abs(float(stored.sum())) / (GAMMA * h)
        # The error begins at waves that one step just follows, and those last longest.
        peclet = h * (squares @ frozen.drift_rates) / max(squares.sum(), 1e-300)
        damping = min(damping, _SLOWEST_WRONG / (1 + peclet))
        return (
            _Step(state, rate, frozen, stages, share * size, damping / h, flow_error)
            if np.isfinite(size)
            else None
        )

    def _stage(
        self, t: float, lag: float, base: Floats, x: Floats, scale: float
    ) -> tuple[Stage, Factor, Floats] | None:
        """Solve M (x − base) / lag = F − A x, from a guess."""
        last, renewals, renews = np.inf, 0, False
        self._contraction **= 0.8
        usual = _SLOW, _MOST_ITERATIONS, _NEWTON_SHARE
        slow, most, share = _IF_DEGENERATE if self._degenerates else usual
        for _ in range(most):
            frozen = self.equations.at(t, x)
            factor = (kept := self._factor(frozen, lag, renews)).factor
            residual, before = frozen.residual(x), x
            change = factor.solve_roughly(residual - frozen.stored(x - base) / lag)
            x = x + change * (_DAMPING if self._degenerates and renewals else 1)
            rate = (x - base) / lag
            if kept.slopes is None:
                return Stage(frozen, x, rate, 0.0, {}), factor, x
            stage = Stage(frozen, before, rate, float(residual.sum()), kept.slopes.times(change))
            if self._is_exact(kept, frozen, t, lag, x):
                return stage, factor, x
            size = self._size(change)
            if np.isfinite(last):
                self._contraction = min(max(size / last, 1e-3), 1)
            left = size * min(self._contraction / max(1 - self._contraction, 1e-9), 1)
            if left <= share * self.accuracy * (scale or self._spread(x)):
                return stage, factor, x
            renews, last = size > slow * last, size
            if (renewals := renewals + renews) > _MOST_RENEWALS or not np.isfinite(size):
                break
        self._factors.clear()
        self._contraction, self._degenerates = 1.0, self.equations.setting.model.diffusion_uses_u
        return None

    def _is_exact(self, kept: _Kept, frozen: Frozen, t: float, lag: float, x: Floats) -> bool:
        """Between the switches of their floors the equations are linear, and one step is enough."""
        if self.equations.setting.model.uses_u or kept.source() is not frozen:
            return False
        return abs(kept.lag / lag - 1) < _SAME and self.equations.at(t, x) is frozen

    def _factor(self, frozen: Frozen, lag: float, renews: bool) -> _Kept:
        alike = _SAME if self.equations.is_constant else np.log(_ALIKE)
        key = next((one for one in self._factors if abs(np.log(one / lag)) < alike), lag)
        kept, stiffness = self._factors.pop(key, None), frozen.stiffness(lag)
        form = None if self.equations.is_constant else cast(Sampled, frozen).form
        if (
            kept is None
            or renews
            or (form and kept.slopes and not kept.slopes.suit(form))
            or (kept.stiffness > _TOO_STIFF[self._degenerates] * stiffness).any()
        ):
            kept, key = None, lag
            while len(self._factors) >= self._room:
                del self._factors[next(iter(self._factors))]
            factor = Factor(frozen.matrix(lag, self._degenerates), frozen.is_definite)
            kept = _Kept(
                factor, lag, stiffness, weakref.ref(frozen), Slopes(form) if form else None
            )
        self._factors[key] = kept
        return kept

    def _add_totals(self, account: Account, step: _Step, h: float) -> None:
        """By the method's own weights, so that they close."""
        if all(stage.frozen is step.frozen for stage in step.stages):
            account.add(Stage.mean(step.stages, TABLEAU[-1]).nets(), h)
            return
        for weight, stage in zip(TABLEAU[-1], step.stages, strict=True):
            account.add(stage.nets(), h * weight)

    def _size(self, x: Floats) -> float:
        return root_mean_square(
            Function.from_dofs(self.space, x).inside, self.space.interior.weights
        )

    def _spread(self, x: Floats) -> float:
        """Where no earlier round tells the scale."""
        now = spread(Function.from_dofs(self.space, x).inside, self.space.interior.weights)
        self._widest = max(self._widest, now)
        return max(now, 1e-3 * self._widest)
