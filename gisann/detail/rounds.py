"""Refining round by round, until the measured error meets the tolerance."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gisann.accuracy import root_mean_square, spread
from gisann.arrays import Floats
from gisann.detail import basis
from gisann.detail.cells import Cells
from gisann.detail.clashes import Clashes
from gisann.detail.estimate import History
from gisann.detail.forms import diffusion_blocks
from gisann.detail.marking import first_tree, next_tree
from gisann.detail.newton import Base, Trained, solve_alone, solve_over
from gisann.detail.outcome import Round
from gisann.detail.sampled import Current, Setting
from gisann.detail.scores import scores
from gisann.detail.sparse import SingularError
from gisann.detail.starts import stable_instead, start_level
from gisann.detail.tree import Tree
from gisann.detail.wells import size_blobs
from gisann.model.model import Model
from gisann.progress import Monitor, Stop

_MOST_GAIN, _STEEP = 4.5, 5.0
_MOST_ROUNDS = 60
_VERY_CHEAP, _CHEAP, _COSTLY = 15_000, 50_000, 500_000
_SLOW_ORDER = 0.6
# No finer round would wet this share of the area again.
_SURELY_DRY = 0.02
_BYTES_FOR_A_PIECE = {False: 7_000, True: 16_000}
# A well in a flow must look like a point to what the flow carries.
_WIDEST_BLOB_IN_A_FLOW = 2e-4


@dataclass(frozen=True)
class Goal:
    """`base` is the networks, if they are good enough to build on. `level` is a likely u."""

    tolerance: float
    memory: float
    base: Base | None
    level: float


def refine(model: Model, goal: Goal, monitor: Monitor) -> Iterator[Round]:
    """Every round in turn. The last one has a `stop`; it may repeat the one before it."""
    return _Refinement(model, goal, monitor).rounds()


class _Refinement:
    def __init__(self, model: Model, goal: Goal, monitor: Monitor) -> None:
        self.model, self.goal, self.monitor = model, goal, monitor
        self.base, self.history = goal.base, History()
        self.edges = model.layout.partition
        self.models, self.blobs = [model], [size_blobs(model, start_level(model, goal.level))]
        if (flow := model.current_model) is not None:
            self.models.append(Model(flow.problem, flow.inputs, self.edges))
            self.blobs.append(size_blobs(flow, self._flow_level, _WIDEST_BLOB_IN_A_FLOW))
        self.last: list[Trained] = []
        self.trail: list[tuple[int, float]] = []
        self._bytes_for_a_piece = _BYTES_FOR_A_PIECE[model.has_velocity or model.uses_u]

    def rounds(self) -> Iterator[Round]:
        tree, done = first_tree(self.models, self.blobs), None
        for number in range(1, _MOST_ROUNDS + 1):
            started = self.monitor.seconds
            try:
                latest = self._round(tree)
            except (MemoryError, SingularError) as error:
                if done is None:
                    raise
                yield replace(
                    done, stop=Stop.MEMORY if isinstance(error, MemoryError) else Stop.DIVERGED
                )
                return
            done = latest
            self.trail.append((done.unknowns, done.error))
            self.monitor.report("detail", number, error=done.error)
            stop = self._verdict(done, number)
            if stop is None:
                following, stop = self._plan(done, self.monitor.seconds - started)
                tree = following or tree
            if (
                stop not in (None, Stop.DIVERGED)
                and number >= 3
                and done.error <= self.goal.tolerance
            ):
                stop = Stop.TOLERANCE
            yield replace(done, stop=stop)
            if stop is not None:
                return

    def _verdict(self, done: Round, number: int) -> Stop | None:
        if done.unsettled > max(self.goal.tolerance, done.error / 2) and number > 2:
            return self.monitor.interruption() or Stop.DIVERGED
        if number >= 3 and done.dry_share > max(_SURELY_DRY, 3 * done.error):
            return Stop.DIVERGED
        is_met = done.error <= self.goal.tolerance
        if is_met and (done.is_certain or (number >= 3 and not self._deserves_more(done))):
            return Stop.TOLERANCE
        is_stalled = number == _MOST_ROUNDS or self._is_hopeless(done)
        return self.monitor.interruption() or (Stop.STALLED if is_stalled else None)

    def _is_hopeless(self, done: Round) -> bool:
        """Whether the error falls slowly, as across a jump in u, and no memory would be enough."""
        if done.unknowns < _COSTLY or len(self.trail) < 4:
            return False
        unknowns, error = self.trail[-4]
        is_slow = done.error > error * (unknowns / done.unknowns) ** _SLOW_ORDER
        # Even if it fell as fast as the unknowns grow from now on.
        pieces = len(done.trained.nodal) * done.error / self.goal.tolerance
        return is_slow and pieces * self._bytes_for_a_piece > self.goal.memory

    def _deserves_more(self, done: Round) -> bool:
        """Whether a round that meets the tolerance is still worth another, cheap one."""
        tolerance = self.goal.tolerance
        if done.unknowns < _VERY_CHEAP and done.moved > tolerance / 10:
            return True
        # The budget errs as the energy does, and a narrow channel can hide that from u.
        is_diffusive = self.base is None and not self.model.has_velocity
        loose = done.scores.sum() > tolerance * done.trained.energies.sum()
        return bool(is_diffusive and loose and done.unknowns < _CHEAP)

    def _plan(self, done: Round, seconds: float) -> tuple[Tree | None, Stop | None]:
        """The next tree: no finer than the tolerance needs, or than time and memory allow."""
        cells = done.trained.terms.cells
        gain = done.error / (0.8 * self.goal.tolerance)
        if gain > 1.1 * _MOST_GAIN:
            # The last round costs most, so the one before it takes the smaller step.
            gain = min(gain / _MOST_GAIN, _MOST_GAIN)
        share = 1 - 0.5 * max(gain, 1.4) ** -1.35
        for attempt in range(3):
            tree = next_tree(cells, done.scores, share / 1.5**attempt, _STEEP * 30**attempt)
            if tree is None:
                return None, Stop.STALLED
            growth = len(tree.level) / len(cells.pieces.tree.level)
            fits = growth * len(cells.pieces) * self._bytes_for_a_piece < self.goal.memory
            if fits and growth * seconds < self.monitor.seconds_left:
                return tree, None
        return None, Stop.MAX_SECONDS if fits else Stop.MEMORY

    def _round(self, tree: Tree) -> Round:
        cells = Cells(tree, self.edges)
        starts = self._starts(cells)
        accuracy = self.goal.tolerance / 30
        current, flows = None, []
        if len(self.models) > 1:
            setting = Setting(self.models[1], cells, self.blobs[1], None)
            flows = [solve_alone(setting, starts[1], 1e-8, self.monitor)]
            current = _current(flows[0])
        setting = Setting(self.model, cells, self.blobs[0], current)
        if self.base is None:
            trained = solve_alone(setting, starts[0], accuracy, self.monitor)
        else:
            trained = solve_over(setting, self.base)
        if not np.isfinite(trained.nodal).all():
            raise SingularError
        if not self.last and (stable := stable_instead(trained, accuracy, self.monitor)):
            self.base, trained = None, stable
        marks = scores(trained)
        if self.base is not None and not self.last and not self._networks_help(trained, marks):
            self.base = None
            return self._round(tree)
        change = trained.nodal - (starts[0] if self.last or self.base is None else 0)
        self.last = [trained, *flows]
        return self._measure(marks, change)

    def _measure(self, marks: Floats, change: Floats) -> Round:
        """The error of what was trained last, from its scores and its change to u."""
        trained, *flows = self.last
        interior, u = trained.terms.cells.interior, trained.inside
        size = spread(u, interior.weights)
        energy = max(trained.energies.sum(), size**2)
        clashes = Clashes(trained.terms.setting, size)
        marks = marks * clashes.discounts()
        for flow in flows:
            marks = marks + scores(flow) * energy / max(flow.energies.sum(), 1e-300)
        moved = root_mean_square(interior.values(change), interior.weights)
        self.history.add(float(marks.sum()), moved)
        error = self.history.error(energy, size) * clashes.caution
        if (rough := trained.roughness) is not None and rough.blame.any():
            unseen = root_mean_square(rough.effect, interior.weights)
            weight = marks.sum() * min(unseen / max(error, 1e-300), _MOST_GAIN)
            marks, error = marks + weight * rough.blame / rough.blame.sum(), max(error, unseen)
        # The whole correction bounds the error, where the networks alone are already right.
        correction = root_mean_square(u - trained.beneath, interior.weights)
        is_certain = self.base is not None and correction <= 0.7 * self.goal.tolerance * size
        # Nothing is left but rounding where the neurons hold the solution exactly.
        rounding = 1e-11 * root_mean_square(u, interior.weights)
        is_exact = marks.sum() <= (1e2 * rounding) ** 2 and trained.unsettled is None
        if is_certain:
            error = min(self.history.error(trained.energies.sum(), correction), correction / 2)
        error = max(error, rounding) if not is_exact else rounding
        if trained.unsettled is not None:
            error += root_mean_square(trained.unsettled, interior.weights)
        error, moved = (value / size if size > 0 else float(value > 0) for value in (error, moved))
        return Round(trained, self.base, change, marks, error, moved, is_certain or is_exact)

    def _networks_help(self, over: Trained, marks: Floats) -> bool:
        """Whether the layer has less to do on top of the networks than it has without them."""
        weights = over.terms.cells.interior.weights
        wrong = root_mean_square(over.inside - over.beneath, weights) / (
            spread(over.inside, weights) or 1
        )
        if self.model.uses_u:
            # One step from the networks leaves an error of the second order.
            return wrong**2 < self.goal.tolerance / 30
        if wrong <= 30 * self.goal.tolerance:
            return True
        alone = solve_alone(over.terms.setting, over.nodal, 0.0, self.monitor)
        return bool(marks.sum() < scores(alone).sum() / 4)

    def _starts(self, cells: Cells) -> list[Floats]:
        """The last round's layers on the new pieces, which can show them exactly."""
        pieces = cells.pieces
        if not self.last:
            levels = [start_level(self.model, self.goal.level), self._flow_level]
            return [np.full((len(pieces), 9), level) for level in levels]
        coarser = self.last[0].terms.cells.pieces
        parent = pieces.parents(coarser)
        offset = (pieces.centre - coarser.centre[:, parent]) * 2 / coarser.width[parent]
        local = offset[:, None] + basis.NODES[:, :, None] * (pieces.width / coarser.width[parent])
        return [basis.horner(basis.polynomials(one.nodal[parent]), *local).T for one in self.last]

    @cached_property
    def _flow_level(self) -> float:
        flow = self.model.current_model
        if flow is None or not flow.nonlinear:
            return 0.0
        points = flow.domain.sample(200, np.random.default_rng(0))
        return float(np.nanmean(self.model.inputs.fields["equation.velocity"].at(points)))


def _current(flow: Trained) -> Current:
    terms, cells, nodal = flow.terms, flow.terms.cells, flow.nodal
    return Current(
        inside=-terms.diffusion * cells.interior.gradient(nodal),
        shore=-terms.shore_inflow(cells.shore.values(nodal)),
        seam=terms.seam * (cells.seam.values(nodal) - cells.facing.values(nodal)),
        into_neurons=np.einsum("pij,pj->pi", diffusion_blocks(terms), nodal),
    )
