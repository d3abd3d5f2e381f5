"""The networks alone where the coast shapes the solution: y descends the energy."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from gisann.arrays import Floats, Ints, chunks
from gisann.network.coast import last_layer
from gisann.network.coast.ansatz import CoastNetworks
from gisann.network.coast.descent import Descent
from gisann.network.coast.energy import NO_SQUARE, Batch, Terms
from gisann.network.coast.head import Head
from gisann.network.coast.placing import place, with_shore_values
from gisann.network.coast.sampling import Sampler
from gisann.network.trainer import Trainer
from gisann.progress import Stop
from gisann.threads import THREADS, in_threads

_STEPS, _HIDDEN, _CODED = 2304, (32, 32), 4
_INSIDE, _ASHORE = 2048, 256
# Fewer points cannot tell the energy, and more would fill the memory.
_IN_A_BATCH, _MOST_AT_LAST = (64, 8192), 2**20
# Points are drawn for so many batches at once, or fewer in a short training,
# and each batch is used so many times.
_HANDS, _FEWEST_HANDS, _USES = 32, 4, 6
# The last layer takes whole levels up to so many neurons, on one batch for so many steps.
_MOST_DIRECT, _MOST_DIRECT_AT_FIRST, _STEPS_PER_BATCH = 6000, 1500, 5
# With fewer points than this for each, the neurons fit the noise of the integral.
_POINTS_PER_NEURON = 50
# Shares of the time that is left. The finite cells need the rest, to measure the result.
_DESCENT_TIME, _LAST_LAYER_TIME = 0.55, 0.4


class CoastTraining:
    """`networks` are whole after every step, and `points` are those of one batch."""

    def __init__(self, trainer: Trainer, width: float, rng: np.random.Generator) -> None:
        self._trainer, self._model, self._rng = trainer, trainer.model, rng
        self._monitor, settings = trainer.monitor, trainer.settings
        self._steps = settings.max_steps or _STEPS
        self._hands = int(np.clip(self._steps // 2, _FEWEST_HANDS, _HANDS))
        self._inside = int(np.clip(settings.interior_points or _INSIDE, *_IN_A_BATCH))
        self._ashore = int(np.clip(settings.boundary_points or _ASHORE, *_IN_A_BATCH))
        self._monitor.report("D")
        coast, self._pieces, marks = place(self._model, width)
        level, asked = trainer.team[0].offset, self._pieces.condition
        carries = self._model.conservative & (self._pieces.across != 0) & ~asked.fixed
        self._open = np.flatnonzero((asked.transfer > 0) | (asked.rate != 0) | carries)
        self._monitor.report("G")
        coast, offset = with_shore_values(coast, self._model, self._pieces, level, rng)
        sizes = len(coast.values), coast.input_count, _CODED, settings.hidden or _HIDDEN
        self.networks = CoastNetworks(coast, Head.random(*sizes, rng), offset, 1.0)
        self._sampler = Sampler(self._model.domain, coast, marks)
        self._unit, self.points = 1.0, np.zeros((0, 2))

    def run(self) -> Stop:
        if not self._find_units():
            return Stop.STALLED
        monitor, started = self._monitor, self._monitor.seconds
        monitor.report("y")
        self._start()
        per_batch = (monitor.seconds - started) / self._hands
        stop, steps = self._descend()
        hands = min(steps / _STEPS_PER_BATCH, _LAST_LAYER_TIME * monitor.seconds_left / per_batch)
        self._solve_last_layer(max(int(hands), self._hands), _MOST_DIRECT)
        return self._monitor.interruption() or stop

    def _find_units(self) -> bool:
        """Those in which y = 1 is about right. False if G leaves nothing to do."""
        batch = Batch.of(self.networks, self._terms(self._hands // 4)[0], 1.0, np.float64)
        d = batch.seen.D
        self._unit = float(np.abs(batch.terms.stiffness * d * d).sum())
        scale = float(np.abs((batch.terms.load * d).sum(axis=0)).sum()) / self._unit
        if scale > 0:
            self._rescale(scale)
        return scale > 0

    def _start(self) -> None:
        """A rough last layer first, since a descent is slow to find the broadest features."""
        self._solve_last_layer(self._hands, _MOST_DIRECT_AT_FIRST)
        networks, terms = self.networks, self._terms(1)[0]
        batch = Batch.of(networks, terms, self._unit, np.float32)
        squares = (
            one[0] ** 2 @ terms.weights for one in (batch.evaluate(networks.y)[1], batch.seen.D)
        )
        if (size := float(np.divide(*squares)) ** 0.5) > 0:
            self._rescale(size)

    def _rescale(self, factor: float) -> None:
        """The same u in a larger unit, while the perceptron gives 0."""
        networks = self.networks
        coast = replace(networks.coast, values=networks.coast.values / factor)
        y = replace(networks.y, direct=networks.y.direct / factor)
        self.networks = replace(networks, coast=coast, y=y, scale=networks.scale * factor)

    def _descend(self) -> tuple[Stop, int]:
        """Why it ended, and after how many steps. Where time is short, the rate falls sooner."""
        y, monitor, step = self.networks.y, self._monitor, 0
        descent = Descent([y.codes, *y.layers])
        started, allowed = monitor.seconds, _DESCENT_TIME * monitor.seconds_left
        while True:
            batches = self._batches()
            for use in range(_USES):
                gain = 0.0
                for batch in batches:
                    spent = (monitor.seconds - started) / allowed
                    if stop := monitor.interruption() or (Stop.MAX_SECONDS if spent >= 1 else None):
                        return stop, step
                    gain += self._step(batch, descent, 1 - max(step / self._steps, spent))
                    if (step := step + 1) == self._steps:
                        return Stop.MAX_STEPS, step
                if use == 0 and not descent.approves(gain):
                    break
                monitor.report("y", step, len(batches) / gain if gain > 0 else None)
                self._trainer.show(self.networks, self.points)
            batches.clear()

    def _step(self, batch: Batch, descent: Descent, left: float) -> float:
        """How far the energy lay under G's, before the step."""
        y, terms = self.networks.y, batch.terms
        done, u, residual = batch.evaluate(y)
        descent.step(batch.gradient(y, done, residual), left)
        inside, density = terms.square != NO_SQUARE, np.nan_to_num(u[1] ** 2 + u[2] ** 2)
        self._sampler.note(terms.square[inside], terms.weights[inside], density[inside])
        self.points = terms.points
        return -float(batch.energy(u))

    def _batches(self) -> list[Batch]:
        terms, hand = self._terms(self._hands)
        hands = [
            terms.some(np.flatnonzero(hand == one)) for one in self._rng.permutation(self._hands)
        ]
        made = partial(Batch.of, self.networks, unit=self._unit / self._hands, precision=np.float32)
        return in_threads(made, hands)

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

    def _solve_last_layer(self, hands: int, most: int) -> None:
        """On many more points than a step sees, which takes out the descent's noise too."""
        networks, monitor = self.networks, self._monitor
        if monitor.interruption():
            return
        totals = np.cumsum(np.bincount(networks.coast.neurons.level))
        terms = self._terms(min(hands, _MOST_AT_LAST // self._inside))[0]
        most = min(most, len(terms.points) // _POINTS_PER_NEURON)
        count = int(totals[totals <= most].max(initial=totals[0]))

        def share(part: slice) -> tuple[csr_array, Floats]:
            batch = Batch.of(networks, terms.some(part), self._unit, np.float32)
            return last_layer.normal_equations(networks.y, batch, count)

        matrix, residual = csr_array((count, count)), np.zeros(count)
        parts = chunks(len(terms.points), 2 * _INSIDE)
        ends = monitor.seconds + 2 * _LAST_LAYER_TIME * monitor.seconds_left
        for some in chunks(len(parts), 2 * THREADS):
            if monitor.interruption() or monitor.seconds > ends:
                return
            found = in_threads(share, parts[some])
            matrix += sum((own for own, _ in found[1:]), found[0][0])
            residual += sum(own for _, own in found)
        if np.isfinite(matrix.data).all() and matrix.diagonal().any():
            self.networks = replace(networks, y=last_layer.solved(networks.y, matrix, residual))
