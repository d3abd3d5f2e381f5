"""A problem's keys, entries and messages in the words and units of its preset."""

import re
from dataclasses import replace
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

from gisann.gui.state.draft import Draft, is_sampled
from gisann.gui.state.fitting import is_fitted, log_maps_of
from gisann.gui.state.presets import preset_of
from gisann.gui.state.unknowns import about, display_of, equations_of, names_of, owners_of, unit_of
from gisann.solution.figure.words import (
    Words,
    layer_title,
    time_unit_for,
    words_for,
    words_for_a_fit,
    words_for_samples,
)
from gisann.solution.layers import FITTED, PRESET_TIMES, retimed

if TYPE_CHECKING:
    from gisann.problem.clock import Clock

FLOW_PATHS = "Flow paths"
STALE = "Stale: the problem has changed since this was solved."

NOT_SUBTRACTED = " Nothing is subtracted here."
"""Ends the note of a panel that shows one solution, while the map shows a difference."""

_LABELS = {
    "time.end": "End (t or a date)",
    "time.outputs": "Outputs (count or list)",
    "time.initial": "Start from",
    "time.start": "Date of the start",
    "time.unit": "Unit of time",
    "mass": "Mass let go",
    "at": "Let go at (t or a date)",
    "exact": "Known solution",
    "velocity": "Velocity (east, north)",
    "conservative": "Conservative form",
    "where": "Stretch",
    "outflow": "Open outlet",
    "floor": "Bed level",
    "point.value": "Or held at",
    "point.floor": "Cut back at",
    "of": "Belongs to",
    "anisotropy": "Anisotropy (across/along)",
    "angle": "Its angle (° north of east)",
    "dispersivity": "Dispersivity (along, across)",
    "mean": "Mean, where unheld",
    "initial": "Its own start",
    "unit": "Unit of this one alone",
    "paths.divide_by": "Flux over this is speed",
    "radius": "Radius (m)",
    "lon": "Longitude",
    "lat": "Latitude",
    "x": "x",
    "y": "y",
    "path": "Line",
    "polygon": "Outline",
    "wkb": "Outline",
    "crs": "CRS",
    "by": "Budget by column",
    "outside": "If outside",
    "divide_by": "Divided by",
    "max_memory_mb": "Most memory (MB)",
    "max_seconds": "Most seconds",
    "max_steps": "Most steps",
    "hidden": "Hidden layers",
    "pretrain": "Pre-train",
    "distance": "Target of D",
    "display.unit": "Unit (a label only)",
    "domain.where": "Pixels that pass",
    "domain.water": "Water round the polygons",
    "domain.extent": "Clip to (W, S, E, N)",
    "domain.snap": "Close gaps up to (m)",
    "observation.value": "Measured value",
    "observation.sigma": "Standard deviation",
    "observation.t": "Time (t or a date)",
    "observation.snap": "Move in from (m)",
    "interpolate.covariates": "Covariates",
    "observation.budget": "Line of the budget",
    "calibrate.log": "Fit its logarithm",
    "calibrate.varies": "Varies, as a map",
}
_ENTRY = re.compile(
    r"(?<![\w/\\-])(?<!at )(boundary|point|line|area|wall|exchange|observation) (\d+)"
    r"(?:\.([a-z_]+))?\b"
)
_FIT = re.compile(r"^calibrate (\d+)(?:\.(\w+))?(?=:)")
_KEY = re.compile(
    r"(?<![\w/\\.-])"
    r"(equation|unknowns\.\w+|paths|interpolate|time|solver|domain|constants|fields)"
    r"\.(\w+)(?:\.(divide_by))?(?=[:.,]?(?:\s|$))"
)
# "domain.gpkg" names a file, and no key.
_SUFFIXES = ("gpkg", "shp", "tif", "csv", "toml", "zip", "geojson", "gisann", "json", "nc")
_PHRASES = {
    'start and unit under [time], such as start = 2024-01-01, unit = "day"': (
        "the date of the start and the unit, under Time"
    ),
    'Give one, such as unit = "day"': "Choose one under Time",
    "Give start and unit under [time]": "Give the date of the start and the unit, under Time,",
    'Give initial = "steady" under [time] alone, or a value for each': (
        "Clear this, or untick “Start from the steady state”"
    ),
    "under [time]": "under Time",
    "Add [paths] with divide_by, which is porosity × thickness, to the problem and solve it": (
        "Give porosity × thickness under Travel times, and solve"
    ),
    "Give a [[point]] a": "Give one a",
    "Add [[observation]] with values": "Add observations with measured values",
    "Use it, or remove this entry": "Use it, or untick Fit",
    "[time]": "“Follow time”",
    'use method = "auto"': "choose the method “auto” under Solver",
    'outside = "skip"': "“skip” under “If outside”",
    "snap = 50 moves in those within 50 m": "“Move in from” takes in those that are near",
    'resample = "nearest"': "sharp-edged pixels",
    'resample = "bilinear"': "blended pixels",
    'where = "inflow"': "the stretch “inflow”",
    'parts = "largest"': "Parts to “largest”",
    'holes = "fill"': "Holes to “fill”",
    "Does exact solve": "Does the known solution solve",
    "differs from exact": "differs from the known solution",
    "give value, flux, transfer with value, or outflow": (
        "give a value, an inflow, a conductance with a value, or an open outlet"
    ),
}


