"""The weak form at points. Without a current, it is the derivative of the energy

    ∫ ½ diffusion |∇u|² + ½ decay u² − source u  +  ∮ ½ transfer (u − value)² − flux u,

which is least at the solution, and needs no second derivatives.
"""

from dataclasses import dataclass

import numpy as np

from gisann.arrays import Floats, Ints, chunks
from gisann.model.model import Model
from gisann.network.coast.ansatz import CoastNetworks, Seen
from gisann.network.coast.channels import times
from gisann.network.coast.head import Head, HeadPass, by_factor
from gisann.network.coast.neurons import summed
from gisann.network.coast.placing import Pieces

NO_SQUARE = -1
_CHUNK = 16_384


@dataclass(frozen=True)
class Terms:
    """At points inside and on the shore, for u less its offset and its wells' logarithms.

    All are times the points' weights. Each channel of u has a `stiffness` and a `load`; `drift` is
    the velocity. `square` is the sampler's.
    """

    points: Floats
    square: Ints
    weights: Floats
    stiffness: Floats
    load: Floats
    drift: Floats

    @classmethod
    def inside(
        cls, model: Model, networks: CoastNetworks, points: Floats, areas: Floats, square: Ints
    ) -> "Terms":
        stated, wells = model.coefficients(points), networks.coast.wells
        k, decay = stated.diffusion, stated.decay + model.divergence(points)
        stiffness, load = np.array([decay, k, k]), np.zeros((3, len(points)))
        load[0] = stated.source - decay * networks.offset
        at_wells = model.diffusion(wells.points, None)
        parts = chunks(len(points), _CHUNK) if len(wells.reach) else []
        # Each blob takes its whole rate, however few points fall in it.
        caught = sum(areas[part] @ wells.at(points[part], 4)[3] for part in parts)
        rates = model.wells.rate / np.maximum(caught, 1e-300)
        for part in parts:
            *logarithms, blobs = wells.at(points[part], 4)
            own, reached = summed(logarithms, wells.strength), np.diff(blobs.indptr) > 0
            ramp = networks.coast.ramp.at(points[part][reached], 3)
            own[:, reached] = times(own[:, reached], ramp)
            load[:, part] -= stiffness[:, part] * own
            load[0, part] += blobs @ rates - (stated.velocity[part].T * own[1:]).sum(axis=0)
            load[1:, part] += summed(logarithms[1:], wells.strength * at_wells)
        return cls(
            points, square, areas, areas * stiffness, areas * load, areas * stated.velocity.T
        )

    @classmethod
    def ashore(cls, model: Model, networks: CoastNetworks, some: Pieces) -> "Terms":
        asked, lengths = some.condition, some.shore.weights
        stiffness, load = np.zeros((2, 3, len(lengths)))
        uptake = asked.transfer - some.across * (model.conservative & ~asked.outflow)
        stiffness[0] = lengths * uptake
        load[0] = lengths * (asked.rate + asked.transfer * asked.value - uptake * networks.offset)
        none = np.full(len(lengths), NO_SQUARE)
        return cls(some.shore.points, none, 0 * lengths, stiffness, load, 0 * load[1:])

    def joined(self, other: "Terms") -> "Terms":
        own, others = list(vars(self).values()), list(vars(other).values())
        rest = map(np.hstack, zip(own[1:], others[1:], strict=True))
        return Terms(np.vstack([self.points, other.points]), *rest)

    def some(self, chosen: Ints | slice) -> "Terms":
        _, *rest = vars(self).values()
        return Terms(self.points[chosen], *(one[..., chosen] for one in rest))


@dataclass(frozen=True)
class Batch:
    """`terms` have their load for D·y alone, in the networks' units."""

    seen: Seen
    terms: Terms

    @classmethod
    def of(cls, networks: CoastNetworks, terms: Terms, unit: float, precision: type) -> "Batch":
        """`unit` is a usual size of the stiffness, by which the energy is divided."""
        seen = networks.coast.seen(terms.points, 3, precision)
        load = terms.load / networks.scale - _pushed(terms, seen.G)
        parts: list[Floats] = [
            (one / unit).astype(precision) for one in (terms.stiffness, load, terms.drift)
        ]
        return cls(seen, Terms(terms.points, terms.square, terms.weights, *parts))

    def evaluate(self, y: Head) -> tuple[HeadPass, Floats, Floats]:
        """y's pass, D·y, and the weak form's residual for each channel of a test function."""
        done = y.forward(self.seen.activations, self.seen.inputs)
        u = times(self.seen.D, done.y)
        return done, u, _pushed(self.terms, u) - self.terms.load

    def energy(self, u: Floats) -> float:
        return ((self.terms.stiffness * u / 2 - self.terms.load) * u).sum()

    def gradient(self, y: Head, done: HeadPass, residual: Floats) -> list[Floats]:
        return y.gradient(self.seen.activations, done, by_factor(residual, self.seen.D))


def _pushed(terms: Terms, u: Floats) -> Floats:
    pushed = terms.stiffness * u
    pushed[0] += terms.drift[0] * u[1] + terms.drift[1] * u[2]
    return pushed
