"""The commands that write results: solve and export."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gisann.cli import MISSED_TOLERANCE
from gisann.cli.printing import ProgressLines, print_solution, print_warnings, say
from gisann.cli.sampling import chosen_unknown
from gisann.errors import InputError, located
from gisann.files.atomic import check_writable, write_text
from gisann.files.crs import parse_crs
from gisann.files.vector_output import check_vector_target, vector_driver
from gisann.geometry.domain import Domain
from gisann.model.inputs.point_tables import as_typed
from gisann.model.model import Model
from gisann.problem import Problem
from gisann.problem.clock import Clock, output_at
from gisann.problem.paths import map_beside
from gisann.problem.problem import input_files
from gisann.problem.toml import read_value
from gisann.problem.unknowns import no_such_unknown
from gisann.progress import Monitor
from gisann.solution.animation import check_animation_name
from gisann.solution.calibrated import NOT_CALIBRATED
from gisann.solution.cube import check_netcdf_name, cube_axes
from gisann.solution.grid import Grid, output_crs
from gisann.solution.maps import Map
from gisann.solution.observations import NONE_OBSERVED, check_target, is_table
from gisann.solution.paths.zones import checked_times, pumping_wells
from gisann.solution.picture import check_picture_name
from gisann.solution.solution import Solution
from gisann.solution.timed import STEADY, Timed
from gisann.solver.stages import prepare, solve_model


@dataclass(frozen=True)
class Outputs:
    raster: Path | None
    contours: Path | None
    plot: Path | None
    crs: str | None
    resolution: float | None
    layer: str | None = None
    levels: list[float] | None = None
    save: Path | None = None
    report: Path | None = None
    paths: Path | None = None
    profile: Path | None = None
    observations: Path | None = None
    figure: list[str] | None = None
    netcdf: Path | None = None
    animation: Path | None = None
    time: str | None = None
    of: str | None = None
    calibrated: Path | None = None
    capture: Path | None = None
    within: list[float] | None = None

    @property
    def files(self) -> list[Path]:
        return [path for path in vars(self).values() if isinstance(path, Path)]

    def check(self, inputs: list[Path]) -> None:
        """Before any work is done."""
        vectors = list(filter(None, (self.contours, self.paths, self.capture)))
        if self.observations is not None and not is_table(self.observations):
            vectors.append(self.observations)
        others = self.files
        for path in vectors:
            check_vector_target(path, inputs)
            others.remove(path)
        for path in others:
            check_writable(path, inputs)
        # A GeoPackage takes a layer of each kind.
        alone = others + [path for path in vectors if vector_driver(path) != "GPKG"]
        for path in alone:
            if sum(other.resolve() == path.resolve() for other in self.files) > 1:
                raise InputError(f"{path}: two outputs have this name. Give each its own.")
        if (own := self.calibrated) and own.is_file() and b"[[calibrate]]" in own.read_bytes():
            raise InputError(f"{own}: this problem states a calibration. Choose another name.")
        if self.plot is not None:
            check_picture_name(self.plot)
        if self.figure and self.plot is None and self.animation is None:
            raise InputError(
                "--figure: these choices are for a picture. Name one with --plot or --animation."
            )
        if self.figure:
            from gisann.solution.figure.choices import Choices

            check = Choices.of_animation if self.plot is None else Choices.checked
            with located("--figure"):
                check(_figure_choices(self.figure))
        if self.within and self.capture is None:
            raise InputError("--within: these times are for capture zones. Add --capture OUT.gpkg.")
        if self.capture is not None:
            with located("--within"):
                checked_times(self.within or [])
        if self.netcdf is not None:
            check_netcdf_name(self.netcdf)
        if self.animation is not None:
            check_animation_name(self.animation)
        if self.crs is not None:
            with located("--crs"):
                parse_crs(self.crs)

    def index_in(self, problem: Problem) -> int:
        """Of the chosen unknown."""
        names = list(problem.unknowns)
        if self.of is not None and self.of not in names:
            raise InputError(f"--of: {no_such_unknown(self.of, names)}")
        return 0 if self.of is None else names.index(self.of)

    def check_maps(self, domain: Domain) -> None:
        if self.raster or self.contours:
            with located(self.raster or self.contours):
                Grid.over(domain, output_crs(domain, self.crs), self.resolution)

    def check_times(self, domain: Domain, times: Sequence[float], clock: Clock) -> None:
        if not times and (self.animation or self.time is not None):
            raise InputError(f"{'--animation' if self.animation else '--time'}: {STEADY}")
        if self.time is not None:
            with located("--time"):
                output_at(times, self.time, clock)
        if self.netcdf is not None:
            with located(self.netcdf):
                cube_axes(domain, output_crs(domain, self.crs), self.resolution, len(times))

    def write_outputs(self, source: Timed) -> None:
        if self.netcdf is not None:
            source.to_netcdf(self.netcdf, self.crs, self.resolution, self.layer)
        if self.animation is not None:
            from gisann.solution.figure.choices import ANIMATED

            given = _figure_choices(self.figure or [])
            choices = {key: value for key, value in given.items() if key in ANIMATED}
            source.to_animation(self.animation, self.layer, **choices)

    def check_observations(self, model: Model) -> None:
        if self.observations is not None:
            check_target(self.observations, model.domain, self.crs)
            with located(model.problem.path):
                if not model.observations.names:
                    notes = [note for one in model.inputs.placed.values() for note in one.notes]
                    raise InputError(" ".join([f"--observations: {NONE_OBSERVED}", *notes]))

    def write_maps(self, source: Map) -> None:
        if self.raster is not None:
            source.to_raster(self.raster, self.crs, self.resolution, self.layer)
        if self.contours is not None:
            source.to_contours(self.contours, self.levels or None, self.crs, self.layer)
        if self.plot is not None:
            source.plot(self.plot, self.layer, **_figure_choices(self.figure or []))


def run_solve(name: str, settings: list[str], outputs: Outputs, quiet: bool) -> int:
    problem = Problem.load(name)
    for setting in settings:
        if "=" not in setting:
            raise InputError(f"--set {setting}: give KEY=VALUE, such as solver.tolerance=1e-4.")
    pairs = (setting.split("=", 1) for setting in settings)
    problem = problem.with_settings({key: read_value(value) for key, value in pairs})
    inputs = input_files(problem)
    outputs.check(inputs)
    if outputs.calibrated is not None:
        if not problem.calibrate:
            raise InputError(f"--calibrated: {NOT_CALIBRATED}")
        for keys in (one for one in problem.calibrate if one.varies):
            check_writable(map_beside(outputs.calibrated, keys.name), inputs)
    outputs.index_in(problem)
    monitor = Monitor(None if quiet else ProgressLines(), None, problem.solver.max_seconds)
    model = prepare(problem, monitor)
    outputs.check_maps(model.domain)
    outputs.check_observations(model.members[outputs.index_in(problem)])
    times = model.timeline.outputs.tolist() if model.timeline else []
    outputs.check_times(model.domain, times, Clock.of(problem))
    solution = chosen_unknown(solve_model(model, monitor), outputs.of)
    if not quiet:
        print_solution(solution)
    print_warnings(solution.report.warnings)
    if outputs.save is not None:
        solution.save(outputs.save)
    if outputs.calibrated is not None:
        solution.calibrated.save(outputs.calibrated)
    if outputs.report is not None:
        write_text(outputs.report, solution.report.to_json(), inputs)
    outputs.write_outputs(solution)
    with located("--time"):
        chosen = solution if outputs.time is None else solution.at(outputs.time)
    if outputs.observations is not None:
        chosen.to_observations(outputs.observations, outputs.crs)
    outputs.write_maps(chosen)
    return 0 if solution.report.converged else MISSED_TOLERANCE


def run_export(
    path: Path, minus: Path | None, outputs: Outputs, at: list[str], upstream: bool
) -> None:
    if not outputs.files:
        raise InputError(
            "name an output: --raster, --contours, --plot, --paths, --capture, --profile, "
            "--observations, --netcdf, --animation or --calibrated."
        )
    if minus is not None and outputs.observations is not None:
        raise InputError("--observations: a difference has none. Export them without --minus.")
    if minus is not None and outputs.capture is not None:
        raise InputError("--capture: a difference has no zones. Export them without --minus.")
    places = _places(at, 2 if outputs.profile else 1 if outputs.paths else 0)
    solutions = [chosen_unknown(Solution.load(one), outputs.of) for one in (path, minus) if one]
    solution = solutions[0]
    places = as_typed(places, solution._field.domain)
    outputs.check([file for one in solutions for file in one._inputs])
    outputs.check_maps(solution._field.domain)
    outputs.check_observations(solution._field.model)
    print_warnings(one.report.verdict for one in solutions if not one.report.converged)
    whole = solution if minus is None else solution.minus(solutions[1])
    outputs.check_times(solution._field.domain, whole.times, whole._clock)
    chosen = solution.at(outputs.time) if outputs.time is not None and solution.times else solution
    if outputs.capture is not None:
        with located(path), located("--capture"):
            pumping_wells(chosen._field)
    if outputs.calibrated is not None:
        with located("--calibrated"):
            solution.calibrated.save(outputs.calibrated)
    outputs.write_outputs(whole)
    source: Map = whole if outputs.time is None else whole.at(outputs.time)
    solution = chosen
    outputs.write_maps(source)
    if outputs.observations is not None:
        solution.to_observations(outputs.observations, outputs.crs)
    if outputs.paths is not None:
        names = ("lon", "lat") if solution._field.domain.frame.kind == "earth" else ("x", "y")
        starts = dict(zip(names, places.T, strict=True))
        solution.flow_paths(**starts, upstream=upstream, to_file=outputs.paths, crs=outputs.crs)
    if outputs.capture is not None:
        zones = solution.capture_zones(
            outputs.within or [], to_file=outputs.capture, crs=outputs.crs
        )
        print_warnings(
            f"The zone of '{name}' within {within:g}: {warning}."
            for name, within, warning in zip(
                zones.name, zones["within"], zones.warning, strict=True
            )
            if warning
        )
    if solution.times and (outputs.paths or outputs.capture):
        say(
            f"Paths and zones follow the flow at {solution._clock.describe(solution.times[-1])}, "
            "as if it stayed so. --time chooses another output."
        )
    if outputs.profile is not None:
        table = source.profile(places, layer=outputs.layer)
        write_text(outputs.profile, table.to_csv(index=False, lineterminator="\n"))


def _figure_choices(texts: list[str]) -> dict[str, Any]:
    """A key alone turns its choice on, a list needs no brackets, and backdrops add up."""
    choices: dict[str, Any] = {}
    for text in texts:
        key, has_value, value = text.partition("=")
        if key == "backdrop":
            choices[key] = [*choices.get(key, []), value]
        elif key in ("extent", "limits"):
            choices[key] = read_value(f"[{value.strip('[]')}]")
        else:
            choices[key] = (
                value
                if key in ("title", "ramp", "legend_title")
                else read_value(value)
                if has_value
                else True
            )
    return choices


def _places(texts: list[str], least: int) -> np.ndarray:
    try:
        places = np.array([text.split(",") for text in texts], dtype=float).reshape(len(texts), 2)
    except ValueError:
        raise InputError("--at: give two numbers with a comma, such as --at=-1.5,52.4.") from None
    if len(places) < least:
        raise InputError(f"--at: give {least} or more places, such as --at=-1.5,52.4.")
    return places
