"""Reading the files that a problem names.

`reading` gathers it all. The `domain` comes first; `entries` reads the shapes, through `layers`,
`points` and `observations`; and fields come from `rasters`, `netcdf`, `series` and `layers`.
"""

from gisann.model.inputs.entries import read_placed
from gisann.model.inputs.loaded import CURRENT, Inputs, file_of, solved_currents, whole_label
from gisann.model.inputs.reading import read_inputs

__all__ = [
    "CURRENT",
    "Inputs",
    "file_of",
    "read_inputs",
    "read_placed",
    "solved_currents",
    "whole_label",
]
