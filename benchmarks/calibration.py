"""Calibration: two pumping tests, a real aquifer, zones beside SciPy, and maps.

The pumping tests and Pleasant Lake are read from `../shared/aquifers`. Other heads are invented.
"""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import least_squares

import gisann
from benchmarks.baseline import COMMIT, baseline_seconds
from benchmarks.measure import cpu_solve, isolated, print_table
from benchmarks.references import SHARED
from benchmarks.workers import Failure, run_each
from gisann.arrays import Floats
from gisann.model.inputs.domain import read_domain
from tests.generated import QUICK_IN_TIME, STEADY, build
from tests.generated.fitted import Refit, refit

_FOLDER = SHARED / "aquifers"
# Least squares on Theis's and Hantush's closed forms, from that folder's README.
_CLOSED_FORMS = {
    "oude-korendijk": {"k": (66.09, 1.64), "Ss": (2.541e-5, 2.39e-6)},
    "dalem": {"k": (45.33, 1.17), "Ss": (4.762e-5, 3.08e-6), "c": (331, 76)},
}
_BRITAIN = gisann.Problem(
    domain={"file": "bundled:great-britain", "parts": "largest"},
    equation={"source": 3e-4},
    boundary=[{"value": 0}],
)
_ZONES = {"T1": 8e4, "T2": 3e5, "T3": 5e4, "T4": 1.5e5, "T5": 2e4}
_BANDS = (
    "where(lat < 51.6, T1, where(lat < 52.8, T2, where(lat < 54.4, T3, where(lat < 56.2, T4, T5))))"
)
_NOISE = 0.02


def main() -> None:
    if _FOLDER.exists():
        pumping_tests()
        pleasant_lake()
    else:
        print(f"\nThe real aquifers are left out: they need {_FOLDER}.")
    zones_beside_scipy()
    zones_covered()
    maps()
    generated()


def pumping_tests() -> None:
    unit = baseline_seconds()
    print(f"\nThe steady britain-poisson solve of commit {COMMIT} takes {unit:.2f} CPU seconds.")

    def rows() -> Iterator[list[Any]]:
        for name, known in _CLOSED_FORMS.items():
            found, seconds = isolated(_pumping_test, name).result
            for key, (value, error) in known.items():
                own = found[key]["value"], found[key]["standard_error"]
                ratios = f"{own[0] / value - 1:+.2%}", f"{own[1] / error - 1:+.1%}"
                yield [name, key, f"{own[0]:.4g} ± {own[1]:.3g}", *ratios, seconds, seconds / unit]

    header = ["test", "constant", "fitted", "off by", "its error off by", "CPU seconds"]
    print_table("Pumping tests", [*header, "steady solves"], rows())


def _pumping_test(name: str) -> tuple[dict[str, Any], float]:
    solution, seconds = cpu_solve(gisann.Problem.load(_FOLDER / f"pumping-tests/{name}.toml"))
    return solution.report.fit["constants"], seconds


def pleasant_lake() -> None:
    heads = [{"file": "observed-heads.csv"}]
    flow = [{"budget": "creeks", "value": -16_766, "sigma": 1_000}]
    problem = gisann.Problem.load(_FOLDER / "pleasant-lake/problem.toml")
    fitted = [{"name": name} for name in problem.constants]

    def rows() -> Iterator[list[Any]]:
        for label, observed in {"heads": heads, "heads and the creeks' flow": heads + flow}.items():
            settings = {"observation": observed, "calibrate": fitted}
            solution, seconds = cpu_solve(problem.with_settings(settings))
            fit = solution.report.fit
            found = (
                f"{c['value']:.3g} ± {c['standard_error']:.2g}" for c in fit["constants"].values()
            )
            yield [label, fit["rmse"], *found, ", ".join(fit["unfixed"]), seconds]

    header = ["data", "rmse, m", *problem.constants, "not fixed", "CPU seconds"]
    print_table("Pleasant Lake", header, rows())


def _places(problem: gisann.Problem, count: int, rng: np.random.Generator) -> Floats:
    domain = read_domain(problem.domain, problem.folder)
    return domain.frame.to_lonlat(rng.permutation(domain.sample(20 * count, rng))[:count]).T


def _measured(truth: gisann.Solution, count: int, seed: int) -> list[dict[str, float]]:
    rng = np.random.default_rng(seed)
    heads = truth.sample(*(places := _places(truth.problem, count, rng)))
    values = rng.normal(heads, _NOISE * heads.std())
    return [
        dict(zip(("lon", "lat", "value"), row, strict=True))
        for row in zip(*places, values, strict=True)
    ]


def _zoned(values: dict[str, float], **settings: Any) -> gisann.Problem:
    return _BRITAIN.with_settings({"constants": values, "equation.diffusion": _BANDS, **settings})


def _zones_to_fit(truth: gisann.Solution, seed: int) -> gisann.Problem:
    fitted = [{"name": name} for name in _ZONES]
    start = dict.fromkeys(_ZONES, 1e6)
    return _zoned(start, observation=_measured(truth, 50, seed), calibrate=fitted)


