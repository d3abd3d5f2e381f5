"""What the commands print. Users' text stays text, so control characters are dropped."""

import sys
import time
from collections.abc import Iterable
from typing import TYPE_CHECKING

from gisann.progress import Progress

if TYPE_CHECKING:
    from gisann.solution.report import Report

_SECONDS_BETWEEN_LINES = 2.0
_MOST_WELLS = 20


def plain(text: str) -> str:
    return "".join(char if char.isprintable() or char == "\n" else " " for char in text)


def say(text: str) -> None:
    print(plain(text), file=sys.stderr)


def print_rows(rows: Iterable[tuple[str, object]]) -> None:
    texts = [(name, f"{v:.6g}" if isinstance(v, float) else str(v)) for name, v in rows]
    width = max(len(name) for name, _ in texts)
    print("\n".join(plain(f"{name:<{width}}  {value}".rstrip()) for name, value in texts))


def print_report(report: "Report") -> None:
    print(report.verdict)
    shown = ["converged", "error_estimate", "error", "max_error", "network_error", "seconds"]
    shown += ["area", "parts", "holes", "integral", "min", "max"]
    rows: list[tuple[str, object]] = [(k, report[k]) for k in shown if report[k] is not None]
    rows += [("budget (net inflow)", ""), *((f"  {k}", v) for k, v in report.budget.items())]
    if report.points:
        rows.append(
            ("u at the points", f"(the first {_MOST_WELLS})" * (len(report.points) > _MOST_WELLS))
        )
        rows += [(f"  {well['name']}", well["u"]) for well in report.points[:_MOST_WELLS]]
    print_rows(rows)


def print_warnings(warnings: Iterable[str]) -> None:
    for warning in warnings:
        say(f"Warning: {warning}")


class ProgressLines:
    """A line for every stage and round, and now and then within a long training."""

    def __init__(self) -> None:
        self._stage, self._printed = "", 0.0

    def __call__(self, progress: Progress) -> None:
        due = time.monotonic() - self._printed > _SECONDS_BETWEEN_LINES
        if due or progress.stage != self._stage or progress.stage == "detail":
            self._stage, self._printed = progress.stage, time.monotonic()
            say(str(progress))
