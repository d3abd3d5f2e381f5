"""Linear equations in which time only scales some loads."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from gisann.arrays import Floats
from gisann.fem.form.joint import Joint, Stack
from gisann.fem.time.course import Lines
from gisann.fem.time.frozen import drift_rates, growth, line_slopes, net_lines
from gisann.formula.tree import names_in


class Linear:
    """F is `loads` times the `weights`, which are 1 and the signals.

    The lines' nets are `slopes` times x, and `offsets` times the weights.
    """

    def __init__(self, stack: Stack) -> None:
        timeline, zero = stack.models[0].timeline, np.zeros(len(stack) * stack.space.dofs.count)
        assert timeline is not None
        self.timeline = timeline
        used = names_in(*(self.timeline.trees[key] for key in self.timeline.changing))
        self._signals = [name for name in self.timeline.signals if name in used]
        # A signal's own size, so that its load is not lost beside the others.
        self._sizes = np.ones(len(self._signals))
        self._sizes = np.abs(self.weights(self.timeline.samples(8))[1:]).max(axis=1)
        self._sizes[self._sizes == 0] = 1
        loads, nets = list[Floats](), list[Lines]()
        for joint in self._joints(stack, zero):
            loads.append(joint.vector(own := joint.locals()))
            if not nets:
                self.drift_rates, self.growth = drift_rates(joint), growth(joint)
                self.matrix, self.mass = joint.matrix(own), joint.mass()
                self.is_definite, (self.names, self.slopes) = joint.is_definite, line_slopes(joint)
            nets.append(net_lines(joint, zero))
            del own
        self.loads = _less_first(np.array(loads))
        self.offsets = _less_first(
            np.array([[one.get(n, 0.0) for n in self.names] for one in nets])
        )

    def weights(self, t: Floats) -> Floats:
        """`(1 + signals, times)`."""
        now = self.timeline.values(t)
        signals = [np.broadcast_to(now[name], len(t)) for name in self._signals]
        return np.vstack(
            [np.ones(len(t)), np.reshape(signals, (-1, len(t))) / self._sizes[:, None]]
        )

    def at(self, t: float) -> "Weighted":
        return Weighted(self, self.weights(self.timeline.before(np.array([t])))[:, 0])

    def lines(self, values: Floats) -> Lines:
        return dict(zip(self.names, values.tolist(), strict=True))

    def _joints(self, stack: Stack, zero: Floats) -> Iterator[Joint]:
        none = dict.fromkeys(stack.models[0].now, np.float64(0))
        for signal in [
            {},
            *({n: size} for n, size in zip(self._signals, self._sizes, strict=True)),
        ]:
            later = stack.later([model.with_signals(none | signal) for model in stack.models])
            yield Joint(later, stack.functions(zero))


@dataclass(frozen=True)
class Weighted:
    linear: Linear
    weights: Floats

    @property
    def is_definite(self) -> bool:
        return self.linear.is_definite

    @property
    def drift_rates(self) -> Floats:
        return self.linear.drift_rates

    @property
    def growth(self) -> float:
        return self.linear.growth

    def stiffness(self, lag: float) -> Floats:
        return np.zeros(0)

    def matrix(self, lag: float, frozen: bool = False) -> csr_array:
        return self.linear.matrix + self.linear.mass / lag

    def stored(self, x: Floats) -> Floats:
        return self.linear.mass @ x

    def residual(self, x: Floats) -> Floats:
        return self.weights @ self.linear.loads - self.linear.matrix @ x

    def nets(self, x: Floats) -> Lines:
        return self.linear.lines(self.linear.slopes @ x + self.weights @ self.linear.offsets)


def _less_first(rows: Floats) -> Floats:
    rows[1:] -= rows[0]
    return rows
