"""The equations at one time and state: what steps ask of them, and what a form tells."""

from dataclasses import replace
from typing import Protocol

import numpy as np
from scipy.sparse import csr_array

from gisann.arrays import Floats
from gisann.fem.form.form import Form
from gisann.fem.form.joint import Joint
from gisann.fem.form.strong import Strong
from gisann.fem.form.term import gain_inside
from gisann.fem.form.terms import Reaction
from gisann.fem.form.terms.storage import STORAGE
from gisann.fem.space.space import Space
from gisann.fem.time.course import Lines

# Upwinding damps the shortest waves as would a diffusion of this share of speed times width.
_UPWIND_DIFFUSION = 0.02


class Frozen(Protocol):
    @property
    def is_definite(self) -> bool: ...

    @property
    def drift_rates(self) -> Floats:
        """For each unknown and piece: 1 over the time in which the current outruns diffusion."""

    @property
    def growth(self) -> float:
        """The fastest rate at which more u brings more."""

    def stiffness(self, lag: float) -> Floats:
        """For each unknown and piece, about the diagonal of A + M / lag, if those can change."""

    def matrix(self, lag: float, frozen: bool = False) -> csr_array:
        """The Jacobian, or A with its coefficients frozen, plus M / lag."""

    def stored(self, x: Floats) -> Floats:
        """M x."""

    def residual(self, x: Floats) -> Floats:
        """F − A x."""

    def nets(self, x: Floats) -> Lines:
        """Of every line but storage."""


def drift_rates(joint: Joint) -> Floats:
    def of(strong: Strong, space: Space) -> Floats:
        diffusion = strong.wide_diffusion + _UPWIND_DIFFUSION * strong.speed * space.pieces.width
        return strong.speed**2 / np.maximum(diffusion * space.interior.mean(strong.storage), 1e-200)

    return np.array([of(form.strong, form.space) for form in joint.forms])


def growth(joint: Joint) -> float:
    return max(0.0, *(float(growth_rates(form).max()) for form in joint.forms))


def growth_rates(form: Form) -> Floats:
    """In each piece, the rate at which more u brings more."""
    gain, interior = -form[Reaction].decay, form.space.interior
    if form.model.reacts:
        gain = gain + gain_inside(form.setting, form.at, "u")
    return interior.mean(gain) / np.maximum(interior.mean(form.strong.storage), 1e-200)


def net_lines(joint: Joint, x: Floats) -> Lines:
    return {
        (index, name): sum(float(part.amounts.sum()) for part in parts)
        for index, u in enumerate(joint.stack.functions(x))
        for name, parts in joint.forms[index].budget(u).items()
        if name != STORAGE
    }


def line_slopes(joint: Joint) -> tuple[list[tuple[int, str]], Floats]:
    """The lines, and the derivative of each by the dofs."""
    names, slopes = [], []
    for index, form in enumerate(joint.forms):
        # Budgets leave out a closed shore that nothing crosses, as nothing does at u = 0.
        at = replace(form.at, nodal=np.where(form.at.nodal == 0, 1, form.at.nodal))
        for name, parts in form.budget(at).items():
            if name != STORAGE:
                names.append((index, name))
                slopes.append(joint.stack.slopes(index, [(part, 1.0) for part in parts]))
    return names, np.array(slopes)
