"""u = offset + scale·(G + D·y), so that the networks see numbers of order one."""

from dataclasses import dataclass, replace

import numpy as np

from gisann.arrays import Floats
from gisann.formula.jet import Jet
from gisann.network.coast.ansatz import CoastNetworks
from gisann.network.mlp import Mlp, product


@dataclass(frozen=True)
class Networks:
    """In time, their last input goes from −1 to 1 between t = 0 and `end`.

    Seen `at` a time `t`, they take places alone, as steady ones do.
    """

    G: Mlp
    D: Mlp
    y: Mlp
    offset: float
    scale: float
    end: float | None = None
    t: float | None = None

    @classmethod
    def constant(cls, dimension: int, level: float) -> "Networks":
        """For a job in which they take no part."""
        nothing = Mlp((dimension, 1, 1), "tanh", np.zeros(dimension + 3))
        return cls(nothing, nothing, nothing, level, 1.0)

    @property
    def weight_count(self) -> int:
        return sum(len(part.weights) for part in (self.G, self.D, self.y))

    def until(self, end: float) -> "Networks":
        """With the last input as time."""
        g, d, y = (replace(part, timed=True) for part in (self.G, self.D, self.y))
        return replace(self, G=g, D=d, y=y, end=end)

    def at(self, t: float) -> "Networks":
        return self if self.end is None else replace(self, t=float(t))

    def unscaled(self, points: Floats, derivatives: bool) -> Jet:
        """G + D·y."""
        g = self.G.jet(points, derivatives)
        if not self.y.weights[-self.y.sizes[-2] - 1 :].any():
            return g
        d, y = self.D.jet(points, derivatives), self.y.jet(points, derivatives)
        return g.plus(product(d, y, self.G.timed))

    def jet(self, points: Floats, derivatives: bool = True) -> Jet:
        """At points that may have an axis too many, as those of an interval's strip have."""
        extra = points.shape[1] - self._axes
        u = self.rescale(self.unscaled(self._inputs(points), derivatives))
        gradient = np.pad(u.gradient[: self._axes], ((0, extra * derivatives), (0, 0)))
        return Jet(u.value, gradient, u.laplacian)

    def rate(self, points: Floats) -> Floats:
        """∂u/∂t at their time."""
        assert self.end is not None and self.t is not None
        inputs = self._inputs(points)
        onward = np.zeros(inputs.shape)
        onward[:, -1] = 2 / self.end
        return replace(self, t=None).along(inputs, onward)[1]

    def along(self, points: Floats, directions: Floats) -> tuple[Floats, Floats]:
        """u, and its slope in each point's direction."""
        inputs, directions = self._inputs(points), directions[:, : self._axes]
        if self.t is not None:
            directions = np.pad(directions, ((0, 0), (0, 1)))
        (g, dg), (d, dd), (y, dy) = (
            part.along(inputs, directions) for part in (self.G, self.D, self.y)
        )
        return self.offset + self.scale * (g + d * y), self.scale * (dg + dd * y + d * dy)

    def rescale(self, jet: Jet) -> Jet:
        scale = self.scale
        return Jet(self.offset + scale * jet.value, scale * jet.gradient, scale * jet.laplacian)

    def component(self, name: str, points: Floats) -> Floats:
        """G, D or y, in units that make u = G + D·y."""
        values = getattr(self, name).jet(self._inputs(points), derivatives=False).value
        return values if name == "D" else self.scale * values + self.offset * (name == "G")

    @property
    def _axes(self) -> int:
        return self.G.sizes[0] - (self.t is not None)

    def _inputs(self, points: Floats) -> Floats:
        places = points[:, : self._axes]
        if self.t is None or self.end is None:
            return places
        return np.column_stack([places, np.full(len(places), 2 * self.t / self.end - 1)])


AnyNetworks = Networks | CoastNetworks
