"""The reader of format 5. To format 4 it adds several unknowns, wells that are elliptic or
follow u, and networks on radial neurons."""

import re
from collections.abc import Callable
from dataclasses import replace

from gisann.archive import coast, format_4
from gisann.archive.packing import Arrays, pack_json, unnest, unpack_json
from gisann.archive.record import Record
from gisann.arrays import Floats
from gisann.fem.space.logarithms import Logarithms
from gisann.model.fields import Solved

OTHER = "other"
"""Before its number, the name of what another unknown does not share with the first in the file."""
SPILLED = re.compile(rf"({OTHER}\d+/)?({format_4.SPILLED.pattern})")


def read(arrays: Arrays, earlier: Callable[[Arrays], Solved]) -> Record:
    facts, first = unpack_json(arrays["facts"]), _added(format_4.read(arrays, earlier), arrays)
    others = []
    for number in range(len(first.problem.unknowns) - 1):
        own = unnest(f"{OTHER}{number}", arrays)
        own["facts"] = pack_json(facts | unpack_json(own["facts"]))
        others.append(_added(format_4.read(own, earlier, first.inputs), own))
    return replace(first, others=others)


def _added(record: Record, arrays: Arrays) -> Record:
    report = record.report | {"of": unpack_json(arrays["facts"])["report"]["of"]}
    frames = [
        replace(frame, logarithms=_wells(frame.logarithms, unnest("frames/blobs", arrays), drawn))
        for frame, drawn in zip(record.frames, arrays.get("frames/drawn", ()), strict=True)
    ]
    if on_coast := unnest("networks/coast", arrays):
        record = replace(record, networks=coast.read(on_coast))
    detail, fit = record.detail, record.calibration
    if frames:
        detail = frames[-1].detail()
    elif detail is not None:
        detail = replace(
            detail, logarithms=_wells(detail.logarithms, unnest("detail/blobs", arrays))
        )
    if fit is not None:
        wells = unnest("calibration/blobs", arrays)
        own = [replace(one, logarithms=_wells(one.logarithms, wells)) for one in fit.uncertainties]
        fit = replace(fit, uncertainties=own)
    return replace(record, report=report, frames=frames, detail=detail, calibration=fit)


def _wells(plain: Logarithms, wells: Arrays, drawn: Floats | None = None) -> Logarithms:
    drawn = wells["drawn"] if drawn is None else drawn
    return replace(plain, axis=wells["axis"], aspect=wells["aspect"], drawn=drawn)
