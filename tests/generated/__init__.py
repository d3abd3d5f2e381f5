"""Random problems with known answers.

    case = build("well_by_a_shore", 7, Path(tempfile.mkdtemp()))

A family states its problem in local coordinates S and T, on an outline about 1 across. `sheet`
or `strip` works out the true numbers, and a random `Site` puts it on the map. To add a family,
write a public function of `(rng, folder)` in a module of `families` or `aquifers`, or of `in_time`,
where `course` works out the numbers of each output, or of `from_samples`, which make a `Survey`.
`systems` makes cases with several unknowns, `journeys` adds travel times and a capture zone, and
`fitted` turns any case with an equation into a calibration.
"""

import zlib
from pathlib import Path

import numpy as np

from tests.generated import aquifers, families, from_samples, in_time
from tests.generated.case import Case, Course, System
from tests.generated.discovery import families_in
from tests.generated.survey import Survey

__all__ = [
    "AQUIFERS",
    "FAMILIES",
    "FROM_SAMPLES",
    "IN_TIME",
    "QUICK_IN_TIME",
    "STEADY",
    "Case",
    "Course",
    "build",
]

_KINDS = [families_in(package) for package in (families, aquifers, in_time, from_samples)]
_PLAIN, AQUIFERS, IN_TIME, FROM_SAMPLES = _KINDS
STEADY = _PLAIN | AQUIFERS
FAMILIES = STEADY | IN_TIME | FROM_SAMPLES
assert len(FAMILIES) == sum(map(len, _KINDS)), "two have one name"
QUICK_IN_TIME = [
    "tide_in_a_strip",
    "zones_with_storage",
    "fading_modes",
    "theis_by_a_shore",
    "plate_with_a_hot_side",
]


def build(family: str, seed: int, folder: Path) -> Case | Course | System | Survey:
    """The same family and seed give the same case. Its files are written into the folder."""
    rng = np.random.default_rng([zlib.crc32(family.encode()), seed])
    return FAMILIES[family](rng, Path(folder).resolve())
