"""A problem of most families: it converges, and every stated error covers the true one."""

import pytest

from tests.generated import AQUIFERS, FROM_SAMPLES, QUICK_IN_TIME, STEADY
from tests.generated.check import BY_NETWORKS, check

SEED = 0


OTHER_SEEDS = [
    ("outflow", 2006),  # The networks are kept, and the cells are too coarse for the source.
    ("plume", 2008),  # The same, for the current.
    ("spill_by_a_shore", 3002),  # No indicator marks the mass's own cell.
    ("cloud_from_a_mass", 3001),  # Upwinding in a cut piece would let a mode grow.
    ("logistic_front", 2),  # The faint tail decides where the front will be.
    ("logistic_front", 13001),  # The steps' own estimate vanishes in the growing tail.
    ("several_parts", 14000),  # The least u is sought at the very top of a leaf with two pieces.
    ("reentrant_corner", 13005),  # Over the networks, two rounds are too few for a corner.
    # The families of aquifers are many, so only these are solved.
    ("walls_across", 14),  # Walls with many vertices lie along the edges of zones.
    ("wells_in_a_stack", 2),  # The aquifer that is not pumped has its extreme over the well.
    ("nonlinear_pair", 5),  # One unknown is 4e8 times the other.
    ("capture_in_a_flow", 1),
    ("capture_in_a_flow", 12000),  # A path passes close to the point of stagnation.
    ("held_well_by_a_shore", 12002),  # Two rounds leave the shore's flow alone by chance.
]


@pytest.mark.parametrize(
    ("family", "seed"),
    [(name, SEED) for name in (*STEADY, *FROM_SAMPLES, *QUICK_IN_TIME) if name not in AQUIFERS]
    + OTHER_SEEDS,
)
def test_errors_are_as_stated(family, seed, built):
    outcome = check(built(family, seed), max_seconds=60, max_memory_mb=3000)
    assert outcome.converged, (outcome.stop, outcome.warnings)
    assert {miss.what: miss.ratio for miss in outcome.broken} == {}


# The networks know nothing of what a solved current carries into a well.
@pytest.mark.parametrize("family", ["well_by_a_zone", "solute_to_a_well"])
def test_the_networks_alone_state_their_errors_too(family, built):
    outcome = check(built(family, 7000), **BY_NETWORKS)
    assert {miss.what: miss.ratio for miss in outcome.broken} == {}
    assert outcome.u.stated <= 1.5 * outcome.u.error + outcome.u.allowance
