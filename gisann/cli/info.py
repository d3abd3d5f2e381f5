"""The command info: what a file holds."""

from pathlib import Path
from typing import Any

import numpy as np
import shapely

from gisann.cli.printing import print_inputs, print_rows, print_solution, print_warnings
from gisann.errors import InputError, located, some_of
from gisann.files.crs import crs_name
from gisann.files.preview import describe_file
from gisann.files.rasters import RASTER_SUFFIXES
from gisann.files.tables import TABLE_SUFFIXES
from gisann.files.vectors import list_layers, read_features
from gisann.geometry.build import Shaping, build_outline
from gisann.geometry.domain import Domain
from gisann.geometry.frame import crs_of
from gisann.model.account import accounts, reading_warnings
from gisann.model.inputs import read_inputs
from gisann.model.inputs.domain import read_domain
from gisann.model.model import Model
from gisann.problem import Problem
from gisann.problem.clock import Clock
from gisann.solution.solution import Solution


def run_info(path: Path, layer: str | None, crs: str | None) -> None:
    if path.suffix.lower() == ".gisann":
        solution = Solution.load(path)
        print_solution(solution)
        if solution.times:
            print_rows([_output_row(solution.times, solution._clock)])
        print_warnings(solution.report.warnings)
    elif path.suffix.lower() == ".toml":
        _print_problem(Problem.load(path))
    elif path.suffix.lower() in (*RASTER_SUFFIXES, *TABLE_SUFFIXES):
        _print_contents(describe_file(path, layer))
    else:
        names = [layer] if layer else list(list_layers(path))
        faults = [fault for name in names or [""] if (fault := _print_layer(path, name, crs))]
        if len(faults) >= len(names):
            raise faults[0]


def _output_row(times: list[float], clock: Clock) -> tuple[str, str]:
    listed = some_of([f"{t:.10g}" for t in times])
    span = f"{clock.describe(times[0])} to {clock.describe(times[-1])}"
    return "outputs", f"{len(times):,}, from {span}: {listed}"


def _print_problem(problem: Problem) -> None:
    """Its files are read, but nothing is solved."""
    with located(problem.path), np.errstate(all="ignore"):
        domain = read_domain(problem.domain, problem.folder)
        entries = [
            f"{label} ({entry.name})" if entry.name else label
            for label, entry in problem.entries().items()
        ]
        rows = [("title", problem.title or ""), ("entries", ", ".join(entries) or "none")]
        rows += [("unknowns", ", ".join(problem.unknowns))] * bool(problem.unknowns)
        print_rows([*rows, ("frame", domain.frame.kind), *_domain_rows(domain)])
        model = Model(problem, read_inputs(problem, None, domain))
        if model.timeline is not None:
            print_rows([_output_row(model.timeline.outputs.tolist(), model.timeline.clock)])
        print_inputs(accounts(model))
        print_warnings(reading_warnings(model))


def _print_contents(found: dict[str, Any]) -> None:
    parts = found.get("columns") or found.get("variables") or {}
    parts |= {f"band {number}": band for number, band in found.get("bands", {}).items()}
    rows = [(key, found[key]) for key in ("rows", "crs", "size", "nodata") if key in found]
    for name, part in parts.items():
        words = [f"{key} {part[key]}" for key in ("crs", "size", "unit", "fault") if part.get(key)]
        if part.get("codes"):
            words.append(some_of(part["codes"]))
        elif part.get("range"):
            words.append("from {:.6g} to {:.6g}".format(*part["range"]))
        words += [f"{dim}: {some_of(own)}" for dim, own in part.get("dimensions", {}).items()]
        rows.append((name, "; ".join(words)))
    print_rows((name, "none" if value is None else value) for name, value in rows)
    print_warnings(found.get("notes", []))


def _print_layer(path: Path, name: str, crs: str | None) -> InputError | None:
    features = read_features(path, layer=name or None, crs=crs)
    kinds = sorted({shape.geom_type for shape in features.geometries})
    rows: list[tuple[str, object]] = [
        ("layer", name),
        ("features", f"{len(features.geometries)} ({', '.join(kinds)})"),
        ("fields", ", ".join(features.columns)),
        ("vertices", shapely.get_num_coordinates(features.geometries).sum()),
    ]
    try:
        with located(path):
            print_rows([*rows, *_domain_rows(build_outline(features, Shaping(), features.notes))])
    except InputError as error:
        print_rows(
            [*rows, ("CRS", features.crs.name if features.crs else "none"), ("no domain", error)]
        )
        return error
    finally:
        print()
    return None


def _domain_rows(domain: Domain) -> list[tuple[str, object]]:
    crs = domain.frame.crs and crs_of(domain.frame.crs)
    return [
        ("CRS", crs_name(crs) if crs else "none"),
        ("parts", domain.parts),
        ("holes", domain.holes),
        ("area", f"{domain.area:.10g}{' m²' if domain.frame.kind == 'earth' else ''}"),
        *(("repairs", note) for note in domain.notes or ["none"]),
    ]
