"""Maps from samples: held-out errors beside their peers, speed, size, and honesty.

The real sets and the horseshoe are read from `../shared/samples`.
"""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas

import gisann
from benchmarks.baseline import COMMIT, baseline_seconds
from benchmarks.measure import cpu_solve, isolated, print_table
from benchmarks.references import SHARED
from gisann.arrays import Floats
from tests.samples.helpers import drawn_case

_FOLDER = SHARED / "samples"
# The least held-out error of mgcv's soap film, its thin plate and scikit-learn's Gaussian process,
# on random folds and on blocks, from that folder's README.
_BEST_PEER = {
    "aral": (1.586, 1.784),
    "sissabagama": (2.998, 6.345),
    "longlake": (0.174, 0.194),
    "kattegat": (2.328, 2.445),
    "peconic": (0.258, 0.264),
}
# On the horseshoe, at each noise: the soap film's error and the Gaussian process's.
_HORSESHOE = {0.3: (0.090, 0.269), 1.0: (0.191, 0.478)}
_SOUNDINGS = {"lake-saimaa": (1000, 10_000, 100_000), "baltic-sea": (1000,)}


def main() -> None:
    if _FOLDER.exists():
        held_out()
        horseshoe()
        speed()
    else:
        print(f"\nThe real samples are left out: they need {_FOLDER}.")
    sizes()
    drawn_fields()


def _fitted(problem: gisann.Problem, samples: pandas.DataFrame) -> gisann.Solution:
    with tempfile.TemporaryDirectory() as folder:
        samples.to_csv(path := Path(folder) / "samples.csv", index=False)
        settings = {"interpolate": {}, "observation": [{"file": str(path)}]}
        return gisann.solve(problem.with_settings(settings))


def held_out() -> None:
    ratios = []

    def rows() -> Iterator[list[Any]]:
        for name, peers in _BEST_PEER.items():
            for split, peer in zip(("fold", "block"), peers, strict=True):
                residuals, errors, converged = _cross_validated(name, split)
                error = float(np.sqrt(np.mean(residuals**2)))
                ratios.append(error / peer)
                coverage = np.mean(np.abs(residuals) <= 1.96 * errors)
                yield [
                    name,
                    split,
                    f"{error:.4g}",
                    f"{ratios[-1]:.3f}",
                    f"{coverage:.1%}",
                    converged,
                ]
        yield ["geometric mean", "", "", f"{np.exp(np.mean(np.log(ratios))):.3f}", "", ""]

    header = ["set", "split", "error", "over the best peer's", "covered", "converged"]
    print_table("Held-out samples, fitted anew in each fold", header, rows())


def _cross_validated(name: str, split: str) -> tuple[Floats, Floats, bool]:
    problem = gisann.Problem.load(_FOLDER / name / "problem.toml")
    samples = pandas.read_csv(_FOLDER / name / "samples.csv").query(f"{split} > 0")
    residuals, errors, converged = [], [], True
    for _, held in samples.groupby(split):
        solution = _fitted(problem, samples.drop(held.index))
        residuals.append(solution.sample(held.lon, held.lat) - held.value.to_numpy())
        uncertainty = solution.sample(held.lon, held.lat, layer="uncertainty")
        errors.append(np.hypot(uncertainty, solution.report.fit["noise"]))
        converged &= solution.report.converged
    return np.concatenate(residuals), np.concatenate(errors), converged


def horseshoe() -> None:
    problem = gisann.Problem.load(_FOLDER / "horseshoe/outline.toml")
    draws, true = (pandas.read_csv(_FOLDER / f"horseshoe/{n}.csv") for n in ("draws", "truth"))

    def rows() -> Iterator[list[Any]]:
        for noise, peers in _HORSESHOE.items():
            maps = [
                _fitted(problem, draw[["x", "y", "value"]]).sample(x=true.x, y=true.y)
                for _, draw in draws[draws.noise == noise].groupby("draw")
            ]
            error = np.sqrt(np.mean((maps - true.expected.to_numpy()) ** 2, axis=1)).mean()
            yield [noise, error, *(error / peer for peer in peers)]

    header = ["noise", "error", "over the soap film's", "over the Gaussian process's"]
    print_table("Ramsay's horseshoe, the mean of five draws", header, rows())


