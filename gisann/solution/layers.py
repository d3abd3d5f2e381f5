"""The layers that a map can show, with their colours and units."""

import re
from dataclasses import dataclass


@dataclass(frozen=True)
class Layer:
    """`signed` layers get a diverging colour map. `in_u` ones have the unit of u."""

    title: str
    colours: str
    signed: bool = False
    in_u: bool = True


FITTED, UNCERTAINTY = "fitted ", " uncertainty"
"""Before and after a constant's name, they make the names of its map's layers."""


class _Layers(dict[str, Layer]):
    def __missing__(self, name: str) -> Layer:
        if not name.startswith(FITTED):
            raise KeyError(name)
        own = name.removeprefix(FITTED)
        if own.endswith(UNCERTAINTY):
            return Layer(f"Uncertainty of {own.removesuffix(UNCERTAINTY)}", "magma", in_u=False)
        return Layer(f"Fitted {own}", "cividis", in_u=False)


LAYERS = _Layers(
    {
        "solution": Layer("Solution", "viridis"),
        "error": Layer("Estimated error", "magma"),
        "uncertainty": Layer("Uncertainty (standard error)", "magma"),
        "true error": Layer("True error", "RdBu_r", signed=True),
        "difference": Layer("Difference", "RdBu_r", signed=True),
        "residual": Layer("Residual", "RdBu_r", signed=True, in_u=False),
        "flux": Layer("Flux magnitude", "cividis", in_u=False),
        "dry": Layer("Dry ground", "cividis", in_u=False),
        "G": Layer("Network G", "viridis"),
        "D": Layer("Network D", "viridis", in_u=False),
        "y": Layer("Network y", "viridis"),
        "depth": Layer("Detail depth", "cividis", in_u=False),
    }
)

# By preset and unit of u: those of the flux and the residual, as the window labels its fields.
_PRESET_UNITS = {
    ("groundwater", "m"): {"flux": "m²/day", "residual": "m/day"},
    ("pollutant", "g/m²"): {"flux": "g/m/s", "residual": "g/m²/s"},
    ("flow", "m²/s"): {"flux": "m²/s", "residual": "m/s"},
    ("pollutant", "mg/L"): {"flux": "g/m/s", "residual": "g/m²/s"},
    ("plume", "mg/L"): {"flux": "g/m/s", "residual": "g/m²/s"},
    ("spill", "mg/L"): {"flux": "g/m/s", "residual": "g/m²/s"},
    ("heat", "°C"): {"flux": "W/m²", "residual": "W/m³"},
    ("time", "days"): {"flux": "m"},
}
PRESET_TIMES = {"groundwater": "day"} | dict.fromkeys(
    ("pollutant", "plume", "spill", "heat"), "second"
)
"""The unit of time in each preset's labels. Where u's own unit has time in it, the labels stay."""

_PER_TIME, _WATT = re.compile(r"/(s|day)\b"), re.compile(r"\bW(?=/)")


def retimed(label: str, preset: str | None, time_unit: str | None) -> str:
    """Rates are per the run's unit of time, whichever the preset's is."""
    if not time_unit or PRESET_TIMES.get(preset or "", time_unit) == time_unit:
        return label
    return _PER_TIME.sub(
        "/s" if time_unit == "second" else f"/{time_unit}", _WATT.sub("J/s", label)
    )


def layer_unit(
    name: str, unit: str | None, preset: str | None = None, time_unit: str | None = None
) -> str:
    """A layer's own unit, from those of `[display]`. Empty where it has none or it is unknown.

    Only a preset tells the diffusion's unit, and presets are in metres.
    """
    if LAYERS[name].in_u:
        return unit or ""
    units = {"depth": "levels", **_PRESET_UNITS.get((preset or "", unit or ""), {})}
    return retimed(units.get(name, ""), preset, time_unit)
