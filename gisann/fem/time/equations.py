"""The ordinary equations M ẋ = F − A x for the degrees of freedom."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy.sparse import csr_array

from gisann.arrays import Floats, Ints
from gisann.fem.form.form import Form
from gisann.fem.form.setting import Setting
from gisann.fem.form.terms import Boundary, Reaction, Source
from gisann.fem.form.terms.storage import STORAGE
from gisann.fem.space.function import Function
from gisann.fem.space.local import Local
from gisann.fem.space.unassembled import Unassembled
from gisann.fem.time.course import Lines
from gisann.formula.tree import names_in
from gisann.model.model import Model

# Each signal takes a form to be assembled, and a load to be kept.
_MOST_SIGNALS = 200
# Upwinding damps the shortest waves as would a diffusion of this share of speed times width.
_UPWIND_DIFFUSION = 0.02


class Frozen(Protocol):
    """The equations at one time and state."""

    @property
    def is_definite(self) -> bool: ...

    @property
    def drift_rates(self) -> Floats:
        """In each piece: 1 over the time in which the current outruns diffusion."""

    @property
    def growth(self) -> float:
        """The fastest rate at which more u brings more."""

    def stiffness(self, lag: float) -> Floats:
        """In each piece, about the diagonal of A + M / lag. Empty if those never change."""

    def matrix(self, lag: float, frozen: bool = False) -> csr_array:
        """The Jacobian, or A with its coefficients frozen, plus M / lag."""

    def stored(self, x: Floats) -> Floats:
        """M x."""

    def residual(self, x: Floats) -> Floats:
        """F − A x."""

    def nets(self, x: Floats) -> Lines:
        """Of every line but storage."""


class Equations:
    """`linear` is there if only loads follow time. If M and A do not, they are `is_constant`."""

    def __init__(self, setting: Setting) -> None:
        self.setting, self.space, model = setting, setting.space, setting.model
        assert model.timeline is not None
        self.timeline, equation, changes = model.timeline, model.equation, model.statement.changes
        self.is_constant = not model.nonlinear and not self.timeline.changes_operator
        is_affine = self.timeline.only_scales_loads and len(self.timeline.signals) <= _MOST_SIGNALS
        self.linear = Linear(setting) if self.is_constant and is_affine else None
        upwinding = changes(*equation.given) or model.uses_u
        self._mass_changes = changes(equation.storage) or equation.storage.uses_u
        self._mass_changes |= model.has_velocity and upwinding
        self._only_source_changes = _only_source_changes(model)
        self._last: tuple[float, Setting, Sampled] | None = None
        self._holders: tuple[list[str], csr_array, Ints] | None = None

    def at(self, t: float, x: Floats) -> Frozen:
        if self.linear is not None:
            return self.linear.at(t)
        stage, model = self.timeline.stage(self.timeline.before(t)), self.setting.model
        last_stage, setting, last = self._last or (np.nan, self.setting, None)
        if last is not None and stage == last_stage and not model.nonlinear:
            return last
        u = Function.from_dofs(self.space, x)
        if last is not None and stage == last_stage and last.form.is_same_at(u):
            return last
        setting = setting if stage == last_stage else self.setting.later(model.at(t))
        if isinstance(last, Sourced):
            self._last = stage, setting, replace(last, form=last.form.with_source(setting, u))
            return self._last[2]
        form = Form(setting, u)
        mass = (
            Mass(form, not self._mass_changes) if last is None or self._mass_changes else last.mass
        )
        frozen = Sourced.of(form, mass) if self._only_source_changes else Sampled(form, mass)
        self._last = stage, setting, frozen
        return frozen

    def nets(self, frozen: Frozen, x: Floats, rate: Floats) -> Lines:
        """With storage. A penalty magnifies what Newton's steps leave, so that is taken back."""
        stored, nets = frozen.stored(rate), frozen.nets(x)
        if isinstance(frozen, Sampled) and not self.is_constant:
            held = np.where(
                frozen.form[Boundary].condition.fixed, frozen.form.setting.shore.entry, -2
            )
            if self._holders is None or (held != self._holders[2]).any():
                names, slopes = line_slopes(frozen.form)
                whole = np.maximum(
                    np.abs(slopes).sum(axis=0), np.abs(frozen.matrix(np.inf).diagonal())
                )
                self._holders = names, csr_array(np.abs(slopes) / np.maximum(whole, 1e-300)), held
            names, shares, _ = self._holders
            left = frozen.residual(x) - stored
            own = shares @ left
            # What is left beside a penalty's own nodes goes the same way.
            own += (left.sum() - own.sum()) * np.abs(own) / max(np.abs(own).sum(), 1e-300)
            nets |= {
                name: nets.get(name, 0.0) - float(one) for name, one in zip(names, own, strict=True)
            }
        return nets | {STORAGE: -float(stored.sum())}