def speed() -> None:
    def rows() -> Iterator[list[Any]]:
        for name in ("aral", "sissabagama"):
            ours, peer = np.median([isolated(_race, name).result for _ in range(3)], axis=0)
            yield [name, ours, peer, ours / peer]

    header = ["set", "gisann", "scikit-learn", "ratio"]
    print_table("One fit, in CPU seconds, the median of three", header, rows())


def _race(name: str) -> tuple[float, float]:
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel
    from threadpoolctl import threadpool_limits

    solution, seconds = cpu_solve(gisann.Problem.load(_FOLDER / name / "problem.toml"))
    table = solution.report.table("observations")
    places = np.column_stack([table.lon * np.cos(np.radians(table.lat)), table.lat])
    places = (places - places.mean(axis=0)) / np.ptp(places, axis=0).max()
    kernel = ConstantKernel() * Matern(0.3, nu=1.5) + WhiteKernel(0.1)
    with threadpool_limits(1):
        started = time.process_time()
        GaussianProcessRegressor(kernel, normalize_y=True).fit(places, table.value)
    return seconds, time.process_time() - started


def sizes() -> None:
    unit = baseline_seconds("saimaa-poisson")
    print(f"\nThe steady saimaa-poisson solve of commit {COMMIT} takes {unit:.2f} CPU seconds.")

    def rows() -> Iterator[list[Any]]:
        for outline, counts in _SOUNDINGS.items():
            for count in counts:
                run = isolated(_invented, outline, count)
                *found, seconds = run.result
                yield [outline, f"{count:,}", *found, seconds, seconds / unit, round(run.peak_mb)]

    header = ["outline", "samples", "converged", "unknowns", "covered", "CPU seconds"]
    print_table("Invented soundings", [*header, "steady solves", "MB"], rows())


def _invented(outline: str, count: int) -> tuple[Any, ...]:
    """Depth grows with the root of the distance to the shore, with banks and 0.3 m of noise."""
    import shapely

    from gisann.model.inputs.domain import read_domain

    problem = gisann.Problem(domain={"file": f"bundled:{outline}"}, interpolate={})
    domain, rng = read_domain(problem.domain, problem.folder), np.random.default_rng(0)
    points = rng.permutation(domain.sample(count + 2000, rng))
    shore = shapely.STRtree(shapely.linestrings(np.stack(domain.edges, axis=1)))
    distance = shore.query_nearest(shapely.points(points), None, True, all_matches=False)[1]
    banks = np.sin(40 * points[:, 0]) * np.cos(31 * points[:, 1])
    true = 10 * np.sqrt(distance / distance.mean()) * (1 + 0.4 * banks)
    lon, lat = domain.frame.to_lonlat(points).T
    table = pandas.DataFrame({"lon": lon, "lat": lat, "value": rng.normal(true, 0.3)})
    with tempfile.TemporaryDirectory() as folder:
        table[:count].to_csv(path := Path(folder) / "samples.csv", index=False)
        solution, seconds = cpu_solve(problem.with_settings({"observation": [{"file": str(path)}]}))
    new, report = table[count:], solution.report
    error = np.hypot(solution.sample(new.lon, new.lat, layer="uncertainty"), report.fit["noise"])
    covered = np.mean(np.abs(solution.sample(new.lon, new.lat) - new.value) <= 1.96 * error)
    return report.converged, report.unknowns, f"{covered:.1%}", seconds


def drawn_fields(seeds: int = 100) -> None:
    def rows() -> Iterator[list[Any]]:
        for model, ratio in {"Whittle's": 1.0, "rough": 8.0}.items():
            found = np.array([drawn_case(seed, ratio) for seed in range(seeds)])
            low, median, high = np.quantile(found[:, 0], [0.1, 0.5, 0.9])
            covered = (f"{share:.1%}" for share in found[:, 1:].mean(axis=0))
            yield [model, f"{median:.2f} ({low:.2f} to {high:.2f})", *covered]

    header = ["field", "range / truth (10% to 90%)", "the field covered", "new samples", "integral"]
    print_table(f"Fields drawn from the model, {seeds} seeds", header, rows())
