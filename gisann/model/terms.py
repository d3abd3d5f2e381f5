"""What the engines read from a model. All of it is in the solver's plane, metric applied."""

from dataclasses import dataclass

from gisann.arrays import Bools, Floats, Ints

CLOSED = -1
"""The entry of a stretch of shore that no condition claims, and of an edge between two faces."""

OUTSIDE = -1
"""The face beyond the shore."""


@dataclass(frozen=True)
class Coefficients:
    """−∇·(diffusion ∇u) + velocity·∇u + decay·u = source, at some points.

    Each is `(points,)` but `velocity`, which is `(points, axes)`.
    """

    diffusion: Floats
    velocity: Floats
    decay: Floats
    source: Floats


@dataclass(frozen=True)
class Residual:
    """L u − source at some points, and its derivatives by u, by ∇u and by ∇²u."""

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


@dataclass(frozen=True)
class ShorePoints:
    """Points on the boundary, with outward unit normals and the entry that claims each.

    `weights` are the lengths (in a box, the areas) that the points stand for.
    """

    points: Floats
    normals: Floats
    entry: Ints
    weights: Floats


@dataclass(frozen=True)
class Partition:
    """A plane domain, cut into connected faces within which no coefficient jumps.

    Every edge occurs once, runs from `start` to `end`, `(edges, 2)`, and has the face `left` on
    its left. On the shore, `right` is `OUTSIDE`. Edges meet only at their ends, whose
    coordinates are then exactly equal. `witnesses`, `(faces, 2)`, lie well inside their faces.
    `part` and `zone` number each face's part of the outline and the zone whose data it shares.
    """

    start: Floats
    end: Floats
    left: Ints
    right: Ints
    entry: Ints
    witnesses: Floats
    part: Ints
    zone: Ints


@dataclass(frozen=True)
class Reaches:
    """The straight pieces of every `[[line]]`, clipped to the domain."""

    start: Floats
    end: Floats
    entry: Ints


@dataclass(frozen=True)
class Wells:
    """Every `[[point]]`. Radii are lengths in the plane; rates need no metric."""

    points: Floats
    rate: Floats
    radius: Floats
    entry: Ints
    names: tuple[str, ...]


@dataclass(frozen=True)
class Landmarks:
    """Places where a coefficient has a narrow feature that coarse sampling would miss."""

    points: Floats
    widths: Floats
