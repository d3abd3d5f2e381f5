"""The solution and its layers, at points of the solver's plane."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Protocol, cast

import numpy as np

from gisann.arrays import Floats, Ints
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
from gisann.solution.places import Places, Where, batches, evaluate


class Layered(Protocol):
    """What maps are drawn from. The first of its layers is the main one."""

    @property
    def domain(self) -> Domain: ...

    @property
    def layers(self) -> list[str]: ...

    def layer(self, name: str, where: Where) -> Floats: ...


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

    def layer(self, name: str, where: Where) -> Floats:
        places = Places.of(where)
        points = places.points
        match name:
            case "solution":
                return self.values(places)
            case "error":
                return self._error(places)
            case "uncertainty" if self.calibration is not None:
                uncertainty = self.calibration.uncertainties[-1]
                return uncertainty.at(self.model.layout.as_plane(points), self.model)
            case _ if name in self.fitted_maps:
                return self.fitted_maps[name].at(points)
            case "true error":
                return self.values(places) - self.model.exact(points)
            case "residual":
                smooth = self._smooth(places, True) if self.corrected else self.jet(places)
                scale = self.domain.frame.metric(points) ** 2
                residual = self.model.residual(points, smooth).value
                if isinstance(self.networks, Networks) and self.networks.t is not None:
                    scope = self.model.scope(points, None, smooth.value)
                    residual += self.model.equation.storage.at(scope) * self.networks.rate(points)
                return residual * scale
            case "flux":
                return np.linalg.norm(self.flux(places), axis=1)
            case "dry":
                u, scope = self.values(places), self.model.scope(points)
                return np.where(np.isnan(u), u, is_dry(self.model.equation.diffusion, scope, u))
            case "depth" if self.detail is not None:
                return self.detail.depth(places.located(self.detail.locator))
        return self.networks.component(name, points)

    def values(self, where: Where) -> Floats:
        return self.jet(where, derivatives=False).value

    def jet(self, where: Where, derivatives: bool = True) -> Jet:
        places = Places.of(where)
        if self.corrected:
            return self._with_detail(places, derivatives)
        return places.jet(self.networks, derivatives)

    def plane_flux(self, where: Where) -> Floats:
        """−diffusion ∇u, in the plane."""
        places = Places.of(where)
        u = self.jet(places)
        return -self.model.times_diffusion(places.points, u.value, u.gradient).T

    def motion(self, points: Floats, needs_u: bool) -> tuple[Floats, Floats, Floats]:
        """u, |∇u| and `plane_flux`, quickly. Near wells, u is right only if it is needed."""
        model, places = self.model, Places(points)
        u = self._smooth(places, True) if self.corrected else self.jet(places)
        value, k = u.value, model.diffusion(points, u.value)
        if self.corrected and (wells := self._wells_at(points)):
            near, potential, slope = wells
            u.gradient[:, near] += slope.T / np.where(k[near] > 0, k[near], np.inf)
            if needs_u:
                value = value.copy()
                value[near] = self._raised(value[near], points[near], potential, k[near])
        flux = model.times_diffusion(points, u.value, u.gradient) if model.has_tensor else None
        return value, np.hypot(*u.gradient), -(k * u.gradient if flux is None else flux).T

    def flux(self, where: Where) -> Floats:
        """`plane_flux` in the problem's units, east and north."""
        frame, points = self.domain.frame, Places.of(where).points
        return frame.turn(points, self.plane_flux(where), False) * frame.metric(points)[:, None]

    def _smooth(self, where: Where, derivatives: bool) -> Jet:
        """The networks' share and the layer, without the wells' logarithms."""
        assert self.detail is not None
        places = Places.of(where)
        u = self.detail.jet(places.located(self.detail.locator), derivatives)
        u = Jet(u.value, u.gradient[: places.points.shape[1]], u.laplacian)
        return u.plus(places.jet(self.networks, derivatives)) if self.detail.share else u

    def _with_detail(self, places: Places, derivatives: bool) -> Jet:
        u = self._smooth(places, derivatives)
        if not (wells := self._wells_at(places.points)):
            return u
        near, potential, slope = wells
        points = places.points[near]
        before = self.model.diffusion(points, u.value[near])
        u.value[near] = self._raised(u.value[near], points, potential, before)
        if derivatives:
            after = self.model.diffusion(points, u.value[near])
            pushed = (before * u.gradient[:, near] + slope.T) / np.where(after > 0, after, 1)
            u.gradient[:, near] = np.where(after > 0, pushed, u.gradient[:, near])
        return u

    def _wells_at(self, points: Floats) -> tuple[Ints, Floats, Floats] | None:
        """The points that logarithms reach, if any, with their potential and its gradient."""
        assert self.detail is not None
        wells = self.detail.logarithms
        if len(wells.reach) == 0 or len(points) == 0:
            return None
        # Most tiles of a raster are beyond the reach of every well.
        reach = np.maximum(wells.reach, wells.radius)[:, None]
        low, high = points.min(axis=0), points.max(axis=0)
        if ((wells.points + reach < low) | (wells.points - reach > high)).any(axis=1).all():
            return None
        found = wells.potential(points, self.model.diffusion)
        return found if len(found[0]) else None

    def _raised(self, u: Floats, points: Floats, potential: Floats, diffusion: Floats) -> Floats:
        """u with the wells' potential. `diffusion` is that at u."""
        if self.model.diffusion_uses_u:
            return add_potential(u, potential, partial(self.model.diffusion, points))
        return u + potential / np.where(diffusion > 0, diffusion, np.inf)

    def _error(self, places: Places) -> Floats:
        if self.detail is None:
            return np.full(len(places.points), self.flat_error)
        own = self.detail.error(places.located(self.detail.locator))
        if self.corrected:
            return own
        return np.hypot(own, self._with_detail(places, False).value - self.values(places))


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

    def layer(self, name: str, where: Where) -> Floats:
        here, own = Places.of(where), "error" if name == "error" else "solution"
        if self._share_a_domain:
            theirs = self.other.layer(own, here)
        else:
            domain = self.other.domain
            there, inside = domain.settle(self.domain.frame.to_frame(here.points, domain.frame))
            theirs = evaluate(self.other.layer, [own], batches(there, inside), len(there))[0]
        ours = self.one.layer(own, here)
        return np.hypot(ours, theirs) if name == "error" else ours - theirs

    @cached_property
    def _share_a_domain(self) -> bool:
        return self.other.domain.same_as(self.domain)
