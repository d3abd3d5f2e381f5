"""All that a solution is made of, as the archive takes and gives it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from typing import Any, Protocol, cast

import shapely

from gisann.arrays import Floats
from gisann.fem.layer import Detail, Kriging
from gisann.fem.snapshots import Snapshot
from gisann.fem.uncertainty import SHAPES, Calibration
from gisann.model.fields import RasterValues, Solved, ZoneValues
from gisann.model.inputs import Inputs
from gisann.network.ansatz import AnyNetworks, Networks
from gisann.problem import Problem


@dataclass(frozen=True)
class Record:
    """`report` has the keys that users see. With `frames`, `detail` is the last one's.

    It is of one unknown, and the `others` share its problem and its inputs.
    """

    problem: Problem
    inputs: Inputs
    networks: AnyNetworks
    detail: Detail | None
    corrected: bool
    flat_error: float
    report: dict[str, Any]
    training_points: Floats
    frames: Sequence[Snapshot] = ()
    kriging: Kriging | None = None
    calibration: Calibration | None = None
    others: Sequence["Record"] = ()

    @property
    def of(self) -> str | None:
        return self.report.get("of")

    def check(self) -> None:
        """Raise `ValueError` if its parts do not belong together."""
        for other in self.others:
            other.check()
        if isinstance(self.networks, Networks):
            for network in (self.networks.G, self.networks.D, self.networks.y):
                network.layers()
        zones = [one.zones for one in self.inputs.fields.values() if isinstance(one, ZoneValues)]
        agree = [self.detail is not None or not self.corrected, *(one.columns for one in zones)]
        for placed in (*zones, *self.inputs.placed.values()):
            agree += [len(column) == len(placed.shapes) for column in placed.columns.values()]
            vertices = shapely.get_num_coordinates(placed.shapes).sum()
            agree += [len(measure) == vertices for measure in placed.measures.values()]
        for field in self.inputs.fields.values():
            if isinstance(field, RasterValues) and (centres := field.raster.centres):
                rows, columns = shape = field.raster.values.shape
                agree.append([one.shape for one in centres] in ([shape] * 2, [(columns,), (rows,)]))
        if (detail := self.detail) is not None:
            wells = detail.logarithms
            agree.append(detail.nodal.shape == detail.errors.shape == (len(detail.locator.leaf), 9))
            agree += [len(getattr(wells, one.name)) == len(wells.points) for one in fields(wells)]
        agree.append(len(self.frames) == len(self.report.get("history", ())) or not self.corrected)
        agree.append((self.kriging is None) == (self.problem.interpolate is None))
        if self.kriging and self.problem.interpolate and detail:
            covariates = len(self.problem.interpolate.covariates)
            agree.append(self.kriging.fits(len(detail.nodal), covariates))
        for frame in self.frames:
            pieces, wells = len(frame.cells.locator.leaf), frame.logarithms
            agree.append(frame.cells.expansion.shape == (9 * pieces, *frame.dofs.shape))
            agree.append(
                frame.errors.shape == (pieces,)
                and len(frame.at_wells) == len(wells.strength) == len(wells.points)
            )
        agree.append(bool(self.calibration) == bool(self.problem.calibrate))
        if fit := self.calibration:
            agree.append(len(fit.uncertainties) in (0, len(self.frames) or 1))
            agree += [
                one.roots.shape[::2] == (len(one.locator.leaf) + len(one.logarithms.reach), SHAPES)
                for one in fit.uncertainties
            ]
            for name in {keys.name for keys in self.problem.calibrate} - fit.values.keys():
                shape = cast(RasterValues, self.inputs.fields[name]).raster.values.shape
                agree.append(name not in fit.doubts or fit.doubts[name].shape == shape)
        if not all(agree):
            raise ValueError("its arrays do not match")


class Recorded(Protocol):
    """An earlier solution among a problem's fields."""

    record: Record


Revive = Callable[[Record], Solved]
