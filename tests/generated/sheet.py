"""A case from a closed form for u on any polygon."""

from functools import partial

import numpy as np
import shapely

from tests.generated import shapes
from tests.generated.case import Truth, apart, moments
from tests.generated.site import Site
from tests.generated.truth.extremes import extremes
from tests.generated.truth.formulas import evaluate, slope
from tests.generated.truth.quadrature import along, cubature
from tests.generated.writer import Writer


def sheet(
    rng,
    folder,
    shape,
    u,
    *,
    site=None,
    finest=1.0,
    **tables,
):
    """By default the diffusion is 1 and the shore is held at u, which must then be a formula.

    Beside local tables, it takes the keywords of `sheet_truth`. A `mean` gets its true value.
    """
    tables = {"boundary": [{"name": "shore", "value": u}], **tables}
    equation = tables["equation"] = {"diffusion": 1.0, **tables.get("equation", {})}
    site = site or place(rng, shape, tables)
    truth = sheet_truth(site, u, **tables)
    if "mean" in equation:
        equation["mean"] = truth.moments[1]
    problem = Writer(rng, folder, site).problem(tables)
    return site.case(rng, problem, truth, tables.get("point", ()), finest)


def sheet_truth(
    site, u, *, cuts=(), circles=(), spots=(), known=None, current=None, uncertainty=0.0, **tables
):
    """The moments, the extremes and the budget of a u that meets some local tables.

    u or a coefficient has kinks on `cuts` (lines) and `circles` (s, t, radius), and details at
    `spots` (s, t, size). `known` gives lines of the budget that need no integration, and `current`
    the true velocity where the equation names a solved one. The rest are local tables.
    """
    shape, equation, wells = site.shape, tables["equation"], tables.get("point", [])
    flow = equation["velocity"].tables if current else {}
    walls = [wall["shape"] for own in (tables, flow) for wall in own.get("wall", ())]
    rims = [(*well["at"], well["radius"]) for well in wells]
    shapely.prepare(shape)

    def solution(s, t):
        return evaluate(u, s, t)

    densities = _densities(tables, known or {})

    def integrands(s, t):
        values = solution(s, t)
        return np.array([values, *(density(s, t, values) for density in densities.values())])

    kinks = [
        *cuts,
        *(shapes.ring(*circle) for circle in [*circles, *(rim for rim in rims if rim[2] > 2e-3)]),
    ]
    s, t, weights, error = cubature(shape, integrands, kinks, [*spots, *circles, *rims])
    values, *inflows = integrands(s, t)
    lines = {well["name"]: apart(well.get("rate", 0)) for well in wells}
    for name, inflow in zip(densities, inflows, strict=True):
        # Where the sign changes, the nodes do not suit the two parts.
        mixed = inflow.min() < 0 < inflow.max()
        lines[name] = inflow @ weights if mixed else apart(inflow @ weights)
    velocity = current or equation.get("velocity", 0.0)
    velocity = velocity if isinstance(velocity, tuple) else (velocity, 0.0)
    lines |= known or {}
    lines |= {shore["name"]: (0, 0) for shore in tables["boundary"] if shore.get("flux") == 0}
    if any(shore["name"] not in lines for shore in tables["boundary"]):
        lines = _shores(shape, cuts, u, equation, velocity, tables["boundary"]) | lines
    creases = shapes.edges([shape.boundary, *_lines_within(shape, cuts)])
    if walls:
        creases = np.hstack([creases, _sides(shape, walls)])
    return Truth(
        solution,
        moments(values, weights * site.scale(s, t) ** 2),
        extremes(solution, shape, s + 1j * t, creases, [*circles, *rims]),
        lines,
        [spot[:2] for spot in (*spots, *circles, *rims)],
        uncertainty + error,
    )


def place(rng, shape, tables, interval=False):
    """A site that these tables allow."""
    equations = tables["unknowns"].values() if "unknowns" in tables else [tables["equation"]]
    keys = {key for equation in equations for key in equation}
    kinds = "boundary", "line", "area", "wall", "exchange"
    entries = [entry for name in kinds for entry in tables.get(name, ())]
    absolute = {"decay", "velocity"} & keys or tables.get("sizes")
    terms = [term for equation in equations for term in equation.values()]
    nonlinear = any(isinstance(term, str) and "u" in term for term in terms)
    scaled = bool(keys - {"diffusion", "anisotropy", "angle", "mean"}) or any(
        entry.get(key) for entry in entries for key in ("flux", "rate", "transfer")
    )
    radius = max((well.get("radius", 0) for well in tables.get("point", ())), default=0.0)
    datum = not (absolute or nonlinear)
    return Site(rng, shape, datum=datum, scaled=scaled, radius=radius, interval=interval)


