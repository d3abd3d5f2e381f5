"""The layer by itself, on uniform trees."""

import numpy as np
import pytest
import shapely

import gisann
from gisann.detail.cells import Cells
from gisann.detail.newton import solve_alone
from gisann.detail.sampled import Setting
from gisann.detail.tree import Tree, to_grid
from gisann.detail.wells import size_blobs
from gisann.progress import Monitor
from gisann.solver.stages import prepare
from tests.helpers import circle


def uniform(level):
    places = (
        np.mgrid[-1 : 1 : 2 ** (level + 1) * 1j, -1 : 1 : 2 ** (level + 1) * 1j].reshape(2, -1).T
    )
    return Tree.root().refined(to_grid(places), np.full(len(places), level))


@pytest.mark.parametrize("shore", [[], [{"where": "x > 0", "transfer": 1}]])
@pytest.mark.parametrize("terms", [{}, {"velocity": ["3*y", 2], "decay": "1 + x^2"}])
def test_observed_order(shore, terms):
    """Quadratics give order 3 inland; the penalty on a cut shore holds the whole to above 2."""
    equation = {"diffusion": "2 + x", "exact": "sin(3*x) * cos(2*y)", **terms}
    problem = gisann.Problem(domain={"polygon": circle(count=7)}, equation=equation, boundary=shore)
    model, errors = prepare(problem, Monitor()), []
    for level in (3, 5):
        cells = Cells(uniform(level), model.layout.partition)
        u = solve_alone(
            Setting(model, cells, size_blobs(model, 0), None), None, 0, Monitor()
        ).inside
        x, y = model.domain.frame.to_xy(cells.interior.points).T
        errors.append(
            np.sqrt(
                cells.interior.weights.ravel() @ (u.ravel() - np.sin(3 * x) * np.cos(2 * y)) ** 2
            )
        )
    assert np.log2(errors[0] / errors[1]) / 2 > 2.1


@pytest.mark.parametrize("level", [1, 4, 7])
def test_pieces_agree_with_clipping(level):
    model = prepare(gisann.Problem.load("saimaa-pollutant"), Monitor())
    tree = uniform(level)
    cells = Cells(tree, model.layout.partition)
    pieces = cells.pieces
    leaves, first = np.unique(pieces.leaf, return_index=True)
    centre, half = pieces.centre[:, first], pieces.width[first] / 2
    clipped = shapely.intersection(
        shapely.box(*(centre - half), *(centre + half)), model.domain.shape
    )
    parts, owner = shapely.get_parts(clipped, return_index=True)
    assert cells.interior.area.sum() == pytest.approx(model.domain.plane_area, rel=1e-10)
    assert len(parts) == len(pieces)
    found = pieces.locator.find(shapely.get_coordinates(shapely.point_on_surface(parts)))[0]
    assert np.array_equal(pieces.leaf[found], leaves[owner])
    assert cells.interior.area[found] == pytest.approx(shapely.area(parts), rel=1e-6, abs=1e-14)
