"""The error from integrating coefficients by a few points, which no residual at them can show."""

from dataclasses import dataclass

import numpy as np

from gisann.arrays import Floats
from gisann.fem.factor import Inverse
from gisann.fem.form.form import Form
from gisann.fem.form.setting import Setting
from gisann.fem.form.term import Term
from gisann.fem.form.terms import TERMS, Leakage, Source
from gisann.fem.space.function import NO_LIFT, Function
from gisann.fem.space.local import Local
from gisann.formula.tree import calls_in

# On kinks and noise, two points each way differ from three by about twice the error of three.
_OF_DIFFERENCE = 0.6


@dataclass(frozen=True)
class Roughness:
    """What another rule would change: u, and each line of the budget piece by piece.

    `indicators` tell which pieces cause the change in u.
    """

    effect: Function
    indicators: Floats
    budget: dict[str, Floats]


def measure_roughness(form: Form, factor: Inverse, u: Function) -> Roughness | None:
    model, space = form.model, form.space
    rough = [type(term) for term in form if term.is_rough(model)]
    if u.lift is not NO_LIFT:
        return _of_source_alone(form, u) if Source in rough and not model.uses_u else None
    if not rough:
        return None
    trees = [one.tree for kind in rough for one in kind.sampled(model)]
    has_kinks = any(calls_in(tree, "min", "max", "abs") for tree in trees)
    # Two rules can agree by chance on a few kinks, and three seldom do.
    rules = [False, True] if has_kinks and not model.layout.sharp.overlaid else [False]
    found = [_by_rule(form.setting.by_other_rule(one), rough, form, factor, u) for one in rules]
    return max(found, key=lambda one: np.sum(one.effect.inside**2 * space.interior.weights))


def _of_source_alone(form: Form, u: Function) -> Roughness:
    """A lift's own residuals drive u, but the source's line is still a sum over the points."""
    setting = form.setting.by_other_rule()
    flat = Function.constant(setting.space, 0.0)
    ours = _amounts(form[Source], u)
    theirs = _amounts(Form(setting, flat, kinds=[Source])[Source], flat)
    budget = {name: _OF_DIFFERENCE * (theirs[name] - ours[name]) for name in ours}
    return Roughness(Function.constant(u.space, 0.0), np.zeros(len(u.space.pieces)), budget)


def _by_rule(
    setting: Setting, rough: list[type[Term]], form: Form, factor: Inverse, u: Function
) -> Roughness:
    model, space = form.model, form.space
    kinds = [kind for kind in TERMS if kind.sampled(model)]
    other = Form(
        setting,
        form.at.by_rule_of(setting.space),
        kinds=kinds,
        rate=form.rate and form.rate.by_rule_of(setting.space),
    )
    here, there = Local(space), Local(setting.space)
    budget: dict[str, Floats] = {}
    for kind in rough:
        form[kind].add_to(here)
        other[kind].add_to(there)
        ours, theirs = (
            _amounts(form[kind], u),
            _amounts(other[kind], u.by_rule_of(other.space)),
        )
        for name, amounts in ours.items():
            budget[name] = budget.get(name, 0.0) + _OF_DIFFERENCE * (theirs[name] - amounts)
    if model.layout.sharp.overlaid:
        _pass_on(budget, form, u)
    missed = (there.loads - there.apply(u.nodal)) - (here.loads - here.apply(u.nodal))
    for name in form.strong.exchanges if Leakage in rough else ():
        for sign, one in ((1, form), (-1, other)):
            one[Leakage].add_exchange(local := Local(one.space), name)
            missed += sign * local.apply(u.others[name].nodal)
    missed = _OF_DIFFERENCE * np.nan_to_num(missed, posinf=0, neginf=0)
    effect = Function.from_dofs(space, factor.solve_roughly(space.dofs.gather(missed)))
    return Roughness(effect, np.abs((missed * effect.nodal).sum(axis=1)), budget)


def _pass_on(budget: dict[str, Floats], form: Form, u: Function) -> None:
    """What one line that depends on u has wrong, any other of them may have to make up."""
    free = [name for name, parts in form.budget(u).items() if any(one.add_load for one in parts)]
    if doubts := [budget[name] for name in free if name in budget]:
        budget |= {name: -np.sum(doubts, axis=0) for name in free if name not in budget}


def _amounts(term: Term, u: Function) -> dict[str, Floats]:
    totals: dict[str, Floats] = {}
    for inflow in term.budget(u):
        if inflow.amounts.ndim == 2:
            totals[inflow.name] = totals.get(inflow.name, 0.0) + inflow.amounts.sum(axis=0)
    return totals
