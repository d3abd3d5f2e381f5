"""Outlines in degrees, large enough to feel the ellipsoid."""

import numpy as np
import pyproj

import gisann
from tests.generated.case import Case, apart, moments
from tests.generated.draws import between, pick, signed
from tests.generated.truth.collocation import Joint, Profile
from tests.generated.writer import tolerance

_WGS84 = pyproj.Geod(ellps="WGS84")


def band_of_latitude(rng, folder):
    """Uniform recharge and decay between two parallels. In Mercator, u depends on y alone."""
    mercator = pyproj.Proj("EPSG:3395")
    height = between(rng, 0.1, 30)
    south = rng.uniform(-70, 70 - height)
    north, span = south + height, height * between(rng, 0.5, 3)
    west = rng.uniform(-179, 179 - span)
    (x0, x1), (y0, y1) = mercator([west, west + span], [south, north])
    length, width = y1 - y0, x1 - x0

    def stretch(s):
        """True area for each unit of the map's."""
        latitude = np.radians(mercator(0 * s, y0 + length * s, inverse=True)[1])
        return np.cos(latitude) ** 2 / (1 - _WGS84.es * np.sin(latitude) ** 2)

    diffusion, level = between(rng, 1, 1e4), pick(rng, 0.0, signed(rng, 1, 100))
    source, decay = signed(rng, 1, 300), pick(rng, 0.0, between(rng, 1, 300))
    shores = [{"name": "south", "where": f"lat < {south + 1e-7 * height}", "value": level}]
    joints = [Joint(0.0, held=level)]
    if rng.random() < 0.6:
        shores.append({"name": "north", "where": f"lat > {north - 1e-7 * height}", "value": 1.0})
        joints.append(Joint(1.0, held=1.0))
    profile = Profile(lambda s: (1.0, 0.0, decay * stretch(s), source * stretch(s)), joints, [])
    weights = (profile.weights * stretch(profile.nodes)).ravel()
    area, mean, deviation = moments(profile(profile.nodes.ravel()), weights)
    budget = {"source": source * area, "decay": -decay * area * mean}
    budget |= {shore["name"]: profile.inflow(float(s)) for s, shore in enumerate(shores)}
    budget = {name: diffusion * width / length * net for name, net in budget.items()}

    def scatter(rng, count):
        shares = np.append(0, np.cumsum(weights.reshape(profile.nodes.shape).sum(axis=1))) / area
        s = np.interp(rng.random(count), shares, profile.knots)
        return rng.uniform(x0, x1, count), y0 + length * s

    corners = [[west, south], [west + span, south], [west + span, north], [west, north]]
    pace = diffusion / length**2
    problem = gisann.Problem(
        domain={"polygon": corners, "crs": "EPSG:4326"},
        equation={"diffusion": diffusion, "source": source * pace, "decay": decay * pace},
        boundary=shores,
        solver={"tolerance": tolerance(rng)},
    )
    low, high = profile.extremes()
    return Case(
        problem=problem,
        u=lambda x, y: profile((y - y0) / length),
        scatter=scatter,
        observations=scatter(rng, 3),
        area=area * length * width,
        integral=mean * area * length * width,
        deviation=deviation,
        min=low,
        max=high,
        budget=budget,
        flows={name: apart(net) for name, net in budget.items() if name != "decay"},
        wells=[],
        uncertainty=0.0,
    )
