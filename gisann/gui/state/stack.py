"""The map's layers: their order, which of them show, and their styles."""

import json
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from gisann.gui.state.draft import Draft, is_sampled
from gisann.gui.state.fitting import is_fitted, log_maps_of
from gisann.gui.state.kinds import covariates_of
from gisann.gui.state.presets import uses_networks
from gisann.gui.state.unknowns import belongs, entries_for, equations_of, unit_of
from gisann.gui.state.wording import (
    describe,
    entry_name,
    label_of,
    parts_of,
    paths_title,
    title_of,
    words_of,
)
from gisann.solution.figure.style import OVER_A_BACKDROP, MapLayer, Style
from gisann.solution.figure.words import DRY, residuals_title
from gisann.solution.layers import FITTED, UNCERTAINTY

RESULT = "result"
"""The row that holds the solution's layers, of which one shows at a time."""

_ENTRIES = ("point", "observation", "wall", "line", "area")
# Where a new row goes, from the top down.
_KINDS = (
    *(
        "profile",
        "paths",
        "point",
        "residuals",
        "observation",
        "wall",
        "line",
        "area",
        "capture",
        "samples",
        "outline",
        "vector",
    ),
    *("arrows", "contours", "field", "dry", RESULT, "raster", "countries"),
)
_HIDDEN = ("arrows", "contours", "field", "countries")
_ON_THE_FIRST = ("contours", "arrows", "field", "residuals")
_LABELLED = ("point", "contours")
_OF_A_QUANTITY = (RESULT, "contours", "residuals")
_ERRORS = ("uncertainty", "true error", "error", "residual")


