"""Uniform points in a domain, and distances to points."""

import numpy as np
import shapely

from gisann.arrays import Bools, Floats, expand_ranges

_LEAST_HIT_RATE = 0.1
_MOST_BOXES = 20_000


def sobol(count: int, dimension: int, rng: np.random.Generator) -> Floats:
    from scipy.stats import qmc

    sequence = qmc.Sobol(dimension, seed=int(rng.integers(2**31)))
    return sequence.random_base2(int(np.ceil(np.log2(max(count, 1)))))[:count]


def covering_boxes(shape: shapely.Geometry) -> Floats:
    """Equal boxes, `(boxes, 2, 2)`, that cover a prepared shape and that it fills fairly well."""
    low, high = np.reshape(shape.bounds, (2, 2))
    lows, size = low[None], high - low
    while len(lows) < _MOST_BOXES and shape.area < _LEAST_HIT_RATE * len(lows) * size.prod():
        size = size / 2
        lows = (lows[:, None] + size * np.array([[0, 0], [0, 1], [1, 0], [1, 1]])).reshape(-1, 2)
        lows = lows[shapely.intersects(shape, shapely.box(*lows.T, *(lows + size).T))]
    return np.stack([lows, lows + size], axis=1)


def hit_and_miss(
    shape: shapely.Geometry, boxes: Floats, count: int, rng: np.random.Generator
) -> Floats:
    size = boxes[0, 1] - boxes[0, 0]
    rate = shape.area / (len(boxes) * size.prod())
    hits, missing = [], count
    while missing > 0:
        tries = int(min(1.2 * missing / rate + 16, 2e6))
        points = boxes[rng.integers(len(boxes), size=tries), 0] + size * rng.random((tries, 2))
        hits.append(points[shapely.contains_xy(shape, points)])
        missing -= len(hits[-1])
    return np.concatenate(hits)[:count]


def inside_grid(start: Floats, end: Floats, x: Floats, y: Floats) -> Bools:
    """Which nodes of a rising grid closed rings enclose, `(rows, columns)`, by scan lines."""
    first, last = np.searchsorted(y, start[:, 1]), np.searchsorted(y, end[:, 1])
    edge, row = expand_ranges(np.minimum(first, last), np.abs(last - first))
    (x0, y0), (x1, y1) = start[edge].T, end[edge].T
    column = np.searchsorted(x, x0 + (y[row] - y0) * (x1 - x0) / (y1 - y0))
    crossings = np.bincount(row * (len(x) + 1) + column, minlength=len(y) * (len(x) + 1))
    return np.logical_xor.accumulate(crossings.reshape(len(y), -1)[:, :-1] % 2 == 1, axis=1)


def nearest_distance(points: Floats, targets: Floats) -> Floats:
    from sklearn.neighbors import BallTree

    return BallTree(targets).query(points)[0][:, 0]
