import numpy as np
import pytest
import shapely

import gisann
from gisann.fem.mesh.pieces import SAME_LEVEL
from gisann.fem.mesh.tree import to_grid
from gisann.fem.space.function import Function
from gisann.fem.space.space import Space
from gisann.progress import Monitor
from gisann.solver.stages import prepare
from tests.fem.helpers import HEPTAGON, interpolant, model_of, ragged, uniform

# A slit parts some leaves into two pieces, and the test in the formula makes two faces.
SLIT = [[-1, -1], [1, -1], [1, 0.1], [-0.5, 0.2], [1, 0.11], [1, 1], [-1, 1]]


def space_on(domain, tree, diffusion=1):
    model = model_of(domain, {"diffusion": diffusion})
    return Space(tree, model.layout.partition), model.domain


def random_dofs(space):
    return np.random.default_rng(0).normal(size=space.dofs.count)


@pytest.mark.parametrize("level", [1, 4, 7])
def test_pieces_agree_with_clipping(level):
    model = prepare(gisann.Problem.load("saimaa-pollutant"), Monitor())
    space = Space(uniform(level), model.layout.partition)
    pieces = space.pieces
    leaves, first = np.unique(pieces.leaf, return_index=True)
    centre, half = pieces.centre[:, first], pieces.width[first] / 2
    clipped = shapely.intersection(
        shapely.box(*(centre - half), *(centre + half)), model.domain.shape
    )
    parts, owner = shapely.get_parts(clipped, return_index=True)
    assert space.interior.area.sum() == pytest.approx(model.domain.plane_area, rel=1e-10)
    assert len(parts) == len(pieces)
    found = pieces.locator.find(shapely.get_coordinates(shapely.point_on_surface(parts)))[0]
    assert np.array_equal(pieces.leaf[found], leaves[owner])
    assert space.interior.area[found] == pytest.approx(shapely.area(parts), rel=1e-6, abs=1e-14)


def test_any_function_is_continuous_across_hanging_nodes():
    space, domain = space_on({"polygon": SLIT}, ragged(uniform(2)))
    pieces, dofs = space.pieces, random_dofs(space)
    assert (pieces.links.half != SAME_LEVEL).sum() > 200
    for side in ([1, 0.3], [-1, -0.6], [0.7, 1], [-0.2, -1]):
        on_side = pieces.centre.T + np.outer(pieces.width / 2, side)
        step = 1e-11 * np.trunc(side)
        on_side = on_side[domain.contains(on_side + step) & domain.contains(on_side - step)]
        within, beyond = (space.probe(on_side + way * step) @ dofs for way in (-1, 1))
        assert within == pytest.approx(beyond, abs=1e-6)


def test_hanging_nodes_keep_every_quadratic():
    def quadratic(x, y):
        return (1 + x - 2 * x**2) * (2 - y + y**2)

    space, domain = space_on(HEPTAGON, ragged(uniform(2)))
    dofs = space.dofs.from_nodal(interpolant(space, quadratic).nodal)
    points = domain.sample(3000, np.random.default_rng(0))
    assert space.probe(points) @ dofs == pytest.approx(quadratic(*points.T), abs=1e-12)
    assert space.probe(np.array([[0.99, 0.99]])).nnz == 0


def test_a_transfer_to_a_finer_tree_changes_nothing():
    tree = ragged(uniform(2))
    finer = ragged(tree, 1).refined(to_grid(np.array([[0.5, 0.135]])), np.array([9]))
    (coarse, domain), (fine, _) = (
        space_on({"polygon": SLIT}, one, "1 + (x > y)") for one in (tree, finer)
    )
    dofs = random_dofs(coarse)
    moved = Function.from_dofs(coarse, dofs).transferred(fine)
    points = domain.sample(20_000, np.random.default_rng(0))
    there = fine.probe(points) @ fine.dofs.from_nodal(moved.nodal)
    assert there == pytest.approx(coarse.probe(points) @ dofs, abs=1e-10)
