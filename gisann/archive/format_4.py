"""The reader of format 4. To format 3 it adds what a calibration found."""

import re
from collections.abc import Callable
from dataclasses import replace

from gisann.archive import format_1, format_2, format_3
from gisann.archive.packing import Arrays, unnest, unpack_json
from gisann.archive.record import Record
from gisann.fem.uncertainty import Calibration, Uncertainty
from gisann.model.fields import Solved
from gisann.model.inputs import Inputs

ROOTS = "roots"
"""Before its number, the name of an output's uncertainty, which stays out of memory."""
SPILLED = re.compile(rf"{format_2.SPILLED.pattern}|calibration/{ROOTS}")


def read(
    arrays: Arrays, earlier: Callable[[Arrays], Solved], inputs: Inputs | None = None
) -> Record:
    record, stored = format_3.read(arrays, earlier, inputs), unnest("calibration", arrays)
    if not stored:
        return record
    facts, uncertainties = unpack_json(stored["facts"]), []
    locators = {n: format_1.read_locator(unnest(f"tree{n}", stored)) for n in set(facts["trees"])}
    for number, tree in enumerate(facts["trees"]):
        wells = format_2.read_logarithms(unnest("blobs", stored))
        wells = replace(wells, strength=stored["strengths"][number])
        uncertainties.append(Uncertainty(locators[tree], wells, stored[f"{ROOTS}{number}"]))
    doubts = {name: stored[f"doubts{number}"] for number, name in enumerate(facts["maps"])}
    values = {name: float(value) for name, value in facts["values"].items()}
    return replace(record, calibration=Calibration(record.problem, values, doubts, uncertainties))
