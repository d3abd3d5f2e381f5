"""Any generated case as a calibration: a coefficient gets a factor, whose true value is 1."""

from dataclasses import dataclass

import numpy as np

import gisann
from tests.generated.case import Course, members

_PLACES = 12
_KEYS = "diffusion", "source", "decay", "storage", "anisotropy", "dispersivity"


@dataclass(frozen=True)
class Refit:
    key: str
    miss: float
    stated: float
    converged: bool
    is_fixed: bool
    seconds: float

    @property
    def is_broken(self):
        return self.converged and self.is_fixed and self.miss > 2 * self.stated


def refit(case, seed, **solver):
    """From the true values at some places, and a start that is up to tenfold wrong."""
    rng, tables = np.random.default_rng(seed), case.problem.to_dict()
    terms = dict(_terms(tables))
    plain = [name for name, (table, key) in terms.items() if not isinstance(table[key], dict)]
    table, key = terms[name := str(rng.choice(plain or list(terms)))]
    if isinstance(stated := table[key], dict):
        tables.setdefault("fields", {})["whole"], stated = stated, "whole"
    if key == "dispersivity":
        table[key] = [f"factor * ({length})" for length in stated]
    else:
        table[key] = f"factor * ({stated})"
    tables["observation"] = [
        row | {"of": of} for of, own in members(case).items() for row in _measured(rng, own)
    ]
    tables["solver"] = tables.get("solver", {}) | solver
    tables |= {"constants": {"factor": 10 ** rng.uniform(-1, 1)}, "calibrate": [{"name": "factor"}]}
    report = gisann.solve(gisann.Problem(**tables)).report
    found = report.fit["constants"]["factor"]
    error = (found["error"] or 0) + (found["standard_error"] or 0)
    is_fixed = not report.fit["unfixed"]
    return Refit(name, abs(found["value"] - 1), error, report.converged, is_fixed, report.seconds)


def _terms(tables):
    """Each one's name, with its table and its key."""
    for name, equation in (tables.get("unknowns") or {"equation": tables["equation"]}).items():
        yield from ((f"{name}.{key}", (equation, key)) for key in _KEYS if equation.get(key))
    for kind in ("wall", "exchange"):
        for number, entry in enumerate(tables.get(kind, ()), 1):
            if entry.get("transfer"):
                yield f"{kind} {number}.transfer", (entry, "transfer")


def _measured(rng, case):
    is_timed = isinstance(case, Course)
    for t, one in zip(case.times, case.outputs, strict=True) if is_timed else [(None, case)]:
        places = one.scatter(rng, _PLACES)
        for *place, value in zip(*places, one.u(*places), strict=True):
            row = dict(zip(one.axes, map(float, place), strict=False))
            yield row | {"value": float(value), "t": t}
