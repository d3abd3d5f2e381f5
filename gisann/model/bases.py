"""The base of an aquifer: the level under which a diffusion that follows u falls no further."""

from dataclasses import replace

import numpy as np

from gisann.arrays import Bools, Floats
from gisann.model.coefficients import Coefficient
from gisann.model.scope import Scope

# A base is sought within this of 0, and found to 1e-11 of its own size.
_FARTHEST, _HALVINGS = 1e9, 42


def diffusion_at(diffusion: Coefficient, scope: Scope, u: Floats | float) -> Floats:
    """At some u. It is 0 where the formula is negative or has no value, as under a root."""
    with np.errstate(all="ignore"):
        return np.fmax(diffusion.at(replace(scope, given=scope.given | {"u": u})), 0)


def least_diffusion(diffusion: Coefficient, scope: Scope) -> Floats:
    """The diffusion of dry ground, or NaN where there is no base."""
    least, lower, most = (diffusion_at(diffusion, scope, n * _FARTHEST) for n in (-1, -2, 1))
    return np.where((least == lower) & (most > least), least, np.nan)


def base_of(diffusion: Coefficient, scope: Scope) -> Floats:
    """Its level, or NaN. A step in the diffusion is no base, since nothing thins there."""
    least = least_diffusion(diffusion, scope)
    if np.isnan(least).all():
        return least
    level, step = np.zeros(len(least)), np.arcsinh(_FARTHEST)
    for _ in range(_HALVINGS):
        step /= 2
        level += np.where(diffusion_at(diffusion, scope, np.sinh(level)) > least, -step, step)
    near, far = (diffusion_at(diffusion, scope, np.sinh(level + n * step)) for n in (2, 1e6))
    return np.where(near - least < (far - least) / 2, np.sinh(level), np.nan)


def is_dry(diffusion: Coefficient, scope: Scope, u: Floats) -> Bools:
    return diffusion_at(diffusion, scope, u) <= least_diffusion(diffusion, scope)


def holds_under_base(diffusion: Coefficient, scope: Scope) -> bool:
    with np.errstate(all="ignore"):
        deep = diffusion.at(replace(scope, given=scope.given | {"u": -_FARTHEST}))
    return bool((deep == least_diffusion(diffusion, scope)).any())
