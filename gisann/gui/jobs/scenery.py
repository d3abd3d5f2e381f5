"""What there is to paint for a draft, which need not be a valid problem."""

import json
import re
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from gisann.arrays import Floats
from gisann.errors import InputError
from gisann.geometry.domain import Domain
from gisann.gui.jobs.cache import Tables, domain_of, field_of, map_of, run_of, shown_in
from gisann.gui.jobs.entries import read_entries
from gisann.gui.jobs.live import live_field
from gisann.gui.jobs.outputs import limits_over
from gisann.gui.state.replies import Subject
from gisann.gui.state.unknowns import belongs, entries_for, equations_of
from gisann.gui.state.wording import entry_name
from gisann.model.fields import Maps
from gisann.model.inputs import read_inputs
from gisann.model.model import Model
from gisann.model.values import CLOSED
from gisann.network.recipes import network, paper
from gisann.solution.field import Layered
from gisann.solution.figure.scenery import Coast, Memo, Scenery
from gisann.solution.figure.shapes import Shapes

_VIEWS, _FILES = Memo(20), Memo(12)
_JUST_BEFORE = 1 - 1e-9


def scenery_of(subject: Subject, drawn: dict[str, Shapes] | None = None) -> Scenery:
    """`drawn` holds any profile and flow paths."""
    domain, shapes = domain_of(subject), {kind: [one] for kind, one in (drawn or {}).items()}
    source: Layered | None = None
    suspects: Floats | None = None
    if subject.live is not None:
        source = live_field(subject.live, domain)
    elif subject.solution is not None:
        shown = map_of(subject)
        source, suspects = shown._source, shown._suspects
    for label, read in read_entries(subject).items():
        table, number = label.split()
        if read.shapes is not None and belongs(subject.draft, table, int(number) - 1, subject.of):
            shapes.setdefault(table, []).append(read.shapes)
            shapes[label] = [read.shapes]
    return Scenery(
        domain,
        source,
        lambda: _coast(subject, domain),
        shapes,
        lambda: _training_points(subject, domain),
        lambda keys: _field_on_show(subject, keys),
        _VIEWS,
        _FILES,
        None if subject.t is None else lambda name: limits_over(run_of(subject), name),
        suspects,
        shown_in(subject).report.observations if subject.solution else None,
    )


def _field_on_show(subject: Subject, keys: dict[str, Any]) -> Any:
    """The data at an output are those that held just before it."""
    field = field_of(subject, keys)
    if subject.t is None or not isinstance(field, Maps):
        return field
    return field.map_at(subject.t * _JUST_BEFORE)


def _coast(subject: Subject, domain: Domain) -> Coast:
    """All closed while a stretch is still being typed."""
    tables = _shore_tables(subject)
    t = subject.t if "time" in tables.parsed else None
    coast = _claimed(domain, tables, t)
    draft, every = subject.draft, range(len(subject.draft.get("boundary", [])))
    own = [index for index in every if belongs(draft, "boundary", index, subject.of)]
    entry = np.where(coast.entry == CLOSED, CLOSED, np.array([*own, CLOSED])[coast.entry])
    return replace(coast, entry=entry, names=[entry_name(draft, "boundary", n) for n in every])


def _training_points(subject: Subject, domain: Domain) -> Floats:
    """Those of the result, or else those that the solver's settings will draw."""
    if subject.live is not None:
        return live_field(subject.live, domain).points
    settings = subject.draft.get("solver", {})
    if subject.solution is not None:
        solution = shown_in(subject)
        if solution.problem.to_dict().get("solver", {}) == settings:
            return solution._training_points
    return _draw_points(domain, _shore_tables(subject, solver=settings))


def _shore_tables(subject: Subject, **more: Any) -> Tables:
    """Just enough of the draft to tell which entry claims each stretch."""
    draft = subject.draft
    wheres = [entry.get("where", "all") for entry in entries_for(draft, "boundary", subject.of)]
    tables: dict[str, Any] = {
        name: draft[name] for name in ("domain", "constants") if name in draft
    }
    tables |= {"boundary": [{"where": w, "value": 0} for w in wheres], "equation": {"diffusion": 1}}
    if "inflow" in (str(one).strip().lower() for one in wheres) and isinstance(
        velocity := equations_of(draft).get(subject.of, {}).get("velocity"), list
    ):
        tables["equation"]["velocity"] = velocity
    named = {*re.findall(r"\w+", json.dumps([wheres, tables["equation"]], ensure_ascii=False))}
    fields = {
        n: v for n, v in draft.get("fields", {}).items() if n in named and "solution" not in v
    }
    more["fields"] = fields
    if "t" in named or fields:
        more["time"] = {k: v for k, v in draft.get("time", {}).items() if k != "initial"}
    return Tables.of(
        tables | {name: table for name, table in more.items() if table}, subject.folder
    )


@lru_cache(maxsize=2)
def _model(domain: Domain, tables: Tables) -> Model:
    problem = tables.problem()
    return Model(problem, read_inputs(problem, None, domain))


@lru_cache(maxsize=1)
def _claimed(domain: Domain, tables: Tables, t: float | None) -> Coast:
    wheres = [entry["where"] for entry in tables.parsed["boundary"]]
    closed = Coast.of(domain)
    # The usual cases need no model, which takes seconds on a long coast.
    if wheres == ["all"]:
        return replace(closed, entry=np.zeros_like(closed.entry), names=[""])
    if not wheres:
        return closed
    try:
        model = _model(domain, tables)
        if model.timeline is not None:
            # Before the solve, it is shown as at the last output.
            model = model.at(model.timeline.outputs[-1] if t is None else t)
        return Coast.of(domain, model)
    except (InputError, KeyError):
        return closed


@lru_cache(maxsize=1)
def _draw_points(domain: Domain, tables: Tables) -> Floats:
    model = _model(domain, tables)
    settings = model.problem.solver
    design = (paper if settings.method == "paper" else network).DESIGN
    points = design.draw_points(model, np.random.default_rng(settings.seed))[0]
    return np.vstack([points.interior, points.shore.points])
