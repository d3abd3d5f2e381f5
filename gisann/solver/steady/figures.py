"""What a solution keeps of a round: its layer with the error map, and its numbers."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from gisann.arrays import Floats
from gisann.fem.adapt.loop import Round
from gisann.fem.layer import Detail
from gisann.model.values import ShorePoints
from gisann.solver.steady.extremes import sharpened
from gisann.solver.steady.study import Steady


class Figures:
    """Of the unknown with this `index`."""

    def __init__(self, latest: Round[Steady], index: int = 0) -> None:
        self.round, self.space, self.member = latest, latest.space, latest.result.members[index]
        self.u, self.form = self.member.solved.u, self.member.solved.form
        self.errors, self.error = self.member.errors, self.member.errors.map.relative

    @cached_property
    def detail(self) -> Detail:
        share, errors = float(bool(self.round.result.lifts)), self.errors.map.nodal
        locator, logarithms = self.space.pieces.locator, self.form.setting.logarithms
        return Detail(share, locator, self.u.nodal, errors.astype(np.float32), logarithms)

    def quadrature(self) -> tuple[Floats, Floats, ShorePoints]:
        """Points inside with their true areas, and points on the shore."""
        interior, shore, model = self.space.interior, self.form.setting.shore, self.form.model
        areas = (interior.weights * self._true_area).ravel()
        lengths = shore.weights * model.layout.is_shore[self.space.shore_edge]
        return interior.points, areas, replace(shore, weights=lengths / model.domain.thickness)

    @property
    def peaks(self) -> list[Floats]:
        """Where u is least and greatest on the shore, which may be on a tiny island."""
        u = self.u.on_shore
        return list(self.space.shore.points[[u.argmin(), u.argmax()]])

    def numbers(self, values: Callable[[Floats], Floats]) -> dict[str, Any]:
        """Under the report's keys. `values` gives u at any points."""
        errors, solved, unit = self.errors, self.member.solved, self.form.model.flow_unit
        lines, areas = errors.budget.lines, self.space.interior.weights * self._true_area
        integral = self.u.integrals(self._true_area).sum() + self._under_logarithms()
        least, greatest = errors.extremes
        return {
            "integral": float(integral),
            "min": sharpened(least, solved, values),
            "max": sharpened(greatest, solved, values),
            "budget": {name: unit * line.net + 0.0 for name, line in lines.items()},
            "flows": {
                name: {"in": unit * line.inflow, "out": unit * line.outflow}
                for name, line in lines.items()
            },
            "errors": {
                "integral": float(
                    (areas * errors.map.nodal.T).sum() + errors.map.inexact * abs(integral)
                ),
                "min": least.error,
                "max": greatest.error,
                "budget": {
                    name: None if line.error is None else float(unit * line.error)
                    for name, line in lines.items()
                },
                "flows": {
                    name: None if line.error is None else float(unit * (line.error + line.parting))
                    for name, line in lines.items()
                },
            },
        }

    def _under_logarithms(self) -> float:
        """In closed form, but for what Kirchhoff's transform adds."""
        wells, model, domain = self.errors.fit, self.form.model, self.form.model.domain
        if not wells.volume.any():
            return 0.0
        total = wells.volume @ domain.frame.metric(wells.logarithms.points) ** -2.0
        if model.diffusion_uses_u:
            points, u = self.space.interior.points, self.u.inside.ravel()
            near, potential, _ = wells.logarithms.potential(points, model.diffusion)
            points, u, k = points[near], u[near], self.form.strong.diffusion.ravel()[near]
            rest = wells.logarithms.added(u, points, model.diffusion) - u - potential / k
            total += (self.space.interior.weights * self._true_area).ravel()[near] @ rest
        return float(total)

    @cached_property
    def _true_area(self) -> Floats:
        domain = self.form.model.domain
        metric = domain.frame.metric(self.space.interior.points).reshape(9, -1)
        return metric**-domain.dimension / domain.thickness
