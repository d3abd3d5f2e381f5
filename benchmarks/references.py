"""The problems that benchmarks share. A reference's solution comes from an independent solver."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas

import gisann
from gisann.arrays import Floats
from gisann.geometry.domain import Domain
from gisann.progress import Monitor
from gisann.solver.stages import prepare

POISSON = {"equation": {"diffusion": 1, "source": 1}, "boundary": [{"value": 0}]}
# Real data, kept beside the repository.
SHARED = Path(__file__).resolve().parents[2] / "shared"
_FOLDER = Path(__file__).parent / "reference"


def quote(error: float, uncertainty: float) -> str:
    """No finer than a reference can tell."""
    return f"{error:.1e}" if error >= uncertainty else f"< {uncertainty:.0e}"


@dataclass(frozen=True)
class Reference:
    name: str
    uncertainty: float
    integral: float
    t: float | None = None
    """Which output, of a problem in time."""
    integral_uncertainty: float = 0.0

    def problem(self, **solver: object) -> gisann.Problem:
        problem = gisann.Problem.load(_FOLDER / f"{self.name}.toml")
        return problem.with_settings({f"solver.{key}": value for key, value in solver.items()})

    @property
    def places(self) -> pandas.DataFrame:
        return self._table.drop(columns="expected")

    def domain_and_places(self) -> tuple[Domain, Floats]:
        """What a peer is given: both in the solver's plane."""
        domain = prepare(self.problem(), Monitor()).domain
        return domain, domain.frame.from_lonlat(self.places[["lon", "lat"]].to_numpy())

    @property
    def expected(self) -> np.ndarray:
        return self._table["expected"].to_numpy()

    def error_of(self, values: np.ndarray) -> float:
        expected = self.expected
        return float(np.sqrt(np.mean((values - expected) ** 2)) / expected.std())

    def quote(self, error: float) -> str:
        return quote(error, self.uncertainty)

    def can_judge(self, error: float) -> bool:
        """Whether a race to that error has a clear finish."""
        return error >= 3 * self.uncertainty

    @property
    def _table(self) -> pandas.DataFrame:
        table = pandas.read_csv(_FOLDER / f"{self.name}.csv")
        return table if self.t is None else table[table["t"] == self.t]


REFERENCES = {
    case.name: case
    for case in (
        Reference("britain-poisson", 2e-5, 0.00590555),
        Reference("saimaa-poisson", 9e-5, 6.24416e-5),
        Reference("sweden-poisson", 8e-5, 0.00115203),
        Reference("britain-wells", 3e-5, 1.88369e12),
        Reference("britain-leaky-shore", 2e-5, 4.05047e12),
        Reference("britain-wind", 2e-4, 3.40448e11),
        Reference("saimaa-outfall", 2e-6, 5e8),
        Reference("saimaa-through", 1e-6, 5.49837e8),
        Reference("britain-zones", 3e-5, 4.57523e13),
        Reference("spit", 2e-6, 3.13367e8),
        Reference("britain-river", 2e-5, 1.60188e12),
    )
}

IN_TIME = {
    name: [Reference(name, uncertainty, integral, t, rounding) for t, integral in integrals.items()]
    for name, uncertainty, rounding, integrals in (
        ("saimaa-spill", 6e-5, 0, {5: 1e9, 50: 1e9, 500: 1e9}),
        ("britain-seasons", 2e-4, 5e-4, {120: 3.319e12, 250: 1.454e12, 600: 1.066e12}),
    )
}