class Mass:
    """M. One that `lasts` is worth its matrix."""

    def __init__(self, form: Form, lasts: bool) -> None:
        self._form, self._lasts, self.unassembled = form, lasts, form.unassembled_mass()

    @cached_property
    def matrix(self) -> csr_array:
        return self._form.mass().matrix()

    def times(self, x: Floats) -> Floats:
        if self._lasts:
            return self.matrix @ x
        dofs = self._form.space.dofs
        return dofs.gather(self.unassembled.apply(dofs.to_nodal(x)))


@dataclass(frozen=True)
class Sampled:
    """Only a new factor needs the matrix, so the residual does without."""

    form: Form
    mass: Mass

    @cached_property
    def _unassembled(self) -> Unassembled:
        return self.form.unassembled()

    @property
    def is_definite(self) -> bool:
        return self.form.is_definite and not self.form.model.uses_u

    @property
    def drift_rates(self) -> Floats:
        return _drift_rates(self.form)

    @cached_property
    def growth(self) -> float:
        return _growth(self.form)

    def stiffness(self, lag: float) -> Floats:
        return self._unassembled.stiffness + self.mass.unassembled.stiffness / lag

    def matrix(self, lag: float, frozen: bool = False) -> csr_array:
        extra = None if frozen else self.form.derivative(self.form.at)
        return self.form.local().matrix(extra) + self.mass.matrix / lag

    def stored(self, x: Floats) -> Floats:
        return self.mass.times(x)

    def residual(self, x: Floats) -> Floats:
        dofs = self.form.space.dofs
        return dofs.gather(self._unassembled.residual(dofs.to_nodal(x)))

    def nets(self, x: Floats) -> Lines:
        return net_lines(self.form, Function.from_dofs(self.form.space, x))


@dataclass(frozen=True)
class Sourced(Sampled):
    """Only the source changes, so all the rest is assembled once."""

    rest: csr_array
    rest_load: Floats
    rest_stiffness: Floats

    @classmethod
    def of(cls, form: Form, mass: Mass) -> "Sourced":
        local = Local(form.space)
        for term in form:
            if not isinstance(term, Source):
                term.add_to(local)
        return cls(form, mass, local.matrix(), local.vector(), form.unassembled().stiffness)

    @cached_property
    def _load(self) -> Floats:
        local = Local(self.form.space)
        self.form[Source].add_to(local)
        return self.rest_load + local.vector()

    def stiffness(self, lag: float) -> Floats:
        return self.rest_stiffness + self.mass.unassembled.stiffness / lag

    def residual(self, x: Floats) -> Floats:
        return self._load - self.rest @ x


def _only_source_changes(model: Model) -> bool:
    """A current's upwinding would test the source too."""
    assert model.timeline is not None
    statement = model.statement
    keys = {*model.timeline.changing, *(one.key for one in statement if one.uses_u)}
    has_floor = any(entry.floor.given for entry in statement.lines + statement.areas)
    return keys == {model.equation.source.key} and not (has_floor or model.has_velocity)


def _drift_rates(form: Form) -> Floats:
    strong, space = form.strong, form.space
    diffusion = strong.mean_diffusion + _UPWIND_DIFFUSION * strong.speed * space.pieces.width
    return strong.speed**2 / np.maximum(diffusion * space.interior.mean(strong.storage), 1e-200)


def _growth(form: Form) -> float:
    term, equation, interior = form[Reaction], form.model.equation, form.space.interior
    gain = -term.decay
    if form.model.reacts:
        by_decay, by_source = (
            term.slope(one, form.at) for one in (equation.decay, equation.source)
        )
        gain = gain + by_source - by_decay * form.at.inside
    rates = interior.mean(gain) / np.maximum(interior.mean(form.strong.storage), 1e-200)
    return max(float(rates.max()), 0.0)


def net_lines(form: Form, u: Function) -> Lines:
    lines = form.budget(u).items()
    return {
        name: sum(float(p.amounts.sum()) for p in parts) for name, parts in lines if name != STORAGE
    }


def line_slopes(form: Form) -> tuple[list[str], Floats]:
    """The lines, and the derivative of each by the dofs."""
    # Budgets leave out a closed shore that nothing crosses, as nothing does at u = 0.
    inflows = form.budget(Function(form.space, np.where(form.at.nodal == 0, 1, form.at.nodal)))
    names = [name for name in inflows if name != STORAGE]
    slopes = np.zeros((len(names), form.space.dofs.count))
    for row, name in enumerate(names):
        local = Local(form.space)
        for part in inflows[name]:
            if part.add_load is not None:
                part.add_load(local, 1.0)
        slopes[row] = local.vector()
    return names, slopes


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
            local = form.local()
            if not loads:
                self.drift_rates, self.growth = _drift_rates(form), _growth(form)
                self.matrix, self.mass = local.matrix(), form.mass().matrix()
                self.is_definite, (self.names, self.slopes) = form.is_definite, line_slopes(form)
            loads.append(local.vector())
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
