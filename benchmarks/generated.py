"""The stated errors against the true ones, on hundreds of random problems with known answers.

    python -m benchmarks.generated --count 500 --first-seed 1000
    python -m benchmarks.generated --count 100 --kind time
    python -m benchmarks.generated --count 40 --kind steady --networks

The families take turns, and each round has the next seed. To look at one case, run it with
`--family NAME --first-seed SEED --count 1 --verbose`, or rebuild it:

    tests.generated.build("NAME", SEED, folder).problem.save(folder / "problem.toml")
"""

import argparse
import json
import sys
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from statistics import mean, median
from typing import Any

from benchmarks.measure import print_table
from benchmarks.workers import Failure, run_each
from tests.generated import AQUIFERS, FAMILIES, FROM_SAMPLES, IN_TIME, STEADY, build
from tests.generated.check import BY_NETWORKS, Miss, Outcome, check

_MAX_SECONDS, _MAX_MEMORY_MB = 60, 3000
_KINDS = {
    "steady": STEADY,
    "aquifers": AQUIFERS,
    "time": IN_TIME,
    "samples": FROM_SAMPLES,
    "all": FAMILIES,
}


@dataclass(frozen=True)
class Run:
    family: str
    seed: int
    result: Outcome | Failure


def main(arguments: Sequence[str] = ()) -> None:
    options = _parser().parse_args(arguments)
    families = options.family or list(_KINDS[options.kind])
    jobs = [
        (families[turn % len(families)], options.first_seed + turn // len(families))
        for turn in range(options.count)
    ]
    runs = []
    # The folder is made here, so that a worker that dies leaves nothing behind.
    with tempfile.TemporaryDirectory() as folder:
        work = partial(_solve, folder, BY_NETWORKS if options.networks else {})
        for (family, seed), result in run_each(work, jobs, options.workers, 5 * _MAX_SECONDS):
            runs.append(Run(family, seed, result))
            for line in _lines(result, options.verbose):
                print(f"{family} {seed}: {line}", flush=True)
    if options.json:
        options.json.write_text(json.dumps([asdict(run) for run in runs], indent=1))
    groups = {name: [run for run in runs if run.family == name] for name in families}
    rows = [[name, *_figures(group)] for name, group in (groups | {"all": runs}).items() if group]
    header = ["family", "cases", "failed", "converged", "broken promises"]
    header += ["estimate / truth, u", "estimate / truth, numbers"]
    header += ["above 2 × map, mean", "above 10 × map, worst", "seconds"]
    print_table("Generated problems; ratios and seconds are medians", header, rows)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "python -m benchmarks.generated",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--count", type=int, default=500, help="cases in all")
    parser.add_argument("--first-seed", type=int, default=1, help="the tests use 0")
    parser.add_argument(
        "--family", action="append", choices=FAMILIES, metavar="NAME", help="only this; repeat it"
    )
    parser.add_argument("--kind", choices=_KINDS, default="all", help="which families")
    parser.add_argument("--networks", action="store_true", help="by the networks alone, briefly")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--json", type=Path, metavar="OUT", help="write every measurement")
    parser.add_argument("--verbose", action="store_true", help="print every case and number")
    return parser


def _solve(parent: str, solver: dict[str, Any], family: str, seed: int) -> Outcome:
    with tempfile.TemporaryDirectory(dir=parent) as folder:
        case = build(family, seed, Path(folder))
        return check(case, max_seconds=_MAX_SECONDS, max_memory_mb=_MAX_MEMORY_MB, **solver)


def _lines(result: Outcome | Failure, verbose: bool) -> Iterator[str]:
    if isinstance(result, Failure):
        yield f"failed: {result.details if verbose else result.reason}"
        return
    effort = f"{result.seconds:.1f} s, {result.unknowns:,} unknowns"
    if not result.converged:
        yield f"unconverged ({result.stop}, {effort}): u {result.u.ratio:.3g}"
    elif broken := result.broken:
        worst = ", ".join(f"{miss.what} {miss.ratio:.3g}" for miss in broken[:4])
        yield f"broken: {worst}" + (f", and {len(broken) - 4} more" if len(broken) > 4 else "")
    elif verbose:
        yield f"holds ({effort})"
    if verbose:
        for miss in (result.u, *result.numbers):
            errors = f"off by {miss.error:.2e}, stated {miss.stated:.2e}"
            yield f"  {miss.what}: {errors}, ratio {miss.ratio:.3g}"
        yield f"  map: {result.above_twice:.1%} above 2 ×, {result.above_tenfold:.1%} above 10 ×"
        yield from (f"  warning: {warning}" for warning in result.warnings)


def _figures(runs: list[Run]) -> list[str]:
    """A failed case counts as unconverged. Only a converged one makes a promise."""
    solved = [run.result for run in runs if isinstance(run.result, Outcome)]
    converged = [outcome for outcome in solved if outcome.converged]
    return [
        str(len(runs)),
        str(len(runs) - len(solved)),
        f"{len(converged) / len(runs):.1%}",
        str(sum(bool(outcome.broken) for outcome in converged)),
        _caution([outcome.u for outcome in converged]),
        _caution([miss for outcome in converged for miss in outcome.numbers]),
        f"{mean(outcome.above_twice for outcome in converged):.1%}" if converged else "",
        f"{max(outcome.above_tenfold for outcome in converged):.1%}" if converged else "",
        f"{median(outcome.seconds for outcome in solved):.1f}" if solved else "",
    ]


def _caution(misses: list[Miss]) -> str:
    """The median estimate over the truth, among the errors that the truth can resolve."""
    ratios = [miss.stated / miss.error for miss in misses if miss.error > miss.allowance]
    return f"{median(ratios):.3g}" if ratios else ""


if __name__ == "__main__":
    main(sys.argv[1:])
