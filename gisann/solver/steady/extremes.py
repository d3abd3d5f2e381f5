"""The least and the greatest u, with their errors.

Quadratics overshoot beside a rough shore or a front, and the more so where two fixed values meet.
But by the maximum principle the true u peaks only where it is held, or where something feeds it.
So only those places count.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gisann.accuracy import spread
from gisann.arrays import Bools, Floats, Ints
from gisann.fem.form.terms import Boundary, LineExchange, Wells
from gisann.fem.solve.steady import Solved
from gisann.fem.space.function import NO_LIFT
from gisann.geometry.partition import NONE
from gisann.model.conditions import exchange_condition, shore_condition

# A loss this small beside diffusion within a cell is rounding, as in a current's divergence.
_NO_LOSS = 1e-9
# Sinks that resist this much more than the rest of the equation hold u at their level.
_HOLDING = 1e3
_LAYERED = 1.5
# The search for the very top starts from this many places, and narrows so many times, by so much.
_STARTS, _ZOOMS, _NARROWING = 12, 22, 0.5
# What that search may leave, as a share of the value's own scale times the tolerance.
_SEARCH = 0.05
# In the plane: a step from the shore that rounding cannot undo.
_INSIDE = 1e-10
_RIM = np.exp(2j * np.pi * np.arange(720) / 720)
_STENCIL = np.linspace(-1, 1, 5)


@dataclass(frozen=True)
class Extreme:
    """`sign` is 1 for the greatest. `doubts` are each piece's share in the error.

    `heights` are the most of sign·u in each piece, under the `ceilings` of a peak there.
    `wells` are the highest of those that feed it.
    """

    sign: int
    value: float
    error: float
    doubts: Floats
    heights: Floats
    ceilings: Floats
    wells: Ints


def find_extreme(
    solved: Solved, sign: int, errors: Floats, wells: tuple[Floats, Floats], spoilt: Bools
) -> Extreme:
    """`errors` bound each piece's, and `wells` holds their u and its error."""
    heights = _heights(solved, sign)
    held = np.full(len(heights), -np.inf)
    for one in solved.form.held:
        np.maximum.at(held, one.piece, sign * one.value)
    strong = solved.form.strong
    is_pinned = strong.with_sinks > _HOLDING * strong.effective_diffusion
    ceilings = _ceilings(solved, sign)
    # Beside a held value, a layer that is thinner than its cell overshoots.
    has_layer = strong.effective_diffusion > _LAYERED * strong.mean_diffusion
    ceilings[(np.isfinite(held) & has_layer & ~is_pinned) | spoilt] = -np.inf
    ceilings[is_pinned] = np.inf
    held[is_pinned] = -np.inf
    feeds = sign * solved.rates > 0
    if not (np.isfinite(held).any() or feeds.any() or (ceilings > -np.inf).any()):
        ceilings[:] = np.inf
    heights, highest = np.minimum(heights, ceilings), np.minimum(heights + errors, ceilings)
    values = np.concatenate([heights, held, sign * wells[0][feeds]])
    above = np.concatenate([highest, held, (sign * wells[0] + wells[1])[feeds]])
    below = values - np.concatenate([errors, 0 * errors, wells[1][feeds]])
    top = values.max()
    # A value that is held all along a stretch needs no search.
    is_plain = (held == top).sum() > 1
    error = max(above.max() - top, top - below.max())
    if not is_plain:
        u, weights = solved.u.inside, solved.u.space.interior.weights
        scale = max(spread(u, weights), abs(sign * top - np.average(u, weights=weights)))
        error += _SEARCH * solved.form.model.problem.solver.tolerance * scale
    doubts = np.where(highest >= below.max(), errors, 0)
    return Extreme(
        sign,
        float(sign * top),
        float(error),
        doubts,
        heights,
        ceilings,
        _best(np.where(feeds, sign * wells[0], -np.inf)),
    )


