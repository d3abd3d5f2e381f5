"""The numerical error of a map from samples: how far it is from the map on the finest cells."""

import numpy as np

from gisann.accuracy import root_mean_square, spread
from gisann.arrays import Bools, Floats, safe_divide
from gisann.fem.adapt.estimate import Goal, History
from gisann.fem.form.term import RESIDUAL_WEIGHT
from gisann.fem.space import basis
from gisann.fem.space.function import Function
from gisann.fem.space.kinks import kinks
from gisann.solver.samples.posterior import Posterior
from gisann.solver.samples.prior import PENALTY
from gisann.solver.samples.surface import Surface
from gisann.solver.steady.error_map import AT_A_POINT, EVERYWHERE, spreading_shape
from gisann.solver.steady.errors import NUMBERS_OVER_TOLERANCE
from gisann.solver.steady.first_tree import Cells
from gisann.solver.steady.outline import outline_error

# A piece's own mean square error for each unit of its indicator, as for diffusion.
_OWN = 1 / 30
# The peak that a sample raises within its cell covers about this share of it.
_OF_A_CELL = 0.25
# This share of a sample's unresolved peak passes into the map round it.
_SLIP, _LEVER = 0.4, 0.5
# A piece beside a watched place is split once if its own error takes this share of the limit there,
# and twice from this one on.
_OWN_SHARE, _SPLIT_TWICE = 0.5, 2.5
_QUARTERS = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]]) / 4


class MapErrors:
    """`nodal`, `(pieces, 9)`, is on the scale that is mapped. All else is in the units of u.

    As for an equation, the changes between rounds show the error that spreads, and each piece's
    indicator shows its own. `bounds` hold for any one place in each piece.
    """

    def __init__(self, surface: Surface, before: "MapErrors | None") -> None:
        self.space = space = surface.space
        self.rounds: int = before.rounds + 1 if before else 1
        self._smooth, self._slopes, self._areas = surface.smooth, surface.slopes, surface.areas
        self.spread = spread(surface.inside, surface.areas)
        self._mean = float(np.average(surface.inside, weights=surface.areas))
        gain = surface.gain(surface.inside).max(axis=0)
        own = _OWN * _indicators(surface) * ~surface.is_blank
        origins = own * gain**2 / _OWN
        self._shape: Floats
        if before is None:
            self.moved, self._shape, history = self.spread, np.ones(len(own)), History()
        else:
            parent = space.pieces.parents(before.space.pieces)
            change = surface.smooth.nodal - before._smooth.transferred(space, parent).nodal
            covariates = surface.posterior.prior.covariates.at(space.interior.points)
            of_covariates = (covariates @ (self._slopes - before._slopes)).reshape(9, -1)
            self.moved = self._size(gain * (Function(space, change).inside + of_covariates))
            self._shape = spreading_shape(Function(space, change), parent, before._shape)
            history = before._history
        self._history: History = history.then(float(origins.sum()), self.moved)
        energy = max(float(surface.smooth.energies @ gain**2), self.spread**2)
        size = self._history.error(energy, self.spread)
        slips, slipping = _slips(surface)
        size, of_rounds = float(np.hypot(size, slips)), size
        shape = space.dofs.greatest_nearby(self._shape).T
        floor = outline_error(surface.posterior.prior.model) * surface.levels.std()
        squares = (shape * size / (self._size(gain * shape) or 1)) ** 2 + own + floor**2
        self.nodal = np.sqrt(squares + EVERYWHERE**2 * self._size(np.sqrt(squares)) ** 2).T
        self.size = self._size(gain * self.nodal.T)
        nearby = space.dofs.greatest_around(own)
        self.bounds = AT_A_POINT * gain * np.sqrt(self.nodal.max(axis=1) ** 2 + nearby - own)
        self._own_bounds = AT_A_POINT * gain * np.sqrt(own)
        owned = own * gain**2 * surface.areas.sum(axis=0) / surface.areas.sum()
        self.marks = (
            of_rounds**2 * safe_divide(origins, origins.sum())
            + slips**2 * safe_divide(slipping, slipping.sum())
            + owned
        )
        self._watched = self._places_to_watch(surface)

    @property
    def relative(self) -> float:
        return self.size / self.spread

    def at_places(self, tolerance: float) -> tuple[Goal, Cells | None]:
        """For u at the observations, and where it is least and greatest. The error that spreads
        falls with the map's; the pieces whose own error is too great are split by name."""
        (piece, u), pieces = self._watched, self.space.pieces
        limit = NUMBERS_OVER_TOLERANCE * tolerance * np.maximum(self.spread, np.abs(u - self._mean))
        strictness = np.zeros(len(pieces))
        np.maximum.at(strictness, piece, 1 / limit)
        excess = self._own_bounds * self.space.dofs.greatest_around(strictness)
        split = np.flatnonzero(excess > _OWN_SHARE)
        widths = pieces.width[split] / np.where(excess[split] > _SPLIT_TWICE, 3, 1.5)
        corners = pieces.centre.T[split, None] + _QUARTERS * pieces.width[split, None, None]
        wanted = (corners.reshape(-1, 2), np.repeat(widths, 4)) if len(split) else None
        return Goal(float((self.bounds[piece] / limit).max()), self.marks), wanted

    def _places_to_watch(self, surface: Surface) -> tuple[Floats, Floats]:
        points = surface.posterior.prior.model.observations.points
        u = surface.values(surface.space.anchors)
        ends = np.array([(u - self.bounds).argmin(), (u + self.bounds).argmax()])
        piece = surface.space.pieces.locator.find(points)[0]
        return np.append(piece, ends), np.append(surface.values(points), u[ends])

    def _size(self, values: Floats) -> float:
        return root_mean_square(np.broadcast_to(values, self._areas.shape), self._areas)


