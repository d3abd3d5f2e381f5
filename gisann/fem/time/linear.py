"""Linear equations in which time only scales some loads."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from gisann.arrays import Floats
from gisann.fem.form.form import Form
from gisann.fem.form.setting import Setting
from gisann.fem.space.function import Function
from gisann.fem.time.course import Lines
from gisann.fem.time.frozen import drift_rates, growth, line_slopes, net_lines
from gisann.formula.tree import names_in


class Linear:
    """F is `loads` times the `weights`, which are 1 and the signals.

    The lines' nets are `slopes` times x, and `offsets` times the weights.
    """

    def __init__(self, setting: Setting) -> None:
        model, space = setting.model, setting.space
        assert model.timeline is not None
        self.timeline, zero = model.timeline, Function.constant(space, 0.0)
        used = names_in(*(self.timeline.trees[key] for key in self.timeline.changing))
        self._signals = [name for name in self.timeline.signals if name in used]
        # A signal's own size, so that its load is not lost beside the others.
        self._sizes = np.ones(len(self._signals))
        self._sizes = np.abs(self.weights(self.timeline.samples(8))[1:]).max(axis=1)
        self._sizes[self._sizes == 0] = 1
        loads, nets = list[Floats](), list[Lines]()
        for form in self._forms(setting, zero):
            loads.append(form.local().vector())
            if not nets:
                self.drift_rates, self.growth = drift_rates(form), growth(form)
                self.matrix, self.mass = form.local().matrix(), form.mass().matrix()
                self.is_definite, (self.names, self.slopes) = form.is_definite, line_slopes(form)
            nets.append(net_lines(form, zero))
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

    def _forms(self, setting: Setting, zero: Function) -> Iterator[Form]:
        model = setting.model
        none = dict.fromkeys(model.now, np.float64(0))
        for signal in [
            {},
            *({n: size} for n, size in zip(self._signals, self._sizes, strict=True)),
        ]:
            yield Form(setting.later(model.with_signals(none | signal)), zero)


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
