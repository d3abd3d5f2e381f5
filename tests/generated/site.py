"""Where a local problem lies on the map, and in which units."""

from copy import copy
from dataclasses import dataclass

import numpy as np
import pyproj
import shapely
from numpy.polynomial import chebyshev

from tests.generated import shapes
from tests.generated.case import Case
from tests.generated.draws import between, pick, signed

MERCATOR, UTM = "EPSG:3395", "EPSG:32633"
EARTH_RADIUS = 6.37e6


@dataclass(frozen=True)
class Placement:
    """x + iy = origin + factor·(S + iT)."""

    origin: complex
    factor: complex

    def __call__(self, s, t):
        place = self.origin + self.factor * (s + 1j * np.asarray(t))
        return place.real, place.imag

    def local(self, x, y):
        place = (x + 1j * np.asarray(y) - self.origin) / self.factor
        return place.real, place.imag

    def shape(self, shape):
        return shapely.transform(shape, self, interleaved=False)


class Site:
    """A random frame, place, size and angle, and random units for u and for time.

    The equation keeps its form under all of these, and on a conformal map of the Earth too if
    its terms are divided by the map's scale. So a truth in local coordinates stays exact.
    """

    def __init__(self, rng, shape, *, datum, scaled, radius=0.0, interval=False):
        """`datum`: u may be shifted. `scaled`: some term is for each metre or square metre."""
        self.shape, self.interval = shape, interval
        self.pace, self.amplitude = between(rng, 1e-3, 1e4), between(rng, 1e-2, 1e2)
        self.datum = self.amplitude * pick(rng, 0, signed(rng, 1, 1e3)) if datum else 0.0
        self.frame, self.crs = pick(
            rng,
            *[("plane", None)] * 4,
            *[("plane", UTM)] * 3,
            ("unit", MERCATOR),
            ("earth", MERCATOR),
            ("earth", MERCATOR if scaled else UTM),
        )
        size = between(rng, 20 if self.crs else 3, 2e5 if self.crs == UTM else 4e5)
        turn = pick(rng, 1, 1, 1j, np.exp(2j * np.pi * rng.random()), np.exp(6j * rng.random()))
        origin = complex(rng.uniform(4e5, 6e5), rng.uniform(1e6, 7e6))
        if self.crs == MERCATOR:
            origin = complex(rng.uniform(-1.8e7, 1.8e7), rng.uniform(-9e6, 1e7))
        elif not self.crs:
            nearby = size * complex(*rng.uniform(-3, 3, 2))
            origin = pick(rng, 0j, nearby, origin if size > 20 else nearby)
        if interval:
            self.frame, self.crs, turn, origin = "plane", None, 1, complex(origin.real)
        self.uncertainty, self.storage, self.duration = 0.0, 0.0, 0.0
        if self.frame == "earth" and radius:
            # A well's circle on the Earth is not quite one on the map.
            size = min(size, max(1 / radius, 20))
            self.uncertainty = radius * size / EARTH_RADIUS
        self.files = self.axes = Placement(origin, size * turn)
        self.rounding = 4e-16 * (abs(origin) / size + 1)
        if self.frame == "unit":
            outline = Placement(0, size * turn).shape(shape)
            half = np.ptp(np.reshape(outline.bounds, (2, 2)), axis=0).max() / 2
            self.axes = Placement(-complex(*outline.centroid.coords[0]) / half, size * turn / half)
        self.size = abs(self.axes.factor)
        self._scale = self._fit_scale() if self.frame == "earth" else np.ones((1, 1))

    def draw_clock(self, rng):
        """The length of a unit of local time. It often makes the storage 1, the default."""
        self.storage = pick(rng, 1.0, between(rng, 1e-5, 0.3))
        self.duration = self.storage * self.size**2 / self.pace

    def magnified(self, factor):
        """For an unknown in other units."""
        site = copy(self)
        site.amplitude, site.datum = factor * self.amplitude, factor * self.datum
        return site

    def level(self, u):
        return self.datum + self.amplitude * u

    def scale(self, s, t):
        """True length for each unit of x or y."""
        return chebyshev.chebval2d(*np.broadcast_arrays(s / 2, t / 2), self._scale)

    def _fit_scale(self):
        nodes = chebyshev.chebpts1(12)
        s, t = (grid.ravel() for grid in np.meshgrid(nodes, nodes))
        projection = pyproj.Proj(self.crs)
        factors = projection.get_factors(*projection(*self.files(2 * s, 2 * t), inverse=True))
        fit = np.linalg.lstsq(chebyshev.chebvander2d(s, t, (6, 6)), 1 / factors.parallel_scale)
        return fit[0].reshape(7, 7)

    def case(self, rng, problem, truth, wells=(), finest=1.0):
        """`finest` is the least width that matters: rounded coordinates change it most."""
        area, mean, deviation = truth.moments
        area *= self.size ** (1 if self.interval else 2)
        flow = self.pace * self.amplitude / (self.size if self.interval else 1)
        lines = {name: flow * np.asarray(line) for name, line in truth.lines.items()}
        level = self.level
        return Case(
            problem=problem,
            u=lambda x, y: level(truth.u(*self.axes.local(x, y))),
            scatter=self._scatter,
            observations=self._placed(*self._observations(rng, truth.features)),
            area=area,
            integral=area * level(mean),
            deviation=self.amplitude * deviation,
            min=level(truth.extremes[0]),
            max=level(truth.extremes[1]),
            budget={name: float(v @ [1, -1] if v.ndim else v) for name, v in lines.items()},
            flows={name: tuple(v.tolist()) for name, v in lines.items() if v.ndim},
            wells=level(truth.u(*np.transpose([w["at"] for w in wells]))).tolist() if wells else [],
            uncertainty=truth.uncertainty + self.uncertainty + self.rounding / finest,
            axes=("x",) if self.interval else ("x", "y"),
            totals={name: flow * self.duration * total for name, total in truth.totals.items()},
            stored=self.storage * area * self.amplitude * abs(mean),
        )

    def _placed(self, s, t):
        return self.axes(s, 0 * t if self.interval else t)

    def _scatter(self, rng, count):
        s, t = shapes.scatter(rng, self.shape, 2 * count)
        weights = self.scale(s, t) ** 2
        kept = rng.random(len(s)) * weights.max() < weights
        return self._placed(s[kept][:count], t[kept][:count])

    def _observations(self, rng, features):
        places = [shapes.inland(rng, self.shape, 1e-4) for _ in range(2)]
        places.append(shapes.by_the_shore(rng, self.shape, between(rng, 1e-4, 1e-2)))
        if features:
            near = shapely.Point(pick(rng, *features)).buffer(between(rng, 1e-3, 0.05))
            near &= self.shape.buffer(-1e-5)
            if near.area > 1e-8:
                places[1] = shapes.inland(rng, near, 0)
        return np.transpose(places)
