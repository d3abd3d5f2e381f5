"""Spaces and solves on trees that a test chooses."""

import numpy as np

import gisann
from gisann.fem.form.setting import Setting
from gisann.fem.form.well_sites import WellSites
from gisann.fem.mesh.tree import Tree, to_grid
from gisann.fem.solve.steady import solve_together
from gisann.fem.space import basis
from gisann.fem.space.function import Function
from gisann.fem.space.space import Space
from gisann.progress import Monitor
from gisann.solver.stages import prepare
from tests.helpers import circle

HEPTAGON = {"polygon": circle(count=7)}


def model_of(domain, equation, **tables):
    return prepare(gisann.Problem(domain=domain, equation=equation, **tables), Monitor())


def uniform(level):
    steps = 2 ** (level + 1) * 1j
    places = np.mgrid[-1:1:steps, -1:1:steps].reshape(2, -1).T
    return Tree.root().refined(to_grid(places), np.full(len(places), level))


def ragged(tree, seed=0, count=40):
    """The tree with deeper leaves here and there, so that many nodes hang."""
    rng = np.random.default_rng(seed)
    return tree.refined(to_grid(rng.uniform(-1, 1, (count, 2))), rng.integers(4, 8, count))


def setting_on(model, tree):
    wells = WellSites(model, 1e-3).first_fit(0.0).logarithms
    return Setting(model, Space(tree, model.layout.partition), wells)


def solved_on(model, tree):
    setting = setting_on(model, tree)
    return solve_together([setting], [Function.constant(setting.space, 1.0)], 1e-10, Monitor())[0]


def interpolant(space, formula):
    """Of a function of the plane's coordinates."""
    pieces = space.pieces
    nodes = pieces.centre[:, :, None] + basis.NODES[:, None] * pieces.width[:, None] / 2
    return Function(space, formula(*nodes))
