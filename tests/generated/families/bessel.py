"""Wells with decay, leakage or a current. Formulas have no K₀, so no shore is held at one."""

import numpy as np
import shapely
from scipy import special

from tests.generated import shapes
from tests.generated.case import apart
from tests.generated.draws import between, pick
from tests.generated.parts import well
from tests.generated.sheet import sheet
from tests.generated.strip import entries
from tests.generated.truth.formulas import stepped

_K0 = stepped(special.k0, lambda z: -special.k1(z))
_I0 = stepped(special.i0, special.i1)


def well_with_decay(rng, folder):
    shape, u, tables, decay = _leaky_box(rng)
    return sheet(rng, folder, shape, u, equation={"decay": decay}, **tables)


def well_under_a_lake(rng, folder):
    """De Glee's cone."""
    shape, u, tables, transfer = _leaky_box(rng)
    bed = pick(rng, shape, shape.buffer(0.1, join_style="mitre"))
    lake = {"name": "lake", "shape": bed, "transfer": transfer, "value": 0.0}
    return sheet(rng, folder, shape, u, area=[lake], **tables)


def _leaky_box(rng):
    """A rectangle that is held at 0 or closed all round, by every image within reach."""
    width, reach = rng.uniform(0.6, 1), between(rng, 2e-3, 0.06)
    shape, mirror = shapely.box(0, 0, 1, width), pick(rng, -1, 1)
    gap = min(0.2, reach * between(rng, 0.1, 5))
    at = pick(rng, shapes.inland, shapes.by_the_shore)(rng, shape, gap)
    point = well(rng, at, min(reach / 30, 1e-3))
    radius = point["radius"]
    images = [
        (a * at[0] + 2 * i, b * at[1] + 2 * j * width, mirror ** ((a < 0) + (b < 0)))
        for a in (-1, 1)
        for b in (-1, 1)
        for i in range(-2, 4)
        for j in range(-3, 5)
    ]
    images = [image for image in images if shape.distance(shapely.Point(image[:2])) < 23 * reach]

    def u(s, t):
        total = 0
        for a, b, sign in images:
            r = np.sqrt((s - a) ** 2 + (t - b) ** 2)
            inner = _I0(np.minimum(r, radius) / reach) if (a, b) == at else _I0(radius / reach)
            total = total + sign * inner * _K0(np.maximum(r, radius) / reach)
        return point["rate"] / (2 * np.pi) * total

    shores = [{"name": "shore", **({"value": 0.0} if mirror < 0 else {"flux": 0})}]
    tables = {"boundary": shores, "point": [point], "finest": gap, "uncertainty": 5e-9}
    return shape, u, tables, reach**-2


def well_in_a_current(rng, folder):
    """A plume in a channel: images for its banks, and a cosine series for its outflow."""
    width, a = rng.uniform(0.4, 0.8), between(rng, 40, 400)
    s0 = rng.uniform(0.35, 0.6)
    t0 = width * pick(rng, rng.uniform(0.2, 0.8), between(rng, 0.01, 0.1))
    decay = pick(rng, 0.0, 2 * a * between(rng, 0.3, 5))
    b, radius = np.sqrt(a**2 + decay), between(rng, 1e-5, 1e-3) / a
    images = [way * t0 + 2 * n * width for way in (-1, 1) for n in range(-2, 3)]
    images.remove(t0)

    def u(s, t):
        ds, r = s - s0, np.hypot(s - s0, t - t0)
        near, far = b * np.minimum(r, radius), b * np.maximum(r, radius)
        even = special.i0(a * radius) * special.i0(near) * special.k0e(far)
        odd = 2 * special.i1(a * radius) * special.i1(near) * special.k1e(far) * ds / (r + 1e-300)
        total = (even - odd) * np.exp(a * ds - far)
        for image in images:
            z = b * np.hypot(ds, t - image)
            total = total + special.k0e(z) * np.exp(a * ds - z)
        total /= 2 * np.pi
        last = s > 1 - 15 / a
        k = np.arange(120) * np.pi / width
        mu = np.hypot(b, k)
        arriving = (
            np.where(k, 2, 1) * np.cos(k * t0) / (2 * width * mu) * np.exp((a - mu) * (1 - s0))
        )
        modes = np.cos(k * t[last, None]) * np.exp((a + mu) * (s[last, None] - 1))
        total[last] += modes @ (arriving * (mu - a) / (mu + a))
        return total

    return sheet(
        rng,
        folder,
        shapely.box(0, 0, 1, width),
        u,
        equation={"velocity": 2 * a, "decay": decay},
        boundary=entries(rng, width, {"value": 0.0}, {"outflow": True})["boundary"],
        point=[{"name": "outfall", "at": (s0, t0), "rate": 1.0, "radius": radius}],
        # Only the mean across the channel carries anything out.
        known={"west": (0, 0), "east": apart(-2 * a / (a + b) * np.exp((a - b) * (1 - s0)))},
        uncertainty=(b * radius) ** 2 + 1e-9,
    )
