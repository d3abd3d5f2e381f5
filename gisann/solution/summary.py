"""The report's numbers as rows of text, which the command line and the window both show."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from gisann.problem.clock import Clock
from gisann.solution.digits import to_digits, with_error, with_standard_error
from gisann.solution.report import Report, percent

_PHRASES = {
    "layer": "layer {layer}",
    "variable": "variable {variable}",
    "band": "band {band}",
    "column": "column {column}",
    "rows": "{used:,} of {rows:,} row(s) used",
    "features": "{used:,} of {features:,} feature(s) used",
    "pixels": "{used:,} of {pixels[0]:,} × {pixels[1]:,} pixels used",
    "area": "area {area:.7g}",
    "length": "length {length:.7g}",
    "rate": "rate {rate:.7g}",
    "classes": "{classes} classes",
    "range": "from {range[0]:.6g} to {range[1]:.6g}",
    "unit": "in {unit}",
    "turned_to": "turned to {turned_to}",
    "resample": "{resample}",
    "left_out": "{left_out:,} pixel(s) off the domain left out",
    "steps": "{steps:,} step(s) used",
    "times": "t from {times[0]:.10g} to {times[1]:.10g}",
    "in_time": "in time: {in_time}",
    "over_a_step": "each the {over_a_step} of its step",
    "calendar": "calendar {calendar}",
    "crs": "{crs}",
    "datum_shift": "shifted by {datum_shift}",
}

_PRIORS = {"smooth": "a random field", "network": "a network"}
# In its logarithm: seven to one.
_CLEAR_EVIDENCE = 2.0

_SHORES = {
    "free": "free: u takes any value along it",
    "sloping": "free, but u tends to rise or fall toward it",
    "level": "level: u is about {} all round",
    "held": "held at the stated values",
}


@dataclass(frozen=True)
class Row:
    """`details` are lesser numbers that go with it, each with its name."""

    name: str
    text: str
    details: tuple[tuple[str, str], ...] = ()


def figure_rows(report: Report) -> list[Row]:
    rows = [Row(key, _text(report[key], report.errors, key)) for key in ("integral", "min", "max")]
    if (doubt := report.fit.get("integral_standard_error")) is not None:
        # Beside samples, a numerical error alone would pass for how well a number is known.
        numerical = (("numerical error", f"{report.errors['integral']:.1g}"),)
        rows = [
            Row(
                "integral",
                f"{with_standard_error(report.integral, doubt)} (standard error)",
                numerical,
            )
        ]
        rows += [Row(f"{key} of the map", f"{report[key]:.4g}") for key in ("min", "max")]
    return rows


def budget_rows(report: Report) -> list[Row]:
    errors = report.errors.get("budget", {})
    return [
        Row(line, _text(net, errors, line), _both_ways(report, line))
        for line, net in report.budget.items()
    ]


def total_rows(report: Report) -> list[Row]:
    """Each line of the budget, summed from t = 0 to the last output."""
    return [
        Row(line, _text(total, row["errors"].get("totals", {}), line))
        for row in report.history[-1:]
        for line, total in row["totals"].items()
    ]


def history_rows(report: Report, clock: Clock, most: int) -> list[Row]:
    """Outputs from the first to the last, evenly, each with its integral."""
    last, count = len(report.history) - 1, min(len(report.history), most)
    return [
        Row(
            clock.describe(row["t"]),
            _text(row["integral"], row["errors"], "integral"),
            (
                *(
                    (key, to_digits(row[key], row["errors"].get(key, 0.0)))
                    for key in ("min", "max")
                ),
                ("error", percent(row["error_estimate"])),
            ),
        )
        for row in (report.history[round(n * last / max(count - 1, 1))] for n in range(count))
    ]


def point_rows(report: Report, most: int) -> list[Row]:
    return [
        Row(well["name"], _text(well["u"], well, "error"), _rate(well))
        for well in report.points[:most]
    ]


def _rate(well: Mapping[str, Any]) -> tuple[tuple[str, str], ...]:
    return (("rate", f"{well['rate']:.4g}"),) if "rate" in well else ()


def observation_rows(report: Report, most: int) -> list[Row]:
    return [_observed(report, row) for row in report.observations[:most]]


def fit_rows(report: Report) -> list[Row]:
    """The residuals' errors move their root mean square by no more than their own."""
    if "rmse" not in report.fit:
        return _rows_of_a_calibration(report.fit)
    if "cross_validated_rmse" in report.fit:
        return _rows_of_a_map(report.fit)
    fitted = [row for row in report.observations if row.get("budget") is None]
    errors = [row["error"] for row in fitted if row["residual"] is not None]
    error = None if None in errors else math.hypot(*errors) / math.sqrt(len(errors))
    return [Row("rmse", with_error(report.fit["rmse"], error)), *_rows_of_a_calibration(report.fit)]