def sharpened(extreme: Extreme, solved: Solved, values: Callable[[Floats], Floats]) -> float:
    """The same between the points of integration. `values` gives u at any points."""
    sign, space, model = extreme.sign, solved.u.space, solved.form.model
    found = [sign * extreme.value, *_on_held_curves(solved, sign)]
    if len(extreme.wells):
        # On a slope, a well's rim reaches further than its centre.
        rims = model.wells.points[extreme.wells] @ [1, 1j] + np.outer(
            _RIM, model.wells.radius[extreme.wells]
        )
        rims = np.column_stack([rims.real.ravel(), rims.imag.ravel()])
        rims = rims[model.domain.contains(rims)]
        found.append(np.nanmax(sign * values(rims), initial=-np.inf))
    starts = _best(extreme.heights)
    if space.pieces.is_cut[starts].any():
        found += _on_free_shores(extreme, solved, values)
    points = space.anchors[starts]
    steps = space.pieces.width[starts]
    offsets = np.stack(np.meshgrid(_STENCIL, _STENCIL), axis=-1).reshape(-1, 2)
    for zoom in range(_ZOOMS if len(starts) else 0):
        tries = (points[:, None] + offsets * (steps * _NARROWING**zoom)[:, None, None]).reshape(
            -1, 2
        )
        piece, own = space.pieces.locator.find(tries)[0], tries[:, : model.domain.dimension]
        counts = model.domain.contains(own) & (piece != NONE) & np.isfinite(extreme.heights[piece])
        heights = np.full(len(tries), -np.inf)
        heights[counts] = np.nan_to_num(sign * values(own[counts]), nan=-np.inf)
        heights = np.minimum(heights, extreme.ceilings[piece])
        best = heights.reshape(len(starts), -1).argmax(axis=1) + len(offsets) * np.arange(
            len(starts)
        )
        points = np.where(counts[best, None], tries[best], points)
        found.append(heights.max())
    return float(sign * max(found))


def _heights(solved: Solved, sign: int) -> Floats:
    """The most of sign·u in each piece. The nodes of a cut piece may lie far outside it."""
    u, space = solved.u, solved.u.space
    heights = (sign * (u.nodal.T if u.lift is NO_LIFT else u.inside)).max(axis=0)
    heights[space.pieces.is_cut] = -np.inf
    np.maximum.at(heights, space.shore.piece, sign * u.on_shore)
    np.maximum.at(heights, space.interface.piece, sign * u.on(space.interface))
    return heights


def _ceilings(solved: Solved, sign: int) -> Floats:
    """The most that sign·u can be at a peak in each piece: what the supply keeps up against the
    loss, ∞ if nothing limits it, and −∞ if there can be no peak."""
    form, u, space, strong = solved.form, solved.u, solved.u.space, solved.form.strong
    count = len(space.pieces)
    if form.model.reacts or form.model.drivers or u.lift is not NO_LIFT:
        return np.full(count, np.inf)
    supply = sign * (strong.supply - (form[Wells].source if Wells in form else 0))
    loses = np.abs(strong.loss) * space.pieces.width**2 > _NO_LOSS * strong.effective_diffusion
    with np.errstate(all="ignore"):
        limit = np.where(strong.loss > 0, supply / strong.loss, np.inf)
    limits = np.where(loses, limit, np.where(supply > 0, np.inf, -np.inf))
    # The supply may be greater between the points, by about as much as it differs among them.
    with np.errstate(all="ignore"):
        most = limits.max(axis=0) + np.nan_to_num(np.ptp(limits, axis=0), nan=0.0, posinf=np.inf)
    fed = np.zeros(count, dtype=bool)
    boundary = form[Boundary]
    diffusive = boundary.inflow(u) + form.setting.across_shore * u.on_shore
    natural = ~boundary.condition.fixed & ~boundary.condition.outflow
    fed[space.shore.piece[natural & (sign * diffusive > 0)]] = True
    if form.model.conservative and form.model.has_velocity and form.setting.flow is None:
        # A current that jumps between faces piles u up there.
        fed[space.interface.piece] = True
    for water in (water for term in form for water in term.water(u)):
        if water.trace is not None:
            fed[water.trace.piece[sign * water.inflow > 0]] = True
    for water in form.setting.flow.waters if form.setting.flow and form.model.conservative else ():
        # So does water that evaporates along a line, and water that enters there dilutes it.
        if water.trace is not None:
            fed[water.trace.piece[water.inflow != 0]] = True
    return np.where(fed, np.inf, most)


