"""What was read from each file, and how much of it counts."""

from collections.abc import Iterator
from pathlib import PurePath
from typing import Any

import numpy as np
import shapely

from gisann.files.crs import crs_name
from gisann.geometry.datum import LONLAT, crs_of, is_near_wgs84, same_datum
from gisann.geometry.domain import Domain, true_areas
from gisann.geometry.partition import NONE
from gisann.model.coefficients import Entry
from gisann.model.fields import (
    Field,
    RasterSeries,
    RasterValues,
    SeriesValues,
    SolutionValues,
    ZoneValues,
)
from gisann.model.inputs import file_of, solved_currents, whole_label
from gisann.model.inputs.layers import reaching
from gisann.model.model import Model
from gisann.model.placed import Placed
from gisann.problem import schema
from gisann.problem.formulas import data_fields, field_label

Account = dict[str, Any]

_PRIVATE = ("columns", "codes", "along", "partner")


def accounts(model: Model) -> list[Account]:
    """One for each file. docs/files.md explains the keys."""
    found = []
    for name, keys, account in _read(model):
        path = PurePath((file_of(keys) or "").replace("\\", "/"))
        account = {"name": name, "file": path.name if path.is_absolute() else str(path), **account}
        if crs := account.get("crs"):
            account |= {"crs": crs_name(crs_of(crs)), **_shift(crs, model.domain)}
        found.append(
            {k: v for k, v in account.items() if k not in _PRIVATE and v not in ("", None)}
        )
    return found


def reading_warnings(model: Model) -> list[str]:
    inputs = model.inputs
    notes = [*inputs.notes, *(note for placed in inputs.placed.values() for note in placed.notes)]
    home = model.domain.frame.crs
    systems = {name: account.get("crs") for name, _, account in _read(model, sizes=False)}
    for name, crs in ({**systems, "domain": home} if home else {}).items():
        if crs and (name == "domain" or not same_datum(crs, str(home))) and _is_guessed(crs, model):
            notes.append(
                f"{name}: no shift is known there from the datum of {crs_name(crs_of(crs))} to "
                "WGS84, so none was made. Places may be off by hundreds of metres. Check its crs."
            )
    return notes


def _is_guessed(crs: str, model: Model) -> bool:
    if is_near_wgs84(crs_of(crs)):
        return False
    return (
        model.domain.frame.kind != "plane" and _shift(crs, model.domain).get("accuracy", 0) is None
    )


def _shift(crs: str, domain: Domain) -> Account:
    frame = domain.frame
    is_moved = frame.crs is not None and not (frame.kind == "plane" and same_datum(crs, frame.crs))
    if not is_moved or same_datum(crs, LONLAT):
        return {}
    name, accuracy = frame.datums.describe(crs)
    return {"datum_shift": name, "accuracy": accuracy}


def _read(model: Model, sizes: bool = True) -> Iterator[tuple[str, Any, Account]]:
    problem, inputs, domain = model.problem, model.inputs, model.domain
    if problem.domain.file is not None:
        own = {"crs": domain.frame.crs, "area": domain.area}
        yield "domain", problem.domain, {"kind": "outline", **domain.about, **own}
    fields = data_fields(problem) | solved_currents(problem)
    for name, field in (inputs.fields | inputs.observed).items():
        yield field_label(problem, name), fields[name], _field(field, domain, sizes)
    for name in sorted(inputs.unread):
        yield field_label(problem, name), fields[name], {"kind": "solution"}
    for label, entry in problem.entries().items():
        keys = entry.where if isinstance(entry, schema.Boundary) else entry
        if (of := schema.owners(entry, list(problem.unknowns))[:1]) and of != [model.name]:
            model = next(one for one in model.members if [one.name] == of)
        parts = [one for key, one in inputs.placed.items() if whole_label(key) == label]
        if parts and file_of(keys):
            kind = label.split()[0]
            used = len(np.unique(np.concatenate([one.rows for one in parts])))
            account = {"kind": "shore" if kind == "boundary" else f"{kind}s", **parts[0].about}
            yield label, keys, account | {"used": used} | (_size(model, label) if sizes else {})


def _field(field: Field, domain: Domain, sizes: bool) -> Account:
    if isinstance(field, RasterSeries):
        values = np.array([value for *_, value in field.extremes])
        return _field(field.common, domain, sizes) | {"range": _range(values), **_course(field)}
    if isinstance(field, RasterValues):
        account = {"kind": "raster", **field.raster.about, "crs": field.crs}
        if not sizes:
            return account
        values = field.raster.values[field.touches]
        return account | {
            "pixels": field.raster.size.tolist(),
            "used": int(np.isfinite(values).sum()),
            "range": _range(values),
            "resample": "nearest" if field.nearest else "bilinear",
        }
    if isinstance(field, SeriesValues):
        account = {"kind": "series", **field.about, "used": len(field.times)}
        return account | {"range": _range(field.values), **_course(field)}
    if isinstance(field, ZoneValues):
        account = {"kind": "zones", **field.zones.about}
        return account | (_zones(field.zones, domain) if sizes else {})
    return {
        "kind": "solution",
        "converged": isinstance(field, SolutionValues) and field.solved.converged,
    }


def _course(field: SeriesValues | RasterSeries) -> Account:
    way = "linear" if field.is_linear else "hold"
    return {"times": field.times[[0, -1]].tolist(), "in_time": way}


def _zones(zones: Placed, domain: Domain) -> Account:
    counts = reaching(zones, domain)
    values = next(iter(zones.columns.values()))[counts]
    return {"used": len(np.unique(zones.rows[counts])), "range": _range(values)}


def _range(values: np.ndarray) -> list[float] | None:
    values = values[np.isfinite(values)]
    return [float(values.min()), float(values.max())] if len(values) else None


def _size(model: Model, label: str) -> Account:
    """The rate, length or area of an entry within the domain, and the features that give it."""
    statement, layout, frame = model.statement, model.layout, model.domain.frame

    def own(entries: list[Entry]) -> dict[int, Placed]:
        chosen = (n for n, one in enumerate(entries) if whole_label(one.label) == label)
        return {index: model.inputs.placed[entries[index].label] for index in chosen}

    if points := own(statement.points):
        if any(one.names & model.inputs.unread for each in statement.points for one in each.given):
            return {}
        return {"rate": float(model.wells.rate[np.isin(model.wells.entry, [*points])].sum())}
    if lines := own(statement.lines):
        reaches = layout.reaches
        lengths = reaches.lengths / frame.metric(reaches.middles)
        rows = [one.rows[reaches.feature[reaches.entry == n]] for n, one in lines.items()]
        length = float(lengths[np.isin(reaches.entry, [*lines])].sum())
        return {"used": len(np.unique(np.concatenate(rows))), "length": length}
    if areas := own(statement.areas):
        features = {index: layout.area_feature[index] for index in areas}
        rows = [areas[index].rows[one[one != NONE]] for index, one in features.items()]
        faces = layout.partition.faces[(np.array([*features.values()]) != NONE).any(axis=0)]
        area = shapely.area(faces).sum() / frame.metric(np.zeros((1, 2)))[0] ** 2
        if frame.kind == "earth" and len(faces):
            area = true_areas(faces, frame).sum()
        return {"used": len(np.unique(np.concatenate(rows))), "area": float(area)}
    for index, wall in own(statement.walls).items():
        pieces, drawn = layout.walls.pieces, layout.edge_wall[layout.edge_wall != NONE]
        features = pieces.feature[drawn[pieces.entry[drawn] == index]]
        return {"used": len(np.unique(wall.rows[features]))}
    return {}
