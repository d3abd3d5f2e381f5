"""The reader of format 2. To format 1 it adds the numbers' errors, wells on edges, the account
of the files, sharp pixels, uneven grids, values along lines, and the place of the datum shifts."""

from collections.abc import Callable
from dataclasses import replace

from gisann.archive import format_1
from gisann.archive.packing import Arrays, unnest, unpack_json
from gisann.archive.record import Record
from gisann.geometry.domain import Domain
from gisann.model.fields import Field, LeftOut, RasterValues, Solved
from gisann.model.inputs import Inputs

_REPORT = ("errors", "flows", "observations", "fit", "inputs")


def read(arrays: Arrays, earlier: Callable[[Arrays], Solved]) -> Record:
    report = unpack_json(arrays["facts"])["report"]
    record = format_1.read(arrays, earlier, _inputs(unnest("inputs", arrays), earlier))
    if (detail := record.detail) is not None:
        blobs = unnest("detail/blobs", arrays)
        wells = replace(detail.logarithms, mean_diffusion=blobs["diffusion"], level=blobs["level"])
        detail = replace(detail, logarithms=wells)
    return replace(record, detail=detail, report=record.report | {k: report[k] for k in _REPORT})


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
    field = format_1.read_field(arrays, domain, earlier)
    if not isinstance(field, RasterValues):
        return field
    centres = (arrays["centres/x"], arrays["centres/y"]) if "centres/x" in arrays else None
    nearest = bool(unpack_json(arrays["facts"])["nearest"])
    return replace(field, raster=replace(field.raster, centres=centres), nearest=nearest)