def words_of(draft: Draft) -> Words:
    preset = display_of(draft).get("preset")
    if is_sampled(draft):
        return words_for_samples(preset, (one.get("value") for one in draft.get("observation", [])))
    words = words_for(preset)
    return replace(words, flow_unit=_retimed(draft, words.flow_unit))


def title_of(draft: Draft, layer: str) -> str:
    display, time = display_of(draft), draft.get("time", {})
    units = display.get("unit"), time.get("unit")
    words = words_of(draft)
    if is_fitted(draft):
        words = words_for_a_fit(words, log_maps_of(draft) if layer.startswith(FITTED) else [])
    return layer_title(layer, display.get("preset"), *units, words, draft.get("of"))


def paths_title(draft: Draft) -> str:
    """Beside a current, they are not the water's."""
    has_current = "velocity" in equations_of(draft).get(draft.get("of"), {})
    return f"{words_of(draft).flux} paths" if has_current else FLOW_PATHS


def label_of(draft: Draft, table: str, name: str) -> str:
    """Such as "Transmissivity T (m²/day)"."""
    preset, key = preset_of(draft), f"{table}.{name}"
    if table in ("constants", "fields"):
        return _retimed(draft, preset.named[name]) if name in preset.named else name
    if key in ("interpolate.range", "calibrate.range"):
        on_earth = draft.get("domain", {}).get("frame", "earth") == "earth"
        is_typed = {"box", "polygon"} & {*draft.get("domain", {})}
        return "Range (m)" if on_earth and not is_typed else "Range"
    if key == "time.initial" and len(names_of(draft)) > 1:
        return "All start from"
    choices = (preset.labels.get(key), _LABELS.get(key), preset.labels.get(name), _LABELS.get(name))
    return _retimed(draft, next(filter(None, choices), name.replace("_", " ").capitalize()))


def time_warning(draft: Draft) -> str:
    """What to look out for in a run whose unit of time is not its preset's."""
    preset, unit = preset_of(draft), draft.get("time", {}).get("unit")
    if not unit or (usual := preset.time.get("unit", unit)) == unit:
        return ""
    if draft.get("display", {}).get("preset") not in PRESET_TIMES:
        return f"Nothing is converted: where a label has {usual}s, give and read {unit}s."
    note = f"The labels are now per {unit}, but no figure is converted from {usual}s."
    is_solved = any(isinstance(one.get("velocity"), dict) for one in equations_of(draft).values())
    return note + f" The through-flow must have been solved per {unit} too." * is_solved


def _retimed(draft: Draft, label: str) -> str:
    return retimed(label, display_of(draft).get("preset"), draft.get("time", {}).get("unit"))


def time_unit_of(draft: Draft) -> str | None:
    """That of the run, or else the one in the preset's labels."""
    return draft.get("time", {}).get("unit") or time_unit_for(display_of(draft).get("preset"))


def time_name(clock: "Clock", t: float) -> str:
    """Such as "2024-03-01, t = 60 days". Many seconds are told in days too."""
    name = f"t = {t:.0f}" if 1e6 < t < 1e12 else f"t = {t:.7g}"
    name += f" {clock.unit}{'s' * (t != 1)}" if clock.unit else ""
    if clock.has_date(t):
        date = clock.date(t).isoformat(" ", "seconds").removesuffix(":00").removesuffix(" 00:00")
        return f"{date}, {name}"
    return f"{name} ({t / 86400:.4g} d)" if clock.unit == "second" and t >= 8640 else name


def equation_of(draft: Draft) -> str:
    """The preset's, with the storage term of a run in time."""
    preset = preset_of(draft)
    if "time" not in draft:
        return preset.equation
    unknown = re.findall(r"∇(\w)\)", preset.equation)[0]
    storage = "H" if preset.storage == "depth" else "S" if unknown == "h" else "storage"
    return f"{storage} ∂{unknown}/∂t − {preset.equation.removeprefix('−')}"


def unit_warning(draft: Draft) -> str:
    """Units are labels, so one that is not the preset's may misname the numbers."""
    usual, unit = preset_of(draft).unit, unit_of(draft)
    if not usual or not unit or unit == usual:
        return ""
    return f"Nothing is converted to {unit}: with the figures as labelled, the map is in {usual}."


def parts_of(label: str) -> tuple[str, str]:
    """A label's noun and unit, without its symbol."""
    noun, _, unit = label.removesuffix(")").partition(" (")
    return re.sub(r" \S$", "", noun), unit.split(";")[0]


def about_entry(draft: Draft, table: str, index: int) -> Draft:
    """An entry is worded as its unknown is, or the first of them."""
    owners = [
        one for e in draft.get(table, [])[index : index + 1] for one in owners_of(draft, table, e)
    ]
    return about(draft, next(iter(owners), None))


