"""How much each piece adds to the error: its residuals, in the units of u²."""

import numpy as np

from gisann.arrays import Floats
from gisann.detail import basis
from gisann.detail.newton import Trained
from gisann.detail.pieces import SAME_LEVEL, Pieces
from gisann.detail.sampled import SHORE_PENALTY, Sampled

# Relative to the penalty's energy, so that each term is about the energy of its own error.
_MISFIT, _FLUX, _INSIDE = 0.5, 0.02, 0.02
_TWO_POINTS = (1 + np.array([[-1], [1]]) / np.sqrt(3)) / 2


def scores(trained: Trained) -> Floats:
    terms, nodal = trained.terms, trained.nodal
    pieces = terms.cells.pieces
    diffusive = terms.mean_diffusion / terms.stiffness
    total = _inside(terms, nodal) + _shore(terms, nodal) + _seams(terms, nodal)
    total += _FLUX * diffusive**2 * _kinks(pieces, nodal)
    if terms.line is not None and (line := terms.setting.line) is not None:
        inflow = terms.line.inflow(line.values(nodal))
        total += _FLUX * pieces.width * line.total(inflow**2) / terms.stiffness**2
    # An error that the current or decay holds in its own cell matters less than one that spreads.
    reach = diffusive
    if terms.model.diffusion_uses_u and terms.state is not None:
        # So does one in a thin fringe of an aquifer, whose head says little of the rest.
        level = np.average(terms.state.inside, weights=terms.cells.interior.weights)
        usual = terms.model.diffusion(terms.cells.anchors, np.full(len(pieces), level), pieces.face)
        reach = reach * np.fmin(terms.mean_diffusion / np.abs(usual), 1) ** 2
    return np.nan_to_num(total) * np.clip(reach, np.minimum(4 * pieces.width, 1), 1)


def _inside(terms: Sampled, nodal: Floats) -> Floats:
    interior, width = terms.cells.interior, terms.cells.pieces.width
    residual = terms.source + terms.feed
    residual = residual + terms.diffusion * interior.values(nodal, basis.LAPLACIAN) * (4 / width**2)
    if terms.drift.any():
        residual -= (terms.drift * interior.gradient(nodal)).sum(axis=0)
    if terms.loss.any():
        residual -= terms.loss * interior.values(nodal)
    stiffness = terms.stiffness + interior.mean(terms.sink) * width**2 / 20
    # A small piece has a small lever.
    lever = width**2 * np.minimum(2 * interior.fill, 1)
    return _INSIDE * lever * interior.area * interior.mean(residual**2) / stiffness**2


def _shore(terms: Sampled, nodal: Floats) -> Floats:
    setting, trace = terms.setting, terms.cells.shore
    fixed, across = setting.condition.fixed, setting.across
    u, k = trace.values(nodal), terms.mean_diffusion[trace.piece]
    inflow = terms.shore.inflow(u) + terms.model.conservative * across * u
    stiffness = terms.stiffness[trace.piece]
    hold = np.maximum(SHORE_PENALTY * k / trace.width + np.maximum(-across, 0), 1e-300)
    energy = _MISFIT * inflow**2 / hold / stiffness
    if not fixed.all():
        slope = (trace.gradient(nodal).T * setting.shore.normals).sum(axis=1)
        if terms.model.diffusion_uses_u and terms.state is not None:
            level = u + (terms.state.inside[4] - terms.cells.interior.values(nodal)[4])[trace.piece]
            k = np.fmax(terms.model.diffusion(trace.points, level, setting.shore.face), 0)
        elif terms.drift.any():
            k = np.fmax(terms.model.diffusion(trace.points, None, setting.shore.face), 0)
        # A strong transfer acts as a penalty, and its misfit counts as one.
        lever = 1 / (stiffness / (_FLUX * trace.width) + setting.condition.transfer)
        energy = np.where(fixed, energy, lever * (inflow - k * slope) ** 2 / stiffness)
    slip = terms.mean_hold * trace.total(fixed * (terms.target - u)) ** 2
    return trace.total(energy) + slip / terms.stiffness


def _seams(terms: Sampled, nodal: Floats) -> Floats | float:
    cells = terms.cells
    seam, facing = cells.seam, cells.facing
    if len(seam.piece) == 0:
        return 0.0
    normals = cells.pieces.edges.normals[cells.seam_edge].T
    here, there = (
        terms.mean_diffusion[side.piece] * (side.gradient(nodal) * normals).sum(axis=0)
        for side in (seam, facing)
    )
    sink = cells.interior.mean(terms.sink) * cells.pieces.width**2 / 20
    resisting = terms.stiffness + sink
    both = resisting[seam.piece] + resisting[facing.piece]
    jump = terms.seam_coupling * (seam.values(nodal) - facing.values(nodal)) ** 2 / 2
    return seam.total(jump + _FLUX * seam.width * (here - there) ** 2 / both) / terms.stiffness


def _kinks(pieces: Pieces, nodal: Floats) -> Floats:
    """Width times the squared jump in normal slope along each shared rim, half to each piece."""
    links, rims = pieces.links, pieces.links.rims
    x, y = (nodal @ (slope @ _AT_NODES) * (2 / pieces.width)[:, None] for slope in basis.SLOPES)
    on_sides = np.stack([(y, x)[side % 2][:, basis.SIDE_NODES[side]] for side in range(4)], axis=1)
    along = rims.low + _TWO_POINTS * (rims.high - rims.low)
    beyond = np.where(links.half == SAME_LEVEL, along, (along + links.half) / 2)
    jump = _parabola(on_sides[rims.piece, rims.side], along)
    jump -= _parabola(on_sides[links.other, (rims.side + 2) % 4], beyond)
    halves = (jump**2).sum(axis=0) / 4 * (rims.high - rims.low) * pieces.width[rims.piece] ** 2
    count = len(pieces)
    return np.bincount(rims.piece, halves, count) + np.bincount(links.other, halves, count)


_AT_NODES = basis.horner(np.eye(9)[:, :, None], *basis.NODES)


def _parabola(nodes: Floats, t: Floats) -> Floats:
    a, b, c = nodes.T
    return a + t * (4 * b - 3 * a - c + t * 2 * (a - 2 * b + c))
