"""Several unknowns in one solve."""

import numpy as np
from scipy import linalg, special

from tests.generated import shapes, stacks
from tests.generated.case import apart
from tests.generated.draws import between, contrast, pick
from tests.generated.media import anisotropic, any_medium, waves
from tests.generated.parts import cone, governed, past_a_plate, shore_that_fits, well
from tests.generated.shapes import squared
from tests.generated.systems import layered, sheets
from tests.generated.truth.formulas import evaluate, stepped

_K0 = stepped(special.k0, lambda z: -special.k1(z))
_I0 = stepped(special.i0, special.i1)


def stacked_strips(rng, folder):
    return layered(rng, folder, stacks.stacked(rng))


def reaction_chain(rng, folder):
    return layered(rng, folder, *stacks.chain(rng, 200))


def wells_in_a_stack(rng, folder):
    """Hemker's modes: the first is Thiem's cone, and each other is de Glee's."""
    shape, names = shapes.island(rng), stacks.AQUIFERS[: pick(rng, 2, 2, 3)]
    diffusion = np.array([1.0, *(contrast(rng, 300) for _ in names[1:])])
    reaches = np.array([between(rng, 0.01, 0.4) for _ in names[1:]])
    leakances = 1 / (reaches**2 * (1 / diffusion[1:] + 1 / diffusion[:-1]))
    steps = np.diff(np.eye(len(names)), axis=0)
    squares, modes = linalg.eigh(steps.T * leakances @ steps, np.diag(diffusion))
    at, points = shapes.inland(rng, shape, 0.2), []
    for number in range(pick(rng, 1, 4 - len(names))):
        layer = rng.integers(len(names))
        point = well(rng, at, 1e-3, f"well {number}") | {"of": names[layer]}
        points.append(point | {"rate": point["rate"] * diffusion[layer]})
        at = tuple(np.add(at, between(rng, 3e-3, 0.03)))

    def shares(layer, point):
        return modes[layer] * modes[names.index(point["of"])]

    def true(layer):
        def u(s, t):
            total = 0
            for point in points:
                (mean, *rest), radius = shares(layer, point), point["radius"]
                r = np.sqrt(evaluate(squared(*point["at"]), s, t))
                total = total + evaluate(cone(point, mean), s, t)
                for share, k in zip(rest, np.sqrt(squares[1:]), strict=True):
                    bessels = _I0(k * np.minimum(r, radius)) * _K0(k * np.maximum(r, radius))
                    total = total + share * point["rate"] / (2 * np.pi) * bessels
            return total

        return u

    def on_the_shore(layer):
        terms = []
        for point in points:
            mean, *rest = shares(layer, point)
            terms.append(cone(point, mean))
            for share, k in zip(rest, np.sqrt(squares[1:]), strict=True):
                size = share * point["rate"] / (2 * np.pi) * special.i0(k * point["radius"])
                terms.append(f"{size} * ({_k0_far_off(k, point['at'])})")
        return " + ".join(terms)

    solutions = {name: true(layer) for layer, name in enumerate(names)}
    levels = [float(evaluate(solutions[point["of"]], *point["at"])) for point in points]
    entries = [
        pick(rng, point, point, governed(rng, point, level))
        for point, level in zip(points, levels, strict=True)
    ]
    return sheets(
        rng,
        folder,
        shape,
        solutions,
        unknowns={name: {"diffusion": k} for name, k in zip(names, diffusion, strict=True)},
        exchange=[
            {"name": f"clay {n}", "between": names[n : n + 2], "transfer": leakance}
            for n, leakance in enumerate(leakances)
        ],
        boundary=[
            {"of": name, "name": "shore", "value": on_the_shore(n)} for n, name in enumerate(names)
        ],
        point=entries,
        known={
            name: {p["name"]: apart(p["rate"]) for p in points if p["of"] == name} for name in names
        },
        spots=[(*point["at"], point["radius"]) for point in points],
        uncertainty=1e-6,
    )


def unlike_aquifers(rng, folder):
    """Each has its own grain, and one a wall that ends inland. Sources make up for the exchange."""
    shape, half, transfer = shapes.convex(rng), between(rng, 0.01, 0.12), between(rng, 1, 1e3)
    walled, open_ground = any_medium(rng), anisotropic(rng, contrast(rng, 30), 20)
    potential, line, spots = past_a_plate(0.0, half)
    (u, edges), (one, other) = (
        waves(rng, shape, open_ground, 0),
        rng.permutation(["upper", "lower"]).tolist(),
    )
    solutions = {one: walled.mapped(potential), other: f"({u})"}
    source = f"{transfer} * ({solutions[one]} - {solutions[other]})"
    unknowns = {
        one: walled.equation | {"source": source},
        other: open_ground.equation | {"source": f"-{source}"},
    }
    shores = [{"of": one, "name": "shore", "value": solutions[one]}]
    shores += [
        edge | {"of": other} | shore_that_fits(rng, u, flux, may_be_a_flux=True)
        for edge, flux in edges
    ]
    return sheets(
        rng,
        folder,
        shape,
        solutions,
        unknowns=dict(sorted(unknowns.items())),
        exchange=[{"name": "clay", "between": [one, other], "transfer": transfer}],
        boundary=shores,
        wall=[{"of": one, "shape": line}],
        cuts=[shapes.across(0)],
        spots=spots,
        finest=half,
    )


def nonlinear_pair(rng, folder):
    """Two conjugate harmonics. Each is level where the other rises, so it may set its diffusion."""
    k, phase, rate = rng.uniform(1, 3), rng.uniform(0, 6), between(rng, 1, 300)
    wave = f"{np.exp(-0.85 * k)} * exp({k} * S) * {{}}({k} * T + {phase})"
    solutions = {"fuel": f"(1.2 + {wave.format('cos')})", "air": f"(1.2 + {wave.format('sin')})"}
    burnt = pick(
        rng, "{fuel} * {air}", "{fuel} * {air} / (1 + abs({air}))", "{fuel}^3 * exp({air} - 2)"
    )
    source = f"{rate} * ({burnt.format(**solutions)} - {burnt.format(fuel='fuel', air='air')})"
    unknowns = {}
    for name, other in (("fuel", "air"), ("air", "fuel")):
        diffusion = pick(
            rng, contrast(rng, 30), f"1 + {other}^2", f"exp({rng.uniform(-2, 2)} * {other})"
        )
        # A share of each is lost, and made up for, so that no budget is empty.
        decay = between(rng, 0.3, 10)
        unknowns[name] = {"diffusion": diffusion, "decay": decay}
        unknowns[name]["source"] = f"{source} + {decay} * {solutions[name]}"
    shores = [{"of": name, "name": "shore", "value": u} for name, u in solutions.items()]
    tables = {"unknowns": unknowns, "boundary": shores, "sizes": stacks.units(rng, solutions)}
    return sheets(rng, folder, shapes.island(rng), solutions, **tables)


def _k0_far_off(k, at):
    """Formulas have no K₀. From 0.15 off, the trapezoid rule gives its integral to 1e-8."""
    factors = np.cosh(np.arange(0, np.arccosh(max(20 / (0.15 * k), 1)) + 0.25, 0.5))
    terms = [f"exp({-k * factor} * sqrt({squared(*at)}))" for factor in factors]
    return f"(0.5 * {' + '.join(terms)}) / 2"
