"""Travel times and capture zones, from paths that are traced upstream through a closed form."""

from dataclasses import replace

import numpy as np
import shapely
from scipy.integrate import solve_ivp

from tests.generated.case import Journeys
from tests.generated.draws import between
from tests.generated.sheet import place, sheet
from tests.generated.truth.formulas import slope

_RAYS, _MARGIN = 24, 0.04


def with_journeys(rng, folder, shape, u, push, point, source=0.0, **tables):
    """As `sheet`, for a well that pumps. `push(s, gradient)` is the tensor times a gradient.

    The ground holds 1 for each unit of area, so the zone's area follows from the water that is
    taken, less the even `source` that has fallen on it.
    """
    tables |= {"point": [point], "paths": {"divide_by": 1.0}}
    tables["equation"] = tables["equation"] | {"source": source}
    site = place(rng, shape, tables)
    site.draw_clock(rng)
    case = sheet(rng, folder, shape, u, site=site, **tables)
    inner, rate = shape.buffer(-_MARGIN), -point["rate"]

    def upstream(root, z):
        """By the square root of time, in which a path leaves the well smoothly."""
        gradient = slope(u, z.real, z.imag, (1, 0)) + 1j * slope(u, z.real, z.imag, (0, 1))
        return 2 * root * push(z.real, gradient)

    def nears_the_shore(_, z):
        return shapely.contains_xy(inner, z.real, z.imag).all() - 0.5

    nears_the_shore.terminal = True
    first = 2 * point["radius"]
    ring = complex(*point["at"]) + first * np.exp(
        2j * np.pi * (np.arange(_RAYS) + rng.random()) / _RAYS
    )
    span, keys = (first * np.sqrt(np.pi / rate), 10), {"rtol": 1e-7, "atol": 1e-9}
    paths = solve_ivp(upstream, span, ring, events=nears_the_shore, dense_output=True, **keys)
    root = paths.t[-1] * min(1, between(rng, 0.1, 3))
    area = -rate * np.expm1(-source * root**2) / source if source else rate * root**2
    x, y = site.axes(paths.sol(root).real, paths.sol(root).imag)

    def drawn(shape):
        return site.axes.shape(shapely.transform(shape, site.files.local, interleaved=False))

    journeys = Journeys(x + 1j * y, root**2 * site.duration, area * site.size**2, drawn)
    return replace(case, journeys=journeys)
