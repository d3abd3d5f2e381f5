"""Which recipe suits a problem, as far as that can be told before any training."""

import numpy as np

from gisann.model.model import Model

# A shore is ragged if it has this many corners that point into the domain and turn so far.
_MANY_CORNERS, _SHARP = 10, np.radians(20)
# The descent follows a current up to this Péclet number, across the land's usual width.
_MOST_PECLET = 20.0
_POINTS = 4096


def defeats_residuals(model: Model) -> bool:
    """Whether no smooth function can be the solution, or residuals at points cannot tell."""
    if model.domain.dimension != 2:
        return False
    layout = model.layout
    if model.statement.points or layout.has_jumps or len(layout.landmarks.widths):
        return True
    # Data that are the same everywhere cannot make up for the corners.
    if model.has_exact or any(one.names - {"u"} for one in model.statement):
        return False
    edges = layout.partition
    runs = (edges.end - edges.start) @ [1, 1j]
    return int((np.angle(runs[edges.following] / runs) < -_SHARP).sum()) >= _MANY_CORNERS


def is_manufactured(model: Model) -> bool:
    return model.smooth and model.has_exact and not model.equation.source.given


def beyond_the_energy(model: Model, width: float) -> str | None:
    """What keeps the recipe for coasts from a steady problem in two dimensions."""
    statement = model.statement
    stated = {
        "several unknowns": bool(model.others),
        "a term that depends on u": model.nonlinear,
        "lines or areas": bool(statement.lines or statement.areas),
        "solver.optimiser": model.problem.solver.optimiser is not None,
    }
    for what in filter(stated.get, stated):
        return what
    terms = model.coefficients(model.domain.scatter[:_POINTS])
    # Between closed shores, a current carries u across the whole domain.
    is_held = any(one.is_fixed and not one.keys.outflow for one in statement.boundaries)
    reach = np.hypot(*terms.velocity.T).mean() * (width if is_held else 1)
    found = {
        "a strong current": reach > _MOST_PECLET * terms.diffusion.mean(),
        "a diffusion of 0": not (terms.diffusion > 0).all(),
        "a negative decay": bool((terms.decay < 0).any()),
    }
    return next(filter(found.get, found), None)
