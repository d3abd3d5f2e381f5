"""The solution, as users hold it."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
import shapely
from numpy.typing import ArrayLike

from gisann.archive import container
from gisann.archive.packing import Arrays
from gisann.archive.record import Record
from gisann.arrays import Floats
from gisann.errors import InputError, located
from gisann.fem.snapshots import Snapshot
from gisann.files.vector_output import check_vector_target
from gisann.model.model import Model
from gisann.problem import Problem
from gisann.problem.calibration import settled
from gisann.problem.clock import output_at
from gisann.problem.problem import input_files
from gisann.problem.unknowns import no_such_unknown
from gisann.solution.calibrated import calibrated_problem
from gisann.solution.difference import Difference
from gisann.solution.field import Field, linked
from gisann.solution.grid import output_crs
from gisann.solution.interpolated import InterpolatedField
from gisann.solution.maps import AnyPath
from gisann.solution.observations import write_observations
from gisann.solution.paths.columns import path_columns, zone_columns
from gisann.solution.paths.tracer import tracks_from
from gisann.solution.paths.zones import capture_zones, checked_times
from gisann.solution.places import batches
from gisann.solution.report import OF_AN_OUTPUT, Report
from gisann.solution.timed import STEADY, Timed
from gisann.solution.wells import well_rows


class Solution(Timed):
    """A solved problem. `report` tells how far to trust it, and `problem` what was solved.

    It is self-contained, and can be pickled to cross between processes.
    """

    def __init__(
        self, field: Field, report: Report, training_points: Floats, frames: Sequence[Snapshot] = ()
    ) -> None:
        problem = field.calibration.stated if field.calibration else field.model.problem
        tags = {
            "converged": str(report.converged).lower(),
            "error_estimate": repr(report.error_estimate),
            "tolerance": repr(report.tolerance),
            "warnings": "\n".join(report.warnings),
            "problem": problem.to_toml() if problem.domain.wkb is None else problem.title or "",
        }
        if report.history:
            tags["t"] = repr(report.history[-1]["t"])
        if report.of is not None:
            tags["of"] = report.of
        super().__init__(field, problem, report.verdict, tags)
        self.report, self._observations = report, report.observations
        self._field, self._training_points, self._frames = field, training_points, list(frames)
        self._inputs = input_files(problem)
        self._is_still, self._members = not report.history, [self]

    def __repr__(self) -> str:
        return f"<Solution of {self.problem.title or 'a problem'!r}. {self.report.verdict}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (container.pack(_record(self)),)

    @cached_property
    def _suspects(self) -> Floats:
        rows = [n for n, row in enumerate(self.report.observations) if row.get("suspect")]
        return self._field.model.observations.points[rows] if rows else np.zeros((0, 2))

    @classmethod
    def load(cls, path: AnyPath) -> Self:
        """Read a `.gisann` file. It needs no other file, and runs no code."""

        def build(record: Record) -> Any:
            solution = _solution(record)
            field = solution._field
            field.layer("error", field.domain.sample(64, np.random.default_rng(0)))
            field.values(field.domain.sample(64, np.random.default_rng(0)))
            return solution

        solution = container.read(Path(path), _earlier, build)
        for member in solution._members:
            member._inputs = [*member._inputs, Path(path)]
        return solution

    def save(self, path: AnyPath) -> None:
        """Write a `.gisann` file, with the problem, the outline, the fields and the report."""
        container.write(Path(path), _record(self), input_files(self.problem))

    @cached_property
    def calibrated(self) -> Problem:
        """The problem with the values and maps that were fitted, and without `[[calibrate]]`.

        Its maps lie in temporary files until it is saved.
        """
        return calibrated_problem(self._field, self.report)

    def of(self, name: str) -> "Solution":
        """One of the problem's `[unknowns]`, with its own report. By itself it is the first."""
        names = list(self.problem.unknowns)
        if name not in names:
            raise InputError(no_such_unknown(name, names))
        return self._members[names.index(name)]

    @property
    def times(self) -> list[float]:
        """Those of the outputs. A steady solution has none."""
        return [row["t"] for row in self.report.history]

    def at(self, t: float | str | date) -> "Solution":
        """One output, by its time or date. It samples and exports as a steady solution does."""
        if (timeline := self._field.model.timeline) is None:
            raise InputError(STEADY)
        index = output_at(self.times, t, timeline.clock)
        fields = linked([one._field_at(index) for one in self._members])
        outputs = [one._output(index, own) for one, own in zip(self._members, fields, strict=True)]
        return together(outputs)[self._field.model.index]

    def _field_at(self, index: int) -> Field:
        field, t = self._field, self.times[index]
        detail = self._frames[index].detail() if self._frames else None
        field = replace(
            field, model=field.model.at(t), networks=field.networks.at(t), detail=detail
        )
        if fit := field.calibration:
            own_uncertainty = fit.uncertainties[index : index + 1]
            field = replace(field, calibration=replace(fit, uncertainties=own_uncertainty))
        return field

    def _output(self, index: int, field: Field) -> "Solution":
        report, frames = self.report, self._frames[index : index + 1]
        row = report.history[index]
        # Networks that nothing measured have no frames, and one error for all outputs.
        at_wells = frames[0].at_wells if frames else np.array([p["error"] for p in report.points])
        own = replace(
            report,
            **{key: row[key] for key in (*OF_AN_OUTPUT, "error_estimate")},
            points=well_rows(field, at_wells),
            observations=[one for one in report.observations if one["t"] == row["t"]],
            history=[row],
        )
        if index + 1 < len(report.history):
            own = replace(own, error=None, max_error=None)
        output = Solution(field, own, self._training_points, frames)
        output._inputs, output._is_still = self._inputs, True
        output._observations = self._observations
        return output

    def flux(
        self,
        lon: ArrayLike | None = None,
        lat: ArrayLike | None = None,
        *,
        crs: Any = None,
        **axes: ArrayLike,
    ) -> Floats:
        """−diffusion ∇u at places given as for `sample`. The last axis holds east and north."""
        points, inside, shape = self._locate(lon, lat, crs, axes)
        flux = np.full(points.shape, np.nan)
        for index, places in batches(points, inside):
            flux[index] = self._field.flux(places)
        return flux.reshape(*shape, points.shape[1])

    def flow_paths(
        self,
        lon: ArrayLike | None = None,
        lat: ArrayLike | None = None,
        *,
        upstream: bool = False,
        to_file: AnyPath | None = None,
        crs: Any = None,
        **axes: ArrayLike,
    ) -> Any:
        """A GeoDataFrame of the lines that follow the flux from each place, in `crs`.

        Each ends where its water leaves, or `upstream` where it enters. It has its `length`,
        `ends_at` and, with `[paths]`, its `time` and `time_error`.
        With `to_file`, they are written too. `x` and `y` are the problem's own.
        """
        points, inside, _ = self._locate(lon, lat, None, axes)
        if points.shape[1] != 2 or not inside.all():
            raise InputError("a flow path must start inside a domain of two dimensions.")
        tracks = tracks_from(self._field, points, upstream)
        lines = np.array([shapely.LineString(line) for line in tracks.lines()], dtype=object)
        return self._table(lines, path_columns(tracks), crs, to_file, "flow paths")

    def capture_zones(
        self, within: float | Sequence[float], *, to_file: AnyPath | None = None, crs: Any = None
    ) -> Any:
        """A GeoDataFrame with a polygon for each pumping well and each time, in `crs`.

        It holds the places whose water reaches the well `name` `within` that time. Read its
        `area_error` and `warning`. With `to_file`, they are written too.
        """
        with located("within"):
            times = checked_times(within)
        output_crs(self._field.domain, crs)
        if to_file is not None:
            check_vector_target(Path(to_file), self._inputs)
        zones = capture_zones(self._field, times)
        shapes = np.array([zone.shape for zone in zones], dtype=object)
        return self._table(shapes, zone_columns(self._field, zones), crs, to_file, "capture zones")

    def to_observations(self, path: AnyPath, crs: Any = None) -> None:
        """Write the report's observations to a CSV file, or as points to any vector format."""
        domain = self._field.domain
        write_observations(Path(path), self.report, self._verdict, domain, crs, self._inputs)

    def minus(self, other: "Solution") -> Difference:
        """This solution less another, such as a drawdown. It samples and exports as they do."""
        domain = self._field.domain
        points = domain.sample(2000, np.random.default_rng(0))
        there = other._field.domain
        if not there.contains(domain.frame.to_frame(points, there.frame)).any():
            raise InputError("the two solutions' domains do not overlap. Solve on one outline.")
        difference = Difference(self, other)
        difference._inputs = self._inputs + other._inputs
        return difference