def zones_beside_scipy() -> None:
    problem = _zones_to_fit(gisann.solve(_zoned(_ZONES, solver={"tolerance": 2e-4})), 0)
    one = cpu_solve(_zoned(_ZONES))[1]
    solution, ours = cpu_solve(problem)
    table, started = solution.report.table("observations"), time.process_time()

    def residuals(logs: Floats) -> Floats:
        other = gisann.solve(_zoned(dict(zip(_ZONES, 1e6 * np.exp(logs), strict=True))))
        return other.sample(table.lon, table.lat) - table.value.to_numpy()

    # Its usual steps and tolerances would drown in the changes of the cells.
    peer = least_squares(
        lambda x: residuals(x - 1), np.ones(5), diff_step=1e-2, ftol=1e-3, xtol=1e-3
    )
    theirs = time.process_time() - started
    rows = [
        ["gisann", solution.report.fit["rmse"], ours, ours / one],
        ["least_squares", float(np.sqrt(np.mean(peer.fun**2))), theirs, theirs / one],
    ]
    print_table("Five zones on Great Britain", ["by", "rmse", "CPU seconds", "solves"], rows)


def zones_covered(seeds: int = 50) -> None:
    truth, scores, converged = gisann.solve(_zoned(_ZONES, solver={"tolerance": 2e-4})), [], 0
    for seed in range(seeds):
        report = gisann.solve(_zones_to_fit(truth, seed)).report
        found, converged = report.fit["constants"], converged + report.converged
        scores += [(found[n]["value"] - v) / found[n]["standard_error"] for n, v in _ZONES.items()]
    row = [seeds, converged, f"{np.mean(np.abs(scores) <= 1.96):.1%}"]
    print_table("The same, over seeds", ["seeds", "converged", "intervals with the truth"], [row])


def generated(first_seed: int = 1000) -> None:
    """One case of each steady family, and of the quick ones in time."""
    jobs, found = [(family, first_seed) for family in (*STEADY, *QUICK_IN_TIME)], []
    for (family, _), result in run_each(_refit, jobs, 1, 600):
        found.append(result)
        if isinstance(result, Failure) or result.is_broken or not result.converged:
            print(family, result.reason if isinstance(result, Failure) else result, flush=True)
    fits = [one for one in found if not isinstance(one, Failure)]
    counts = (
        sum(getattr(one, key) for one in fits) for key in ("converged", "is_fixed", "is_broken")
    )
    header = ["cases", "failed", "converged", "factor fixed by the data", "broken promises"]
    print_table(
        "A factor in generated problems", header, [[len(found), len(found) - len(fits), *counts]]
    )


def _refit(family: str, seed: int) -> Refit:
    with tempfile.TemporaryDirectory() as folder:
        return refit(build(family, seed, Path(folder)), seed, max_seconds=120, max_memory_mb=3000)


def _true_map(kind: str, seed: int) -> str:
    """A formula for the logarithm of the transmissivity, with a standard deviation near 1."""
    rng, east, north = np.random.default_rng(seed), "(lon + 2.5) * 0.6", "(lat - 54)"
    if kind == "zoned":
        a, b = rng.uniform(-1.5, 1.5, 2)
        return f"where({north} + {a:.3f} * {east} > {b:.3f}, 1, -1)"
    lengths = rng.uniform(4, 9, 6) if kind == "smooth" else np.geomspace(0.7, 9, 40)
    sizes, angles = lengths**0.5 * np.sqrt(2 / lengths.sum()), rng.uniform(0, np.pi, len(lengths))
    return " + ".join(
        f"{size:.4f} * cos({np.cos(angle) * k:.4f} * {east} + {np.sin(angle) * k:.4f} * {north}"
        f" + {rng.uniform(0, 2 * np.pi):.3f})"
        for size, angle, k in zip(sizes, angles, 2 * np.pi / lengths, strict=True)
    )


def _map_row(kind: str, seed: int) -> list[Any]:
    from gisann.formula.parse import parse
    from gisann.model.inputs import Inputs
    from gisann.model.scope import Scope

    formula = _true_map(kind, seed)
    truth, one = cpu_solve(_BRITAIN.with_settings({"equation.diffusion": f"1e5 * exp({formula})"}))
    settings = {"constants.T": 1e6, "equation.diffusion": "T"}
    problem = _BRITAIN.with_settings(settings | {"observation": _measured(truth, 80, seed)})
    even = gisann.solve(problem.with_settings({"calibrate": {"name": "T"}}))
    keys = {"name": "T", "varies": True}
    solution, seconds = cpu_solve(problem.with_settings({"calibrate": keys}))
    places = _places(problem, 4000, np.random.default_rng(99))
    heads, domain = truth.sample(*places), truth._field.domain
    errors = [np.sqrt(np.mean((s.sample(*places) - heads) ** 2)) for s in (solution, even)]
    scope = Scope(Inputs(domain, {}, {}), domain.frame.from_lonlat(places.T))
    miss = np.log(solution.sample(*places, layer="fitted T") / 1e5) - scope.values(
        parse(formula, None)
    )
    covered = np.abs(miss) <= 1.96 * solution.sample(*places, layer="fitted T uncertainty")
    doubt = 1.96 * solution.sample(*places, layer="uncertainty")
    heads_covered = np.mean(np.abs(solution.sample(*places) - heads) <= doubt)
    return [
        *(kind, seed, solution.report.fit["maps"]["T"]["prior"], solution.report.converged),
        *(errors[0] / errors[1], float(np.sqrt(np.mean(miss**2)))),
        *(f"{covered.mean():.0%}", f"{heads_covered:.0%}", seconds, seconds / one),
    ]


def maps(seeds: int = 3) -> None:
    header = ["truth", "seed", "chosen", "converged", "heads' error over one constant's"]
    header += ["error of ln T", "T covered", "heads covered", "CPU seconds", "solves"]
    rows = (_map_row(kind, seed) for kind in ("smooth", "zoned", "rough") for seed in range(seeds))
    print_table("A map of transmissivity on Great Britain", header, rows)
