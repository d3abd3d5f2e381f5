"""Bounds on formulas over cells of the plane: rectangles, or pieces of lines."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gisann.arrays import Floats
from gisann.formula.enclosure import Enclosure, enclose, unary
from gisann.formula.interval import Interval
from gisann.formula.tree import Call, Node
from gisann.model.inputs import Inputs
from gisann.model.scope import Scope

# A map of the whole Earth is near enough to quadratic in an eighth of its width.
_TILES = 8
# Where longitude wraps round, a coordinate jumps by twice its size. No projection bends so much.
_JUMP = 0.9

# Lopsided, to keep the rectangles' sides off the round numbers that users type.
_MARGIN = np.array([[-0.0113147, -0.0137291], [0.0171859, 0.0149573]])


def lattice(steps: Floats, axes: int) -> Floats:
    """Every combination of the steps along so many axes, `(combinations, axes)`."""
    return np.stack(np.meshgrid(*[steps] * axes, indexing="ij"), axis=-1).reshape(-1, axes)


def points_in_cells(middle: Floats, arms: Floats, offsets: Floats) -> Floats:
    """The points at some offsets in each cell, offset by offset. `arms` is `(cells, axes, 2)`."""
    return (middle + np.tensordot(offsets, arms, (1, 1))).reshape(-1, 2)


def slopes_between(samples: Floats, steps: Floats) -> Interval:
    """The range of the differences along each axis, of samples `(steps, …, cells)`."""
    axes = samples.ndim - 1
    slopes = np.stack(
        [
            (np.diff(np.moveaxis(samples, axis, -1)) / np.diff(steps)).swapaxes(-1, -2)
            for axis in range(axes)
        ]
    ).reshape(axes, -1, samples.shape[-1])
    return Interval(slopes.min(axis=1), slopes.max(axis=1))


class Cells:
    """`scope` holds the ends and the middle of each axis of each cell, in the order of `STEPS`.

    Projections and distances have no formula. They are all but quadratic in a cell, so these
    points bound them.
    """

    STEPS = np.array([-1.0, 0.0, 1.0])

    def __init__(self, scope: Scope, axes: int) -> None:
        self.scope, self.axes = scope, axes
        self._names: dict[str, Enclosure] = {}

    @classmethod
    def spanning(cls, inputs: Inputs, middle: Floats, arms: Floats) -> "Cells":
        axes = arms.shape[1]
        return cls(Scope(inputs, points_in_cells(middle, arms, lattice(cls.STEPS, axes))), axes)

    def enclose(self, node: Node) -> Enclosure:
        """With every array at its full shape."""
        found, count = enclose(node, self), len(self.scope.points) // 3**self.axes

        def full(interval: Interval, *shape: int) -> Interval:
            return Interval(*(np.broadcast_to(end, shape) for end in (interval.low, interval.high)))

        values, slopes = full(found.values, count), full(found.slopes, self.axes, count)
        return Enclosure(found.middle, values, slopes, np.broadcast_to(found.unbroken, count))

    def lookup(self, name: str) -> Enclosure:
        if name not in self._names:
            values, pole = self.scope.values(name), self.scope.frame.pole
            if name == "lat" and pole:
                cone = self._cone(90 - pole * values)
                sign = Interval.at(-pole)
                latitudes = Interval.at(90 * pole) + sign * cone.values
                found = Enclosure(pole * (90 - cone.middle), latitudes, sign * cone.slopes)
            else:
                found = self._smooth(values)
            self._names[name] = found
        return self._names[name]

    def distance(self, call: Call) -> Enclosure:
        return self._cone(self.scope.values(call))

    def _smooth(self, values: Floats) -> Enclosure:
        samples = values.reshape(*[3] * self.axes, -1)
        flat, seen = samples.reshape(3**self.axes, -1), slopes_between(samples, self.STEPS)
        # A quadratic's slopes pass those seen by half their spread. The other half is to spare.
        slopes = seen + Interval(-seen.width, seen.width)
        bulge = np.where(slopes.holds(0), seen.width, 0.0).sum(axis=0)
        bounds = Interval(flat.min(axis=0), flat.max(axis=0)) + Interval(-bulge, bulge)
        wraps = seen.width.max(axis=0) > _JUMP * np.abs(flat).max(axis=0)
        return Enclosure(flat[len(flat) // 2], bounds, slopes, ~wraps)

    def _cone(self, values: Floats) -> Enclosure:
        """Of a distance, whose square is smooth."""
        square = self._smooth(values**2)
        return unary(
            "sqrt", replace(square, values=square.values.clip(0, np.inf), unbroken=np.True_)
        )


def bounds_over(inputs: Inputs, corners: Floats) -> Callable[[Node], Interval]:
    """The range of any formula over a rectangle."""
    arms = np.diag(corners[1] - corners[0]) / (2 * _TILES)
    tiles = lattice(np.arange(1 - _TILES, _TILES, 2.0), 2)
    middles = corners.mean(axis=0) + tiles @ arms
    cells = Cells.spanning(inputs, middles, np.broadcast_to(arms, (len(middles), 2, 2)))

    def bounds(node: Node) -> Interval:
        values = cells.enclose(node).values
        return Interval(values.low.min(), values.high.max())

    return bounds


def tracing_box(inputs: Inputs) -> Floats:
    """The corners of the rectangle in which lines are traced."""
    return np.reshape(inputs.domain.shape.bounds, (2, 2)) + _MARGIN