def together(members: list[Solution]) -> list[Solution]:
    """Those of all the unknowns, which then know each other."""
    for one in members:
        one._members = members
    return members


class Earlier:
    """A solution as a field of a later problem."""

    def __init__(self, solution: Solution) -> None:
        field = solution._field
        self.model, self.domain, self.converged = (
            field.model,
            field.domain,
            solution.report.converged,
        )
        self.values, self.flux, self.times = field.values, field.flux, solution.times
        self._solution, self._others = solution, dict[str, Earlier]()

    @cached_property
    def record(self) -> Record:
        solution = self._solution
        return _record(solution.at(self.times[-1]) if len(self.times) > 1 else solution)

    def of(self, name: str) -> "Earlier":
        if name not in self._others:
            self._others[name] = Earlier(self._solution.of(name))
        return self._others[name]


def _record(solution: Solution) -> Record:
    others = [_of_one(one) for one in solution._members if one is not solution]
    return replace(_of_one(solution), others=others)


def _of_one(solution: Solution) -> Record:
    field = solution._field
    return Record(
        problem=solution.problem,
        inputs=field.model.inputs,
        networks=field.networks,
        detail=field.detail,
        corrected=field.corrected,
        flat_error=field.flat_error,
        report=asdict(solution.report),
        training_points=solution._training_points,
        frames=solution._frames,
        kriging=field.kriging if isinstance(field, InterpolatedField) else None,
        calibration=field.calibration,
    )


def _solution(record: Record) -> Solution:
    fit, records = record.calibration, {one.of: one for one in (record, *record.others)}
    model = Model(settled(record.problem, fit.values) if fit else record.problem, record.inputs)
    fields = linked([_field(one, records[one.name]) for one in model.members])
    members = [
        Solution(field, Report(**own.report), own.training_points, own.frames)
        for field in fields
        for own in [records[field.model.name]]
    ]
    return next(one for one in together(members) if one.report.of == record.of)


def _field(model: Model, record: Record) -> Field:
    if history := record.report.get("history"):
        model = model.at(history[-1]["t"])
    parts = record.networks, record.detail, record.corrected, record.flat_error, record.calibration
    field = Field(model, *parts)
    if record.kriging is not None:
        return InterpolatedField(**vars(field), kriging=record.kriging)
    return field


def _earlier(record: Record) -> Earlier:
    return Earlier(_solution(record))


def _unpickled(arrays: Arrays) -> Solution:
    return _solution(container.unpack(arrays, _earlier))
