"""The multifrontal factor against dense algebra, on cut cells with hanging nodes."""

import numpy as np
import pytest

from gisann.fem.factor import SingularError
from gisann.fem.solve.by_pieces import PieceFactor
from gisann.fem.solve.inverse import inverse_between, inverse_blocks
from gisann.fem.solve.multifrontal import Multifrontal
from gisann.fem.space import dissection
from gisann.fem.space.local import Blocks
from gisann.fem.space.space import Space
from tests.fem.helpers import HEPTAGON, model_of, ragged, uniform
from tests.helpers import HELD, POISSON


@pytest.fixture(params=["one patch", "many patches"])
def space(request, monkeypatch):
    if request.param == "many patches":
        for name, value in {"_PATCH": 20, "_STAGES_IN_A_PATCH": 1, "_COST_OF_A_BATCH": 9}.items():
            monkeypatch.setattr(dissection, name, value)
    halves = POISSON | {"diffusion": "where(x < 0.1, 1, 5)"}
    partition = model_of(HEPTAGON, halves, boundary=HELD).layout.partition
    space = Space(ragged(uniform(2), count=6), partition)
    assert (len(space.dissection().patches) > 2) == (request.param == "many patches")
    return space


def factor_of(space, blocks, pivots="definite"):
    return Multifrontal(space.dissection(blocks.shape[1] // 9), [blocks.__getitem__], pivots)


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
    factor = factor_of(space, np.block(blocks), "largest")
    inverse = np.linalg.inv(np.block([[dense(space, one) for one in row] for row in blocks]))
    loads = np.random.default_rng(3).normal(size=(2 * space.dofs.count, 4))
    np.testing.assert_allclose(factor.solve(loads), inverse @ loads, atol=1e-11)
    np.testing.assert_allclose(
        inverse_blocks(factor, 9), inverse[own[:, :, None], own[:, None]], atol=1e-12
    )


@pytest.mark.parametrize("transpose", [False, True])
def test_an_unsymmetric_system_across_faces(space, transpose):
    rng, pairs = np.random.default_rng(0), space.interface_pairs[0].shape[1]
    assert pairs > 0
    own = definite_blocks(space, 0) + rng.normal(size=(len(space.pieces), 9, 9))
    blocks = Blocks(space, own, rng.normal(size=(pairs, 9, 9)), [])
    matrix, load = blocks.matrix().toarray(), rng.normal(size=space.dofs.count)
    expected, factor = (
        np.linalg.solve(matrix.T if transpose else matrix, load),
        PieceFactor(blocks, False),
    )
    np.testing.assert_allclose(factor.solve_roughly(load, transpose), expected, atol=1e-10)
    np.testing.assert_allclose(factor.solve(load, transpose), expected, atol=1e-12)
    assert isinstance(factor._factor, Multifrontal)


@pytest.mark.parametrize("pivot", [0, 1e-15])
def test_pivots_that_a_front_cannot_find_are_left_to_the_sparse_factor(space, pivot):
    """One piece's middle node is tied only to a corner, which is a pivot of a later front."""
    patch = space.dissection().patches[0]
    rest = np.concatenate([one.rest.ravel() for one in patch.stages[0].batches])
    piece = next(one for one in patch.chosen[0] if space.dofs.of_pieces[one, 0] in rest)
    own = definite_blocks(space, 0)
    own[piece, 4], own[piece, :, 4] = 0, 0
    own[piece, 4, 0], own[piece, 0, 4], own[piece, 4, 4] = 1, 1, pivot
    blocks, load = Blocks(space, own, None, []), np.cos(np.arange(space.dofs.count))
    expected = np.linalg.solve(blocks.matrix().toarray(), load)
    factor = PieceFactor(blocks, False)
    np.testing.assert_allclose(factor.solve(load), expected, atol=1e-9)
    assert not isinstance(factor._factor, Multifrontal)


@pytest.mark.parametrize("count", [1, 7, 400])
def test_the_inverse_between_places(space, count):
    blocks, rng = definite_blocks(space, 0), np.random.default_rng(count)
    piece, shapes = rng.integers(len(space.pieces), size=count), rng.normal(size=(count, 9))
    probe = np.zeros((count, space.dofs.count))
    np.add.at(probe, (np.arange(count)[:, None], space.dofs.of_pieces[piece]), shapes)
    found = inverse_between(factor_of(space, blocks), piece, shapes)
    expected = probe @ np.linalg.solve(dense(space, blocks), probe.T)
    np.testing.assert_allclose(found, expected, atol=1e-11)


def test_a_singular_system_is_noticed(space):
    with pytest.raises(SingularError):
        factor_of(space, 0 * definite_blocks(space, 0))