@dataclass
class Stack:
    """The user's choices. `rows` follows from them and from what there is to show.

    `faded` are the layers whose opacity the user has set. `beside` shows an equation's error as a
    second map, and `uncertainty_beside` that of a map from samples.
    """

    order: list[str] = field(default_factory=list)
    ticks: dict[str, bool] = field(default_factory=dict)
    styles: dict[str, Style] = field(default_factory=dict)
    backdrops: list[tuple[str, str]] = field(default_factory=list)
    chosen: str = "solution"
    beside: bool = False
    faded: list[str] = field(default_factory=list)
    uncertainty_beside: bool = True

    def __post_init__(self) -> None:
        self.rows: list[MapLayer] = []
        self.results: list[MapLayer] = []
        self._awaits_networks, self._quantity, self._is_sampled = False, "", False
        self._is_fitted, self._logs = False, list[str]()
        self._of: str | None = None
        self._styles_of: dict[str | None, dict[str, Style]] = {}

    def follow(
        self,
        draft: Draft,
        results: list[str],
        drawn: list[str],
        on_earth: bool,
        solved: Draft | None = None,
    ) -> None:
        """`results` are the layers of the `solved` draft. Both are about the unknown on show.

        `drawn` holds any of "profile", "paths", "capture" and "residuals".
        """
        words = words_of(solved := solved or draft)
        self._turn_to(draft.get("of"))
        if self._quantity not in ("", words.quantity):
            self._forget_limits()
        self._quantity, self._is_sampled = words.quantity, is_sampled(draft)
        self._is_fitted = is_fitted(solved)
        self._logs = [FITTED + name for name in log_maps_of(solved)] if results else []
        self.results = [self._layer(RESULT, name, title_of(solved, name)) for name in results]
        titles = {
            table: f"{words.noun(table)}s"
            for table in _ENTRIES
            if entries_for(draft, table, self._of)
        }
        residuals = residuals_title(unit_of(solved), "time" in solved)
        own = {"paths": paths_title(solved), "profile": "Profile", "residuals": residuals}
        own |= {"capture": "Capture zones"}
        titles |= {kind: own[kind] for kind in drawn}
        titles |= {} if self._is_sampled else {"samples": "Training points"}
        titles |= {"outline": "Outline"}
        titles |= {"countries": "Country borders"} if on_earth else {}
        titles |= {"arrows": f"{words.flux} arrows"} if "flux" in results else {}
        titles |= {"dry": DRY} if "dry" in results else {}
        rows = [self._layer(kind, "", title) for kind, title in titles.items()]
        fields = {json.dumps(keys): title for title, keys in reversed([*_fields(draft)])}
        rows += [self._layer("field", name, title) for name, title in fields.items()]
        for kind, name in self.backdrops:
            rows.append(self._layer(kind, name, Path(json.loads(name)["file"]).stem))
        if (result := self.result) is not None:
            rows += [
                self._layer("contours", result.name, "Contours"),
                MapLayer(RESULT, "", "Result"),
            ]
        self._awaits_networks = not results and not fields and not any(map(draft.get, _ENTRIES))
        self._awaits_networks &= uses_networks(draft)
        for row in rows:
            if row.id not in self.order:
                rank = _KINDS.index(row.kind)
                above = [i for i, id in enumerate(self.order) if _KINDS.index(id.split()[0]) < rank]
                self.order.insert(max(above, default=-1) + 1, row.id)
        self.rows = sorted(rows, key=lambda row: self.order.index(row.id))

    @property
    def result(self) -> MapLayer | None:
        chosen = (one for one in self.results if one.name == self.chosen)
        return next(chosen, self.results[0] if self.results else None)

    @property
    def is_beside(self) -> bool:
        return self.uncertainty_beside if self._is_sampled else self.beside

    def show_beside(self, is_on: bool) -> None:
        setattr(self, "uncertainty_beside" if self._is_sampled else "beside", is_on)

    def find(self, id: str) -> MapLayer | None:
        return next((one for one in (*self.rows, *self.results) if one.id == id), None)

    def shows(self, row: MapLayer) -> bool:
        """Unasked, the training points show on an unsolved problem that networks can solve,
        and the residuals on a calibration."""
        own = {"samples": self._awaits_networks, "residuals": self._is_fitted}
        return self.ticks.get(row.id, own.get(row.kind, row.kind not in _HIDDEN))

    def panels(self) -> list[list[MapLayer]]:
        """What each map shows: one, or a second with the error."""
        shown, result = [row for row in self.rows if self.shows(row)], self.result
        if result is None:
            return [shown]
        panels = [[result if row.kind == RESULT else row for row in shown]]
        errors = [one for name in _ERRORS for one in self.results if one.name == name]
        if self.is_beside and errors:
            other = self.results[0] if result.name in _ERRORS else errors[0]
            if result.name.startswith(FITTED):
                name = result.name.removesuffix(UNCERTAINTY)
                pair = (one for one in self.results if one.name in (name, name + UNCERTAINTY))
                other = next((one for one in pair if one != result), self.results[0])
            plain = (row for row in shown if row.kind not in _ON_THE_FIRST)
            panels.append([other if row.kind == RESULT else row for row in plain])
        return panels

    def restyle(self, layer: MapLayer, **changes: Any) -> None:
        self.styles[layer.id] = replace(layer.style, **changes)
        self.faded += [layer.id] * ("opacity" in changes and layer.id not in self.faded)

    def arrange(self, ids: list[str]) -> None:
        """Rows that are now absent keep their places."""
        moved = iter(ids)
        self.order = [next(moved) if id in ids else id for id in self.order]

    def add_backdrop(self, kind: str, keys: dict[str, Any]) -> str:
        layer = MapLayer(kind, json.dumps(keys))
        if (kind, layer.name) not in self.backdrops:
            self.backdrops.append((kind, layer.name))
        self.ticks.pop(layer.id, None)
        return layer.id

    def reread(self, old: MapLayer, keys: dict[str, Any]) -> None:
        """A backdrop with other keys, in the same place and style."""
        self.remove_backdrop(old)
        id = self.add_backdrop(old.kind, keys)
        self.order = list(dict.fromkeys(id if one == old.id else one for one in self.order))
        self.styles[id] = old.style

    def remove_backdrop(self, layer: MapLayer) -> None:
        self.backdrops = [one for one in self.backdrops if one != (layer.kind, layer.name)]

    def to_json(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def from_json(cls, text: str) -> "Stack":
        """A fresh one, if the text is not of this release."""
        try:
            stack = cls(**json.loads(text))
            stack.styles = {id: Style(**keys) for id, keys in stack.styles.items()}  # type: ignore[arg-type]
            stack.backdrops = [(kind, name) for kind, name in stack.backdrops]
            stack.order = [id for id in stack.order if id.split()[0] in _KINDS]
        except (ValueError, TypeError, AttributeError):
            return cls()
        return stack

    def _layer(self, kind: str, name: str, title: str) -> MapLayer:
        layer = MapLayer(kind, name, title)
        usual = Style(log=kind == RESULT and name in self._logs, labels=kind in _LABELLED)
        style = self.styles.get(layer.id, usual)
        under = (MapLayer(*one) for one in self.backdrops if one[0] == "raster")
        if kind == RESULT and layer.id not in self.faded:
            style = replace(style, opacity=OVER_A_BACKDROP if any(map(self.shows, under)) else 1.0)
        return replace(layer, style=style)

    def _turn_to(self, of: str | None) -> None:
        """Each unknown keeps its own limits and names."""
        if of != self._of and self._quantity:
            own = {id: one for id, one in self.styles.items() if id.split()[0] in _OF_A_QUANTITY}
            self._styles_of[self._of], self._quantity = own, ""
            self._forget_limits()
            self.styles |= self._styles_of.get(of, {})
        self._of = of

    def _forget_limits(self) -> None:
        """Those of one quantity mean nothing for another."""
        for id, style in self.styles.items():
            if id.split()[0] in _OF_A_QUANTITY:
                self.styles[id] = replace(style, low=None, high=None, interval=None, title="")


def _fields(draft: Draft) -> Iterator[tuple[str, dict[str, Any]]]:
    """The rasters and zones that a draft names, each with a title."""
    found = [(label_of(draft, "fields", n), keys) for n, keys in draft.get("fields", {}).items()]
    equation = equations_of(draft)[of := draft.get("of")]
    found += [(label_of(draft, "equation", name), keys) for name, keys in equation.items()]
    for paths in (draft.get("paths", {}), equation.get("paths", {})):
        found += [(label_of(draft, "paths", name), keys) for name, keys in paths.items()]
    found += [(f"Covariate {n}", one) for n, one in enumerate(covariates_of(draft), start=1)]
    for table in ("boundary", "point", "line", "area", "wall", "exchange"):
        for index, entry in enumerate(draft.get(table, [])):
            for name in ("value", "flux", "rate", "transfer", "floor"):
                if isinstance(entry.get(name), dict) and belongs(draft, table, index, of):
                    noun = parts_of(label_of(draft, table, name))[0].lower()
                    found.append((f"{entry_name(draft, table, index)}, {noun}", entry[name]))
    for title, keys in found:
        if isinstance(keys, dict) and ("raster" in keys or {"file", "column"} <= {*keys}):
            yield (title if len(title) > 3 else f"{title}, {describe(keys)}"), keys
