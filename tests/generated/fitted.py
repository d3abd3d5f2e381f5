"""Any generated case as a calibration: a coefficient gets a factor, whose true value is 1."""

from dataclasses import dataclass

import numpy as np

import gisann
from tests.generated.case import Course

_PLACES = 12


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
    keys = [k for k in ("diffusion", "source", "decay", "storage") if tables["equation"].get(k)]
    key = str(rng.choice([k for k in keys if not isinstance(tables["equation"][k], dict)] or keys))
    settings = {f"solver.{name}": value for name, value in solver.items()}
    if isinstance(stated := tables["equation"][key], dict):
        settings["fields.whole"], stated = stated, "whole"
    outputs = (
        zip(case.times, case.outputs, strict=True) if isinstance(case, Course) else [(None, case)]
    )
    observed = []
    for t, one in outputs:
        places = one.scatter(rng, _PLACES)
        for *place, value in zip(*places, one.u(*places), strict=True):
            row = dict(zip(one.axes, map(float, place), strict=False))
            observed.append(row | {"value": float(value), "t": t})
    settings |= {"constants.factor": 10 ** rng.uniform(-1, 1), "calibrate": [{"name": "factor"}]}
    settings |= {f"equation.{key}": f"factor * ({stated})", "observation": observed}
    report = gisann.solve(case.problem.with_settings(settings)).report
    found = report.fit["constants"]["factor"]
    error = (found["error"] or 0) + (found["standard_error"] or 0)
    is_fixed = not report.fit["unfixed"]
    return Refit(key, abs(found["value"] - 1), error, report.converged, is_fixed, report.seconds)
