"""Jobs that describe a draft's map and draw views of it."""

import json
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from gisann.arrays import Floats, Ints, expand_ranges
from gisann.errors import InputError
from gisann.geometry.domain import Domain
from gisann.geometry.frame import crs_of
from gisann.geometry.sampling import inside_grid
from gisann.gui.jobs import Link
from gisann.gui.jobs.held import domain_of, map_of, problem_with, solution_in
from gisann.gui.state.replies import Picture, Scene, Subject
from gisann.model.inputs import Inputs, read_placed
from gisann.model.model import Model
from gisann.model.values import CLOSED
from gisann.solution import lines, paths
from gisann.solution.field import Field, Layered
from gisann.solution.grid import PLANE, Grid
from gisann.solution.picture import colour_limits

_BAND = 0.12
_ARROW_PIXELS = 34
_SHAPE_KEYS = {
    "lon",
    "lat",
    "x",
    "y",
    "path",
    "polygon",
    "file",
    "layer",
    "select",
    "crs",
    "encoding",
    "snap",
    "outside",
}


def scene(link: Link, subject: Subject) -> Scene:
    domain = domain_of(subject)
    marks, faults = {}, []
    for table in ("point", "line", "area", "observation"):
        for number, entry in enumerate(subject.draft.get(table, []), start=1):
            if "budget" in entry:
                continue
            shape = {key: value for key, value in entry.items() if key in _SHAPE_KEYS}
            # Only the places are drawn, so no column is read.
            shape |= {"value": 0, "sigma": 1, "t": 0} if table == "observation" else {"rate": 0}
            try:
                placed = read_placed(problem_with(subject, **{table: [shape]}), domain)[
                    f"{table} 1"
                ]
                shapes = shapely.get_rings(placed.shapes) if table == "area" else placed.shapes
                marks[f"{table} {number}"] = _joined(map(shapely.get_coordinates, shapes))
                faults += [n.replace(f"{table} 1", f"{table} {number}", 1) for n in placed.notes]
            except InputError as error:
                faults.append(str(error).replace(f"{table} 1", f"{table} {number}", 1))
    return Scene(domain.frame, _bounds(domain), _summary(domain), list(domain.notes), marks, faults)


def picture(
    link: Link, subject: Subject, view: Floats, pixel: float, layers: list[str], overlays: list[str]
) -> Picture:
    domain = domain_of(subject)
    columns, rows = np.maximum(np.ceil(np.ptp(view, axis=0) / pixel), 2).astype(int)
    grid = Grid(PLANE, view[0, 0], view[1, 1], pixel, rows, columns)
    bounds = np.array(
        [[grid.west, grid.north - rows * pixel], [grid.west + columns * pixel, grid.north]]
    )
    start, end, entry = _shore(subject, domain)
    inside = inside_grid(start, end, grid.x, grid.y[::-1])[::-1]
    values, found = {}, {}
    if subject.solution is not None and layers:
        source = map_of(subject)._source
        values = dict(zip(layers, _evaluate(source, grid, inside, layers), strict=True))
        found = _overlays(subject, grid, values[layers[0]], overlays)
    limits = {name: colour_limits(array[::2, ::2], name) for name, array in values.items()}
    return Picture(bounds, inside, *_ink(start, end, entry, grid), values, limits, found)


def profile(link: Link, subject: Subject, path: list[list[float]] | None) -> tuple[Floats, ...]:
    """Distance, value and error along a path; without one, along an interval."""
    source = map_of(subject)
    if path is None:
        domain = source._source.domain
        x = domain.frame.to_xy(np.linspace(domain.bounds[0], domain.bounds[1], 800))[:, 0]
        return x, source.sample(x=x), source.sample(x=x, layer="error")
    values, errors = (source.profile(path, layer=name) for name in (None, "error"))
    return values["distance"].to_numpy(), values["u"].to_numpy(), errors["u"].to_numpy()


def flow_paths(link: Link, subject: Subject, starts: Floats, upstream: bool) -> Floats:
    field = solution_in(subject.solution or Path())._field
    points, inside = field.domain.settle(starts)
    if not inside.all():
        raise InputError("A flow path must start inside the domain.")
    return _joined(paths.flow_paths(field, points, upstream))


def _bounds(domain: Domain) -> Floats:
    return np.array([[-1, -_BAND], [1, _BAND]]) if domain.dimension == 1 else domain.bounds[:, :2]


def _summary(domain: Domain) -> str:
    if domain.dimension != 2:
        return (
            "An interval" if domain.dimension == 1 else f"A slice of {domain.dimension} dimensions"
        )
    area = (
        f"{domain.area / 1e6:,.6g} km²"
        if domain.frame.kind == "earth"
        else f"area {domain.area:.4g}"
    )
    counts = {"part": domain.parts, "hole": domain.holes, "edge": len(domain.edges[0])}
    words = [f"{count:,} {name}{'s' * (count != 1)}" for name, count in counts.items()]
    crs = crs_of(domain.frame.crs).name if domain.frame.crs else "no CRS"
    return f"{area}, {', '.join(words)}; {crs}"


