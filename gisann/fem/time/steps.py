"""Steps of an L-stable Runge–Kutta method of fourth order (SDIRK4, Hairer and Wanner).

No stage is explicit, so a jump in the data or a mass at a point needs no special start. Each span
between knots is halved again and again, so that few sizes of step occur and their factors last.
"""

import weakref
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import cast

import numpy as np

from gisann.arrays import Floats
from gisann.fem.factor import Factor, SingularError
from gisann.fem.time.course import Account, Course, Moment, storage_lines, sums, surviving
from gisann.fem.time.equations import Equations
from gisann.fem.time.frozen import Frozen
from gisann.fem.time.projection import projected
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
# The embedded difference can vanish where u grows. A step of one e-folding errs by this share of
# its change all the same.
_OF_GROWTH = 1e-2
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
    errors: Floats
    decay_rates: Floats
    flow_errors: Floats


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
        self.stack, self.space, self.timeline = equations.stack, equations.space, equations.timeline
        self._factors: dict[float, _Kept] = {}
        size = self.space.dofs.count * len(self.stack) ** 2
        self._room = int(np.clip(_KEPT_UNKNOWNS // size, 2, _MOST_FACTORS))
        self._contraction, self._widest, self._degenerates = 1.0, np.zeros(1), False

    def run(self, x: Floats, course: Course, account: Account) -> Iterator[Moment]:
        """The last moment is at the course's end, whether or not that is a stop."""
        releases, glances = {one.t: one for one in course.releases}, course.glances
        rate, size, after_jump = np.zeros(len(x)), np.inf, np.inf
        spans = zip(course.knots, course.knots[1:], course.next_stops, course.scales, strict=False)
        for start, end, stop, scale in spans:
            if release := releases.get(start):
                x = x + projected(self.stack, start + 3 * self.timeline.margin, x, release.load)
                account.add(release.masses | storage_lines(sums(release.masses, len(self.stack))))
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
                step = self._step(t, later, h, x, rate, self._scales(scale, x))
                self._after_step()
                if step is None:
                    size = h / 4
                    continue
                if not course.is_replay and self._hides_growth(step, h, x, scale):
                    size = min(h / 2, _MOST_GROWTH / step.frozen.growth)
                    continue
                errors = step.errors * self._amplification(step, stop - later, scale)
                lasting = errors * surviving(step.decay_rates * (stop - later))
                excess = _most_over(lasting, self.accuracy * self._scales(scale, step.x))
                size = h * np.clip(_CAUTION * np.maximum(excess, 1e-30) ** -0.2, 1 / 16, 4)
                if excess > _REJECTED and not course.is_replay:
                    size = min(size, h / 2)
                    continue
                account.worst_step = max(account.worst_step, excess * self.accuracy)
                if done == 0 and jumps:
                    after_jump = max(size, h) * _ALIKE
                # One that passed is kept, since a new size costs a factor.
                size = max(size, h * _ALIKE) if excess < _REJECTED / 2 else size
                x, rate, done = step.x, step.rate, done + 1
                self._add_totals(account, step, h)
                account.note(later, errors, step.decay_rates)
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
                        account.errors_at(later),
                        step.flow_errors,
                    )

    def _hides_growth(self, step: _Step, h: float, x: Floats, scale: Floats) -> bool:
        """A long step damps a growing seed, and its error looks small beside the u to come."""
        return step.frozen.growth * h > _MOST_GROWTH and any(self._spreads(x) < _SEED * scale)

    def _amplification(self, step: _Step, time_left: float, scale: Floats) -> Floats | float:
        """Where u grows of itself, so does an error."""
        if not (growth := step.frozen.growth):
            return 1.0
        now = np.maximum(self.stack.spreads(step.x), 1e-300)
        return np.clip(scale / now, 1, np.exp(min(growth * time_left, 50)))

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
        self, t: float, later: float, h: float, x: Floats, rate: Floats, scale: Floats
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
        apart, stored = self.stack.apart, frozen.stored(kept)
        weighted, whole = (apart(kept * one).sum(axis=1) for one in (stored, difference))
        damping = np.maximum(_ratio(whole, weighted) - 1, 0) / GAMMA
        interior, moved = self.space.interior, self.stack.sizes(state - x)
        squares = interior.area * [interior.mean(u.inside**2) for u in self.stack.functions(kept)]
        sizes = np.sqrt(squares.sum(axis=1) / interior.area.sum())
        z = np.maximum(damping, _ratio(sizes, _DIFFERENCE * moved) ** (1 / 3))
        share = np.clip(z * _ERROR / _DIFFERENCE, _LEAST_SHARE_OF_DIFFERENCE, 1)
        flow_errors = _OF_MISPLACED * np.abs(apart(stored).sum(axis=1)) / (GAMMA * h)
        # The error begins at waves that one step just follows, and those last longest.
        peclet = h * _ratio((squares * frozen.drift_rates).sum(axis=1), squares.sum(axis=1))
        damping = np.minimum(damping, _SLOWEST_WRONG / (1 + peclet))
        if not np.isfinite(sizes).all():
            return None
        errors = np.maximum(share * sizes, _OF_GROWTH * min(frozen.growth * h, 1) ** 4 * moved)
        return _Step(state, rate, frozen, stages, errors, damping / h, flow_errors)

    def _stage(
        self, t: float, lag: float, base: Floats, x: Floats, scale: Floats
    ) -> tuple[Stage, Factor, Floats] | None:
        """Solve M (x − base) / lag = F − A x, from a guess."""
        last, renewals, renews = np.full(len(self.stack), np.inf), 0, False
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
                return Stage(frozen, x, rate, np.zeros(len(self.stack)), {}), factor, x
            inflows = self.stack.apart(residual).sum(axis=1)
            stage = Stage(frozen, before, rate, inflows, kept.slopes.times(change))
            if self._is_exact(kept, frozen, t, lag, x):
                return stage, factor, x
            sizes, scales = self.stack.sizes(change), self._scales(scale, x)
            size, earlier = _most_over(sizes, scales), _most_over(last, scales)
            if np.isfinite(last).all():
                self._contraction = min(max(size / max(earlier, 1e-300), 1e-3), 1)
            left = size * min(self._contraction / max(1 - self._contraction, 1e-9), 1)
            if left <= share * self.accuracy and not self._has_switched(frozen, x):
                return stage, factor, x
            renews, last = size > slow * earlier, sizes
            if (renewals := renewals + renews) > _MOST_RENEWALS or not np.isfinite(size):
                break
        self._factors.clear()
        self._contraction, self._degenerates = 1.0, self.equations.may_degenerate
        return None

    def _has_switched(self, frozen: Frozen, x: Floats) -> bool:
        """A well that should draw otherwise moves u little at first, but its rate is all wrong."""
        joint = cast(Sampled, frozen).joint
        return len(joint.modes) > 0 and not joint.wells_are_same_at(self.stack.functions(x))

    def _is_exact(self, kept: _Kept, frozen: Frozen, t: float, lag: float, x: Floats) -> bool:
        """Between the switches of their floors the equations are linear, and one step is enough."""
        if self.equations.uses_u or kept.source() is not frozen:
            return False
        return abs(kept.lag / lag - 1) < _SAME and self.equations.at(t, x) is frozen

    def _factor(self, frozen: Frozen, lag: float, renews: bool) -> _Kept:
        alike = _SAME if self.equations.is_constant else np.log(_ALIKE)
        key = next((one for one in self._factors if abs(np.log(one / lag)) < alike), lag)
        kept, stiffness = self._factors.pop(key, None), frozen.stiffness(lag)
        joint = None if self.equations.is_constant else cast(Sampled, frozen).joint
        if (
            kept is None
            or renews
            or (joint and kept.slopes and not kept.slopes.suit(joint))
            or (kept.stiffness > _TOO_STIFF[self._degenerates] * stiffness).any()
        ):
            kept, key = None, lag
            while len(self._factors) >= self._room:
                del self._factors[next(iter(self._factors))]
            matrix = frozen.matrix(lag, self._degenerates)
            factor = Factor(matrix, frozen.is_definite, len(self.stack))
            kept = _Kept(
                factor, lag, stiffness, weakref.ref(frozen), Slopes(joint) if joint else None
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

    def _scales(self, known: Floats, x: Floats) -> Floats:
        """Where no earlier round tells them, the spreads of now."""
        return known if known.all() else np.where(known > 0, known, self._spreads(x))

    def _spreads(self, x: Floats) -> Floats:
        now = self.stack.spreads(x)
        self._widest = np.maximum(self._widest, now)
        return np.maximum(now, 1e-3 * self._widest)


def _ratio(value: Floats, divisor: Floats) -> Floats:
    return np.divide(value, divisor, out=np.zeros(len(value)), where=divisor > 0)


def _most_over(sizes: Floats, scales: Floats) -> float:
    return float(np.max(sizes / np.maximum(scales, 1e-100)))
