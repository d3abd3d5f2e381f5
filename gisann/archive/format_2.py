"""The reader of format 2. To format 1 it adds the numbers' errors, wells on edges, the account
of the files, sharp pixels, uneven grids, values along lines, the datum shifts' place, and time."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from gisann.archive import format_1
from gisann.archive.packing import Arrays, unnest, unpack_json
from gisann.archive.record import Record
from gisann.fem.snapshots import Cells, Snapshot
from gisann.fem.space.logarithms import Logarithms
from gisann.geometry.domain import Domain
from gisann.model.fields import Field, LeftOut, RasterSeries, RasterValues, SeriesValues, Solved
from gisann.model.inputs import Inputs
from gisann.network.ansatz import Networks

_REPORT = ("errors", "flows", "observations", "fit", "inputs", "history")
OUTPUT, SLICE = "output", "slice"
"""Before their numbers, the names of a frame's and a slice's arrays, which stay out of memory."""
SPILLED = re.compile(rf"frames/{OUTPUT}|inputs/field\d+/{SLICE}")


def read(
    arrays: Arrays, earlier: Callable[[Arrays], Solved], inputs: Inputs | None = None
) -> Record:
    report = unpack_json(arrays["facts"])["report"]
    record = format_1.read(arrays, earlier, inputs or _inputs(unnest("inputs", arrays), earlier))
    frames, detail = _frames(unnest("frames", arrays)), record.detail
    if detail is not None:
        detail = replace(detail, logarithms=read_logarithms(unnest("detail/blobs", arrays)))
    if "networks/times" in arrays and isinstance(record.networks, Networks):
        end, t = map(float, arrays["networks/times"])
        record = replace(record, networks=record.networks.until(end).at(t))
    report = record.report | {key: report[key] for key in _REPORT}
    return replace(
        record, detail=frames[-1].detail() if frames else detail, report=report, frames=frames
    )


def read_logarithms(arrays: Arrays) -> Logarithms:
    return replace(
        format_1.read_logarithms(arrays), mean_diffusion=arrays["diffusion"], level=arrays["level"]
    )


def _frames(arrays: Arrays) -> list[Snapshot]:
    if not arrays:
        return []
    wells = read_logarithms(unnest("blobs", arrays))
    trees = {n: _cells(unnest(f"tree{n}", arrays)) for n in np.unique(arrays["tree"])}
    rows = zip(arrays["tree"], arrays["strengths"], arrays["at_wells"], strict=True)
    return [
        Snapshot(
            trees[tree],
            replace(wells, strength=strength),
            arrays[f"{OUTPUT}{number}/dofs"],
            arrays[f"{OUTPUT}{number}/errors"],
            at_wells,
        )
        for number, (tree, strength, at_wells) in enumerate(rows)
    ]


def _cells(arrays: Arrays) -> Cells:
    matrix = csr_array((arrays["factors"], arrays["dofs"], arrays["starts"]))
    matrix.check_format(full_check=True)
    rows = 9 * np.arange(matrix.shape[0] // 9)[:, None] + format_1.node_order()
    return Cells(format_1.read_locator(arrays), matrix[rows.ravel()])


def _inputs(arrays: Arrays, earlier: Callable[[Arrays], Solved]) -> Inputs:
    domain, names = format_1.read_domain(unnest("domain", arrays)), unpack_json(arrays["names"])
    if anchor := unpack_json(arrays["domain/facts"])["frame"]["anchor"]:
        lon, lat = map(float, anchor)
        domain = replace(domain, frame=replace(domain.frame, anchor=(lon, lat)))
    fields = {
        name: _field(unnest(f"field{number}", arrays), domain, earlier)
        for number, name in enumerate(names["fields"])
    }
    placed = {}
    for number, name in enumerate(names["placed"]):
        own = unnest(f"placed{number}", arrays)
        placed[name] = replace(format_1.read_placed(own), measures=unnest("measures", own))
    return Inputs(domain, fields, placed)


def _field(arrays: Arrays, domain: Domain, earlier: Callable[[Arrays], Solved]) -> Field:
    if "left_out" in arrays:
        return LeftOut()
    if "series" in arrays:
        return SeriesValues(arrays["times"], arrays["series"], bool(arrays["linear"]))
    field = format_1.read_field(arrays, domain, earlier)
    if not isinstance(field, RasterValues):
        return field
    centres = (arrays["centres/x"], arrays["centres/y"]) if "centres/x" in arrays else None
    nearest = bool(unpack_json(arrays["facts"])["nearest"])
    field = replace(field, raster=replace(field.raster, centres=centres), nearest=nearest)
    if "times" not in arrays:
        return field
    slices = [arrays[f"{SLICE}{number}"] for number in range(len(arrays["times"]))]
    if {one.shape for one in slices} != {field.raster.values.shape}:
        raise ValueError("its slices do not match")
    return RasterSeries(field, arrays["times"], slices, bool(arrays["linear"]))