def _shore(subject: Subject, domain: Domain) -> tuple[Floats, Floats, Ints]:
    if domain.dimension != 2:
        corners = shapely.get_coordinates(shapely.box(*_bounds(domain).ravel()))
        return corners[:-1], corners[1:], np.full(4, CLOSED)
    wheres = [entry.get("where", "all") for entry in subject.draft.get("boundary", [])]
    velocity = subject.draft.get("equation", {}).get("velocity") if "inflow" in wheres else None
    kept = {name: subject.draft[name] for name in ("domain", "constants") if name in subject.draft}
    return _claimed(domain, json.dumps([kept, wheres, velocity]), subject.folder)


@lru_cache(maxsize=1)
def _claimed(domain: Domain, key: str, folder: Path) -> tuple[Floats, Floats, Ints]:
    """The shore's edges with their entries; all closed while a `where` is still being typed."""
    draft, wheres, velocity = json.loads(key)
    tables: dict[str, Any] = {"boundary": [{"where": where, "value": 0} for where in wheres]}
    if isinstance(velocity, list):
        tables["equation"] = {"velocity": velocity}
    try:
        problem = problem_with(Subject(draft, folder), **tables)
        layout = Model(problem, Inputs(domain, {}, read_placed(problem, domain))).layout
        return layout.partition.start, layout.partition.end, layout.edge_entry
    except (InputError, KeyError):
        return *domain.edges, np.full(len(domain.edges[0]), CLOSED)


def _evaluate(source: Layered, grid: Grid, inside: np.ndarray, layers: list[str]) -> Floats:
    if (dimension := source.domain.dimension) == 2:
        return grid.evaluate(source, layers).astype(float)
    points = np.stack(np.meshgrid(grid.x, grid.y), axis=-1)[inside]
    points = np.pad(points, ((0, 0), (0, dimension)))[:, :dimension]
    values = np.full((len(layers), *inside.shape), np.nan)
    for band, name in enumerate(layers if len(points) else ()):
        values[band, inside] = source.layer(name, points)
    return values


def _ink(start: Floats, end: Floats, entry: Ints, grid: Grid) -> tuple[Ints, np.ndarray]:
    """The shore as pixels, drawn at twice the size so that its edges are smooth."""
    size = 2 * np.array([grid.columns, grid.rows])
    a, b = ((p - [grid.west, grid.north]) * [2 / grid.size, -2 / grid.size] for p in (start, end))
    seen = np.all((np.maximum(a, b) >= 0) & (np.minimum(a, b) <= size), axis=1)
    a, span, entry = a[seen], (b - a)[seen], entry[seen]
    with np.errstate(all="ignore"):
        limits = np.stack([-a / span, (size - a) / span])
    first = np.clip(np.nan_to_num(limits.min(axis=0), nan=0).max(axis=1), 0, 1)
    last = np.clip(np.nan_to_num(limits.max(axis=0), nan=1).min(axis=1), first, 1)
    counts = 1 + ((last - first) * np.abs(span).max(axis=1)).astype(int)
    edge, step = expand_ranges(np.zeros(len(counts), dtype=int), counts)
    along = first[edge] + (last - first)[edge] * step / counts[edge]
    column, row = np.clip(a[edge] + along[:, None] * span[edge], 0, size - 1).astype(int).T
    fine = np.zeros((size[1] + 2, size[0] + 2), dtype=np.int16)
    # A whole rough coast needs a hairline; a few stretches of it can take a bold one.
    width = 3 if len(edge) < 40_000 else 2 if len(edge) < 150_000 else 1
    for down, right in np.ndindex(width, width):
        fine[row + down, column + right] = entry[edge] + 2
    quarters = [fine[i : i + size[1] : 2, j : j + size[0] : 2] for i in (0, 1) for j in (0, 1)]
    return np.max(quarters, axis=0) - 2, np.count_nonzero(quarters, axis=0).astype(np.uint8)


def _overlays(subject: Subject, grid: Grid, values: Floats, wanted: list[str]) -> dict[str, Floats]:
    solution, found = solution_in(subject.solution or Path()), {}
    if "contours" in wanted:
        low, high = colour_limits(values, "solution")
        levels = lines.round_levels(low + (high - low) / 100, high)
        found["contours"] = _joined(line for _, line in lines.contours(grid, values, levels))
    if "points" in wanted:
        found["points"] = solution._field.model.layout.as_plane(solution._training_points)[:, :2]
    if "arrows" in wanted and solution._field.domain.dimension == 2:
        found["arrows"] = _arrows(solution._field, grid)
    return found


def _arrows(field: Field, grid: Grid) -> Floats:
    middle = slice(_ARROW_PIXELS // 2, None, _ARROW_PIXELS)
    points = np.stack(np.meshgrid(grid.x[middle], grid.y[middle]), axis=-1).reshape(-1, 2)
    points = points[field.domain.contains(points)]
    if len(points) == 0:
        return points
    flux = field.plane_flux(points) @ [1, 1j]
    size = np.sqrt(np.minimum(np.abs(flux) / (np.percentile(np.abs(flux), 90) or 1), 1))
    arrow = np.exp(1j * np.angle(flux)) * size * 0.8 * _ARROW_PIXELS * grid.size
    shape = np.array([-0.5, 0.5, 0.2 + 0.15j, 0.5, 0.2 - 0.15j, np.nan])
    z = ((points @ [1, 1j])[:, None] + arrow[:, None] * shape).ravel()
    return np.column_stack([z.real, z.imag])


def _joined(chains: Iterable[Floats]) -> Floats:
    gap = np.full((1, 2), np.nan)
    return np.vstack([gap[:0], *(part for chain in chains for part in (chain, gap))])
