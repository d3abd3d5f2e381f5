"""One well's zone for one time."""

from dataclasses import dataclass

import shapely

from gisann.geometry.repair import parts_of

# A zone whose area is less sure than this has a warning.
_UNSURE = 0.05


@dataclass(frozen=True)
class Zone:
    """In the plane. `error` is a share of its area, and it `reaches` lines of the budget."""

    well: int
    within: float
    shape: shapely.Polygon
    width: float
    error: float
    reaches: list[str]
    faults: list[str]

    @property
    def warning(self) -> str:
        unsure = f"its area is unsure by {self.error:.0%}. Solve with a lower solver.tolerance"
        return "; ".join(self.faults) or (unsure if self.error > _UNSURE else "")


def largest_part(shape: shapely.Geometry) -> shapely.Polygon:
    """All of a zone leads to its well, so other parts are crumbs."""
    return max(parts_of(shape), key=shapely.area, default=shapely.Polygon())
