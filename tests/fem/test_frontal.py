"""The frontal factor against dense algebra, on cut cells with hanging nodes."""

import numpy as np
import pytest

from gisann.fem.factor import SingularError
from gisann.fem.solve.frontal import Dissection, FrontalFactor
from gisann.fem.space.space import Space
from tests.fem.helpers import HEPTAGON, model_of, ragged, uniform
from tests.helpers import HELD, POISSON


@pytest.fixture(scope="module")
def space():
    return Space(
        ragged(uniform(2), count=6), model_of(HEPTAGON, POISSON, boundary=HELD).layout.partition
    )


def definite_blocks(space, seed):
    roots = np.random.default_rng(seed).normal(size=(len(space.pieces), 9, 9))
    return roots @ roots.transpose(0, 2, 1) + np.eye(9)


def dense(space, blocks):
    own, matrix = space.dofs.of_pieces, np.zeros((space.dofs.count,) * 2)
    np.add.at(matrix, (own[:, :, None], own[:, None]), blocks)
    return matrix


def test_an_indefinite_system_of_two_fields(space):
    first, across, second = (definite_blocks(space, seed) for seed in range(3))
    blocks, own = [[first, across], [across, -second]], space.dofs.of_pieces
    dissection = Dissection(space)
    assert len(dissection.fronts) > 7
    factor = FrontalFactor(dissection, blocks)
    inverse = np.linalg.inv(np.block([[dense(space, one) for one in row] for row in blocks]))
    loads = np.random.default_rng(3).normal(size=(2, space.dofs.count, 4))
    expected = (inverse @ loads.reshape(-1, 4)).reshape(loads.shape)
    np.testing.assert_allclose(
        factor.solve(loads.swapaxes(0, 1)).swapaxes(0, 1), expected, atol=1e-11
    )
    np.testing.assert_allclose(
        factor.inverse_blocks(), inverse[own[:, :, None], own[:, None]], atol=1e-12
    )


@pytest.mark.parametrize("count", [1, 7, 400])
def test_the_inverse_between_places(space, count):
    blocks, rng = definite_blocks(space, 0), np.random.default_rng(count)
    piece, shapes = rng.integers(len(space.pieces), size=count), rng.normal(size=(count, 9))
    probe = np.zeros((count, space.dofs.count))
    np.add.at(probe, (np.arange(count)[:, None], space.dofs.of_pieces[piece]), shapes)
    found = FrontalFactor(Dissection(space), [[blocks]]).inverse_between(piece, shapes)
    expected = probe @ np.linalg.solve(dense(space, blocks), probe.T)
    np.testing.assert_allclose(found, expected, atol=1e-11)


def test_a_singular_system_is_noticed(space):
    with pytest.raises(SingularError):
        FrontalFactor(Dissection(space), [[0 * definite_blocks(space, 0)]])
