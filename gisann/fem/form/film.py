"""Upwinding for an aquifer that thins to nothing on a slope.

Water that is thinner than the base's drop across a cell runs down it as in a strong current, and
would swing from node to node. So within `depth` of the base, the thickness also spreads by itself,
over the base as the shape functions hold it. `depth` shrinks with the cells.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gisann.arrays import Floats
from gisann.fem.form.setting import Setting
from gisann.fem.space.function import Function
from gisann.fem.space.nearest import Nearest
from gisann.model.bases import base_of, diffusion_at, least_diffusion

# Of the drop across a cell. It gives a Péclet number of 2 between nodes.
_UPWINDING = 0.25
# A base that drops by less than this share of its level across every cell is flat.
_FLAT = 1e-8


@dataclass(frozen=True)
class Film:
    """`base` is the true one at the interior's points, `held` is it in the shape functions, and
    `most` is the greatest diffusion that is added. `depth` is NaN in a piece with no base."""

    base: Floats
    held: Function
    depth: Floats
    most: Floats

    @property
    def is_flat(self) -> bool:
        return _is_flat(self.base)

    @cached_property
    def tilt(self) -> Floats:
        return self.held.gradient_inside

    @cached_property
    def steps(self) -> Floats:
        """In each piece, the highest step of the base on the edges of its face."""
        space, face = self.held.space, self.held.space.pieces.face
        steps = np.zeros(face.max() + 1)
        jumps = np.abs(self.held.on(space.interface) - self.held.on(space.opposite))
        np.maximum.at(steps, face[space.interface.piece], jumps)
        return steps[face]

    def height(self, u: Floats) -> Floats:
        """Above the base, in depths. It is great where there is no base."""
        return np.nan_to_num((u - self.held.inside) / self.depth, nan=np.inf).clip(-1e30, 2)

    def level(self, u: Floats) -> tuple[Floats, Floats]:
        """The u at which the true base has the same thickness, and its derivative."""
        height, apart = self.height(u), np.nan_to_num(self.base - self.held.inside)
        fading = np.nan_to_num(apart / self.depth) * ((height > 1) & (height < 2))
        return u + apart * np.minimum(2 - height, 1), 1 - fading

    def spreading(self, u: Floats) -> tuple[Floats, Floats]:
        """The added diffusion, and its derivative. Its tail under the base is for Newton's sake."""
        height = self.height(u)
        root = np.where(height > 0, np.maximum(1 - height**2, 0), 1 / (1 + height**2))
        slope = -4 * root * height * np.where(height > 0, 1, root**2)
        return self.most * root**2, np.nan_to_num(self.most * slope / self.depth)


def film_of(setting: Setting) -> Film | None:
    """None without a base, and for a flat one on which the diffusion ends at 0."""
    return setting.kept(Film, lambda: _film(setting), ()) if setting.model.has_base else None


def _film(setting: Setting) -> Film | None:
    model, space, interior = setting.model, setting.space, setting.space.interior
    diffusion, scope = model.equation.diffusion, model.scope(interior.points, interior.faces)
    base = base_of(diffusion, scope).reshape(9, -1)
    if np.isnan(base).all():
        return None
    least = least_diffusion(diffusion, scope).reshape(9, -1)
    if (first := setting.first_rule) is None:
        if _is_flat(base) and not (least > 0).any():
            return None
        found = _held(setting, base)
    elif (film := film_of(first)) is None:
        return None
    else:
        found = replace(film, base=base, held=film.held.by_rule_of(space))
    wet = diffusion_at(diffusion, scope, (base + found.depth).ravel()).reshape(9, -1)
    return replace(found, most=np.fmax(wet - 2 * least, 0))


def _is_flat(base: Floats) -> bool:
    return not (np.ptp(base, axis=0) > _FLAT * np.nanmax(np.abs(base))).any()


def _held(setting: Setting, base: Floats) -> Film:
    space, interior, is_known = setting.space, setting.space.interior, ~np.isnan(base)
    counts, usual = is_known.sum(axis=0), np.nanmedian(base)
    means = np.nansum(base - usual, axis=0) / np.maximum(counts, 1)
    filled = np.where(is_known, base - usual, means)
    held = Function.from_dofs(space, usual + Nearest(space).to(filled))
    drop = np.sqrt(interior.mean((held.gradient_inside**2).sum(axis=0))) * space.pieces.width
    missed = np.abs(usual + filled - held.inside).max(axis=0)
    depth = np.where(counts > 0, np.maximum(_UPWINDING * drop, 2 * missed) + 1e-200, np.nan)
    return Film(base, held, depth, np.zeros(1))
