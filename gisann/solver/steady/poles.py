"""Coefficients that divide by 0 within the range of u."""

from collections.abc import Iterator

import numpy as np

from gisann.fem.solve.steady import Solved
from gisann.formula.tree import calls_in
from gisann.model.coefficients import unknowns_in


def poles(solved: Solved) -> Iterator[str]:
    model, interior = solved.form.model, solved.u.space.interior
    whole = np.flatnonzero(np.tile(~interior.pieces.is_cut, 9) & model.uses_u)
    points, u = interior.points[whole], solved.u.inside.ravel()[whole]
    scope = model.scope(points, interior.faces[whole], u)
    for coefficient in model.equation.given:
        for division in calls_in(coefficient.tree, "/"):
            if unknowns_in(divisor := division.arguments[1]):
                values = scope.values(divisor)
                if (values < 0).any() and (values > 0).any():
                    beyond = np.nanargmin(values)
                    yield (
                        f"{coefficient.key} divides by 0 on the way to u = {u[beyond]:.3g} near "
                        f"{model.domain.frame.describe(points[beyond])}. Keep its divisor from 0, "
                        "as with abs(u) for u."
                    )