def _rows_of_a_calibration(fit: Mapping[str, Any]) -> list[Row]:
    rows = []
    if fit.get("noise") is not None:
        noise = f"{fit['noise']:.3g} {fit['unit'] or ''}".strip()
        rows.append(Row("noise", f"{noise}, as the residuals show it"))
    for name, own in fit.get("constants", {}).items():
        text, details = f"{own['value']:.4g}", []
        if name in fit["unfixed"]:
            text += " (the data do not fix it)"
        elif own["standard_error"] is not None:
            text = f"{with_standard_error(own['value'], own['standard_error'])} (standard error)"
            details.append(("numerical error", f"{own['error']:.1g}"))
        details += [("at its", own["bound"])] if own["bound"] else []
        rows.append(Row(f"mean of {name}" if name in fit["maps"] else name, text, tuple(details)))
    for name, own in fit.get("maps", {}).items():
        text = f"from {own['min']:.3g} to {own['max']:.3g}, as {_PRIORS[own['prior']]}"
        rows.append(Row(f"map of {name}", text + _preference(own["evidence"], own["prior"])))
    return rows


def _preference(evidence: Mapping[str, float], kept: str) -> str:
    for other in evidence.keys() - {kept}:
        if evidence[kept] - evidence[other] > _CLEAR_EVIDENCE:
            return f", which the data prefer to {_PRIORS[other]}"
        return f"; the data like {_PRIORS[other]} about as well"
    return ""


def _rows_of_a_map(fit: Mapping[str, Any]) -> list[Row]:
    def in_u(key: str) -> str:
        return f"{fit[key]:.3g} {fit['unit'] or ''}".strip()

    is_log, level = fit["transform"] == "log", fit["shore_level"]
    noise = f"{fit['noise']:.3g} in the logarithm" if is_log else in_u("noise")
    reach = f"{float(format(fit['range'], '.2g')):,.10g} {fit['length_unit'] or ''}".strip()
    of_u = "ln u" if is_log else "u"
    return [
        Row("samples", f"{fit['samples']:,}"),
        Row("held-out error", f"{in_u('cross_validated_rmse')}, as a root mean square"),
        Row("coverage", f"{fit['coverage']:.0%} of held-out samples lie in their 95% interval"),
        Row(
            "range",
            f"longer than the domain, taken as {reach}"
            if fit.get("range_is_a_bound")
            else f"about {reach}: values farther apart are hardly related",
        ),
        Row("noise", f"{noise}: a sample's own scatter about the map"),
        Row("roughness", f"{fit['roughness']} over short distances"),
        Row("shore", _SHORES[fit["shore"]].format("" if level is None else in_u("shore_level"))),
        *(
            Row(
                f"follows {one['name']}",
                f"{of_u} gains {with_standard_error(one['slope'], one['standard_error'])} "
                "for each unit",
            )
            for one in fit["covariates"]
        ),
    ]


def input_rows(accounts: Iterable[Mapping[str, Any]]) -> list[Row]:
    """Each file of `report.inputs`, and what was read from it."""
    return [Row(one["name"], f"{one['file']}: {'; '.join(_phrases(one))}") for one in accounts]


def _phrases(account: Mapping[str, Any]) -> list[str]:
    phrases = [words.format(**account) for key, words in _PHRASES.items() if key in account]
    if "datum_shift" in account:
        known = "accuracy" in account
        phrases[-1] += f", good to {account['accuracy']:g} m" if known else ", of unknown accuracy"
    if "at" in account:
        phrases.insert(1, ", ".join(f"{dim} = {value}" for dim, value in account["at"].items()))
    return phrases or ["a solution"]


def _text(value: float, errors: Mapping[str, Any], key: str) -> str:
    """A solution of an earlier release has no errors."""
    return with_error(value, errors[key]) if key in errors else f"{value:.6g}"


def _both_ways(report: Report, line: str) -> tuple[tuple[str, str], ...]:
    flows, error = report.flows.get(line, {}), report.errors.get("flows", {}).get(line)
    if not flows or not min(flows.values()) > (error or 0.0):
        return ()
    return tuple((way, to_digits(flows[way], error)) for way in ("in", "out"))


def _observed(report: Report, row: Mapping[str, Any]) -> Row:
    if row["u"] is None:
        return Row(row["name"], "none")
    if "held_out" in row:
        keys = {"value": "measured", "held_out": "from the others"}
        known = tuple(
            (word, f"{row[key]:.4g}") for key, word in keys.items() if row[key] is not None
        )
        return Row(
            row["name"], with_error(row["u"], math.hypot(row["uncertainty"], row["error"])), known
        )
    line = row.get("budget")
    errors, key = (row, "error") if line is None else (report.errors.get("budget", {}), line)
    details = [("t", f"{row['t']:.10g}")] if row["t"] is not None else []
    if row["value"] is not None:
        residual = to_digits(row["residual"], errors.get(key, 0.0))
        details += [("measured", f"{row['value']:.10g}"), ("residual", residual)]
    if row.get("uncertainty") is not None:
        doubt = math.hypot(row["uncertainty"], row["error"] or 0.0)
        return Row(row["name"], with_error(row["u"], doubt), tuple(details))
    return Row(row["name"], _text(row["u"], errors, key), tuple(details))
