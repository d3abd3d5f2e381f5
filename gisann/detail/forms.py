"""The weak form, as each piece's matrix and load."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import bsr_array, csr_array

from gisann.arrays import Floats, Ints
from gisann.detail import basis
from gisann.detail.basis import LAPLACIAN, MASS, SLOPES, STIFFNESS, VALUE, product
from gisann.detail.quadrature import sum_by
from gisann.detail.sampled import Sampled
from gisann.detail.space import Space

# A little of the whole leaf's stiffness holds the neurons of a sliver.
_AGAINST_SLIVERS = 1e-9
_ADVECTION = [product(VALUE, slope) for slope in SLOPES]
_TESTED_SLOPE = [product(slope, VALUE) for slope in SLOPES]
_TWO_SLOPES = [[product(test, trial) for trial in SLOPES] for test in SLOPES]
_SLOPE_AND_LAPLACIAN = [product(slope, LAPLACIAN) for slope in SLOPES]


@dataclass
class System:
    """`blocks`, `(pieces, 9, 9)`, act within pieces; `couplings` act between `pairs` of them."""

    blocks: Floats
    loads: Floats
    pairs: Ints
    couplings: Floats

    def apply(self, nodal: Floats) -> Floats:
        across = np.einsum("pij,pj->pi", self.couplings, nodal[self.pairs[1]])
        return np.einsum("pij,pj->pi", self.blocks, nodal) + sum_by(
            self.pairs[0], across, len(nodal)
        )

    def matrix(self, space: Space, extra: Floats | float = 0.0) -> csr_array:
        count = len(self.blocks)
        own, shape = np.arange(count + 1, dtype=np.int32), (9 * count, 9 * count)
        blocks = self.blocks if isinstance(extra, float) else self.blocks + extra
        apart = bsr_array((blocks, own[:-1], own), shape).tocsr()
        if len(self.couplings):
            starts = np.searchsorted(self.pairs[0], own).astype(np.int32)
            apart += bsr_array(
                (self.couplings, self.pairs[1].astype(np.int32), starts), shape
            ).tocsr()
        return space.spread.T.tocsr() @ (apart @ space.spread)


def weak_form(terms: Sampled) -> System:
    cells, interior = terms.cells, terms.cells.interior
    uptake = cells.shore.moments(terms.shore.uptake) + cells.seam.moments(terms.seam)
    supply = interior.moments(terms.source, 3) + cells.shore.moments(terms.shore.supply, 3)
    if terms.decay.any():
        uptake += interior.moments(terms.decay)
    if terms.sink.any():
        uptake += interior.sampled(terms.sink)
    if terms.feed.any():
        supply += interior.sampled(terms.feed, 3)
    if terms.line is not None and (line := terms.setting.line) is not None:
        uptake += line.moments(terms.line.uptake)
        supply += line.moments(terms.line.supply, 3)
    blocks, loads = (
        np.hstack([_diffusion(terms), uptake]) @ np.vstack([STIFFNESS, MASS]),
        supply @ VALUE.T,
    )
    _hold_means(terms, blocks, loads)
    if terms.velocity is not None:
        blocks += _advection(terms, terms.velocity)
        _stabilise(terms, terms.velocity, blocks, loads)
    return System(blocks.reshape(-1, 9, 9), loads, *_couplings(terms))


def diffusion_blocks(terms: Sampled) -> Floats:
    return (_diffusion(terms) @ STIFFNESS).reshape(-1, 9, 9)


def newton_blocks(terms: Sampled, u: Floats, gradient: Floats) -> Floats:
    """What the coefficients' own change with u adds to the Jacobian."""
    interior = terms.cells.interior
    slopes = terms.model.slopes(interior.points, u.ravel(), interior.faces)
    dk, dc, df = (np.nan_to_num(s, posinf=0, neginf=0).reshape(9, -1) for s in slopes[:3])
    blocks = interior.moments(dc * u - df) @ MASS
    if dk.any():
        for table, part in zip(_TESTED_SLOPE, gradient, strict=True):
            blocks += (
                interior.moments(dk * (1 - 2 * terms.is_dry) * part * 2 / interior.pieces.width)
                @ table
            )
    return blocks.reshape(-1, 9, 9)


