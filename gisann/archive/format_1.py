"""The reader of format 1. It keeps its own copy of all that the file does not state."""

from collections.abc import Callable

import numpy as np
import pyproj
import shapely

from gisann.archive.packing import Arrays, unnest, unpack_json, unpack_shape
from gisann.archive.record import Record
from gisann.arrays import Ints
from gisann.fem.layer import Detail
from gisann.fem.mesh.locator import Borders, Locator
from gisann.fem.mesh.tree import Grid, Tree
from gisann.fem.space import basis
from gisann.fem.space.logarithms import Logarithms
from gisann.files.grids import Raster
from gisann.geometry.domain import Box, Domain, Outline
from gisann.geometry.frame import Frame
from gisann.model.fields import Field, RasterValues, SolutionValues, Solved, ZoneValues
from gisann.model.inputs import Inputs
from gisann.model.placed import Placed
from gisann.network.ansatz import Networks
from gisann.network.mlp import Mlp
from gisann.problem import Problem

GRID = Grid(origin=(-1.0312845123997, -1.0271739504311), side=2.0731415926535)
DEPTH = 28
_NODES = [(x, y) for x in (-1, 0, 1) for y in (-1, 0, 1)]
_REPORT = (
    *("converged", "stop", "method", "tolerance", "error_estimate", "error", "max_error"),
    *("network_error", "network_share", "unknowns", "seconds", "area", "parts", "holes"),
    *("integral", "min", "max", "budget", "points", "warnings"),
)


def node_order() -> Ints:
    """Where each node of today's basis stands in the file."""
    return np.array([_NODES.index((x, y)) for x, y in basis.NODES.T])


def read(
    arrays: Arrays, earlier: Callable[[Arrays], Solved], inputs: Inputs | None = None
) -> Record:
    """`earlier` reads a solution among the fields. What later formats add takes its default."""
    facts, detail = unpack_json(arrays["facts"]), unnest("detail", arrays)
    return Record(
        problem=Problem.from_dict(facts["problem"], facts["folder"]),
        inputs=inputs or _inputs(unnest("inputs", arrays), earlier),
        networks=_networks(unnest("networks", arrays)),
        detail=_detail(detail) if detail else None,
        corrected=facts["corrected"],
        flat_error=facts["flat_error"],
        report={key: facts["report"][key] for key in _REPORT},
        training_points=arrays["training_points"],
    )


def _inputs(arrays: Arrays, earlier: Callable[[Arrays], Solved]) -> Inputs:
    domain, names = read_domain(unnest("domain", arrays)), unpack_json(arrays["names"])
    fields = {
        name: read_field(unnest(f"field{number}", arrays), domain, earlier)
        for number, name in enumerate(names["fields"])
    }
    placed = {
        name: read_placed(unnest(f"placed{n}", arrays)) for n, name in enumerate(names["placed"])
    }
    return Inputs(domain, fields, placed)


def read_domain(arrays: Arrays) -> Domain:
    facts = unpack_json(arrays["facts"])
    stored, notes = facts["frame"], tuple(facts["notes"])
    frame = Frame(
        kind=stored["kind"],
        centre=tuple(stored["centre"]),
        half=stored["half"],
        crs=stored["crs"],
        meridian=stored["meridian"],
        pole=stored["pole"],
        origin=tuple(stored["origin"]),
    )
    if "reach" in arrays:
        return Box(frame, notes, arrays["reach"])
    window = unpack_shape(arrays["window"]) if "window" in arrays else None
    return Outline(frame, notes, unpack_shape(arrays["polygons"]), window)


def read_field(arrays: Arrays, domain: Domain, earlier: Callable[[Arrays], Solved]) -> Field:
    if "pixels" in arrays:
        facts = unpack_json(arrays["facts"])
        crs = pyproj.CRS(facts["crs"]) if facts["crs"] else None
        raster = Raster(arrays["pixels"], arrays["to_pixel"], crs)
        return RasterValues(raster, facts["default"], domain)
    if "facts" in arrays:
        return ZoneValues(read_placed(unnest("zones", arrays)), unpack_json(arrays["facts"]))
    return SolutionValues(earlier(unnest("solution", arrays)), domain)


def read_placed(arrays: Arrays) -> Placed:
    shapes = shapely.get_parts(unpack_shape(arrays["shapes"]))
    return Placed(shapes, unnest("columns", arrays), tuple(unpack_json(arrays["names"])))


def _networks(arrays: Arrays) -> Networks:
    facts = unpack_json(arrays["facts"])
    g, d, y = (Mlp(tuple(facts[name][0]), facts[name][1], arrays[name]) for name in "GDy")
    return Networks(g, d, y, facts["offset"], facts["scale"])


def _detail(arrays: Arrays) -> Detail:
    order = node_order()
    return Detail(
        share=float(arrays["share"]),
        locator=read_locator(unnest("locator", arrays)),
        nodal=arrays["nodal"][:, order],
        errors=arrays["errors"][:, order],
        logarithms=read_logarithms(unnest("blobs", arrays)),
    )


def read_locator(stored: Arrays) -> Locator:
    level = stored["level"].astype(np.int64)
    index = stored["corner"].astype(np.int64) >> (DEPTH - level[:, None])
    borders = Borders(stored["group"], stored["piece"], stored["top"], stored["bottom"])
    return Locator(Tree.from_leaves(index, level, GRID), stored["leaf"], borders)


def read_logarithms(wells: Arrays) -> Logarithms:
    return Logarithms.plain(wells["points"], wells["reach"], wells["radius"], wells["strength"])
