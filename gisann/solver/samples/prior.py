"""The random field and its trend on one space, before any sample's value is known."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Literal

import numpy as np
import scipy
from scipy.sparse import csr_array

from gisann.arrays import Bools, Floats, Ints
from gisann.errors import InputError
from gisann.fem.form.terms.boundary import MEAN_PENALTY, PENALTY
from gisann.fem.form.terms.diffusion import AGAINST_SLIVERS
from gisann.fem.solve.multifrontal import Multifrontal
from gisann.fem.space import basis
from gisann.fem.space.local import Local
from gisann.fem.space.operators import dot, grad, u, v
from gisann.fem.space.space import Space
from gisann.model.conditions import shore_condition
from gisann.model.covariates import Covariates
from gisann.model.model import Model
from gisann.solver.samples.places import Samples

Shore = Literal["free", "sloping", "level"]
"""Closed; closed, with a trend toward it; or at one level, with that trend."""

RATIOS = {"smooth": 2.0, "rough": 8.0, "very rough": 32.0}
"""ρ, for each roughness."""

# Cells of width h hold the waves whose squared wavenumber is under this over h². It gives the
# variance that even cells were measured to lack, which varies within each by about half.
_RESOLVED = 8 * np.pi


@cache
def range_times_kappa(ratio: float) -> float:
    # The correlation of Whittle's field at its customary range, √8 / κ.
    at_the_range = np.sqrt(8) * scipy.special.k1(np.sqrt(8))
    return scipy.optimize.brentq(
        lambda r: (
            (scipy.special.k0(r) - scipy.special.k0(ratio * r)) / np.log(ratio) - at_the_range
        ),
        1e-3,
        10,
    )


@dataclass(frozen=True)
class FieldKind:
    """A field, up to its scale. `kappa` is in the plane, at the samples' usual metric."""

    kappa: float
    ratio: float
    shore: Shore

    @property
    def range(self) -> float:
        return range_times_kappa(self.ratio) / self.kappa

    @property
    def gap(self) -> float:
        return (self.ratio**2 - 1) * self.kappa**2

    @property
    def variance(self) -> float:
        """In open water."""
        return float(np.log(self.ratio) / (2 * np.pi * self.gap))

    def unresolved(self, width: Floats) -> Floats:
        """The variance of the waves that are too short for cells of this width."""
        cut_off = _RESOLVED / width**2
        return np.log1p(self.gap / (cut_off + self.kappa**2)) / (4 * np.pi * self.gap)


@dataclass(frozen=True)
class Trend:
    """`known` meets the values on held shores. Each unknown coefficient multiplies a column of
    `dofs` plus one of `covariates`. If it `rises`, the last is the rise away from the shore.
    The first is the mean's, and is `level` on a level shore. κ² − ∇² makes each column of `dofs`
    the constant in `source`."""

    known: Floats
    dofs: Floats
    covariates: Floats
    rises: bool
    level: float
    source: Floats

    def at_samples(
        self, probe: csr_array, covariates: Floats, samples: Samples
    ) -> tuple[Floats, float]:
        """The values less what is known, and beside them the columns. So that no digits are lost
        to a large mean, a multiple of the first column is taken off too, and is returned."""
        columns = probe @ self.dofs + covariates @ self.covariates
        values, mean = samples.means - probe @ self.known, columns[:, 0]
        shift = float(mean @ values / (mean @ mean + 1e-300))
        return np.column_stack([values - shift * mean, columns]), shift


@dataclass(frozen=True)
class Parts:
    """The separate parts of the domain, and whether some of each one's shore `is_held`."""

    of_piece: Ints
    area: Floats
    is_held: Bools


