"""The least and the greatest value of a function on a closed polygon."""

import numpy as np
import shapely


def extremes(u, shape, nodes, segments, circles):
    """`segments` (starts, ends) and `circles` (s, t, radius) are where u has an edge or a kink."""
    starts, ends = (part[:, None] for part in segments)

    def greatest(sign):
        def anywhere(z):
            return sign * u(z.real, z.imag)

        def inside(z):
            return np.where(shapely.intersects_xy(shape, z.real, z.imag), anywhere(z), -np.inf)

        found = [
            _on_curves(lambda share: anywhere(starts * (1 - share) + ends * share)),
            _climb(inside, nodes[np.argsort(anywhere(nodes))[-3:]]),
        ]
        if circles:
            found.append(on_circles(inside, circles))
        return sign * max(found)

    return greatest(-1), greatest(1)


def extremes_along(profile, marks):
    """Of a function of one variable that is smooth between the marks."""
    low, length = marks[:-1, None], np.diff(marks)[:, None]
    return tuple(
        sign * _on_curves(lambda share, sign=sign: sign * profile(low + length * share))
        for sign in (-1, 1)
    )


def on_circles(height, circles):
    s, t, radius = np.array(circles).T[:, :, None]
    # More than one turn, so that no summit is cut by the seam.
    return _on_curves(lambda share: height(s + 1j * t + radius * np.exp(7j * share)))


def _on_curves(height):
    shares, step = np.linspace(0, 1, 257)[None], 1 / 256
    for _ in range(13):
        heights = height(shares)
        best = np.take_along_axis(
            np.broadcast_to(shares, heights.shape), heights.argmax(axis=1)[:, None], axis=1
        )
        shares, step = np.clip(best + step * np.linspace(-1, 1, 17), 0, 1), step / 8
    return heights.max()


def _climb(height, places):
    steps = np.linspace(-1, 1, 9)
    pattern = (steps[:, None] + 1j * steps).ravel()
    for reach in 0.1 * 0.6 ** np.arange(45):
        tried = places[:, None] + reach * pattern
        heights = height(tried)
        places = tried[np.arange(len(places)), heights.argmax(axis=1)]
    return heights.max()
