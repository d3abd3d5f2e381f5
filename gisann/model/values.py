"""What the engines read from a model. All of it is in the solver's plane, metric applied."""

from dataclasses import dataclass

import numpy as np

from gisann.arrays import Bools, Floats, Ints
from gisann.geometry.segments import Segments

CLOSED = -1
"""The entry of a stretch of shore that no condition claims, and of an edge between two faces."""


@dataclass(frozen=True)
class CoefficientValues:
    """−∇·(diffusion ∇u) + velocity·∇u + decay·u = source, at some points.

    Each is `(points,)` but `velocity`, which is `(points, axes)`.
    """

    diffusion: Floats
    velocity: Floats
    decay: Floats
    source: Floats


@dataclass(frozen=True)
class Residual:
    """L u − source at some points, and its derivatives by u, ∇u, `(axes, points)`, and ∇²u."""

    value: Floats
    by_u: Floats
    by_gradient: Floats
    by_laplacian: Floats


@dataclass(frozen=True)
class Condition:
    """What an entry asks at some points of a shore, a line or an area.

    Where `fixed`, u = value. Elsewhere the inflow, for each unit of length or area, is
    rate + transfer·(value − max(u, floor)). A shore's `flux` is its rate. What does not apply
    is 0, or −∞ for `floor`. `outflow` marks shore where the current alone carries u across.
    """

    fixed: Bools
    outflow: Bools
    value: Floats
    transfer: Floats
    rate: Floats
    floor: Floats

    @classmethod
    def blank(cls, count: int) -> "Condition":
        fixed, outflow = np.zeros((2, count), dtype=bool)
        value, transfer, rate = np.zeros((3, count))
        return cls(fixed, outflow, value, transfer, rate, np.full(count, -np.inf))


@dataclass(frozen=True)
class ShorePoints:
    """Points on the boundary, with outward unit normals, their faces and their entries.

    `weights` are the lengths (in a box, the areas) that the points stand for.
    """

    points: Floats
    normals: Floats
    face: Ints
    entry: Ints
    weights: Floats


@dataclass(frozen=True, eq=False)
class Reaches(Segments):
    """The straight pieces of the lines or the walls, with the entry and the feature of each."""

    entry: Ints
    feature: Ints


@dataclass(frozen=True)
class Landmarks:
    """Places where a coefficient has a narrow feature that coarse sampling would miss."""

    points: Floats
    widths: Floats
