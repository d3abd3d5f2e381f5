"""The reader of format 2: format 1, with the numbers' errors, and wells on edges."""

from collections.abc import Callable
from dataclasses import replace

from gisann.archive import format_1
from gisann.archive.packing import Arrays, unnest, unpack_json
from gisann.archive.record import Record
from gisann.model.fields import Solved

_REPORT = ("errors", "flows", "observations", "fit")


def read(arrays: Arrays, earlier: Callable[[Arrays], Solved]) -> Record:
    record, report = format_1.read(arrays, earlier), unpack_json(arrays["facts"])["report"]
    if (detail := record.detail) is not None:
        blobs = unnest("detail/blobs", arrays)
        wells = replace(detail.logarithms, mean_diffusion=blobs["diffusion"], level=blobs["level"])
        detail = replace(detail, logarithms=wells)
    return replace(record, detail=detail, report=record.report | {k: report[k] for k in _REPORT})
