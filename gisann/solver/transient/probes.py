"""The indicators at one time. With ∂u/∂t as a source, they are those of a steady problem."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from gisann.accuracy import spread
from gisann.arrays import Bools, Floats, Ints
from gisann.fem.adapt.estimate import Goal
from gisann.fem.factor import Factor
from gisann.fem.form.form import Form
from gisann.fem.form.setting import Setting
from gisann.fem.form.state import State
from gisann.fem.form.term import Inflow, gain_inside
from gisann.fem.form.terms import Boundary, Diffusion
from gisann.fem.form.terms.storage import STORAGE
from gisann.fem.solve.roughness import measure_roughness
from gisann.fem.solve.steady import Solved
from gisann.fem.space.function import Function
from gisann.fem.time.course import Moment, lines_of
from gisann.fem.time.frozen import growth_rates
from gisann.fem.time.projection import initial_values
from gisann.model.model import Model
from gisann.solver.steady.bands import band_goal
from gisann.solver.steady.budget import in_and_out
from gisann.solver.steady.clashes import Clashes
from gisann.solver.steady.error_map import own_squares

# Rough data act for about the time so far. Factors are made for times this far apart.
_SPANS_APART = 16.0
# Ground is dry if it still would be with u higher by this many tolerances of its range.
_SURELY_DRY = 10.0
# A tail fainter than this is mostly overtaken before it has grown.
_MOST_GROWTH = 1e4


@dataclass(frozen=True)
class Probe:
    """For each piece: the `origins` of the error that spreads, the mean square of its `own`, of
    what is `unseen` by indicators, and the `causes` of that.

    `free` lines depend on u, and `rough` is what another rule makes of a line. Only a probe that
    `is_regular` is taken in every round.

    Other unknowns do not see what is `hidden` in its wells' logarithms: their pieces and volumes.
    `readings` are, by piece, about what a volume hidden in each other unknown would do to this one.
    """

    t: float
    stretch: int
    spread: float
    energy: float
    origins: Floats
    own: Floats
    unseen: Floats
    causes: Floats
    is_fixed: Bools
    spoilt: Bools
    flows: dict[str, tuple[float, float]] = field(default_factory=dict)
    free: frozenset[str] = frozenset()
    unbounded: frozenset[str] = frozenset()
    rough: dict[str, float] = field(default_factory=dict)
    band: Goal | None = None
    warnings: tuple[str, ...] = ()
    dry: Floats | None = None
    hidden: tuple[Ints, Floats] = (np.zeros(0, dtype=int), np.zeros(0))
    readings: dict[str, Floats] = field(default_factory=dict)
    is_regular: bool = True


class Prober:
    """Of one unknown."""

    def __init__(self, setting: Setting, stretch: int, flow: Solved | None) -> None:
        self.setting, self.space, self.stretch, self._flow = setting, setting.space, stretch, flow
        self._factor: tuple[float, Factor] | None = None

    def probe(self, moment: Moment, u: Function, rate: Function) -> Probe:
        space, interior = self.space, self.space.interior
        model = self.setting.model.at(moment.t)
        nets = lines_of(self.setting.model.index, moment.nets)
        form = Form(self.setting.later(model), u, rate=rate)
        size, energy = spread(u.inside, interior.weights), float(u.energies.sum())
        clashes, indicators = Clashes(form, size), form.indicators(u)
        of_flow = max(energy, size**2) * self._of_flow
        origins = indicators * form.influence() * clashes.discounts()
        is_rough = any(term.is_rough(model) for term in form)
        rough = measure_roughness(form, self.resolvent(form, moment.t), u) if is_rough else None
        lines, nothing = form.budget(u), np.zeros(len(indicators))
        return Probe(
            moment.t,
            self.stretch,
            size,
            energy,
            origins * _growth_to_come(form, rate, size, moment.t) ** 2 + of_flow,
            own_squares(form.strong, indicators),
            interior.mean(rough.effect.inside**2) if rough else nothing,
            rough.indicators if rough else nothing,
            space.shore.total(form[Boundary].condition.fixed) > 0,
            clashes.nearby(),
            {name: _flows(parts, nets.get(name, 0.0)) for name, parts in lines.items()},
            frozenset(
                {STORAGE, *(n for n, parts in lines.items() if any(p.add_load for p in parts))}
            ),
            frozenset(clashes.unbounded()),
            {n: abs(one.sum()) + np.linalg.norm(one) for n, one in rough.budget.items()}
            if rough
            else {},
            band_goal(model, u),
            tuple(clashes.warnings()),
            self._dry_place(form, u),
            _hidden(form, u),
            {alias: _reading(form, u, alias) for alias in model.drivers},
        )

    def probe_initial(self, u: Function) -> Probe:
        """A stated start solves no equation, so its error is its misfit."""
        other, interior = self.space.by_other_rule(), self.space.interior
        stated = initial_values(State(self.setting.model, there := Function(other, u.nodal)))
        squares = other.interior.mean((stated - there.inside) ** 2)
        none, size = np.zeros(len(squares)), spread(u.inside, interior.weights)
        energy = float(u.energies.sum())
        return Probe(
            0.0, 0, size, energy, squares * interior.fill, squares, none, none, none > 0, none > 0
        )

    def resolvent(self, form: Form, t: float) -> Factor:
        """From a load to about what it does to u by this time."""
        assert form.model.timeline is not None
        end = form.model.timeline.end
        span = end * _SPANS_APART ** np.round(np.log((t or end) / end) / np.log(_SPANS_APART))
        if self._factor is None or self._factor[0] != span:
            self._factor, extra = None, form.derivative(form.at)
            matrix = form.local().matrix(extra) + form.mass().matrix() / span
            self._factor = span, Factor(matrix, form.is_definite and extra is None)
        return self._factor[1]

    @cached_property
    def _of_flow(self) -> Floats | float:
        """A current that is wrong by some share makes u wrong by about as much."""
        if (flow := self._flow) is None:
            return 0.0
        origins = flow.form.indicators(flow.u) * flow.form.influence()
        return origins / max(flow.u.energies.sum(), 1e-300)

    def _dry_place(self, form: Form, u: Function) -> Floats | None:
        """A mound may spread over a dry bed, where its edge undershoots a little."""
        model, interior = form.model, self.space.interior
        dry = np.flatnonzero(form[Diffusion].is_dry & ~self.space.pieces.is_cut)
        margin = _SURELY_DRY * model.problem.solver.tolerance * np.ptp(u.inside)
        at = interior.points[dry], u.inside.ravel()[dry] + margin, interior.faces[dry]
        dry = dry[model.diffusion(*at) < 0] if len(dry) else dry
        return interior.points[dry[np.argmax(interior.weights.ravel()[dry])]] if len(dry) else None


def with_drivers(probes: list[Probe], models: list[Model]) -> list[Probe]:
    """Another unknown that is wrong by some share makes each that it drives wrong by as much."""
    energies = [max(one.energy, one.spread**2, 1e-300) for one in probes]
    shares = {m.alias: one.origins / e for m, one, e in zip(models, probes, energies, strict=True)}
    hidden, found = {m.alias: one.hidden for m, one in zip(models, probes, strict=True)}, []
    for model, one, energy in zip(models, probes, energies, strict=True):
        origins = one.origins + energy * sum(shares[n] for n in sorted(model.drivers))
        unseen = one.unseen.copy()
        for alias, reading in sorted(one.readings.items()):
            pieces, volumes = hidden[alias]
            np.add.at(unseen, pieces, (reading[pieces] * volumes) ** 2)
        found.append(replace(one, origins=origins, unseen=unseen, readings={}))
    return found


def _hidden(form: Form, u: Function) -> tuple[Ints, Floats]:
    blobs = form.logarithms(u)
    pieces = form.space.pieces.locator.find(blobs.points)[0]
    # A run keeps the logarithms of stated rates at a rate of 1.
    rates = np.where(np.isnan(blobs.drawn), form.model.wells.rate, 1)
    return pieces, rates * blobs.volumes(form.strong.mean_diffusion[pieces])


def _reading(form: Form, u: Function, alias: str) -> Floats:
    gain = form.strong.exchanges.get(alias, 0) + gain_inside(form.setting, u, alias)
    return form.space.interior.mean(gain) / (2 * np.pi * form.strong.with_sinks)


def _growth_to_come(form: Form, rate: Function, size: float, t: float) -> Floats | float:
    """The factor by which an error in each piece will grow, until the time or the growth ends.

    The faint tail of an invasion decides where its front will be.
    """
    if not form.model.reacts:
        return 1.0
    assert form.model.timeline is not None
    growth = np.maximum(growth_rates(form), 0)
    by_the_end = np.exp(np.minimum(growth * (form.model.timeline.end - t), np.log(_MOST_GROWTH)))
    change = np.abs(rate.inside).max(axis=0)
    return np.clip(size * growth / np.maximum(change, 1e-300), 1, by_the_end)


def _flows(parts: list[Inflow], net: float) -> tuple[float, float]:
    """In and out, with the net that the run itself found."""
    lesser = min(in_and_out([part.ways() for part in parts]))
    return lesser + max(net, 0.0), lesser + max(-net, 0.0)
