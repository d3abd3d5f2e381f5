"""The reader of format 3. To format 2 it adds maps from samples."""

from collections.abc import Callable
from dataclasses import replace

from gisann.archive import format_1, format_2
from gisann.archive.packing import Arrays, unnest
from gisann.archive.record import Record
from gisann.fem.layer import Kriging, Levelling
from gisann.model.fields import Solved
from gisann.model.inputs import Inputs


def read(
    arrays: Arrays, earlier: Callable[[Arrays], Solved], inputs: Inputs | None = None
) -> Record:
    record, stored = format_2.read(arrays, earlier, inputs), unnest("kriging", arrays)
    if not stored:
        return record
    kriging = Kriging(
        slopes=stored["slopes"],
        centre=stored["centre"],
        spread=stored["spread"],
        variances=stored["variances"],
        doubts=stored["doubts"][:, :, format_1.node_order()],
        shares=stored["shares"],
        levelling=Levelling(
            stored["trend"][:, format_1.node_order()], stored["limits"], float(stored["width"])
        ),
    )
    return replace(record, kriging=kriging)
