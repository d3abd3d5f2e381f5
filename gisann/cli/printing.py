"""What the commands print. Users' text stays text, so control characters are dropped."""

import sys
import time
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from gisann.progress import Progress

if TYPE_CHECKING:
    from gisann.problem.clock import Clock
    from gisann.solution.report import Report
    from gisann.solution.solution import Solution

_SECONDS_BETWEEN_LINES = 2.0
_MOST_PLACES, _MOST_OUTPUTS = 20, 6
_NEXT_ROUND = ("time", "detail")


def plain(text: str) -> str:
    return "".join(char if char.isprintable() or char == "\n" else " " for char in text)


def say(text: str) -> None:
    print(plain(text), file=sys.stderr)


def print_rows(rows: Iterable[tuple[str, object]]) -> None:
    texts = [(name, f"{v:.6g}" if isinstance(v, float) else str(v)) for name, v in rows]
    width = max(len(name) for name, _ in texts)
    print("\n".join(plain(f"{name:<{width}}  {value}".rstrip()) for name, value in texts))


def print_solution(solution: "Solution") -> None:
    """The report of each unknown, and then the files that they share."""
    for member in solution._members:
        if len(solution._members) > 1:
            print(f"{chr(10) * (member is not solution._members[0])}[{member.report.of}]")
        print_report(member.report, member._clock)
    print_inputs(solution.report.inputs)


def print_report(report: "Report", clock: "Clock | None" = None) -> None:
    from gisann.problem.clock import Clock
    from gisann.solution import summary

    clock, times = clock or Clock(), [row["t"] for row in report.history]
    print(report.verdict)
    error_keys: tuple[str, ...] = ("error_estimate", "error", "max_error", "network_error")
    is_interpolated = "cross_validated_rmse" in report.fit
    rows: list[tuple[str, object]] = [("converged", report.converged)]
    # Networks that were set aside tell nothing of what they can do.
    error_keys = error_keys if report.network_share else error_keys[:-1]
    rows += [(key, f"{report[key]:.2g}") for key in error_keys if report[key] is not None]
    if is_interpolated or "constants" in report.fit:
        rows[1:] = [("numerical error", f"{report.error_estimate:.2g}")]
    rows += [("seconds", f"{report.seconds:.1f}")]
    rows += [(key, report[key]) for key in ("area", "parts", "holes")]
    rows += [("last output", clock.describe(t)) for t in times[-1:]]
    rows += [(row.name, row.text) for row in summary.figure_rows(report)]
    # The observations with no time of their own have a row for each output: show the last.
    observed, earlier = report.observations, set(times[:-1])
    shown = [row for row in observed if row["value"] is not None or row["t"] not in earlier]
    if is_interpolated:
        # The samples are the user's own table. Only places without a value are news.
        observed = shown = [row for row in observed if row["value"] is None]
    observations = summary.observation_rows(
        replace(report, observations=shown or observed), _MOST_PLACES
    )
    groups = {
        "budget (net inflow)": (summary.budget_rows(report), len(report.budget)),
        "totals since t = 0": (summary.total_rows(report), 0),
        "u at the points": (summary.point_rows(report, _MOST_PLACES), len(report.points)),
        "observations": (observations, len(observed)),
        "fit": (summary.fit_rows(report), 0),
        "integral by output": (summary.history_rows(report, clock, _MOST_OUTPUTS), len(times)),
    }
    if "constants" in report.fit:
        print("But for the constants and the observations, each ± is the numerical error alone.")
        groups = {"fit": groups.pop("fit"), **groups}
    for title, (group, count) in groups.items():
        if group:
            some = f"({'the first ' * (not report.history)}{len(group)} of {count:,})"
            rows.append((title, some if count > len(group) else ""))
        width = max((len(row.text) for row in group if row.details), default=0)
        for row in group:
            details = ", ".join(f"{name} {text}" for name, text in row.details)
            rows.append((f"  {' '.join(row.name.split())}", f"{row.text:<{width}}  {details}"))
    print_rows(rows)


def print_inputs(accounts: list[dict[str, Any]]) -> None:
    from gisann.solution.summary import input_rows

    if accounts:
        print("files")
        print_rows((f"  {row.name}", row.text) for row in input_rows(accounts))


def print_warnings(warnings: Iterable[str]) -> None:
    for warning in warnings:
        say(f"Warning: {warning}")


class ProgressLines:
    """A line for every stage and round, and now and then within a long training."""

    def __init__(self) -> None:
        self._stage, self._printed = "", 0.0

    def __call__(self, progress: Progress) -> None:
        due = time.monotonic() - self._printed > _SECONDS_BETWEEN_LINES
        # A run has a round of "time" before each of "detail", which need not both be told.
        is_new = progress.stage != self._stage and (progress.stage, self._stage) != _NEXT_ROUND
        if due or is_new or progress.stage in ("detail", "fit"):
            self._stage, self._printed = progress.stage, time.monotonic()
            say(str(progress))