def entry_name(draft: Draft, table: str, index: int) -> str:
    entry = draft.get(table, [])[index : index + 1]
    own = entry[0].get("name") or PurePath(str(entry[0].get("file", ""))).stem if entry else ""
    return str(own or f"{words_of(about_entry(draft, table, index)).noun(table)} {index + 1}")


def entry_summary(draft: Draft, table: str, index: int) -> str:
    """Such as "head 0 m"."""
    entry, said, draft = draft[table][index], [], about_entry(draft, table, index)
    if len(names := names_of(draft)) > 1:
        owners = owners_of(draft, table, entry)
        is_all = table != "exchange" and {*owners} == {*names}
        said.append("all" if is_all else (" ↔ " if table == "exchange" else " + ").join(owners))
    said += ["tight"] * (table == "wall" and not entry.get("transfer"))
    if "budget" in entry:
        said.append(f"the flow of {budget_line(draft, str(entry['budget']))}")
    for key in ("value", "rate", "flux", "transfer", "mass", *["floor"] * (table == "point")):
        if entry.get(key, key) != key:
            noun, unit = parts_of(label_of(draft, table, key))
            noun = noun.removeprefix("Or ").removesuffix(" a head")
            is_number = isinstance(entry[key], int | float) and not unit[:1].isdigit()
            said.append(f"{noun.lower()} {describe(entry[key])} {unit * is_number}".strip())
    said += ["open outlet"] * bool(entry.get("outflow"))
    said += [PurePath(str(entry["file"])).name] if "file" in entry else []
    return ", ".join(said)


def describe(value: Any, name: str = "") -> str:
    """A value as it would be typed. What cannot be typed is named instead."""
    if isinstance(value, float):
        return min(repr(value).removesuffix(".0"), f"{value:g}", key=lambda t: float(t) != value)
    if isinstance(value, dict):
        if "ring" in value or "path" in value:
            return "a whole ring" if "ring" in value else "a stretch drawn on the map"
        names = (value.get(key) for key in ("raster", "series", "file", "solution"))
        file = PurePath(str(next(filter(None, names), ""))).name
        band = f"band {value['band']}" if value.get("band", 1) != 1 else ""
        picked = value.get("variable") or value.get("column") or value.get("layer") or band
        picked = value.get("of") if "solution" in value else picked
        return f"{file}: {picked}" if picked else file
    if isinstance(value, list):
        if name == "wkb":
            return f"{len(value)} shape(s) from a program"
        if name in ("path", "polygon"):
            is_nested = value and value[0] and isinstance(value[0][0], list)
            return f"{sum(map(len, value)) if is_nested else len(value)} vertices"
        if name == "outputs" and len(value) == 1 and isinstance(value[0], int | float):
            return f"{describe(value[0])},"
        return ", ".join(f"[{describe(v)}]" if isinstance(v, list) else describe(v) for v in value)
    return "" if value is None else str(value)


def rounded(value: float, digits: int) -> str:
    """To significant digits, but written out: 12300, not 1.23e+04."""
    return f"{float(f'{value:.{digits}g}') or 0:.10g}"


def budget_line(draft: Draft, line: str) -> str:
    own = {"source": words_of(draft).source, "decay": parts_of(label_of(draft, "", "decay"))[0]}
    own |= {"unclaimed boundary": "Rest of the shore", "velocity": "Current", "storage": "Storage"}
    own |= {"decay": "Decay"} if preset_of(draft).named else {}
    return own.get(line) or in_words(draft, line)


def in_words(draft: Draft, message: str) -> str:
    """A message with the window's labels in place of the problem file's keys."""

    # What is said of a problem file is mended there, by its own keys and lines.
    if ".toml: " in message:
        return message

    def entry(found: re.Match[str]) -> str:
        if not 0 < int(found[2]) <= len(draft.get(found[1], [])):
            return found[0]
        name = entry_name(draft, found[1], int(found[2]) - 1)
        own = about_entry(draft, found[1], int(found[2]) - 1)
        key = found[3] and parts_of(label_of(own, found[1], found[3]))[0].lower()
        return f"{name}, {key}" if key else name

    def key(found: re.Match[str]) -> str:
        if found[2] in _SUFFIXES:
            return found[0]
        table, _, of = found[1].partition(".")
        table = "paths" if found[2] == "paths" else "equation" if of else table
        noun = parts_of(label_of(about(draft, of or None), table, found[3] or found[2]))[0]
        return f"{noun} of {of}" if of else noun

    def fit(found: re.Match[str]) -> str:
        own = draft.get("calibrate", [])[int(found[1]) - 1 :]
        return ", ".join(filter(None, [f"Fit of {own[0]['name']}", found[2]])) if own else found[0]

    message = _FIT.sub(fit, _ENTRY.sub(entry, _KEY.sub(key, message)))
    # An entry that goes by its file's name need not say it twice.
    message = re.sub(r"(?<!\S)(\S+): (\1\.\w+: )", r"\2", message)
    for phrase, plain in _PHRASES.items():
        message = message.replace(phrase, plain)
    return message.removeprefix("domain: ").replace("calibrate: ", "Fit: ", 1)
