"""An unknown with the logarithms of its wells, which the rounds fit anew."""

from dataclasses import dataclass

from gisann.arrays import Floats
from gisann.fem.form.well_sites import WIDEST_BLOB, Fit, WellSites
from gisann.fem.solve.steady import Solved
from gisann.model.model import Model
from gisann.solver.steady.first_tree import Cells, cells_for_wells


@dataclass
class Sited:
    """`level` is a likely u, and `wells` are those for the next round."""

    model: Model
    level: float
    sites: WellSites
    wells: Fit

    @classmethod
    def of(
        cls, model: Model, level: float, tolerance: float, widest: Floats | float = WIDEST_BLOB
    ) -> "Sited":
        sites = WellSites(model, tolerance, widest)
        return cls(model, level, sites, sites.first_fit(level))

    def review(self, solved: Solved) -> tuple[Fit, list[Cells]]:
        """The wells as they were used, and the cells that the next ones need if any shrank."""
        used, self.wells = self.sites.review(solved.form, solved.u)
        has_shrunk = (self.wells.logarithms.reach != used.logarithms.reach).any()
        return used, [cells_for_wells(self.wells.logarithms)] if has_shrunk else []

    def tighten(self) -> list[Cells]:
        """Smaller blobs for the next round, and their cells."""
        self.wells = self.sites.tightened(self.wells)
        return [cells_for_wells(self.wells.logarithms)]
