"""The equation in the words of each kind of user."""

from copy import deepcopy
from dataclasses import dataclass, field, replace
from typing import Any

from gisann.gui.state.draft import Draft, is_sampled
from gisann.gui.state.fitting import is_fitted
from gisann.gui.state.unknowns import about, display_of, entries_for, equations_of, with_equations


@dataclass(frozen=True)
class Preset:
    """`labels` go by a key of the equation, or by "table.key". `main` are the keys on show.

    `named` labels the constants or fields that the terms are made of. `hint` says what to do next.
    `time` and `storage` are what a run in time starts with. With a `mass`, new entries let it go.
    """

    title: str
    equation: str
    unit: str
    start: dict[str, Any]
    main: tuple[str, ...]
    labels: dict[str, str] = field(default_factory=dict)
    named: dict[str, str] = field(default_factory=dict)
    hint: str = "State the problem, then press Solve."
    rate: float = 1
    time: dict[str, Any] = field(default_factory=lambda: {"end": 1, "outputs": 20})
    storage: float | str = 1
    mass: float | None = None


_HELD = [{"name": "shore", "value": 0}]
_A_MONTH = {"end": "30 * 86400", "outputs": 30, "unit": "second"}
_A_YEAR = {"end": 365, "outputs": 20, "unit": "day"}
_LOADS = {
    "mass": "Mass let go (g)",
    "source": "Deposition (g/m²/s)",
    "conservative": "Shores hold it in",
    "flux": "Load (g/m/s)",
    "point.rate": "Load (g/s)",
    "line.rate": "Load (g/m/s)",
    "area.rate": "Load (g/m²/s)",
}
_POLLUTANT = Preset(
    "A pollutant in a lake",
    "−∇·(H D ∇c) + H λ c = S, for the concentration c",
    "mg/L",
    {
        "constants": {"depth": 10, "mixing": 50, "decay_rate": 2e-8},
        "equation": {
            "diffusion": "depth * mixing",
            "decay": "depth * decay_rate",
            "conservative": True,
        },
    },
    ("source",),
    _LOADS
    | {
        "diffusion": "Depth × mixing (m³/s)",
        "velocity": "Depth × current (m²/s)",
        "decay": "Depth × decay (m/s)",
        "storage": "Depth of water (m)",
        "value": "Concentration (mg/L)",
        "transfer": "Exchange (m²/s)",
        "area.transfer": "Exchange (m/s)",
        "exchange.transfer": "Exchange (m/s)",
    },
    {"depth": "Depth H (m)", "mixing": "Mixing D (m²/s)", "decay_rate": "Decay λ (1/s)"},
    "Place an outfall with its tool, then press Solve.",
    time=_A_MONTH,
    storage="depth",
)
# Problems that state g/m² have no depth.
_FILM = Preset(
    _POLLUTANT.title,
    "−∇·(D ∇c) + v·∇c + λ c = S, for the mass c under each m²",
    "g/m²",
    {"equation": {"diffusion": 50, "decay": 2e-8, "conservative": True}},
    ("diffusion", "velocity", "decay", "source"),
    _LOADS
    | {
        "diffusion": "Mixing D (m²/s)",
        "velocity": "Current v (m/s)",
        "decay": "Decay λ (1/s)",
        "value": "Concentration (g/m²)",
        "transfer": "Exchange (m/s)",
        "area.transfer": "Exchange (1/s)",
        "exchange.transfer": "Exchange (1/s)",
    },
    time=_A_MONTH,
)

