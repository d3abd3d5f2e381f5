"""Random problems with known answers.

    case = build("well_by_a_shore", 7, Path(tempfile.mkdtemp()))

A family states its problem in local coordinates S and T, on an outline about 1 across. `sheet`
or `strip` works out the true numbers, and a random `Site` puts it on the map. To add a family,
write a public function of `(rng, folder)` in a module of `families`.
"""

import zlib
from pathlib import Path

import numpy as np

from tests.generated.case import Case
from tests.generated.families import FAMILIES

__all__ = ["FAMILIES", "Case", "build"]


def build(family: str, seed: int, folder: Path) -> Case:
    """The same family and seed give the same case. Its files are written into the folder."""
    rng = np.random.default_rng([zlib.crc32(family.encode()), seed])
    return FAMILIES[family](rng, Path(folder).resolve())