def _densities(tables, known):
    """The inflow for each unit of area, by line. An area that is not known covers the domain."""
    equation, found = tables["equation"], {}
    if "source" in equation:
        found["source"] = lambda s, t, u: evaluate(equation["source"], s, t, u)
    if "decay" in equation:
        found["decay"] = lambda s, t, u: -u * evaluate(equation["decay"], s, t, u)
    for area in tables.get("area", ()):
        if area["name"] not in known:
            found[area["name"]] = partial(_leakage, area)
    return found


def _leakage(area, s, t, u):
    return area["transfer"] * (evaluate(area["value"], s, t) - u)


def _sides(shape, walls):
    """Segments just beside the walls, where u has the values of one side."""
    starts, ends = shapes.edges(_lines_within(shape, [shapely.union_all(walls)]))
    step = 1e-11 * (ends - starts) / abs(ends - starts)
    return np.hstack([[starts + step * (1 + way), ends - step * (1 - way)] for way in (1j, -1j)])


def _conormal(equation, s, t, u, velocity, normal):
    """The diffusion's tensor times a normal. Vectors are complex numbers."""

    def oriented(along, across, direction):
        turned = normal / direction
        return (along * turned.real + 1j * across * turned.imag) * direction

    diffusion = evaluate(equation["diffusion"], s, t, u)
    ratio = evaluate(equation.get("anisotropy", 1.0), s, t)
    angle = np.radians(evaluate(equation.get("angle", 0.0), s, t))
    lengths = [length * abs(velocity) for length in equation.get("dispersivity", (0, 0))]
    dispersion = oriented(*lengths, np.exp(1j * np.angle(velocity)))
    return oriented(diffusion, diffusion * ratio, np.exp(1j * angle)) + dispersion


def _lines_within(shape, cuts):
    parts = shapely.get_parts([cut & shape for cut in cuts]) if cuts else []
    return [part for part in parts if part.length]


def _shores(shape, cuts, u, equation, velocity, entries):
    rings = shapely.orient_polygons(shape).boundary
    starts, ends = _split(*shapes.edges([rings]), cuts)
    outward = -1j * (ends - starts) / abs(ends - starts)
    filled = shapely.union_all(
        shapely.polygons(shapely.get_exterior_ring(shapely.get_parts(shape)))
    )
    middles = shapely.points((starts + ends).real / 2, (starts + ends).imag / 2)
    outer = shapely.distance(filled.boundary, middles) < 1e-12

    def density(places, edge):
        s, t, normal = places.real, places.imag, outward[edge]
        values = evaluate(u, s, t)
        vs, vt = (evaluate(part, s, t) for part in velocity)
        conormal = _conormal(equation, s, t, values, vs + 1j * vt, normal)
        inflow = slope(u, s, t, (conormal.real, conormal.imag))
        inflow = np.nan_to_num(inflow - values * (vs * normal.real + vt * normal.imag))
        owner = np.full(s.shape, -1)
        for number, entry in enumerate(entries):
            where = entry.get("where", "all")
            named = {"all": True, "outer": outer[edge], "holes": ~outer[edge]}
            owner = np.where(
                named[where] if where in named else evaluate(where, s, t), number, owner
            )
        return np.array([inflow * (owner == number) for number in range(len(entries))])

    flows = along(density, starts, ends)
    return {entry["name"]: tuple(flow) for entry, flow in zip(entries, flows, strict=True)}


def _split(starts, ends, cuts):
    """The edges, cut where the lines cross them, so that no thin zone is stepped over."""
    if not cuts:
        return starts, ends
    cuts, pieces = shapely.union_all(cuts), []
    for start, end in zip(starts, ends, strict=True):
        edge = shapely.LineString([(start.real, start.imag), (end.real, end.imag)])
        met = shapely.get_coordinates(edge & cuts) @ [1, 1j]
        marks = np.unique([start, *met, end])
        marks = marks[np.argsort(abs(marks - start))]
        long = abs(np.diff(marks)) > 1e-13
        pieces.append([marks[:-1][long], marks[1:][long]])
    return np.concatenate(pieces, axis=1)