PRESETS = {
    "groundwater": Preset(
        "Groundwater",
        "−∇·(T ∇h) = R, for the head h",
        "m",
        {"equation": {"diffusion": 5000, "source": 3e-4}, "boundary": _HELD},
        ("diffusion", "source"),
        {
            "diffusion": "Transmissivity T (m²/day)",
            "source": "Recharge R (m/day)",
            "decay": "Leakance to datum (1/day)",
            "storage": "Storativity S (or Sy)",
            "mass": "Volume at once (m³)",
            "value": "Head (m)",
            "line.value": "Water level (m)",
            "area.value": "Water level (m)",
            "flux": "Inflow (m²/day)",
            "transfer": "Conductance (m/day)",
            "area.transfer": "Leakance (1/day)",
            "floor": "Bed level (m)",
            "point.value": "Or held at a head (m)",
            "point.floor": "Cut back at a head (m)",
            "wall.transfer": "Conductance (m/day)",
            "exchange.transfer": "Leakance (1/day)",
            "mean": "Mean head (m)",
            "initial": "Head at the start (m)",
            "paths.divide_by": "Porosity × thickness (m)",
            "point.rate": "Rate (m³/day; − pumps)",
            "line.rate": "Inflow (m²/day)",
            "area.rate": "Inflow (m/day)",
        },
        rate=-1000,
        time=_A_YEAR | {"initial": "steady"},
        storage=0.1,
    ),
    "pollutant": _POLLUTANT,
    "flow": Preset(
        "A lake's through-flow",
        "−∇·(H ∇φ) = P, where −H ∇φ is the discharge across each metre",
        "m²/s",
        {"constants": {"depth": 10}, "equation": {"diffusion": "depth"}},
        ("source",),
        {
            "diffusion": "Depth (m)",
            "source": "Net rain P (m/s)",
            "value": "Potential (0 at an outlet)",
            "flux": "Inflow (m²/s)",
            "paths.divide_by": "Depth of water (m)",
            "point.rate": "Inflow (m³/s)",
            "line.rate": "Inflow (m²/s)",
            "area.rate": "Inflow (m/s)",
        },
        {"depth": "Depth H (m)"},
        "Drag along the outlet with the Shore tool, place each inflow, then press Solve.",
        rate=10,
        time=_A_MONTH,
    ),
    "plume": replace(
        _POLLUTANT,
        title="A plume on a through-flow",
        equation="−∇·(H D ∇c) + ∇·(q c) + H λ c = S, on the solved discharge q",
        start=_POLLUTANT.start | {"constants": {"depth": 10, "mixing": 2, "decay_rate": 1e-8}},
        main=("velocity", "source"),
        labels=_POLLUTANT.labels | {"velocity": "Through-flow q (m²/s)"},
        hint="Take the through-flow from its saved solution, place an outfall, then press Solve.",
    ),
    "spill": replace(
        _POLLUTANT,
        title="A spill in a lake",
        equation="−∇·(H D ∇c) + ∇·(q c) + H λ c = S, for the concentration c",
        main=("velocity",),
        labels=_POLLUTANT.labels | {"velocity": "Through-flow q (m²/s)"},
        hint="Place the spill with its tool, and give its mass. Then press Solve.",
        mass=1e6,
    ),
    "heat": Preset(
        "Heat",
        "−∇·(k ∇T) = Q, for the temperature T",
        "°C",
        {
            "equation": {"diffusion": 2.5, "source": 1e-8},
            "boundary": [{"name": "shore", "value": 10}],
        },
        ("diffusion", "source"),
        {
            "diffusion": "Conductivity k (W/m/K)",
            "source": "Heat source Q (W/m³)",
            "value": "Temperature (°C)",
            "flux": "Heat inflow (W/m²)",
            "transfer": "Heat transfer (W/m²/K)",
            "area.transfer": "Heat transfer (W/m³/K)",
            "exchange.transfer": "Heat transfer (W/m³/K)",
            "point.rate": "Heat input (W/m)",
            "line.rate": "Heat input (W/m²)",
            "area.rate": "Heat input (W/m³)",
            "storage": "Heat capacity (J/m³/K)",
            "mass": "Heat at once (J/m)",
        },
        time=_A_MONTH | {"initial": "steady"},
        storage=2e6,
    ),
    "time": Preset(
        "Time to reach the shore",
        "−∇·(D ∇τ) = 1, for the mean time τ",
        "days",
        {"equation": {"diffusion": 1e7, "source": 1}, "boundary": _HELD},
        ("diffusion", "source"),
        {
            "diffusion": "Dispersal D (m²/day)",
            "source": "Clock rate (1)",
            "value": "Time left there (days)",
        },
        time=_A_YEAR,
    ),
    "general": Preset(
        "The general equation",
        "−∇·(diffusion ∇u) + velocity·∇u + decay·u = source",
        "",
        {"equation": {"diffusion": 1, "source": 1}, "boundary": _HELD},
        ("diffusion", "velocity", "decay", "source", "exact"),
    ),
}

SAMPLES = Preset(
    "A map from samples",
    "Values spread through the domain, never across land. What is left open is fitted.",
    "",
    {"equation": {}},
    (),
    {"boundary.value": "Held at"},
    hint="Press Solve for the map and its uncertainty.",
)
"""It is no preset of `[display]`: the table `[interpolate]` chooses it."""


def preset_of(draft: Draft) -> Preset:
    if is_sampled(draft):
        return SAMPLES
    display = display_of(draft)
    preset = PRESETS.get(display.get("preset", ""), PRESETS["general"])
    return _FILM if preset is _POLLUTANT and display.get("unit") == _FILM.unit else preset


