"""Coefficients that depend on u."""

import numpy as np

from tests.generated import shapes
from tests.generated.draws import between, pick
from tests.generated.parts import harmonic
from tests.generated.sheet import sheet
from tests.generated.strip import strip


def nonlinear_diffusion(rng, folder):
    """Kirchhoff's transform, the integral of the diffusion over u, solves Poisson's equation."""
    source, power = rng.uniform(0, 4), rng.uniform(0.5, 3)
    # The harmonic part stays within ±2.4, so the potential is positive.
    potential = f"({between(rng, 2.5, 5)} + {harmonic(rng)} + {source / 4} * (1 - S^2 - T^2))"
    diffusion, u = pick(
        rng,
        ("u", f"sqrt(2 * {potential})"),
        (f"exp({power} * u)", f"log({power} * {potential}) / {power}"),
        (f"abs(u)^{power}", f"({power + 1} * {potential})^{1 / (power + 1)}"),
        ("1 / sqrt(1 + u^2)", f"(exp({potential} - 3) - exp(3 - {potential})) / 2"),
    )
    equation = {"diffusion": diffusion, "source": source}
    return sheet(rng, folder, shapes.island(rng), u, equation=equation)


def exponential_sink(rng, folder):
    """Liouville's solution, which has no bound on a circle just outside the island."""
    shape = shapes.island(rng)
    reach = np.hypot(*shape.exterior.xy).max() * (1 + between(rng, 0.02, 1))
    u = f"-2 * log(1 - (S^2 + T^2) / {reach**2})"
    return sheet(rng, folder, shape, u, equation={"source": f"{-8 / reach**2} * exp(u)"})


def reaction(rng, folder, interval=False):
    """Second or third order, Monod's uptake, or logistic growth from a held shore."""
    rate = between(rng, 3, 1000)
    source = pick(
        rng,
        f"-{rate} * u * abs(u)",
        f"-{rate} * u^3",
        f"-{rate / 10} * u / ({between(rng, 0.2, 2)} + abs(u))",
        f"{rate} * u * (1 - u / {pick(rng, 0.4, 2.5)})",
    )
    east = pick(rng, None, {"value": rng.uniform(0, 0.8)})
    return strip(rng, folder, {"source": source}, {"value": 1.0}, east, interval=interval)
