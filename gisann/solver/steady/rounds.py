"""Starting a study's rounds within its limits."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Protocol

from gisann.fem.adapt.loop import Result, Round, Study, adapt
from gisann.fem.adapt.policy import Policy
from gisann.progress import Monitor, Stop
from gisann.solver.steady.current import Currents
from gisann.solver.steady.first_tree import first_tree
from gisann.solver.steady.sited import Sited

# Peak memory for each piece. LU has two factors in place of Cholesky's one, and Newton's steps
# hold two iterates.
_BYTES_FOR_A_PIECE, _BYTES_FOR_TWO_FACTORS, _FOR_NEWTON = 12_500, 16_000, 1.55
# And for a solved current's own round, for the points on each edge, and for libraries yet to load.
_BYTES_FOR_A_FLOW, _BYTES_FOR_AN_EDGE, _BYTES_BESIDE = 4_000, 400, 20 * 2**20
# The cost goes with this power of the number of unknowns, whose factor fills in between them.
_FILL = 1.6


class Modelled(Study[Result], Protocol[Result]):
    members: list[Sited]
    currents: Currents


def policy_for(study: Modelled[Result], tolerance: float, memory: float) -> Policy:
    models = [one.model for one in study.members]
    is_lopsided = any(
        one.has_velocity or one.uses_u or one.wells.controlled.any() for one in models
    )
    cost = (_BYTES_FOR_TWO_FACTORS if is_lopsided else _BYTES_FOR_A_PIECE) * len(models) ** _FILL
    cost *= _FOR_NEWTON if any(one.nonlinear for one in models) else 1
    memory -= _BYTES_FOR_AN_EDGE * len(models[0].layout.partition.start) + _BYTES_BESIDE
    return Policy(tolerance, memory, cost + _BYTES_FOR_A_FLOW * len(study.currents.sited))


def rounds(
    study: Modelled[Result], policy: Policy, monitor: Monitor, trees: int = 1
) -> Iterator[Round[Result]]:
    owners = study.members + study.currents.sited
    models, wells = [one.model for one in owners], [one.wells.logarithms for one in owners]
    start = first_tree(models, wells, policy, monitor.seconds_left)
    for owner in owners if start.limit else ():
        owner.wells = owner.sites.as_rings(owner.wells)
    for one in adapt(study, [start.tree] * trees, models[0].layout.partition, policy, monitor):
        # What the first tree left out, the later ones may never have found.
        is_unsure = start.limit is not None and one.stop in (Stop.TOLERANCE, Stop.STALLED)
        yield replace(one, stop=start.limit) if is_unsure else one
