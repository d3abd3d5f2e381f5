"""Adaptive integration over polygons and along segments."""

import numpy as np
import shapely
from numpy.polynomial import legendre

_TOLERANCE = 2e-12


def cubature(shape, integrands, cuts=(), spots=()):
    """Nodes s and t, and weights, that suit the integrands; and the relative error left.

    `cuts` are lines where they have kinks. `spots` are (s, t, size) of what could be overlooked.
    """
    triangles = _resolved(_triangles(shape, cuts), spots)
    kept, error, scale = [], 0.0, None
    while len(triangles):
        rough, fine = (_rule(triangles, order) for order in (6, 8))
        values = integrands(*fine[:2])
        if scale is None:
            scale = (np.abs(values) * fine[2]).sum(axis=(1, 2))[:, None] + 1e-300
        change = (values * fine[2]).sum(axis=2) - (integrands(*rough[:2]) * rough[2]).sum(axis=2)
        change = (np.abs(change) / scale).max(axis=0)
        done = ~(change > _TOLERANCE) | (len(triangles) > 20_000)
        kept.append([part[done].ravel() for part in fine])
        error += change[done].sum()
        triangles = _halved(triangles[~done])
    return *np.concatenate(kept, axis=1), error


def along(density, starts, ends):
    """The integrals of the positive and the negative part of each row of a density.

    It is called with complex places and the number of the segment that each lies on.
    """
    # Lobatto's nodes see a jump at a panel's very end. They stop just short of a singular one.
    inner = legendre.Legendre.basis(9).deriv().roots()
    nodes = np.concatenate([[-1], inner, [1]])
    weights = 1 / (90 * legendre.Legendre.basis(9)(nodes) ** 2)
    nodes = np.clip((nodes + 1) / 2, 1e-14, 1 - 1e-14)

    def rule(a, b, segment):
        # Measuring from the end nearer the origin keeps the digits of a corner there.
        a, b = np.where(abs(a) <= abs(b), [a, b], [b, a])
        values = density(a[:, None] + (b - a)[:, None] * nodes, segment[:, None])
        return np.stack([np.maximum(values, 0), np.maximum(-values, 0)], 1) @ weights * abs(b - a)

    share = np.linspace(0, 1, 33)
    marks = starts[:, None] * (1 - share) + ends[:, None] * share
    a, b = marks[:, :-1].ravel(), marks[:, 1:].ravel()
    segment = np.repeat(np.arange(len(starts)), len(share) - 1)
    total, scale, most = 0.0, None, min(20_000, 30 * len(a))
    while len(a):
        middle = (a + b) / 2
        halves = rule(a, middle, segment) + rule(middle, b, segment)
        change = np.abs(halves - rule(a, b, segment)).max(axis=(0, 1))
        # The largest are left out: a panel at a singularity is at first far too large.
        sizes = halves.sum(axis=(0, 1))
        scale = scale or np.sort(sizes)[:-4].sum()
        done = ~(change > _TOLERANCE * scale) | (abs(b - a) < 1e-14 * abs(middle))
        done |= len(a) > most  # Only rounding keeps so many panels from settling.
        total += halves[..., done].sum(axis=-1)
        a, middle, b, segment = (part[~done] for part in (a, middle, b, segment))
        a, b, segment = np.append(a, middle), np.append(middle, b), np.tile(segment, 2)
    return total


def _triangles(shape, cuts):
    lines = shapely.get_parts(shapely.union_all([shape.boundary, *cuts]))
    faces = shapely.get_parts(shapely.polygonize(lines))
    faces = faces[shapely.contains(shape, shapely.point_on_surface(faces))]
    corners = shapely.get_coordinates(shapely.constrained_delaunay_triangles(faces))
    return (corners @ [1, 1j]).reshape(-1, 4)[:, :3]


def _resolved(triangles, spots):
    kept = []
    while len(triangles):
        size = abs(triangles - np.roll(triangles, 1, axis=1)).max(axis=1)
        large = size > 0.4
        for s, t, width in spots:
            large |= (size > 2 * width) & (size > abs(triangles.mean(axis=1) - complex(s, t)))
        kept.append(triangles[~large])
        triangles = _halved(triangles[large])
    return np.concatenate(kept)


def _halved(triangles):
    longest = abs(np.roll(triangles, -1, axis=1) - triangles).argmax(axis=1)
    a, b, c = np.take_along_axis(triangles, (longest[:, None] + np.arange(3)) % 3, axis=1).T
    middle = (a + b) / 2
    return np.concatenate([np.column_stack([a, middle, c]), np.column_stack([middle, b, c])])


def _rule(triangles, order):
    nodes, weights = legendre.leggauss(order)
    p, q = (grid.ravel() for grid in np.meshgrid((nodes + 1) / 2, (nodes + 1) / 2))
    a, b, c = triangles.T[:, :, None]
    places = a + p * (b - a) + p * q * (c - b)
    twice_area = abs(((b - a).conj() * (c - a)).imag)
    return places.real, places.imag, twice_area * p * np.outer(weights, weights).ravel() / 4
