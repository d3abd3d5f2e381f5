"""The detail layer at each output of a run. The large arrays wait outside memory."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from gisann.arrays import Floats
from gisann.fem.layer import Detail
from gisann.fem.mesh.locator import Locator
from gisann.fem.space.logarithms import Logarithms
from gisann.files.spill import Spilled


@dataclass(frozen=True, eq=False)
class Cells:
    """What the outputs on one tree share. `expansion` gives the nodal values from the dofs."""

    locator: Locator
    expansion: csr_array


@dataclass(frozen=True, eq=False)
class Snapshot:
    """`errors` are those of u in each piece, and `at_wells` in each well."""

    cells: Cells
    logarithms: Logarithms
    dofs: Spilled | Floats
    errors: Spilled | Floats
    at_wells: Floats

    def detail(self) -> Detail:
        nodal = (self.cells.expansion @ np.asarray(self.dofs)).reshape(-1, 9)
        errors = np.repeat(np.asarray(self.errors)[:, None], 9, axis=1)
        return Detail(0.0, self.cells.locator, nodal, errors, self.logarithms)
