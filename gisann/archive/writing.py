"""A record as the arrays of the newest format."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np
import shapely

from gisann.archive import coast, format_1
from gisann.archive.format_2 import OUTPUT, SLICE
from gisann.archive.format_4 import ROOTS
from gisann.archive.format_5 import OTHER
from gisann.archive.packing import Arrays, nest, pack_json, pack_shape
from gisann.archive.record import Record, Recorded
from gisann.fem.layer import Detail, Kriging
from gisann.fem.mesh.locator import Locator
from gisann.fem.snapshots import Snapshot
from gisann.fem.space.logarithms import Logarithms
from gisann.fem.uncertainty import Calibration
from gisann.formula.tree import names_in
from gisann.geometry.domain import Box, Domain, Outline
from gisann.model.fields import (
    Field,
    LeftOut,
    RasterSeries,
    RasterValues,
    SeriesValues,
    SolutionValues,
    ZoneValues,
)
from gisann.model.inputs import CURRENT, Inputs
from gisann.model.placed import Placed
from gisann.network.ansatz import AnyNetworks, Networks
from gisann.problem.formulas import parse_all
from gisann.problem.schema import equations

FORMAT_VERSION = 5


def to_arrays(record: Record) -> Arrays:
    times = [row["t"] for row in record.report.get("history", ())]
    shared = {"problem": record.problem.to_dict(), "folder": str(record.problem.folder)}
    arrays = _of_one(record, shared) | nest("inputs", _inputs(record.inputs, times))
    for number, other in enumerate(record.others):
        arrays |= nest(f"{OTHER}{number}", _of_one(other, {}))
    return arrays


def _of_one(record: Record, shared: dict[str, Any]) -> Arrays:
    facts = {
        "report": record.report,
        "corrected": record.corrected,
        "flat_error": record.flat_error,
    }
    return {
        "facts": pack_json(shared | facts),
        "training_points": record.training_points,
        **nest("networks", _networks(record.networks)),
        **nest("detail", _detail(record.detail) if record.detail and not record.frames else {}),
        **nest("frames", _frames(record.frames)),
        **nest("kriging", _kriging(record.kriging) if record.kriging else {}),
        **nest("calibration", _calibration(record.calibration) if record.calibration else {}),
    }


def _inputs(inputs: Inputs, times: list[float]) -> Arrays:
    arrays = nest("domain", _domain(inputs.domain))
    arrays["names"] = pack_json({"fields": list(inputs.fields), "placed": list(inputs.placed)})
    for number, (name, field) in enumerate(inputs.fields.items()):
        if isinstance(field, RasterSeries):
            field = field.around(np.array([0.0, *times]))
        arrays |= nest(f"field{number}", _field(field, name.endswith(CURRENT)))
    for number, placed in enumerate(inputs.placed.values()):
        arrays |= nest(f"placed{number}", _placed(placed))
    return arrays


def _domain(domain: Domain) -> Arrays:
    frame = domain.frame
    stored = {"kind": frame.kind, "centre": frame.centre, "half": frame.half, "crs": frame.crs}
    stored |= {"meridian": frame.meridian, "pole": frame.pole, "origin": frame.origin}
    stored["anchor"] = frame.anchor
    arrays = {"facts": pack_json({"frame": stored, "notes": domain.notes})}
    if isinstance(domain, Box):
        return arrays | {"reach": domain.reach}
    assert isinstance(domain, Outline)
    shapes = {"polygons": domain.polygons, "window": domain.window}
    return arrays | {name: pack_shape(shape) for name, shape in shapes.items() if shape is not None}


def _field(field: Field, is_current: bool) -> Arrays:
    if isinstance(field, RasterSeries):
        slices: dict[str, Any] = {f"{SLICE}{n}": one for n, one in enumerate(field.slices)}
        course = {"times": field.times, "linear": np.array(field.is_linear)}
        return _field(field.common, is_current) | course | slices
    if isinstance(field, RasterValues):
        raster = field.raster
        facts = pack_json({"crs": field.crs, "default": field.default, "nearest": field.nearest})
        centres = nest("centres", dict(zip("xy", raster.centres or (), strict=False)))
        return {"pixels": raster.values, "to_pixel": raster.to_pixel, "facts": facts, **centres}
    if isinstance(field, ZoneValues):
        return {**nest("zones", _placed(field.zones)), "facts": pack_json(field.default)}
    if isinstance(field, SeriesValues):
        return {"times": field.times, "series": field.values, "linear": np.array(field.is_linear)}
    if isinstance(field, LeftOut):
        return {"left_out": np.array(True)}
    return nest("solution", to_arrays(_trimmed(cast(Recorded, field.solved).record, is_current)))


def _trimmed(record: Record, is_current: bool) -> Record:
    """An earlier solution, without those behind it that neither its values nor its flux need."""
    trees = parse_all(record.problem)
    if any(one.dispersivity for one in equations(record.problem).values()):
        return record
    keys = [
        key for key in trees if is_current and (key.endswith(".where") or key.startswith("wall"))
    ]
    # The wells' logarithms are divided by the diffusion.
    if is_current or record.problem.point:
        keys += [key for key in trees if key.endswith((".diffusion", ".anisotropy", ".angle"))]
    keys += [key for key in trees if key.startswith("interpolate.")]
    needed = names_in(*(trees[key] for key in keys if key in trees))
    fields = {
        name: LeftOut() if isinstance(field, SolutionValues) and name not in needed else field
        for name, field in record.inputs.fields.items()
    }
    return replace(record, inputs=replace(record.inputs, fields=fields))


def _placed(placed: Placed) -> Arrays:
    shapes = pack_shape(shapely.GeometryCollection(list(placed.shapes)))
    numbers = nest("columns", placed.columns) | nest("measures", placed.measures)
    return {"shapes": shapes, "names": pack_json(placed.names), **numbers}


def _networks(networks: AnyNetworks) -> Arrays:
    if not isinstance(networks, Networks):
        plain = _networks(Networks.constant(2, networks.offset))
        return plain | nest("coast", coast.to_arrays(networks))
    parts = {"G": networks.G, "D": networks.D, "y": networks.y}
    shapes = {name: [part.sizes, part.activation] for name, part in parts.items()}
    facts = pack_json({"offset": networks.offset, "scale": networks.scale, **shapes})
    times = {} if networks.end is None else {"times": np.array([networks.end, networks.t])}
    return {"facts": facts, **times, **{name: part.weights for name, part in parts.items()}}


def _detail(detail: Detail) -> Arrays:
    order = np.argsort(format_1.node_order())
    return {
        "share": np.array(detail.share),
        "nodal": detail.nodal[:, order],
        "errors": detail.errors[:, order],
        **nest("locator", _locator(detail.locator)),
        **nest("blobs", _logarithms(detail.logarithms)),
    }


def _kriging(kriging: Kriging) -> Arrays:
    """Monomials are in the order 1, η, … η⁴, ξ, ξη and so on."""
    return {
        "slopes": kriging.slopes,
        "centre": kriging.centre,
        "spread": kriging.spread,
        "variances": kriging.variances,
        "doubts": kriging.doubts[:, :, np.argsort(format_1.node_order())],
        "shares": kriging.shares,
        "trend": kriging.levelling.trend[:, np.argsort(format_1.node_order())],
        "limits": kriging.levelling.limits,
        "width": np.array(kriging.levelling.width),
    }


def _calibration(fit: Calibration) -> Arrays:
    outputs = fit.uncertainties
    locators = list({id(one.locator): one.locator for one in outputs}.values())
    trees = [[*map(id, locators)].index(id(one.locator)) for one in outputs]
    facts = {"values": fit.values, "maps": list(fit.doubts), "trees": trees}
    arrays: dict[str, Any] = {"facts": pack_json(facts)}
    arrays |= {f"doubts{number}": one for number, one in enumerate(fit.doubts.values())}
    arrays |= {f"{ROOTS}{number}": one.roots for number, one in enumerate(outputs)}
    for number, locator in enumerate(locators):
        arrays |= nest(f"tree{number}", _locator(locator))
    if outputs:
        arrays |= nest("blobs", _logarithms(outputs[0].logarithms))
        arrays["strengths"] = np.array([one.logarithms.strength for one in outputs])
    return arrays


def _frames(frames: Sequence[Snapshot]) -> Arrays:
    """Those arrays that wait in a spill are read one by one, as they are written."""
    if not frames:
        return {}
    trees = list(dict.fromkeys(frame.cells for frame in frames))
    arrays: dict[str, Any] = nest("blobs", _logarithms(frames[0].logarithms)) | {
        "tree": np.array([trees.index(frame.cells) for frame in frames]),
        "strengths": np.array([frame.logarithms.strength for frame in frames]),
        "drawn": np.array([frame.logarithms.drawn for frame in frames]),
        "at_wells": np.array([frame.at_wells for frame in frames]),
    }
    for number, cells in enumerate(trees):
        rows = 9 * np.arange(len(cells.locator.leaf))[:, None] + np.argsort(format_1.node_order())
        matrix = cells.expansion[rows.ravel()]
        own = {"factors": matrix.data, "dofs": matrix.indices, "starts": matrix.indptr}
        arrays |= nest(f"tree{number}", own | _locator(cells.locator))
    for number, frame in enumerate(frames):
        arrays |= nest(f"{OUTPUT}{number}", {"dofs": frame.dofs, "errors": frame.errors})  # type: ignore[dict-item]
    return arrays


def _locator(locator: Locator) -> Arrays:
    tree, borders = locator.tree, locator.borders
    if tree.grid != format_1.GRID:
        raise RuntimeError("another grid needs another format")
    return {
        "corner": (tree.index << (format_1.DEPTH - tree.level[:, None])).astype(np.int32),
        "level": tree.level.astype(np.int8),
        "leaf": locator.leaf,
        "group": borders.group,
        "piece": borders.piece,
        "top": borders.top,
        "bottom": borders.bottom,
    }


def _logarithms(wells: Logarithms) -> Arrays:
    """Every format keeps them under the key "blobs"."""
    return {
        "points": wells.points,
        "reach": wells.reach,
        "radius": wells.radius,
        "strength": wells.strength,
        "diffusion": wells.mean_diffusion,
        "level": wells.level,
        "axis": wells.axis,
        "aspect": wells.aspect,
        "drawn": wells.drawn,
    }