def with_preset(draft: Draft, name: str) -> Draft:
    """The draft in another preset's words. What the user has not changed takes its figures too."""
    old, new, draft = preset_of(draft), PRESETS[name], deepcopy(draft)
    display = {"preset": name} | ({"unit": new.unit} if new.unit else {})
    # A preset has figures for one equation only.
    if "unknowns" in draft:
        return draft | {"display": display}
    is_blank, time = "equation" not in draft, draft.get("time")
    if time is not None and draft.get("equation", {}).get("storage") == old.storage:
        del draft["equation"]["storage"]
    if time == old.time:
        del draft["time"]
    if is_blank or draft.get("boundary") == old.start.get("boundary"):
        draft["boundary"] = new.start.get("boundary", [])
    # Terms that are made of named figures mean nothing without them.
    if is_blank or draft["equation"] == old.start["equation"] or new.named not in ({}, old.named):
        before, fields = old.start.get("constants", {}), draft.get("fields", {})
        own = {n: v for n, v in draft.get("constants", {}).items() if before.get(n) != v}
        fresh = {n: v for n, v in new.start.get("constants", {}).items() if n not in fields}
        draft |= {"equation": new.start["equation"], "constants": fresh | own}
        # The new figures are in their preset's unit of time, and wrong in any other.
        unit = draft.get("time", {}).get("unit")
        if unit and unit != new.time.get("unit", unit):
            draft["time"] = new.time | {k: v for k, v in draft["time"].items() if k == "start"}
    draft["display"] = display
    # A run that came only with a spill goes with it, unless a mass needs it.
    has_mass = any("mass" in one for n in ("point", "line", "area") for one in draft.get(n, []))
    is_wanted = time != old.time or old.mass is None or has_mass
    is_timed = new.mass is not None or (time is not None and is_wanted)
    return with_time(draft, True) if is_timed else draft


def with_time(draft: Draft, is_timed: bool) -> Draft:
    """The draft as a run in time, with its preset's span and storage, or as a steady problem."""

    def stored(of: str | None, equation: Draft) -> Draft:
        if not is_timed:
            return {key: value for key, value in equation.items() if key != "storage"}
        return equation | {"storage": equation.get("storage", preset_of(about(draft, of)).storage)}

    time = draft.get("time", preset_of(draft).time) if is_timed else {}
    return with_equations(draft, stored) | {"time": time}


def condition_for(draft: Draft, table: str) -> Draft:
    """What a new entry on the map starts with."""
    preset = preset_of(draft)
    if table in ("observation", "wall"):
        return {}
    if preset.mass is not None and "time" in draft:
        return {"mass": preset.mass}
    return {"rate": preset.rate} if table == "point" else {"value": 0}


def uses_networks(draft: Draft) -> bool:
    """In "auto", the finite cells follow time, fit constants and join unknowns alone."""
    if is_sampled(draft) or is_fitted(draft):
        return False
    is_plain = "time" not in draft and len(equations_of(draft)) == 1
    return is_plain or draft.get("solver", {}).get("method", "auto") != "auto"


def plume_on(flow: Draft, solution: str) -> Draft:
    """A plume on a through-flow that is saved as `solution`. It leaves by the flow's outlets,
    and stops at its tight walls."""
    of = flow.get("of")
    preset, fields = PRESETS["plume"], flow.get("fields", {})
    fresh = {n: v for n, v in preset.start["constants"].items() if n not in fields}
    outlets = [
        {key: entry[key] for key in ("name", "where") if key in entry} | {"outflow": True}
        for entry in entries_for(flow, "boundary", of)
        if "value" in entry
    ]
    current = {"solution": solution} | ({"of": of} if of else {})
    tables = {
        "title": f"A plume on {flow.get('title', 'a through-flow')}",
        "domain": flow["domain"],
        "constants": fresh | flow.get("constants", {}),
        "fields": fields,
        "equation": preset.start["equation"] | {"velocity": current},
        "boundary": outlets,
        "wall": [one for one in entries_for(flow, "wall", of) if not one.get("transfer")],
        "display": {"preset": "plume", "unit": preset.unit},
    }
    return {name: table for name, table in tables.items() if table}


def new_draft(domain: dict[str, Any], title: str) -> Draft:
    preset = PRESETS["groundwater"]
    display = {"preset": "groundwater", "unit": preset.unit}
    return {"title": title, "domain": domain, **preset.start, "display": display}