def _slips(surface: Surface) -> tuple[float, Floats]:
    """The unresolved variance is known only roughly, which acts as a slip in each sample's value.

    Gives the effect on the map, and the pieces that cause it: a sample's own, and those round it.
    """
    posterior, space = surface.posterior, surface.space
    gain = surface.gain(surface.back_transformed(posterior.samples.means))
    # Two close samples with little noise set a slope, which carries their slip far out.
    nearest, around = posterior.samples.neighbours
    apart, settings = nearest**2 / (4 * np.pi), posterior.settings
    is_signal = apart / (apart + posterior.samples.variances(settings.noise) / settings.scale)
    lever = np.maximum(_LEVER * is_signal * around / nearest, 1)
    squares = (_SLIP * lever * gain * posterior.unresolved * posterior.dual_weights) ** 2
    nearby = space.dofs.greatest_nearby(np.bincount(posterior.piece, squares, len(space.pieces)))
    causes = nearby.mean(axis=1) * (space.pieces.width / posterior.prior.widths) ** 2
    return float(np.sqrt(squares.mean())), causes


def _indicators(surface: Surface) -> Floats:
    """The rise is pinned all round, whatever the shore of the rest is."""
    posterior, space = surface.posterior, surface.space
    prior, trend, dofs = posterior.prior, posterior.trend, posterior.dofs
    rise = trend.dofs[:, -1] * posterior.coefficients[-1] * trend.rises
    is_level = posterior.settings.kind.shore == "level"
    rest = Function.from_dofs(space, dofs - rise)
    target = posterior.on_pinned_shore()
    total = _roughness(rest, prior.pinned(is_level), target)
    if trend.rises:
        total += _roughness(Function.from_dofs(space, rise), prior.pinned(True), 0.0)
    peaks = _OF_A_CELL / _OWN * (posterior.unresolved * posterior.dual_weights) ** 2
    return total + _residuals(posterior) + np.bincount(posterior.piece, peaks, len(total))


def _residuals(posterior: Posterior) -> Floats:
    """Of (κ² − ∇²) u = source within each piece, as energies."""
    prior, trend, space = posterior.prior, posterior.trend, posterior.prior.space
    whole, interior = Function.from_dofs(space, posterior.dofs), space.interior
    source = Function.from_dofs(space, posterior.source + trend.source @ posterior.coefficients)
    residual = (posterior.settings.kind.kappa**2 * whole.inside - source.inside) * prior.stretch**2
    residual -= interior.values(whole.nodal, basis.LAPLACIAN) * (2 / space.pieces.width) ** 2
    squares = (interior.weights * residual**2).sum(axis=0)
    return RESIDUAL_WEIGHT * interior.fill * space.pieces.width**2 * squares


def _roughness(part: Function, pinned: Bools, target: Floats | float) -> Floats:
    """Its kinks, and its misfit on the shore, as energies."""
    space, shore = part.space, part.space.shore
    normals = space.pieces.edges.normals[space.shore_edge]
    slope = (part.gradient_on(shore).T * normals).sum(axis=1)
    off_level = PENALTY / 2 / shore.width * (part.on(shore) - target) ** 2
    misfit = np.where(pinned, off_level, RESIDUAL_WEIGHT * shore.width * slope**2)
    return RESIDUAL_WEIGHT * kinks(space, part.nodal) + shore.total(misfit)
