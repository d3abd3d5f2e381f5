"""The solution and its layers, at points of the solver's plane."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Protocol, cast

import numpy as np

from gisann.arrays import Floats
from gisann.errors import InputError, suggestion
from gisann.fem.layer import Detail
from gisann.fem.space.kirchhoff import add_potential
from gisann.fem.uncertainty import Calibration
from gisann.formula.jet import Jet
from gisann.geometry.domain import Domain
from gisann.model.bases import is_dry
from gisann.model.fields import RasterValues
from gisann.model.model import Model
from gisann.network.ansatz import AnyNetworks, Networks
from gisann.solution.layers import FITTED, LAYERS, UNCERTAINTY


class Layered(Protocol):
    """What maps are drawn from. The first of its layers is the main one."""

    @property
    def domain(self) -> Domain: ...

    @property
    def layers(self) -> list[str]: ...

    def layer(self, name: str, points: Floats) -> Floats: ...


def companions(source: Layered, name: str | None = None) -> list[str]:
    """The layers that tell how far to trust one, and are exported with it."""
    if name and name.startswith(FITTED):
        return [one for one in source.layers if one == name + UNCERTAINTY]
    return ["error"] + ["uncertainty"] * ("uncertainty" in source.layers)


def require_layer(source: Layered, name: str | None) -> str:
    if name is not None and name not in source.layers:
        raise InputError(f"there is no layer '{name}'. {suggestion(name, source.layers)}")
    return name or source.layers[0]


@dataclass(frozen=True, eq=False)
class Field:
    """Unless `corrected`, the solution is the networks' alone, and `detail` only measures it.

    Without any `detail`, `flat_error` is the estimate for every point.
    """

    model: Model
    networks: AnyNetworks
    detail: Detail | None
    corrected: bool
    flat_error: float = 0.0
    calibration: Calibration | None = None

    @property
    def domain(self) -> Domain:
        return self.model.domain

    @property
    def layers(self) -> list[str]:
        fit = self.calibration
        absent = {"difference": True, "true error": not self.model.has_exact}
        absent["uncertainty"] = not (fit and fit.uncertainties)
        absent["depth"], absent["dry"] = not self.corrected, not self.model.may_be_dry
        # The finite cells follow time, and fit constants, without the networks.
        absent |= dict.fromkeys(
            ("G", "D", "y", "residual"), self.corrected and bool(self.model.timeline or fit)
        )
        absent |= dict.fromkeys("GDy", absent["G"] or (self.corrected and bool(self.model.others)))
        absent["residual"] |= self.model.has_tensor
        return [name for name in LAYERS if not absent.get(name)] + [*self.fitted_maps]

    @property
    def rates(self) -> Floats:
        """Of the wells, with what those that follow u were found to draw."""
        stated = self.model.wells.rate
        return stated if self.detail is None else self.detail.logarithms.rates(stated)

    @cached_property
    def fitted_maps(self) -> dict[str, RasterValues]:
        """Under their layers' names."""
        fit, found = self.calibration, dict[str, RasterValues]()
        if fit is None:
            return found
        for name in (keys.name for keys in fit.stated.calibrate if keys.name not in fit.values):
            found[FITTED + name] = own = cast(RasterValues, self.model.inputs.fields[name])
            if name in fit.doubts:
                raster = replace(own.raster, values=fit.doubts[name])
                found[FITTED + name + UNCERTAINTY] = own.on(raster)
        return found

    def layer(self, name: str, points: Floats) -> Floats:
        match name:
            case "solution":
                return self.values(points)
            case "error":
                return self._error(points)
            case "uncertainty" if self.calibration is not None:
                uncertainty = self.calibration.uncertainties[-1]
                return uncertainty.at(self.model.layout.as_plane(points), self.model)
            case _ if name in self.fitted_maps:
                return self.fitted_maps[name].at(points)
            case "true error":
                return self.values(points) - self.model.exact(points)
            case "residual":
                smooth = self._smooth(points, True) if self.corrected else self.jet(points)
                scale = self.domain.frame.metric(points) ** 2
                residual = self.model.residual(points, smooth).value
                if isinstance(self.networks, Networks) and self.networks.t is not None:
                    scope = self.model.scope(points, None, smooth.value)
                    residual += self.model.equation.storage.at(scope) * self.networks.rate(points)
                return residual * scale
            case "flux":
                return np.linalg.norm(self.flux(points), axis=1)
            case "dry":
                u, scope = self.values(points), self.model.scope(points)
                return np.where(np.isnan(u), u, is_dry(self.model.equation.diffusion, scope, u))
            case "depth" if self.detail is not None:
                return self.detail.depth(self.model.layout.as_plane(points))
        return self.networks.component(name, points)

    def values(self, points: Floats) -> Floats:
        return self.jet(points, derivatives=False).value

    def jet(self, points: Floats, derivatives: bool = True) -> Jet:
        if self.corrected:
            return self._with_detail(points, derivatives)
        return self.networks.jet(points, derivatives)

    def plane_flux(self, points: Floats) -> Floats:
        """−diffusion ∇u, in the plane."""
        u = self.jet(points)
        return -self.model.times_diffusion(points, u.value, u.gradient).T

    def motion(self, points: Floats, needs_u: bool) -> tuple[Floats, Floats, Floats]:
        """u, |∇u| and `plane_flux`, quickly. Near wells, u is right only if it is needed."""
        model, detail = self.model, self.detail if self.corrected else None
        u = self.jet(points) if detail is None else self._smooth(points, True)
        value, k = u.value, model.diffusion(points, u.value)
        if detail is not None and len(detail.logarithms.reach):
            near, potential, slope = detail.logarithms.potential(points, model.diffusion)
            u.gradient[:, near] += slope.T / np.where(k[near] > 0, k[near], np.inf)
            if needs_u and len(near):
                value, diffusion = value.copy(), partial(model.diffusion, points[near])
                value[near] = add_potential(value[near], potential, diffusion)
        if model.has_tensor:
            return (
                value,
                np.hypot(*u.gradient),
                -model.times_diffusion(points, u.value, u.gradient).T,
            )
        return value, np.hypot(*u.gradient), -(k * u.gradient).T

    def flux(self, points: Floats) -> Floats:
        """`plane_flux` in the problem's units, east and north."""
        frame = self.domain.frame
        return frame.turn(points, self.plane_flux(points), False) * frame.metric(points)[:, None]

    def _smooth(self, points: Floats, derivatives: bool) -> Jet:
        """The networks' share and the layer, without the wells' logarithms."""
        assert self.detail is not None
        u = self.detail.jet(self.model.layout.as_plane(points), derivatives)
        u = Jet(u.value, u.gradient[: points.shape[1]], u.laplacian)
        return u.plus(self.networks.jet(points, derivatives)) if self.detail.share else u

    def _with_detail(self, points: Floats, derivatives: bool) -> Jet:
        assert self.detail is not None
        u = self._smooth(points, derivatives)
        if len(self.detail.logarithms.reach) == 0:
            return u
        near, potential, slope = self.detail.logarithms.potential(points, self.model.diffusion)

        def diffusion(level: Floats) -> Floats:
            return self.model.diffusion(points[near], level)

        before = diffusion(u.value[near])
        if self.model.diffusion_uses_u:
            u.value[near] = add_potential(u.value[near], potential, diffusion)
        else:
            u.value[near] += potential / np.where(before > 0, before, np.inf)
        if derivatives:
            after = diffusion(u.value[near])
            pushed = (before * u.gradient[:, near] + slope.T) / np.where(after > 0, after, 1)
            u.gradient[:, near] = np.where(after > 0, pushed, u.gradient[:, near])
        return u

    def _error(self, points: Floats) -> Floats:
        if self.detail is None:
            return np.full(len(points), self.flat_error)
        own = self.detail.error(self.model.layout.as_plane(points))
        if self.corrected:
            return own
        return np.hypot(own, self._with_detail(points, False).value - self.values(points))


