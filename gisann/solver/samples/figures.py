"""What a solution keeps of a round: the map with its uncertainty, and its numbers."""

from functools import cached_property
from typing import Any

import numpy as np

from gisann.accuracy import root_mean_square
from gisann.arrays import Floats
from gisann.fem.adapt.loop import Round
from gisann.fem.layer import Detail, Kriging
from gisann.fem.space.function import Function
from gisann.fem.space.logarithms import Logarithms
from gisann.fem.space.operators import v
from gisann.network.ansatz import Networks
from gisann.solution.interpolated import InterpolatedField
from gisann.solver.observations import Row, rows_of
from gisann.solver.samples.prior import RATIOS, usual_metric
from gisann.solver.samples.study import Mapped
from gisann.solver.samples.validation import Validation

# Covariates may be rough within a cell, so they are integrated by so many sets of Sobol points.
_SETS, _POINTS_IN_A_SET = 8, 2**14
# An extreme is sought from the best few places, each on a grid that shrinks so often.
_STARTS, _ZOOMS = 12, 8


class MapFigures:
    def __init__(self, latest: Round[Mapped], networks: Networks) -> None:
        self._networks = networks
        self.round, self.surface, self.errors = latest, latest.result.surface, latest.result.errors
        self.posterior, self.space = self.surface.posterior, self.surface.space
        self.model, self.samples = self.posterior.prior.model, self.posterior.samples
        keys = self.model.problem.interpolate
        self.validation = Validation(self.surface, keys is not None and keys.noise is None)
        self.metric = usual_metric(self.model)

    @cached_property
    def field(self) -> InterpolatedField:
        none, nodal = np.zeros(0), self.surface.smooth.nodal
        no_wells = Logarithms.plain(np.zeros((0, 2)), none, none, none)
        errors = self.errors.nodal.astype(np.float32)
        detail = Detail(0.0, self.space.pieces.locator, nodal, errors, no_wells)
        return InterpolatedField(self.model, self._networks, detail, True, kriging=self._kriging)

    @cached_property
    def observations(self) -> list[Row]:
        observed, own, back_transformed = (
            self.model.observations,
            self.validation,
            self.surface.back_transformed,
        )
        u, every = self.field.values(observed.points), np.arange(len(observed.names))
        error = self.errors.bounds[self.space.pieces.locator.find(observed.points)[0]]
        predicted, uncertainty, is_suspect = np.full((3, len(u)), np.nan)
        predicted[self.samples.row] = back_transformed(own.predicted)
        is_suspect[self.samples.row] = own.is_suspect
        uncertainty[self.samples.row] = np.sqrt(own.variance)
        more = {
            "uncertainty": self.field.layer("uncertainty", observed.points),
            "held_out": predicted,
            "held_out_uncertainty": uncertainty * self.surface.gain(predicted),
            "held_out_residual": predicted - observed.value,
            "suspect": is_suspect,
        }
        return rows_of(self.model, every, observed.t, u, error, **more)

    @cached_property
    def fit(self) -> dict[str, Any]:
        kind, own, covariates = self.posterior.settings.kind, self.validation, self._kriging
        values = self.model.observations.value[self.samples.row]
        mapped = self.field.values(self.samples.points)[self.samples.place]
        names = [one.key for one in self.model.statement.covariates]
        slopes = zip(
            names, covariates.slopes, np.linalg.norm(covariates.shares, axis=1), strict=True
        )
        return {
            "samples": len(values),
            "range": kind.range / self.metric,
            "range_is_a_bound": bool(
                kind.range > np.hypot(*np.ptp(self.model.domain.bounds, axis=0))
            ),
            "noise": float(own.noise),
            "sill": float(own.inflation * self.posterior.settings.scale * kind.variance),
            "roughness": next(word for word, ratio in RATIOS.items() if ratio == kind.ratio),
            "shore": "held" if self.posterior.prior.held.all() else kind.shore,
            "shore_level": self._shore_level,
            "transform": "log" if self.surface.is_log else "none",
            "covariates": [
                {"name": self._stated(key), "slope": slope / size, "standard_error": error / size}
                for (key, slope, error), size in zip(
                    slopes, covariates.spread.tolist(), strict=True
                )
            ],
            "rmse": root_mean_square(mapped - values),
            "cross_validated_rmse": root_mean_square(
                self.surface.back_transformed(own.predicted) - values
            ),
            "coverage": own.coverage,
            "standard_deviation": float(values.std(ddof=1)),
            "integral_standard_error": self._integral_standard_error(),
            "length_unit": "m" if self.model.domain.frame.kind == "earth" else None,
            "unit": self.model.problem.display.unit,
        }

    def numbers(self) -> dict[str, Any]:
        """Under the report's keys."""
        integral, rough = self._integral()
        areas, gain = self.surface.areas / self.metric**2, self.surface.gain(self.surface.inside)
        (least, low), (greatest, high) = self._extreme(-1), self._extreme(1)
        errors: dict[str, Any] = {
            "integral": float((areas * gain * self.errors.nodal.T).sum()) + rough
        }
        errors |= {"min": low, "max": high, "budget": {}, "flows": {}}
        return {"integral": integral, "min": least, "max": greatest, "errors": errors}

    @cached_property
    def _kriging(self) -> Kriging:
        posterior, is_blank, own = self.posterior, self.surface.is_blank, self.validation
        variances, pieces = own.inflation * posterior.variances(), self.space.pieces
        settings, has_sample = posterior.settings, np.bincount(posterior.piece, None, len(pieces))
        # Beside a sample, the waves that the cells cannot hold are known too.
        is_far = self.space.dofs.greatest_around(has_sample) == 0
        is_far &= (
            self.space.shore.total(posterior.prior.pinned(settings.kind.shore == "level")) == 0
        )
        variances[:, 0] += (
            own.inflation * settings.scale * settings.kind.unresolved(pieces.width) * is_far
        )
        variances[is_blank] = np.eye(25)[0] * own.unsampled_variance
        doubts, shares = (np.sqrt(own.inflation) * one for one in posterior.trend_errors())
        nodal = np.array([*map(self.space.dofs.to_nodal, doubts.T), self._unsampled_doubt()])
        nodal, shares = nodal * ~is_blank[:, None], np.pad(shares, ((0, 0), (0, 1)))
        covariates = posterior.prior.covariates
        of_covariates = self.surface.slopes, covariates.centre, covariates.spread
        return Kriging(*of_covariates, variances, nodal, shares, self.surface.levelling)

    def _unsampled_doubt(self) -> Floats:
        """In a part with a held shore and no sample: 0 on that shore, and on the whole the samples'
        scatter."""
        free = Function.from_dofs(self.space, self.posterior.trend.dofs[:, 0])
        part, areas = self.posterior.prior.parts.of_piece, self.surface.areas
        squares, area = (
            np.bincount(part, (areas * one).sum(axis=0)) for one in (free.inside**2, 1)
        )
        size = np.sqrt(self.validation.unsampled_variance * area / np.maximum(squares, 1e-200))
        return free.nodal * (size[part] * self.surface.is_unsampled)[:, None]

    @property
    def _shore_level(self) -> float | None:
        if self.posterior.settings.kind.shore != "level":
            return None
        return float(
            self.surface.back_transformed(
                self.posterior.trend.level * self.posterior.coefficients[0]
            )
        )

    def _stated(self, key: str) -> str:
        assert self.model.problem.interpolate is not None
        written = self.model.problem.interpolate.covariates[int(key.split()[-1]) - 1]
        return written if isinstance(written, str) else key

    def _integral(self) -> tuple[float, float]:
        """With the error that comes of integrating the covariates."""
        surface, stretch = self.surface, self.posterior.prior.stretch
        if not surface.is_log:
            total = float(surface.smooth.integrals(stretch**2).sum())
            total -= float((surface.areas * surface.levelling.excess(surface.trend_inside)).sum())
        else:
            total = float((surface.areas * np.exp(surface.levelled_inside)).sum())
        domain, rng, added = self.model.domain, np.random.default_rng(0), [0.0]
        if len(surface.slopes):
            sets = (domain.sample(_POINTS_IN_A_SET, rng) for _ in range(_SETS))
            added = [domain.plane_area * self._mean_added(points) for points in sets]
        return total / self.metric**2 + float(np.mean(added)), float(np.std(added))

    def _mean_added(self, points: Floats) -> float:
        surface = self.surface
        smooth = surface.levelled(points)
        added = surface.back_transformed(
            smooth + surface.of_covariates(points)
        ) - surface.back_transformed(smooth)
        return float(np.mean(added / self.model.domain.frame.metric(points) ** 2))

    def _integral_standard_error(self) -> float:
        """Of a logarithm, u is the median, so its total falls short. That counts here too."""
        surface, kriging, interior = self.surface, self._kriging, self.space.interior
        density = surface.gain(surface.inside) * (self.posterior.prior.stretch / self.metric) ** 2
        loads, is_blank = interior.moments(density, 3) @ v.table.T, surface.is_blank
        load = self.space.dofs.gather(loads * ~is_blank[:, None])
        variance = self.validation.inflation * self.posterior.variance_of(load)
        weights = (density * interior.weights).ravel()
        of_covariates = (
            weights @ self.posterior.prior.covariates.at(interior.points) @ kriging.shares
        )
        variance += (((kriging.doubts * loads).sum(axis=(1, 2)) + of_covariates) ** 2).sum()
        variance += (weights @ surface.levelling.doubt(surface.trend_inside).ravel()) ** 2
        blanks = np.bincount(self.posterior.prior.parts.of_piece, loads.sum(axis=1) * is_blank)
        variance += self.validation.unsampled_variance * (
            blanks @ blanks + blanks.sum() ** 2 / len(self.samples)
        )
        if surface.is_log:
            own = np.fmin(
                self.field.variance(self.space.anchors), self.validation.unsampled_variance
            )
            variance += float(loads.sum(axis=1) @ np.expm1(own / 2)) ** 2
        return float(np.sqrt(variance))

    def _extreme(self, sign: int) -> tuple[float, float]:
        """Its value and its error."""
        domain, pieces = self.model.domain, self.space.pieces
        shore, normals = self.space.shore.points, pieces.edges.normals[self.space.shore_edge]
        inland = self.space.interior.points[np.tile(~pieces.is_cut, 9)]
        points = np.vstack([shore - 1e-9 * normals, inland, self.samples.points, domain.scatter])
        values = np.nan_to_num(sign * self.field.values(points), nan=-np.inf)
        piece = pieces.locator.find(points)[0]
        highest = float((values + self.errors.bounds[piece]).max())
        order = np.argsort(-values)[: 100 * _STARTS]
        best = order[np.sort(np.unique(piece[order], return_index=True)[1])[:_STARTS]]
        centres, reach, found = points[best], pieces.width[piece[best]] / 2, values[best]
        offsets, each = np.mgrid[-1:1:7j, -1:1:7j].reshape(2, -1).T, np.arange(len(best))
        for zoom in range(_ZOOMS):
            tried = (centres[:, None] + offsets * reach[:, None, None] / 3**zoom).reshape(-1, 2)
            u = np.where(domain.contains(tried), sign * self.field.values(tried), -np.inf)
            u = np.nan_to_num(u, nan=-np.inf).reshape(len(best), -1)
            centres = tried.reshape(len(best), -1, 2)[each, u.argmax(axis=1)]
            found = np.maximum(found, u.max(axis=1))
        error = max(highest - found.max(), self.errors.bounds[piece[best[found.argmax()]]])
        return float(sign * found.max()), float(error)
