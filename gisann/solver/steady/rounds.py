"""Starting a study's rounds within its limits."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Protocol

from gisann.fem.adapt.loop import Result, Round, Study, adapt
from gisann.fem.adapt.policy import Policy
from gisann.fem.form.well_sites import Fit, WellSites
from gisann.model.model import Model
from gisann.progress import Monitor, Stop
from gisann.solver.steady.current import Current
from gisann.solver.steady.first_tree import first_tree

# Peak memory for each piece. SuperLU has two factors in place of QDLDL's one, and Newton's steps
# hold two of everything.
_BYTES_FOR_A_PIECE, _BYTES_FOR_TWO_FACTORS, _FOR_NEWTON = 12_500, 15_000, 1.55
# And for a solved current's own round, for the points on each edge, and for libraries yet to load.
_BYTES_FOR_A_FLOW, _BYTES_FOR_AN_EDGE, _BYTES_BESIDE = 4_000, 400, 20 * 2**20


class Modelled(Study[Result], Protocol[Result]):
    """`wells` are those for its next round."""

    model: Model
    current: Current
    sites: WellSites
    wells: Fit


def policy_for(models: list[Model], tolerance: float, memory: float) -> Policy:
    model = models[0]
    cost = _BYTES_FOR_TWO_FACTORS if model.has_velocity or model.uses_u else _BYTES_FOR_A_PIECE
    whole = cost * (_FOR_NEWTON if model.nonlinear else 1) + _BYTES_FOR_A_FLOW * (len(models) - 1)
    memory -= _BYTES_FOR_AN_EDGE * len(model.layout.partition.start) + _BYTES_BESIDE
    return Policy(tolerance, memory, whole)


def rounds(
    study: Modelled[Result], policy: Policy, monitor: Monitor, trees: int = 1
) -> Iterator[Round[Result]]:
    owners: list[Modelled[Result] | Current] = [study]
    owners += [study.current] * (study.current.model is not None)
    wells = [one.wells.logarithms for one in owners]
    start = first_tree(study.current.models(study.model), wells, policy, monitor.seconds_left)
    for owner in owners if start.limit else ():
        owner.wells = owner.sites.as_rings(owner.wells)
    for one in adapt(study, [start.tree] * trees, study.model.layout.partition, policy, monitor):
        # What the first tree left out, the later ones may never have found.
        is_unsure = start.limit is not None and one.stop in (Stop.TOLERANCE, Stop.STALLED)
        yield replace(one, stop=start.limit) if is_unsure else one
