"""What a solve found, and how far to trust it."""

import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field, fields
from typing import Any

from gisann.errors import InputError, some_of, suggestion

TEXT_COLUMNS = ("name", "budget")
"""All other columns of the report's tables hold numbers."""

OF_AN_OUTPUT = ("integral", "min", "max", "budget", "flows", "errors")
"""The report's figures that each row of its history has too."""

_EMPTY_TABLES = {
    "points": ("name", "rate", "x", "y", "u", "error"),
    "observations": ("name", "x", "y", "t", "u", "error", "value", "sigma", "residual"),
    "budget": ("name", "net", "error", "in", "out"),
    "history": ("t", "error_estimate", "integral", "min", "max"),
}


@dataclass(frozen=True)
class Report(Mapping[str, Any]):
    """Each figure is an attribute and a key. docs/report.md explains them."""

    converged: bool
    stop: str
    method: str
    tolerance: float
    error_estimate: float
    error: float | None
    max_error: float | None
    network_error: float
    network_share: float
    unknowns: int
    seconds: float
    area: float
    parts: int
    holes: int
    integral: float
    min: float
    max: float
    budget: dict[str, float]
    points: list[dict[str, Any]]
    warnings: list[str]
    errors: dict[str, Any] = field(default_factory=dict)
    flows: dict[str, dict[str, float]] = field(default_factory=dict)
    observations: list[dict[str, Any]] = field(default_factory=list)
    fit: dict[str, Any] = field(default_factory=dict)
    inputs: list[dict[str, Any]] = field(default_factory=list)
    history: list[dict[str, Any]] = field(default_factory=list)
    of: str | None = None

    def __getitem__(self, key: str) -> Any:
        return vars(self)[key]

    def __iter__(self) -> Iterator[str]:
        return (one.name for one in fields(self))

    def __len__(self) -> int:
        return len(fields(self))

    @property
    def verdict(self) -> str:
        """The result's quality in one sentence, or in two where there are data to meet."""
        error = percent(self.error_estimate)
        if "cross_validated_rmse" in self.fit:
            return f"{_how_well_known(self.fit)} " + (
                f"The numerical error is about {error} of the map's spread."
                if self.converged
                else f"Not converged: the numerical error is about {error}, or more."
            )
        if "constants" in self.fit:
            return f"{_how_well_fitted(self.fit)} " + (
                f"The numerical error is about {error}."
                if self.converged
                else f"Not converged: the numerical error is about {error}, or more."
            )
        if self.converged:
            return f"Solved: error about {error}."
        if self.error_estimate <= self.tolerance:
            return (
                f"Not converged: the map's error seems about {error}, but a number missed the "
                "tolerance, a fault was found, or the solve ended too soon."
            )
        return f"Missed the tolerance of {percent(self.tolerance)}: error about {error}."

    def table(self, name: str) -> Any:
        """A pandas table of "points", "observations", "budget" or "history".

        What is unknown is NaN.
        """
        import pandas

        if name not in _EMPTY_TABLES:
            raise InputError(f"the report has no table '{name}'. {suggestion(name, _EMPTY_TABLES)}")
        made = {"budget": self._budget_rows, "history": self._history_rows}
        rows = made[name]() if name in made else self[name]
        table = pandas.DataFrame(rows, columns=list(rows[-1] if rows else _EMPTY_TABLES[name]))
        return table.astype({key: float for key in table if key not in TEXT_COLUMNS})

    def _budget_rows(self) -> list[dict[str, Any]]:
        errors, unknown = self.errors.get("budget", {}), {"in": None, "out": None}
        return [
            {"name": line, "net": net, "error": errors.get(line), **self.flows.get(line, unknown)}
            for line, net in self.budget.items()
        ]

    def _history_rows(self) -> list[dict[str, Any]]:
        return [
            {key: row[key] for key in _EMPTY_TABLES["history"]}
            | {f"budget: {line}": net for line, net in row["budget"].items()}
            | {f"total: {line}": total for line, total in row["totals"].items()}
            for row in self.history
        ]

    def to_json(self) -> str:
        return json.dumps(_finite(asdict(self)), indent=2, ensure_ascii=False) + "\n"


def _how_well_known(fit: Mapping[str, Any]) -> str:
    miss, scatter = (
        f"{float(f'{fit[key]:.2g}'):g} {fit['unit'] or ''}".strip()
        for key in ("cross_validated_rmse", "standard_deviation")
    )
    return (
        f"The map misses a held-out sample by about {miss}, where the {fit['samples']:,} samples "
        f"vary by {scatter}; {fit['coverage']:.0%} lie in their 95% interval."
    )


def _how_well_fitted(fit: Mapping[str, Any]) -> str:
    parts = []
    if "rmse" in fit:
        miss = f"{float(format(fit['rmse'], '.2g')):g} {fit['unit'] or ''}".strip()
        parts.append(f"the model misses a measurement by about {miss}")
    if fit["unfixed"]:
        parts.append(f"the data do not fix {some_of(fit['unfixed'])}")
    state = "Calibrated" if fit["settled"] else "The fit is unfinished"
    return f"{state}{': ' * bool(parts)}{', and '.join(parts)}."


def cautions(fit: Mapping[str, Any]) -> list[str]:
    """What anyone must know who takes a calibration's values further."""
    found = ["The fit was not finished."] * (not fit["settled"])
    return found + [f"The data do not fix {some_of(fit['unfixed'])}."] * bool(fit["unfixed"])


def percent(share: float) -> str:
    return f"{float(f'{100 * share:.2g}'):g}%" if share >= 1e-5 or share == 0 else f"{share:.1e}"


def _finite(value: Any) -> Any:
    """JSON has no NaN."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
