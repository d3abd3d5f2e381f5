"""The equations at one time and state: what steps ask of them, and what a form tells."""

from typing import Protocol

import numpy as np
from scipy.sparse import csr_array

from gisann.arrays import Floats
from gisann.fem.form.form import Form
from gisann.fem.form.terms import Reaction
from gisann.fem.form.terms.storage import STORAGE
from gisann.fem.space.function import Function
from gisann.fem.space.local import Local
from gisann.fem.time.course import Lines

# Upwinding damps the shortest waves as would a diffusion of this share of speed times width.
_UPWIND_DIFFUSION = 0.02


class Frozen(Protocol):
    @property
    def is_definite(self) -> bool: ...

    @property
    def drift_rates(self) -> Floats:
        """In each piece: 1 over the time in which the current outruns diffusion."""

    @property
    def growth(self) -> float:
        """The fastest rate at which more u brings more."""

    def stiffness(self, lag: float) -> Floats:
        """In each piece, about the diagonal of A + M / lag. Empty if those never change."""

    def matrix(self, lag: float, frozen: bool = False) -> csr_array:
        """The Jacobian, or A with its coefficients frozen, plus M / lag."""

    def stored(self, x: Floats) -> Floats:
        """M x."""

    def residual(self, x: Floats) -> Floats:
        """F − A x."""

    def nets(self, x: Floats) -> Lines:
        """Of every line but storage."""


def drift_rates(form: Form) -> Floats:
    strong, space = form.strong, form.space
    diffusion = strong.mean_diffusion + _UPWIND_DIFFUSION * strong.speed * space.pieces.width
    return strong.speed**2 / np.maximum(diffusion * space.interior.mean(strong.storage), 1e-200)


def growth(form: Form) -> float:
    term, equation, interior = form[Reaction], form.model.equation, form.space.interior
    gain = -term.decay
    if form.model.reacts:
        by_decay, by_source = (
            term.slope(one, form.at) for one in (equation.decay, equation.source)
        )
        gain = gain + by_source - by_decay * form.at.inside
    rates = interior.mean(gain) / np.maximum(interior.mean(form.strong.storage), 1e-200)
    return max(float(rates.max()), 0.0)


def net_lines(form: Form, u: Function) -> Lines:
    lines = form.budget(u).items()
    return {
        name: sum(float(p.amounts.sum()) for p in parts) for name, parts in lines if name != STORAGE
    }


def line_slopes(form: Form) -> tuple[list[str], Floats]:
    """The lines, and the derivative of each by the dofs."""
    # Budgets leave out a closed shore that nothing crosses, as nothing does at u = 0.
    inflows = form.budget(Function(form.space, np.where(form.at.nodal == 0, 1, form.at.nodal)))
    names = [name for name in inflows if name != STORAGE]
    slopes = np.zeros((len(names), form.space.dofs.count))
    for row, name in enumerate(names):
        local = Local(form.space)
        for part in inflows[name]:
            if part.add_load is not None:
                part.add_load(local, 1.0)
        slopes[row] = local.vector()
    return names, slopes