@dataclass(frozen=True, eq=False)
class _Beneath:
    """An unknown as the others' formulas saw it in the solve: without its wells' logarithms."""

    field: Field

    def jet(self, points: Floats, derivatives: bool = True) -> Jet:
        own = self.field._smooth if self.field.corrected else self.field.jet
        return own(points, derivatives)


def linked(fields: Sequence[Field]) -> list[Field]:
    """Those of all the unknowns, each with a model that knows the others."""
    known = {one.model.alias: _Beneath(one) for one in fields}
    return [
        replace(one, model=one.model.among(known)) if one.model.others else one for one in fields
    ]


@dataclass(frozen=True, eq=False)
class DifferenceField:
    """One solution less another, where both have a value."""

    one: Field
    other: Field

    @property
    def domain(self) -> Domain:
        return self.one.domain

    @property
    def layers(self) -> list[str]:
        return ["difference", "error"]

    def layer(self, name: str, points: Floats) -> Floats:
        there, inside = points, np.ones(len(points), dtype=bool)
        if not self.other.domain.same_as(self.domain):
            there, inside = self.other.domain.settle(
                self.domain.frame.to_frame(points, self.other.domain.frame)
            )
        own = "error" if name == "error" else "solution"
        a, b = self.one.layer(own, points[inside]), self.other.layer(own, there[inside])
        values = np.full(len(points), np.nan)
        values[inside] = np.hypot(a, b) if name == "error" else a - b
        return values
