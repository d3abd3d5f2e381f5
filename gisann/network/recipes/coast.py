"""The networks alone where the coast shapes the solution: y descends the energy."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from gisann.arrays import Floats, Ints, chunks
from gisann.network.coast import last_layer
from gisann.network.coast.ansatz import CoastNetworks
from gisann.network.coast.descent import Adam, Soap
from gisann.network.coast.energy import NO_SQUARE, Batch, Terms
from gisann.network.coast.head import Head
from gisann.network.coast.placing import place, with_shore_values
from gisann.network.coast.sampling import Sampler
from gisann.network.threads import THREADS, in_threads
from gisann.network.trainer import Trainer
from gisann.progress import Stop

_STEPS, _HIDDEN, _CODED = 3000, (32, 32), 4
_INSIDE, _ASHORE = 2048, 256
# These keep the points of a draw within about half a gigabyte.
_MOST_IN_A_BATCH, _MOST_AT_LAST = 8192, 2**20
# Points are drawn for so many batches at once, and each batch is used so many times.
_HANDS, _USES = 32, 6
_RATE, _CODES_RATE = 1e-2, 7e-3
# The rate rises over so many steps, and falls to 0 over this share of them all.
_WARM_STEPS, _COOLING = 50, 0.7
# The last layer takes whole levels up to so many neurons, on one batch for so many steps.
_MOST_DIRECT, _STEPS_PER_BATCH = 6000, 12
# Shares of the time that is left. The finite cells need the rest, to measure the result.
_DESCENT_TIME, _LAST_LAYER_TIME = 0.55, 0.4


class CoastTraining:
    """`networks` are whole after every step, and `points` are those of one batch."""

    def __init__(self, trainer: Trainer, width: float, rng: np.random.Generator) -> None:
        self._trainer, self._model, self._rng = trainer, trainer.model, rng
        self._monitor, settings = trainer.monitor, trainer.settings
        self._steps = settings.max_steps or _STEPS
        self._inside = min(settings.interior_points or _INSIDE, _MOST_IN_A_BATCH)
        self._ashore = min(settings.boundary_points or _ASHORE, _MOST_IN_A_BATCH)
        coast, self._pieces, marks = place(self._model, width)
        level, asked = trainer.team[0].offset, self._pieces.condition
        carries = self._model.conservative & (self._pieces.across != 0) & ~asked.fixed
        self._open = np.flatnonzero((asked.transfer > 0) | (asked.rate != 0) | carries)
        coast, offset = with_shore_values(coast, self._model, self._pieces, level, rng)
        sizes = len(coast.values), coast.input_count, _CODED, settings.hidden or _HIDDEN
        self.networks = CoastNetworks(coast, Head.random(*sizes, rng), offset, 1.0)
        self._sampler = Sampler(self._model.domain, coast, marks)
        self._unit, self.points = 1.0, np.zeros((0, 2))

    def run(self) -> Stop:
        if not self._find_units():
            return Stop.TOLERANCE
        stop, steps = self._descend()
        if not self._monitor.interruption():
            self._solve_last_layer(max(steps // _STEPS_PER_BATCH, _HANDS))
        return self._monitor.interruption() or stop

    def _find_units(self) -> bool:
        """Those in which y = 1 is about right. False if G leaves nothing to do."""
        batch = Batch.of(self.networks, self._terms(_HANDS // 4)[0], 1.0, np.float64)
        d, coast = batch.seen.D, self.networks.coast
        self._unit = float(np.abs(batch.terms.stiffness * d * d).sum())
        scale = float(np.abs((batch.terms.load * d).sum(axis=0)).sum()) / self._unit
        if scale > 0:
            coast = replace(coast, values=coast.values / scale)
            self.networks = replace(self.networks, coast=coast, scale=scale)
        return scale > 0

    def _descend(self) -> tuple[Stop, int]:
        """Why it ended, and after how many steps. Where time is short, the rate falls sooner."""
        y, monitor, gain = self.networks.y, self._monitor, 0.0
        optimisers = [Adam(y.codes, _CODES_RATE), *(Soap(one, _RATE) for one in y.layers)]
        started, allowed = monitor.seconds, _DESCENT_TIME * monitor.seconds_left
        for step, batch in enumerate(self._batches(), 1):
            spent = (monitor.seconds - started) / allowed
            if stop := monitor.interruption() or (Stop.MAX_SECONDS if spent >= 1 else None):
                return stop, step
            done, u, residual = batch.evaluate(y)
            gradients = batch.gradient(y, done, residual)
            if not all(np.isfinite(one).all() for one in gradients[1:]):
                return Stop.DIVERGED, 0
            left = 1 - max((step - 1) / self._steps, spent)
            for optimiser, gradient in zip(optimisers, gradients, strict=True):
                optimiser.step(gradient, min(step / _WARM_STEPS, left / _COOLING, 1))
            self._note(batch, u)
            gain -= 2 * float(batch.energy(u)) / _HANDS
            if step % _HANDS == 0:
                monitor.report("y", step, 1 / gain if gain > 0 else None)
                self._trainer.show(self.networks, self.points)
                gain = 0.0
            if step == self._steps:
                break
        return Stop.MAX_STEPS, step

    def _note(self, batch: Batch, u: Floats) -> None:
        terms, inside = batch.terms, batch.terms.square != NO_SQUARE
        self.points, density = terms.points, u[1] ** 2 + u[2] ** 2
        self._sampler.note(terms.square[inside], terms.weights[inside], density[inside])

    def _batches(self) -> Iterator[Batch]:
        while True:
            terms, hand = self._terms(_HANDS)
            hands = [terms.some(np.flatnonzero(hand == one)) for one in np.unique(hand)]
            made = partial(Batch.of, self.networks, unit=self._unit / _HANDS, precision=np.float32)
            batches = in_threads(made, hands)
            order = self._rng.permutation(len(batches))
            yield from (batches[index] for _ in range(_USES) for index in order)
            batches.clear()

    def _terms(self, hands: int) -> tuple[Terms, Ints]:
        """For so many batches, with each point's batch."""
        model, rng = self._model, self._rng
        points, areas, square, hand = self._sampler.draw(hands * self._inside, hands, rng)
        terms = Terms.inside(model, self.networks, points, areas, square)
        if len(self._open) == 0:
            return terms, hand
        some = self._pieces.drawn(model, self._open, hands * self._ashore, rng)
        hand = np.append(hand, np.arange(len(some.edge)) % hands)
        return terms.joined(Terms.ashore(model, self.networks, some)), hand

    def _solve_last_layer(self, hands: int) -> None:
        """On many more points than a step sees, which takes out the descent's noise too."""
        networks, monitor = self.networks, self._monitor
        totals = np.cumsum(np.bincount(networks.coast.neurons.level))
        count = int(totals[totals <= _MOST_DIRECT].max())
        terms = self._terms(min(hands, _MOST_AT_LAST // self._inside))[0]

        def share(part: slice) -> tuple[csr_array, Floats]:
            batch = Batch.of(networks, terms.some(part), self._unit, np.float32)
            return last_layer.normal_equations(networks.y, batch, count)

        matrix, residual = csr_array((count, count)), np.zeros(count)
        parts = chunks(len(terms.points), 2 * _INSIDE)
        ends = monitor.seconds + _LAST_LAYER_TIME * monitor.seconds_left
        for some in chunks(len(parts), 2 * THREADS):
            if monitor.interruption() or monitor.seconds > ends:
                return
            found = in_threads(share, parts[some])
            matrix += sum((own for own, _ in found[1:]), found[0][0])
            residual += sum(own for _, own in found)
        self.networks = replace(networks, y=last_layer.solved(networks.y, matrix, residual))
