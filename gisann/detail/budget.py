"""The net inflow of each term. It is the weak form tested by 1, so it closes."""

from collections import defaultdict

import numpy as np

from gisann.detail.basis import SLOPES
from gisann.detail.newton import Base, Trained
from gisann.detail.sampled import Sampled, State
from gisann.model.terms import CLOSED


def budget(trained: Trained, base: Base | None) -> dict[str, float]:
    terms, nodal, u = trained.terms, trained.nodal, trained.inside
    setting, model, cells = terms.setting, terms.model, terms.cells
    interior, shore = cells.interior, setting.shore
    ashore = cells.shore.values(nodal)
    inflow, source = terms.shore_inflow(ashore), terms.source
    if (beneath := trained.ashore) is not None:
        inflow += beneath.inflow - model.conservative * setting.across * beneath.value
        ashore = ashore + beneath.value
        source = Sampled(setting, State(u)).source
    if not model.conservative:
        inflow = inflow - setting.across * ashore
    lost = interior.integral(terms.decay, nodal)
    lost += (interior.weights * terms.decay * trained.beneath).sum()
    totals: dict[str, float] = defaultdict(float)
    totals["source"], totals["decay"] = (interior.weights * source).sum(), -lost
    by_entry = np.bincount(shore.entry + 1, shore.weights * inflow, len(model.problem.boundary) + 1)
    for index, total in enumerate(by_entry, start=CLOSED):
        if index != CLOSED or total != 0:
            totals[model.budget_name("boundary", index)] += total
    for index, total in enumerate(np.bincount(model.wells.entry, model.wells.rate)):
        totals[model.budget_name("point", index)] += total
    if terms.line is not None and (line := setting.line) is not None:
        gained = line.weights * terms.line.inflow(line.values(nodal))
        for index, total in enumerate(
            np.bincount(setting.line_entry, gained, len(model.problem.line))
        ):
            totals[model.budget_name("line", index)] += total
    for index, (own, exchange) in enumerate(terms.areas):
        gained = interior.weights.ravel()[own] * exchange.inflow(u.ravel()[own])
        totals[model.budget_name("area", index)] += gained.sum()
    if terms.velocity is not None and not model.conservative:
        # Outside the conservative form, a current that spreads creates u: ∫ u ∇·velocity.
        carried = sum(
            interior.integral(part * 2 / cells.pieces.width, nodal, slope)
            for part, slope in zip(terms.velocity, SLOPES, strict=True)
        )
        if base is not None:
            slopes = base.jet(interior.points).gradient.reshape(2, 9, -1)
            carried += (interior.weights * terms.velocity * slopes).sum()
        jump = cells.seam.values(nodal) - cells.facing.values(nodal)
        carried += cells.seam.total(np.maximum(-setting.seam_across, 0) * jump).sum()
        totals["velocity"] = (shore.weights * setting.across * ashore).sum() - carried
    # The plane's equation is the true one over m², and an interval's areas scale by m alone.
    stretch = model.domain.frame.metric(model.domain.bounds)[0] ** (2 - model.domain.dimension)
    return {
        name: float(total * stretch / model.domain.thickness) + 0.0
        for name, total in totals.items()
    }
