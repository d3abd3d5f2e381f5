"""The report's budget, points and observations as rows of text."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from gisann.gui.state.draft import Draft
from gisann.gui.state.fitting import is_fitted
from gisann.gui.state.wording import (
    NOT_SUBTRACTED,
    budget_line,
    in_words,
    rounded,
    title_of,
    words_of,
)
from gisann.solution import summary
from gisann.solution.digits import to_digits, with_error
from gisann.solution.report import Report

# A total that is under this share of the inflow is rounding, or the solver's last digits.
_ROUNDING = 1e-8


@dataclass(frozen=True)
class Sheet:
    header: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()
    note: str = ""
    has_total: bool = False


Item = dict[str, Any]


def budget(draft: Draft, report: Report, other: Report | None) -> Sheet:
    if any(one and one.history and not one.budget for one in (report, other)):
        return Sheet(note="The start is stated, not solved, so it has no budget.")
    unit = words_of(draft).flow_unit
    names, rows = ["In", "Out", "Net", "± Error"], []
    note = "Net is what each line puts in, less what it takes out."
    if other is not None:
        names += ["Net in the other", "Change", "± Its error"]
        note = "Change is this solution's net inflow less the other's."
    # A line may flow both ways, so its net does not tell its two parts.
    has_ways = bool(report.flows) or not report.history
    note += " In and out are kept at only some outputs." * (not has_ways)
    for line in {**report.budget, **(other.budget if other else {})}:
        net, error = _line(report, line)
        flows = report.flows.get(line, {"in": max(net, 0), "out": max(-net, 0)})
        is_idle = not any(flows.values()) and not (other and other.budget.get(line))
        if line in ("source", "decay") and is_idle:
            continue
        # The net can be exact where its two parts are not.
        doubt = error and max(error, report.error_estimate * min(flows.values()))
        cells = [to_digits(flows[way], doubt) if flows[way] else "0" for way in ("in", "out")]
        cells = [*(cells if has_ways else ["", ""]), to_digits(net, error), error_text(error)]
        if other is not None:
            before, own = _line(other, line)
            both = None if error is None or own is None else error + own
            cells += [to_digits(before, own), to_digits(net - before, both), error_text(both)]
        rows.append([budget_line(draft, line), *cells])
    ways = [sum(flows[way] for flows in report.flows.values()) for way in ("in", "out")]
    doubt = sum(filter(None, report.errors.get("budget", {}).values()))
    total = [to_digits(way, doubt) if report.flows else "" for way in ways]
    left_over = sum(report.budget.values())
    size = max(*ways, *map(abs, report.budget.values()))
    total.append("0" if abs(left_over) <= _ROUNDING * size else f"{left_over:.1g}")
    rows.append(["Total", *total, *[""] * (len(names) - len(total))])
    units = [f"{name} ({unit})" if unit and other is None else name for name in names]
    return Sheet([f"Line ({unit})" if unit and other else "Line", *units], rows, note, True)


class Rows(Sequence[list[str]]):
    """Each is worded only when it is looked at, since thousands would stall the window."""

    def __init__(self, items: Sequence[Any], worded: Callable[[Any], list[str]]) -> None:
        self._count, self._row = len(items), cache(lambda index: worded(items[index]))

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, index: Any) -> Any:
        return self._row(index)


def points(draft: Draft, report: Report, other: Report | None) -> Sheet:
    words = words_of(draft)
    axes = ("lon", "lat") if report.points and "lon" in report.points[0] else ("x", "y")
    rate = f"Rate ({words.flow_unit})" if words.flow_unit else "Rate"

    def place(one: Item) -> tuple[float | None, ...]:
        return tuple(one.get(axis) for axis in axes)

    is_controlled = any("asked" in one for one in report.points)
    theirs = {place(one): one for one in (other.points if other else [])}

    def worded(one: Item) -> list[str]:
        stated, error = [f"{one[key]:.7g}" for key in axes], one.get("error", 0.0)
        stated += _rate(one)[: 1 + is_controlled]
        cells = [
            in_words(draft, one["name"]),
            *stated,
            to_digits(one["u"], error),
            error_text(error),
        ]
        if other is None:
            return cells
        if (before := theirs.get(place(one))) is None:
            return [*cells, "", ""]
        own = before.get("error", 0.0)
        both = None if error is None or own is None else error + own
        return [*cells, to_digits(one["u"] - before["u"], both), error_text(both)]

    header = [
        words.point,
        *axes,
        rate,
        *["Which is"] * is_controlled,
        title_of(draft, "solution"),
        "± Error",
    ]
    note = f"{len(report.points):,} in all."
    if is_controlled:
        note += f" ± Error is of the {words.quantity.lower()}; that of a rate is under Budget."
    if other is not None:
        header += ["Change", "± Its error"]
        note += " A change needs a point at the same place in the other, if only with a rate of 0."
    return Sheet(header, Rows(report.points, worded), note)


def _rate(well: Item) -> list[str]:
    """And how it came about. One that was found has fewer digits than one that was stated."""
    rate, asked = well["rate"], well.get("asked", well["rate"])
    if asked is not None and math.isclose(rate, asked, rel_tol=_ROUNDING):
        return [f"{asked:.7g}", "as asked"]
    found = rounded(rate, 4)
    return [found, "found for its level" if asked is None else f"cut back from {asked:.7g}"]


def observations(draft: Draft, report: Report, other: Report | None) -> Sheet:
    def worded(one: Item) -> list[str]:
        error = one["error"] if one.get("budget") is None else _line(report, one["budget"])[1]
        u, residual = (
            "" if one[k] is None else to_digits(one[k], error) for k in ("u", "residual")
        )
        measured = "" if one["value"] is None else f"{one['value']:.10g}"
        when = [f"{one['t']:.10g}"] if report.history else []
        doubt = "" if one.get("uncertainty") is None else f"{one['uncertainty']:.2g}"
        errors = [error_text(error), *[doubt] * is_fitted(draft)]
        return [in_words(draft, one["name"]), *when, u, *errors, measured, residual]

    header = [
        "Observation",
        *["t"] * bool(report.history),
        title_of(draft, "solution"),
        "± Error",
        *["± s.e."] * is_fitted(draft),
        "Measured",
        "Residual",
    ]
    rows, fits = Rows(report.observations, worded), summary.fit_rows(report)
    fit = "".join(
        f" The root mean square residual is {one.text}." for one in fits if one.name == "rmse"
    )
    return Sheet(header, rows, f"{len(rows):,} in all.{fit}" + NOT_SUBTRACTED * bool(other))


def _line(report: Report, line: str) -> tuple[float, float | None]:
    """A solution of an earlier release has no errors."""
    return report.budget.get(line, 0.0), report.errors.get("budget", {}).get(line, 0.0)


def error_text(error: float | None) -> str:
    """Rounded up to one digit."""
    return "no limit" if error is None else with_error(0, error).partition("± ")[2] if error else ""