class Prior:
    """Blocks are between each piece's own degrees of freedom. `held` marks the shore's points that
    a `[[boundary]]` holds, at `target`. `stretch` is the usual metric over that inside."""

    def __init__(self, model: Model, space: Space, is_log: bool, covariates: Covariates) -> None:
        self.model, self.space, self.covariates = model, space, covariates
        self.expansions = space.dofs.local_expansions()
        interior, is_cut, frame = space.interior, space.pieces.is_cut, model.domain.frame
        self.stretch = (usual_metric(model) / frame.metric(interior.points)).reshape(9, -1)
        mass, stiffness = Local(space), Local(space)
        mass.add(interior.from_least, self.stretch**2, u * v)
        mass.add(interior.whole_leaves, AGAINST_SLIVERS**1.5 * is_cut, u * v)
        stiffness.add(interior, np.ones((1, len(is_cut))), dot(grad(u), grad(v)))
        stiffness.add(interior.whole_leaves, AGAINST_SLIVERS * is_cut, dot(grad(u), grad(v)))
        self.mass, self._stiffness = self._on_dofs(mass.blocks), self._on_dofs(stiffness.blocks)
        self.areas = space.dofs.gather(mass.blocks.sum(axis=2))
        shore = model.shore_points(space.shore_edge, space.shore.points, space.shore.weights)
        condition = shore_condition(model, shore, np.zeros(len(shore.points)))
        self.held, self.target = condition.fixed, condition.value
        if is_log:
            _require_positive(model, shore.entry[self.held & ~(self.target > 0)])
            self.target = np.log(np.where(self.held, self.target, 1.0))
        part = space.pieces.edges.part[space.pieces.face]
        area = np.bincount(part, mass.blocks.sum(axis=(1, 2)))
        self.parts = Parts(
            part, area, np.bincount(part[space.shore.piece], self.held, len(area)) > 0
        )
        self._penalties: dict[bool, Floats | float] = {}

    @cached_property
    def widths(self) -> Floats:
        """A small cell among large ones resolves little more than they do."""
        return np.sqrt(self.space.dofs.greatest_nearby(self.space.pieces.width**2).mean(axis=1))

    def pinned(self, all_round: bool) -> Bools:
        return self.held | all_round

    def operator(self, kappa: float, all_round: bool) -> Floats:
        """κ² − ∇², pinned on the held shores or `all_round`."""
        if all_round not in self._penalties:
            self._penalties[all_round] = self._penalty(self.pinned(all_round))
        return kappa**2 * self.mass + self._stiffness + self._penalties[all_round]

    def factor(
        self, kappa: float, all_round: bool, pause: Callable[[], object] = lambda: None
    ) -> Multifrontal:
        blocks = self.operator(kappa, all_round)
        return Multifrontal(self.space.dissection(), [blocks.__getitem__], "definite", pause)

    def shapes(self, points: Floats) -> tuple[Floats, Floats]:
        """Each point's piece, and the weights of that piece's degrees of freedom in its value."""
        piece, local = self.space.pieces.locator.find(points)
        nodal = basis.horner(basis.VALUE.T[:, None], *local[:, :, None])
        return piece, np.einsum("pi,pij->pj", nodal, self.expansions[piece])

    def trend(
        self, kappa: float, shore: Shore, factor_for: Callable[[bool], Multifrontal]
    ) -> Trend:
        """A mean, the covariates and perhaps a rise, each bent to vanish where the shore is held.
        `factor_for` gives the operator's factor, pinned all round or not."""
        count, pinned = len(self.covariates), self.pinned(shore == "level")
        lifts = np.zeros((self.space.dofs.count, 2 + count))
        if self.held.any() or (count and pinned.any()):
            data = [self.held * self.target, self.held, *self.covariates_on_shore.T]
            loads = np.column_stack([self._load(pinned, one) for one in data])
            lifts = factor_for(shore == "level").solve(loads)
        # Held all round, the mean's column is the rise itself.
        mean = 1 - lifts[:, 1]
        level = 1 / np.sqrt(self._mean_square(mean))
        columns = [level * mean, *-lifts[:, 2:].T]
        source = [level * kappa**2] + [0.0] * count
        if rises := shore != "free":
            rise = factor_for(True).solve(self.areas)
            centred = rise - self.areas @ rise / self.areas.sum()
            source.append(1 / np.sqrt(self._mean_square(centred)))
            columns.append(source[-1] * rise)
        shares = np.eye(count, len(columns), 1)
        return Trend(lifts[:, 0], np.column_stack(columns), shares, rises, level, np.array(source))

    @cached_property
    def covariates_on_shore(self) -> Floats:
        """Just inside it, since data may end there."""
        trace, edges = self.space.shore, self.space.pieces.edges
        return self.covariates.at(trace.points - 1e-8 * edges.normals[self.space.shore_edge])

    def _mean_square(self, dofs: Floats) -> float:
        own = dofs[self.space.dofs.of_pieces]
        return float(np.einsum("pi,pij,pj->", own, self.mass, own) / self.areas.sum())

    def _on_dofs(self, blocks: Floats) -> Floats:
        return self.expansions.transpose(0, 2, 1) @ blocks @ self.expansions

    def _penalty(self, pinned: Bools) -> Floats | float:
        """As on the fixed shores of an equation: weak at each point, and strong on the mean."""
        if not pinned.any():
            return 0.0
        local, shore = Local(self.space), self.space.shore
        local.add(shore, pinned * PENALTY / shore.width, u * v)
        along = shore.moments(pinned, 3) @ v.table.T
        local.add_outer(slice(None), self._mean_penalty(pinned)[:, None] * along, along)
        return self._on_dofs(local.blocks)

    def _load(self, pinned: Bools, values: Floats) -> Floats:
        shore = self.space.shore
        pull = self._mean_penalty(pinned) * shore.total(pinned * values)
        each = pinned * (PENALTY / shore.width * values + pull[shore.piece])
        return self.space.dofs.gather(shore.moments(each, 3) @ v.table.T)

    def _mean_penalty(self, pinned: Bools) -> Floats:
        extent = self.space.shore.total(pinned) * self.space.pieces.width
        return np.divide(MEAN_PENALTY, extent, out=np.zeros(len(extent)), where=extent > 0)


def usual_metric(model: Model) -> float:
    """Lengths in the plane to each of the problem's, in the middle of the domain."""
    return float(model.domain.frame.metric(model.domain.bounds.mean(axis=0)[None])[0])


def _require_positive(model: Model, wrong: Floats) -> None:
    if len(wrong):
        raise InputError(
            f"{model.statement.boundaries[wrong[0]].label}.value: it is 0 or less, which has no "
            "logarithm. Remove interpolate.transform, or this entry."
        )
