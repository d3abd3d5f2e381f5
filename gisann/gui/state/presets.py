"""The equation in the words of each kind of user."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Preset:
    """`labels` go by a key of the equation, or by "table.key". A term without one is folded."""

    title: str
    equation: str
    unit: str
    start: dict[str, Any]
    labels: dict[str, str] = field(default_factory=dict)


_HELD = [{"name": "shore", "value": 0}]

PRESETS = {
    "groundwater": Preset(
        "Groundwater",
        "−∇·(T ∇h) = R, where u is the head h",
        "m",
        {"equation": {"diffusion": 5000, "source": 3e-4}, "boundary": _HELD},
        {
            "diffusion": "Transmissivity T (m²/day)",
            "source": "Recharge R (m/day)",
            "value": "Head or water level (m)",
            "flux": "Inflow (m²/day)",
            "transfer": "Conductance (m/day)",
            "area.transfer": "Leakance (1/day)",
            "floor": "Bed level (m)",
            "point.rate": "Rate (m³/day; − pumps)",
            "line.rate": "Inflow (m²/day)",
            "area.rate": "Inflow (m/day)",
        },
    ),
    "pollutant": Preset(
        "Pollutant",
        "−∇·(D ∇c) + v·∇c + λ c = S, where u is c",
        "g/m²",
        {"equation": {"diffusion": 50, "decay": 2e-8, "conservative": True}},
        {
            "diffusion": "Mixing D (m²/s)",
            "velocity": "Current v [east, north] (m/s)",
            "decay": "Decay λ (1/s)",
            "source": "Deposition S (g/m²/s)",
            "conservative": "Nothing crosses a closed shore",
            "value": "Concentration (g/m²)",
            "flux": "Load (g/m/s)",
            "transfer": "Exchange (m/s)",
            "area.transfer": "Exchange (1/s)",
            "point.rate": "Load (g/s)",
            "line.rate": "Load (g/m/s)",
            "area.rate": "Load (g/m²/s)",
        },
    ),
    "heat": Preset(
        "Heat",
        "−∇·(k ∇T) = Q, where u is the temperature T",
        "°C",
        {
            "equation": {"diffusion": 2.5, "source": 1e-8},
            "boundary": [{"name": "shore", "value": 10}],
        },
        {
            "diffusion": "Conductivity k (W/m/K)",
            "source": "Heat source Q (W/m³)",
            "value": "Temperature (°C)",
            "flux": "Heat inflow (W/m²)",
            "transfer": "Heat transfer (W/m²/K)",
            "area.transfer": "Heat transfer (W/m³/K)",
            "point.rate": "Heat input (W/m)",
            "line.rate": "Heat input (W/m²)",
            "area.rate": "Heat input (W/m³)",
        },
    ),
    "time": Preset(
        "Time to reach the shore",
        "−∇·(D ∇τ) = 1, where u is the mean time τ",
        "days",
        {"equation": {"diffusion": 1e7, "source": 1}, "boundary": _HELD},
        {
            "diffusion": "Dispersal D (m²/day)",
            "source": "Clock rate (1)",
            "value": "Time left there (days)",
        },
    ),
    "general": Preset(
        "The general equation",
        "−∇·(diffusion ∇u) + velocity·∇u + decay·u = source",
        "",
        {"equation": {"diffusion": 1, "source": 1}, "boundary": _HELD},
        {name: name.capitalize() for name in ("diffusion", "velocity", "decay", "source", "exact")},
    ),
}


def preset_of(draft: dict[str, Any]) -> Preset:
    return PRESETS.get(draft.get("display", {}).get("preset"), PRESETS["general"])


def with_preset(draft: dict[str, Any], name: str) -> dict[str, Any]:
    """The draft in another preset's words. What the user has not changed takes its figures too."""
    old, new, draft = preset_of(draft), PRESETS[name], dict(draft)
    for table in ("equation", "boundary"):
        if draft.get(table) == old.start.get(table) or "equation" not in draft:
            draft[table] = new.start.get(table, [])
    return draft | {"display": {"preset": name} | ({"unit": new.unit} if new.unit else {})}


def new_draft(domain: dict[str, Any], title: str) -> dict[str, Any]:
    preset = PRESETS["groundwater"]
    display = {"preset": "groundwater", "unit": preset.unit}
    return {"title": title, "domain": domain, **preset.start, "display": display}