def _on_free_shores(
    extreme: Extreme, solved: Solved, values: Callable[[Floats], Floats]
) -> list[float]:
    """A square stencil cannot follow a slanting shore toward which u rises."""
    space, shore, form = solved.u.space, solved.u.space.shore, solved.form
    edges, dimension = space.pieces.edges, form.model.domain.dimension
    is_free = ~form[Boundary].condition.fixed & np.isposinf(extreme.ceilings[shore.piece])
    best = _best(np.where(is_free, extreme.sign * solved.u.on_shore, -np.inf))

    def height(edge: Ints, points: Floats) -> Floats:
        return extreme.sign * values((points - _INSIDE * edges.normals[edge])[:, :dimension])

    at = space.shore_edge[best], shore.points[best], shore.width[best]
    return _along(edges.start, edges.end, *at, height)


def _on_held_curves(solved: Solved, sign: int) -> list[float]:
    form, model, space = solved.form, solved.form.model, solved.u.space
    edges, condition = space.pieces.edges, form[Boundary].condition

    def on_shore(edge: Ints, points: Floats) -> Floats:
        shore = model.layout.shore_points(edge, points, np.ones(len(edge)))
        return sign * shore_condition(model, shore, -shore.weights).value

    best = _best(np.where(condition.fixed, sign * condition.value, -np.inf))
    at = space.shore_edge[best], space.shore.points[best], space.shore.width[best]
    found = _along(edges.start, edges.end, *at, on_shore)
    if LineExchange in form:
        lines, reaches = form[LineExchange], model.layout.reaches

        def on_line(reach: Ints, points: Floats) -> Floats:
            where = points, None, reaches.entry[reach], reaches.feature[reach]
            return sign * exchange_condition(model, model.statement.lines, *where).value

        best = _best(np.where(lines.condition.fixed, sign * lines.condition.value, -np.inf))
        at = lines.reach[best], lines.trace.points[best], lines.trace.width[best]
        found += _along(reaches.start, reaches.end, *at, on_line)
    return found


def _along(
    start: Floats,
    end: Floats,
    edge: Ints,
    points: Floats,
    widths: Floats,
    height: Callable[[Ints, Floats], Floats],
) -> list[float]:
    """The heights that a search finds along straight edges, from a point on each."""
    start, span, found = start[edge], (end - start)[edge], []
    length = np.hypot(*span.T)
    share = np.hypot(*(points - start).T) / length
    for zoom in range(_ZOOMS if len(edge) else 0):
        tries = share[:, None] + np.outer(widths / length * _NARROWING**zoom, _STENCIL)
        # At a vertex, the test that chose this edge may no longer hold.
        tries = np.clip(tries, 1e-9, 1 - 1e-9)
        places = (start[:, None] + tries[..., None] * span[:, None]).reshape(-1, 2)
        heights = np.nan_to_num(height(np.repeat(edge, len(_STENCIL)), places), nan=-np.inf)
        share = tries[np.arange(len(edge)), heights.reshape(tries.shape).argmax(axis=1)]
        found.append(float(heights.max()))
        if np.ptp(heights) == 0:
            break
    return found


def _best(heights: Floats) -> Ints:
    best = (
        np.argpartition(-heights, min(_STARTS, len(heights) - 1))[:_STARTS]
        if len(heights)
        else np.zeros(0, int)
    )
    return best[np.isfinite(heights[best])]
