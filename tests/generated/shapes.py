"""Random outlines in local coordinates, about 1 across, and tests that claim their edges."""

import numpy as np
import shapely

from tests.generated.draws import pick


def polygon(corners):
    return shapely.Polygon(np.column_stack([np.real(corners), np.imag(corners)]))


def island(rng):
    """A box, a polygon or a rough coast, between 0.25 and 0.85 from the origin."""
    count = pick(rng, 4, 6, 9, 14, 40, 120)
    if count == 4:
        return shapely.box(*-rng.uniform(0.3, 0.6, 2), *rng.uniform(0.3, 0.6, 2))
    angles = 2 * np.pi * (np.arange(count) + rng.uniform(-0.25, 0.25, count)) / count
    bays = 0.1 * np.sin(rng.integers(2, 6) * angles + rng.uniform(0, 6))
    roughness = min(0.1, 3 / count)
    return polygon((0.58 + bays + rng.uniform(-1, 1, count) * roughness) * np.exp(1j * angles))


def convex(rng):
    count = rng.integers(4, 8)
    angles = 2 * np.pi * (np.arange(count) + rng.uniform(-0.2, 0.2, count)) / count
    return polygon(0.5 * np.cos(angles) + 1j * rng.uniform(0.25, 0.5) * np.sin(angles))


def wedge(rng, angle):
    """Its tip is the origin, one leg runs along S, and the other is `angle` further round."""
    angles = np.linspace(0, angle, int(angle / 0.9) + 3)
    return polygon(np.append(0, rng.uniform(0.45, 0.6, len(angles)) * np.exp(1j * angles)))


def ring(s, t, radius):
    """So close to the circle that a kink between them is beyond the truth's digits."""
    return shapely.Point(s, t).buffer(radius, quad_segs=128).exterior


def regular(s, t, radius, count, turn=0.0):
    """A polygon whose sides are all at one distance from a place."""
    angles = turn + 2 * np.pi * np.arange(count) / count
    return polygon(complex(s, t) + radius / np.cos(np.pi / count) * np.exp(1j * angles))


def across(s):
    return shapely.LineString([(s, -3), (s, 3)])


def lengthwise(t):
    return shapely.LineString([(-3, t), (3, t)])


def edges(lines):
    """The complex starts and ends of every segment of some lines."""
    coordinates, owner = shapely.get_coordinates(shapely.get_parts(lines), return_index=True)
    places, joined = coordinates @ [1, 1j], owner[:-1] == owner[1:]
    return places[:-1][joined], places[1:][joined]


def on_edge(start, end, overlap=0.0):
    """A test for the edge between two complex places, and `overlap` beyond its start.

    It narrows to nothing at the ends. An even margin would claim a little of the next edges.
    """
    length = abs(end - start)
    way = (end - start) / length
    along, off = (
        f"({axis.real} * S + {axis.imag} * T - {(start * axis.conjugate()).real})"
        for axis in (complex(way), complex(1j * way))
    )
    return f"abs({off}) < min(1e-3, min({along} + {overlap}, {length} - {along}) / 4)"


def on_legs(wedge):
    """A test for both legs of a wedge, with no gap at its tip."""
    corners = edges([wedge.exterior])[0]
    return " or ".join(on_edge(0j, corners[i], 1e-3) for i in (1, -1))


def squared(s, t):
    """A formula for the squared distance from a place."""
    return f"((S - {s})^2 + (T - {t})^2)"


def scatter(rng, shape, count):
    low, high = np.reshape(shape.bounds, (2, 2))
    found = np.empty((0, 2))
    while len(found) < count:
        tried = rng.uniform(low, high, (2 * count + 16, 2))
        found = np.concatenate([found, tried[shapely.contains_xy(shape, *tried.T)]])
    return found[:count].T


def inland(rng, shape, clearance):
    s, t = scatter(rng, shape.buffer(-clearance), 1)
    return float(s[0]), float(t[0])


def by_the_shore(rng, shape, gap):
    """A place `gap` inside the outline, or outside it for a negative gap."""
    place = shape.buffer(-gap).boundary.interpolate(rng.random(), normalized=True)
    return place.x, place.y
