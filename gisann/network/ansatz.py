"""u = offset + scale·(G + D·y), so that the networks see numbers of order one."""

from dataclasses import dataclass

import numpy as np

from gisann.arrays import Floats
from gisann.formula.jet import Jet
from gisann.network.mlp import Mlp


@dataclass(frozen=True)
class Networks:
    G: Mlp
    D: Mlp
    y: Mlp
    offset: float
    scale: float

    def unscaled(self, points: Floats, derivatives: bool) -> Jet:
        """G + D·y."""
        g = self.G.jet(points, derivatives)
        if not self.y.weights[-self.y.sizes[-2] - 1 :].any():
            return g
        return g.plus(self.D.jet(points, derivatives).times(self.y.jet(points, derivatives)))

    def jet(self, points: Floats, derivatives: bool = True) -> Jet:
        """At points that may have an axis too many, as those of an interval's strip have."""
        extra = points.shape[1] - self.G.sizes[0]
        u = self.rescale(self.unscaled(points[:, : self.G.sizes[0]], derivatives))
        return Jet(u.value, np.pad(u.gradient, ((0, extra * derivatives), (0, 0))), u.laplacian)

    def along(self, points: Floats, directions: Floats) -> tuple[Floats, Floats]:
        """u, and its slope in each point's direction."""
        axes = self.G.sizes[0]
        (g, dg), (d, dd), (y, dy) = (
            part.along(points[:, :axes], directions[:, :axes]) for part in (self.G, self.D, self.y)
        )
        return self.offset + self.scale * (g + d * y), self.scale * (dg + dd * y + d * dy)

    def rescale(self, jet: Jet) -> Jet:
        scale = self.scale
        return Jet(self.offset + scale * jet.value, scale * jet.gradient, scale * jet.laplacian)

    def component(self, name: str, points: Floats) -> Floats:
        """G, D or y, in units that make u = G + D·y."""
        values = getattr(self, name).jet(points, derivatives=False).value
        return values if name == "D" else self.scale * values + self.offset * (name == "G")