def _diffusion(terms: Sampled) -> Floats:
    interior = terms.cells.interior
    # From the least value up, so that the points add a positive matrix.
    moments = interior.moments(terms.diffusion, base=terms.diffusion.min(axis=0))
    moments *= (4 / interior.pieces.width**2)[:, None]
    held = _AGAINST_SLIVERS * terms.stiffness * interior.pieces.is_cut
    return moments + held[:, None] * basis.WHOLE_LEAF


def _hold_means(terms: Sampled, blocks: Floats, loads: Floats) -> None:
    shore, fixed = terms.cells.shore, terms.setting.condition.fixed
    held = np.flatnonzero(terms.mean_hold)
    along = shore.moments(fixed, 3)[held] @ VALUE.T
    pull = terms.mean_hold[held, None] * along
    blocks[held] += (pull[:, :, None] * along[:, None]).reshape(-1, 81)
    loads[held] += pull * shore.total(fixed * terms.target)[held, None]


def _advection(terms: Sampled, velocity: Floats) -> Floats:
    interior, current = terms.cells.interior, terms.setting.current
    conservative = terms.model.conservative
    moments = np.hstack([interior.moments(part * 2 / interior.pieces.width) for part in velocity])
    blocks = moments @ (-np.vstack(_TESTED_SLOPE) if conservative else np.vstack(_ADVECTION))
    if conservative and current is not None:
        # Carry a constant u exactly as the flow's own equations carry the water.
        divisor = terms.model.divisor(interior.points, interior.faces).reshape(9, -1)
        wanted = current.into_neurons * interior.mean(1 / divisor)[:, None]
        defect = np.nan_to_num(wanted) - blocks.reshape(-1, 9, 9).sum(axis=2)
        means = interior.sampled(1 / interior.area, 3) @ VALUE.T
        blocks += (defect[:, :, None] * means[:, None]).reshape(-1, 81)
    return blocks


def _stabilise(terms: Sampled, velocity: Floats, blocks: Floats, loads: Floats) -> None:
    """Streamline upwinding (SUPG): also test the strong residual by time·velocity·∇φ."""
    interior = terms.cells.interior
    spacing = interior.pieces.width / 2
    rates = (
        2 * terms.speed / spacing,
        12 * terms.mean_diffusion / spacing**2,
        interior.mean(terms.loss),
    )
    time = 1 / np.maximum(np.sqrt(sum(rate**2 for rate in rates)), 1e-150)
    # On a sliver the Laplacian is not bounded by the gradient, and would undo the stability.
    curved = terms.diffusion * (interior.fill > 0.3) / spacing**2
    for axis, part in enumerate(velocity * time / spacing):
        for other, drift in enumerate(terms.drift):
            blocks += interior.sampled(part * drift / spacing) @ _TWO_SLOPES[axis][other]
        if terms.model.has_diffusion:
            blocks -= interior.sampled(part * curved) @ _SLOPE_AND_LAPLACIAN[axis]
        if terms.loss.any():
            blocks += interior.sampled(part * terms.loss) @ _TESTED_SLOPE[axis]
        loads += interior.sampled(part * (terms.source + terms.feed), 3) @ SLOPES[axis].T


def _couplings(terms: Sampled) -> tuple[Ints, Floats]:
    seam, count = terms.cells.seam, len(terms.cells.pieces)
    if len(seam.piece) == 0:
        return np.zeros((2, 0), dtype=int), np.zeros((0, 9, 9))
    keys, pair = np.unique(
        seam.piece.astype(np.int64) * count + terms.cells.facing.piece, return_inverse=True
    )
    blocks = seam.moments(-terms.seam_coupling, owner=pair) @ MASS
    return np.array(np.divmod(keys, count)), blocks.reshape(-1, 9, 9)
