"""Cases with several unknowns: from closed forms on any polygon, or from `Layers` in a strip."""

from dataclasses import replace
from functools import cache, partial

import numpy as np
import shapely

from tests.generated.case import System
from tests.generated.course import course_along, truth_along
from tests.generated.draws import pick
from tests.generated.fields import Zones
from tests.generated.sheet import place, sheet_truth
from tests.generated.strip import breadth, entries
from tests.generated.truth.formulas import evaluate
from tests.generated.truth.layers import UNCERTAINTY
from tests.generated.writer import Writer


def sheets(rng, folder, shape, solutions, *, known=None, finest=1.0, **tables):
    """As `sheet`, with `solutions` and `known` by unknown. Each entry names the one it is `of`."""
    site = place(rng, shape, tables)
    problem, cases = Writer(rng, folder, site).problem(tables), {}

    def at_the_truth(term, name, s, t):
        values = {other: evaluate(u, s, t) for other, u in solutions.items()}
        return evaluate(term, s, t, values[name], **values)

    for name, u in solutions.items():
        own = {
            kind: [entry for entry in tables.get(kind, ()) if entry["of"] == name]
            for kind in ("boundary", "point", "wall")
        }
        own["equation"] = {
            key: partial(at_the_truth, term, name) if isinstance(term, str) else term
            for key, term in tables["unknowns"][name].items()
        }
        own["area"] = [
            exchange | {"value": solutions[other]}
            for exchange in tables.get("exchange", ())
            for other in exchange["between"]
            if name in exchange["between"] and other != name
        ]
        truth = sheet_truth(site, u, known=(known or {}).get(name), **tables | own)
        cases[name] = _site_of(name, site, tables).case(rng, problem, truth, own["point"], finest)
    return System(problem, cases)


def layered(rng, folder, layers, sizes=None, averaged=None):
    """The steady state of some layers. The unknown that is `averaged` is stated by its mean.

    Then every shore is stated by what flows through it.
    """
    site, tables = _placed(rng, layers, sizes, lambda datum: datum, averaged)
    states, uncertainty = layers.steady()
    truths = {
        name: truth_along(site, layers.marks, *own, uncertainty) for name, own in states.items()
    }
    if averaged:
        tables.get("unknowns", {averaged: tables.get("equation")})[averaged]["mean"] = truths[
            averaged
        ].moments[1]
        for shore in tables["boundary"]:
            shore["flux"] = float(states[shore.get("of", averaged)][1][shore["name"]])
    problem = Writer(rng, folder, site).problem(tables)
    finest = min(*np.diff(layers.marks), site.shape.bounds[3] / 100)
    cases = {
        name: _site_of(name, site, tables).case(rng, problem, truth, finest=finest)
        for name, truth in truths.items()
    }
    if layers.exchanges:
        # What enters an aquifer by an exchange may all leave by it, and so show in no net inflow.
        most = max(case.inflow for case in cases.values())
        cases = {name: replace(case, least_inflow=most) for name, case in cases.items()}
    return as_one(problem, cases)


def layered_in_time(rng, folder, layers, signal, outputs, sizes=None):
    site, tables = _placed(rng, layers, sizes, lambda datum: f"{datum} * ({signal.formula()})")
    site.draw_clock(rng)
    problem = Writer(rng, folder, site).problem(tables | {"time": {"outputs": outputs}})
    states, switches = cache(partial(layers.state, signal)), getattr(signal, "times", [0])[1:]
    courses = {
        name: course_along(
            rng,
            _site_of(name, site, tables),
            problem,
            outputs,
            lambda time, name=name: states(time)[name],
            layers.marks,
            switches,
            UNCERTAINTY,
        )
        for name in layers.unknowns
    }
    return as_one(problem, courses)


def as_one(problem, cases):
    return System(problem, cases) if len(cases) > 1 else next(iter(cases.values()))


def without_names(tables):
    """A lone unknown is stated under `equation`."""
    if len(tables["unknowns"]) == 1:
        (tables["equation"],) = tables.pop("unknowns").values()
        for kind in ("boundary", "point", "line", "wall"):
            for entry in tables.get(kind, ()):
                del entry["of"]
    return tables


def _site_of(name, site, tables):
    return site.magnified((tables.get("sizes") or {}).get(name, 1))


def _placed(rng, layers, sizes, driven, averaged=None):
    """A site, and the local tables. `driven` makes a term from a datum."""
    is_plain = not layers.walls and all(joint["s"] in (0, 1) for joint in layers.joints)
    interval = is_plain and rng.random() < 0.2
    width = 1.0 if interval else breadth(rng)

    def zoned(values):
        if np.ptp(values) == 0:
            return float(np.max(values))
        formula, edges = f"{values[0]}", layers.marks[1:-1]
        for edge, value in zip(edges, values[1:], strict=True):
            formula = f"where(S > {edge}, {value}, {formula})"
        boxes = list(shapely.box(edges, -0.1, [*edges[1:], 1.1], width + 0.1))
        return formula if interval else pick(rng, formula, Zones(boxes, values[1:], values[0]))

    def equation(own):
        found = {key: term for key, term in own.items() if key not in ("source", "feeds")}
        found |= {key: zoned(own[key]) for key in ("diffusion", "storage") if key in own}
        terms = [driven(own["source"])] if "source" in own else []
        terms += [f"{rate} * {name}" for name, rate in own.get("feeds", {}).items()]
        if terms:
            found["source"] = " + ".join(map(str, terms)) if "feeds" in own else terms[0]
        return found

    tables = entries(rng, width, None, None, walls=layers.walls) | {"sizes": sizes or {}}
    tables["unknowns"] = {name: equation(own) for name, own in layers.unknowns.items()}
    tables["exchange"] = [own | {"transfer": zoned(own["transfer"])} for own in layers.exchanges]
    for joint in layers.joints:
        keys = joint | {
            key: driven(joint[key]) for key in ("value", "flux", "rate") if joint.get(key)
        }
        if 0 < joint["s"] < 1:
            tables["line"] += entries(rng, width, None, None, [keys])["line"]
            continue
        keys = {key: term for key, term in keys.items() if key not in ("of", "name", "s")}
        keys = {"flux": 1.0} if averaged else keys
        ends = (None, keys) if joint["s"] else (keys, None)
        (shore,) = entries(rng, width, *ends, interval=interval)["boundary"]
        tables["boundary"].append(shore | {"of": joint["of"]})
    tables = without_names(tables)
    return place(rng, shapely.box(0, 0, 1, width), tables, interval), tables
