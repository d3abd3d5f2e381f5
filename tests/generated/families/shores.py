"""Each kind of shore, holes and parts."""

import numpy as np
import shapely

from tests.generated import shapes
from tests.generated.draws import between, pick, signed
from tests.generated.parts import harmonic, shore_that_fits
from tests.generated.shapes import on_edge, squared
from tests.generated.sheet import sheet
from tests.generated.strip import strip


def harmonic_island(rng, folder):
    """A well just offshore shapes the values, and a test splits the shore in the midst of edges."""
    shape = shapes.island(rng)
    s, t = shapes.by_the_shore(rng, shape, -between(rng, 3e-3, 0.3))
    u = f"{harmonic(rng)} + {signed(rng, 0.03, 0.3)} * log({squared(s, t)})"
    part = {"name": "part", "where": f"S + T / 3 > {rng.uniform(-0.2, 0.2)}", "value": u}
    shores = [{"name": "shore", "value": u}, *pick(rng, [], [part])]
    return sheet(rng, folder, shape, u, boundary=shores, spots=[(s, t, 1e-2)])


def mixed_shores(rng, folder):
    """A value, a flux or a transfer on each edge."""
    shape = shapes.convex(rng)
    k, phase, source = rng.uniform(1, 5), rng.uniform(0, 6), signed(rng, 0.3, 5)
    wave, twin = (f"exp({k} * (S - 0.5)) * {f}({k} * T + {phase})" for f in ("cos", "sin"))
    u = f"{wave} - {source / 2} * T^2"
    shores = []
    for number, (start, end) in enumerate(zip(*shapes.edges([shape.exterior]), strict=True)):
        n = -1j * (end - start) / abs(end - start)
        flux = f"{n.real * k} * {wave} - {n.imag} * ({k} * {twin} + {source} * T)"
        kind = shore_that_fits(rng, u, flux, may_be_a_flux=number > 0)
        shores.append({"name": f"edge {number}", "where": on_edge(start, end), **kind})
    tables = {"equation": {"source": source}, "boundary": shores}
    return sheet(rng, folder, shape, u, finest=0.02, **tables)


def leaky_shores(rng, folder):
    """Nothing is held: a transfer alone fixes the level."""
    west = {"transfer": between(rng, 1e-2, 1e4), "value": 0.0}
    leaky = {"transfer": between(rng, 1e-2, 1e4), "value": 1.0}
    east = pick(rng, None, {"flux": signed(rng, 0.1, 2)}, leaky)
    source = f"{signed(rng, 1, 10)} * (1.2 + sin({rng.uniform(2, 20)} * S))"
    return strip(rng, folder, {"source": source}, west, east)


def recharged_triangle(rng, folder):
    """Saint-Venant's cubic on an equilateral triangle, or on its half with the cut closed."""
    height = 0.5 * np.sqrt(3)
    u = f"T * (({height} - T)^2 - 3 * S^2) * {5 / height}"
    shores, left = [{"name": "shore", "value": 0.0}], pick(rng, -0.5, 0)
    if not left:
        shores.append({"name": "divide", "where": on_edge(0j, 1j * height), "flux": 0})
    shape = shapes.polygon([left, 0.5, 1j * height])
    return sheet(
        rng,
        folder,
        shape,
        u,
        equation={"source": 20.0},
        boundary=shores,
    )


def fourier_lid(rng, folder):
    """A rectangle at 0 but for one side, whose values are Σ ρⁿ sin nπS."""
    width, rho = between(rng, 0.2, 1), rng.uniform(0.3, 0.8)

    def u(s, t):
        total = 0
        for n in range(1, int(-30 / np.log(rho))):
            k = n * np.pi
            depth = np.exp(-k * t) * np.expm1(-2 * k * (width - t)) / np.expm1(-2 * k * width)
            total = total + rho**n * np.sin(k * s) * depth
        return total

    lid = f"{rho} * sin(pi * S) / ({1 + rho**2} - {2 * rho} * cos(pi * S))"
    shores = [
        {"name": "box", "value": 0.0},
        {"name": "lid", "where": on_edge(0j, 1 + 0j), "value": lid},
    ]
    return sheet(rng, folder, shapely.box(0, 0, 1, width), u, boundary=shores)


def holes(rng, folder):
    """Each hole, down to a speck and up against the coast, gives or takes water."""
    outline = shape = shapes.island(rng)
    u, spots = harmonic(rng), []
    for _ in range(rng.integers(1, 5)):
        size = between(rng, 1e-3, 0.12)
        s, t = pick(rng, shapes.inland, shapes.by_the_shore)(rng, outline, size * 1.1)
        angles = rng.uniform(0, 6) + np.linspace(0, 2 * np.pi, rng.integers(3, 9), endpoint=False)
        hole = shapes.polygon(complex(s, t) + size * np.exp(1j * angles))
        if shape.contains(hole.buffer(0.05 * size)):
            shape -= hole
            u += f" + {signed(rng, 0.05, 0.3)} * log({squared(s, t)})"
            spots.append((s, t, size))
    shores = [{"name": where, "where": where, "value": u} for where in ("outer", "holes")]
    return sheet(rng, folder, shape, u, boundary=shores, spots=spots, finest=1e-3)


def several_parts(rng, folder):
    """Straits, some far thinner than any cell, divide an island. u jumps across each."""
    shape, u, shores = shapes.island(rng), harmonic(rng), []
    straits = np.sort(rng.choice([-0.2, -0.07, 0.06, 0.2], rng.integers(1, 4), replace=False))
    straits = straits + rng.uniform(-0.03, 0.03)
    for s in straits:
        gap = between(rng, 1e-4, 0.02)
        shape -= shapely.box(s - gap, -3, s + gap, 3)
        u = f"where(S < {s}, {u}, {harmonic(rng)} + {rng.uniform(-2, 2)})"
    source = signed(rng, 0.3, 10)
    u = f"{u} - {source / 2} * T^2"
    shores = [
        {"name": "west", "value": u},
        {"name": "east", "where": f"S > {straits[0]}", "value": u},
    ]
    return sheet(rng, folder, shape, u, equation={"source": source}, boundary=shores)
