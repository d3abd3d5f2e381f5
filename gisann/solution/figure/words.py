"""What each kind of user calls the solution, its layers and the entries."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from gisann.solution.layers import FITTED, LAYERS, PRESET_TIMES, UNCERTAINTY, layer_unit

if TYPE_CHECKING:
    from gisann.problem import schema


@dataclass(frozen=True)
class Words:
    """`flow_unit` is that of the budget's lines. `layers` are titles in place of the usual."""

    quantity: str = "Solution"
    point: str = "Point"
    line: str = "Line"
    area: str = "Area"
    source: str = "Source"
    flux: str = "Flux"
    flow_unit: str = ""
    boundary: str = "Shore"
    observation: str = "Observation"
    wall: str = "Wall"
    exchange: str = "Exchange"
    layers: dict[str, str] = field(default_factory=dict)

    def noun(self, table: str) -> str:
        return getattr(self, table)


DRY = "Dry ground"

_TWO_ERRORS = {"uncertainty": "Standard error", "error": "Numerical error"}
_POLLUTANT = Words(
    "Concentration", "Outfall", "Line load", "Area load", "Deposition", "Mixing flux", "g/s"
)
_WORDS = {
    "groundwater": Words("Head", "Well", "River", "Lake", "Recharge", "Flow", "m³/day"),
    "pollutant": _POLLUTANT,
    "plume": _POLLUTANT,
    "spill": replace(_POLLUTANT, point="Spill"),
    "flow": Words("Flow potential", "Inflow", "Line", "Area", "Net rain", "Discharge", "m³/s"),
    "heat": Words("Temperature", "Borehole", "Pipe", "Area", "Heat source", "Heat flux", "W/m"),
    "time": Words("Time to the shore"),
}


def words_for(preset: str | None) -> Words:
    return _WORDS.get(preset or "", Words())


def preset_for(preset: str | None, unit: str | None, own_unit: str | None) -> str | None:
    """An unknown with another unit than `[display]` is not what the preset's words are about."""
    return None if unit and own_unit and own_unit.strip() != unit.strip() else preset


def time_unit_for(preset: str | None) -> str | None:
    return "second" if preset == "flow" else PRESET_TIMES.get(preset or "")


def words_for_samples(preset: str | None, measured: Iterable[object]) -> Words:
    """The map goes by its samples' column, where the entries' `measured` values name just one."""
    columns = {one.strip() for one in measured if isinstance(one, str)}
    column = columns.pop() if len(columns) == 1 else ""
    name = column.replace("_", " ") if column.isidentifier() else "value"
    # Such as no3 and pH keep their case.
    is_plain = name.islower() and name.replace(" ", "").isalpha()
    usual = Words(name.capitalize() if is_plain else name)
    return replace(_WORDS.get(preset or "", usual), observation="Sample", layers=_TWO_ERRORS)


def words_for_a_fit(words: Words, logs: Iterable[str]) -> Words:
    """`logs` are the constants whose logarithms are maps."""
    own = {FITTED + name + UNCERTAINTY: f"Uncertainty of ln {name}" for name in logs}
    return replace(words, layers=_TWO_ERRORS | own)


def log_maps(problem: "schema.Tables") -> list[str]:
    from gisann.problem.calibration import is_log
    from gisann.problem.formulas import constants_of

    starts = constants_of(problem)
    return [one.name for one in problem.calibrate if one.varies and is_log(one, starts[one.name])]


def residuals_title(unit: str | None, is_timed: bool) -> str:
    """In a run, a place has one dot for all its times."""
    title = "Model − measured" + ", mean" * is_timed
    return f"{title} ({unit})" if unit else title


def layer_title(
    name: str,
    preset: str | None,
    unit: str | None,
    time_unit: str | None,
    words: Words,
    of: str | None,
) -> str:
    """Such as "Head (m)", or "Head, lower (m)" `of` an unknown."""
    title, own_unit = (
        layer_words(name, preset, words, of),
        layer_unit(name, unit, preset, time_unit),
    )
    return f"{title} ({own_unit})" if own_unit else title


def layer_words(name: str, preset: str | None, words: Words, of: str | None) -> str:
    own = {
        "solution": words.quantity,
        "flux": words.flux,
        "dry": "Dry (1) or wet (0)",
        **words.layers,
    }
    own["difference"] = f"Change in {words.quantity.lower()}" if preset else "Difference"
    title = own.get(name, LAYERS[name].title)
    if of is not None and not name.startswith(FITTED):
        title = of if title == Words().quantity else f"{title}, {of}"
    return title
