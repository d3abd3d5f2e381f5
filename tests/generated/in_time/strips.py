"""Walls, stacked aquifers and chains of species in a strip, all from rest."""

import numpy as np

from tests.generated import stacks
from tests.generated.course import output_times
from tests.generated.draws import between, pick
from tests.generated.systems import layered_in_time
from tests.generated.truth.layers import Steps, Waves


def walls_in_time(rng, folder):
    return _driven(rng, folder, between(rng, 0.05, 2), stacks.walled(rng, timed=True))


def stack_in_time(rng, folder):
    return _driven(rng, folder, between(rng, 0.05, 2), stacks.stacked(rng, timed=True))


def chain_in_time(rng, folder):
    layers, sizes = stacks.chain(rng, 12, timed=True)
    end = between(rng, 0.5, 4) / layers.unknowns["parent"]["velocity"]
    return _driven(rng, folder, end, layers, sizes)


def _driven(rng, folder, end, layers, sizes=None):
    switch = end * rng.uniform(0.3, 0.7)
    steps = Steps([0.0, switch], [1.0, rng.uniform(0, 1.5)])
    signal = pick(rng, Steps([0.0], [1.0]), steps, Waves([1.0], [np.pi / end * between(rng, 1, 4)]))
    outputs = output_times(rng, end, [switch] * (signal is steps), earliest=0.1)
    return layered_in_time(rng, folder, layers, signal, outputs, sizes)
