"""One painter for each kind of layer."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from gisann.arrays import Bools, Floats, Ints
from gisann.errors import InputError
from gisann.model.values import CLOSED
from gisann.resources import coast_path
from gisann.solution import lines
from gisann.solution.field import Field
from gisann.solution.figure.backdrops import RasterBackdrop, read_vectors
from gisann.solution.figure.dry import paint_dry
from gisann.solution.figure.measured import own_scale, paint_measured, paint_residuals
from gisann.solution.figure.pen import Pen
from gisann.solution.figure.scale import Scale
from gisann.solution.figure.scenery import Coast, Scenery
from gisann.solution.figure.shapes import Shapes, edges_that_show, within
from gisann.solution.figure.style import GREY, INK, SERIES, Key, MapLayer, Paper, Style
from gisann.solution.figure.walls import paint_walls
from gisann.solution.figure.zones import paint_zones
from gisann.solution.grid import Grid
from gisann.solution.jumps import parted, walls_of
from gisann.solution.layers import FITTED, LAYERS
from gisann.solution.picture import colour_limits

# In printers' points.
_ARROW_SPACING, _SHORTEST_LABELLED = 26, 70
# On a smaller map than this, the marks shrink too.
_FULL_SIZE = 480
_MARKS = {"point": "o", "observation": "D", "vector": "o"}
_STRAY, _SHORE_POINT = "#b3261e", "#D55E00"
_MOST_SHORE_KEYS = 8


class Painting:
    """Layers on one pair of axes. `keys` is their legend, and `faults` why any are missing."""

    def __init__(self, pen: Pen, scenery: Scenery, paper: Paper) -> None:
        self.pen, self.scenery, self.paper = pen, scenery, paper
        self.keys: list[Key] = []
        self.faults: dict[str, str] = {}
        self._layers: Sequence[MapLayer] = ()

    def paint(self, layers: Sequence[MapLayer]) -> "Painting":
        """`layers` and `keys` both run from the top one down."""
        self._layers, pen = layers, self.pen
        needs_land = any(layer.kind == "outline" for layer in layers)
        for layer in reversed(layers):
            if needs_land and layer.kind != "countries":
                pen.opacity, needs_land = 1.0, False
                land = np.frombuffer(bytes.fromhex(self.paper.land[1:] + "ff"), dtype=np.uint8)
                pen.image(self.scenery.inside(pen.grid)[..., None] * land)
            pen.opacity = layer.style.opacity
            try:
                self.keys[:0] = _PAINTERS[layer.kind](self, layer)
            except InputError as error:
                self.faults[layer.id] = str(error)
        pen.write_labels()
        pen.axes.set(xlim=pen.view[:, 0], ylim=pen.view[:, 1], aspect="auto")
        return self

    def scale_of(self, name: str, style: Style) -> Scale:
        limits = self.scenery.limits_of(name)
        return Scale.of(style, limits, LAYERS[name].colours, LAYERS[name].signed)

    def _result(self, layer: MapLayer) -> list[Key]:
        scale = self.scale_of(layer.name, layer.style)
        self.pen.image(scale.paint(self.scenery.values(layer.name, self.pen.grid)))
        return [scale.key(layer)]

    def _field(self, layer: MapLayer) -> list[Key]:
        """As the solver reads it."""
        scenery = self.scenery
        assert scenery.field_of is not None
        field = scenery.field_of(layer.keys)

        def at(points: Floats) -> Floats:
            return np.where(field.gaps(points), np.nan, field.at(points))

        limits = colour_limits(scenery.on_grid(field, at, scenery.whole), "solution")
        scale = Scale.of(layer.style, limits, "YlGnBu", False)
        self.pen.image(scale.paint(scenery.on_grid(field, at, self.pen.grid)))
        return [scale.key(layer)]

    def _raster(self, layer: MapLayer) -> list[Key]:
        raster, frame = backdrop(self.scenery, layer), self.scenery.domain.frame
        grid = self.pen.grid
        pixels = self.scenery.views((raster, frame, grid), lambda: raster.on(grid, frame))
        if pixels.ndim == 3:
            self.pen.image(pixels)
            return []
        scale = Scale.of(layer.style, raster.limits, "gray", False)
        self.pen.image(scale.paint(pixels))
        return [scale.key(layer)]

    def _contours(self, layer: MapLayer) -> list[Key]:
        pen, grid = self.pen, self.pen.grid
        under = (one.style for one in self._layers if one.id == f"result {layer.name}")
        style = next(under, Style())
        # They span the data, whatever the colours do. Only decades follow a log scale's limits.
        scale = self.scale_of(
            layer.name, style if style.log and not layer.style.interval else Style()
        )
        levels = scale.levels(layer.style.interval)
        if scale.shows_size:
            levels = np.union1d(-levels, levels)
        values = np.where(self._hatched(grid), np.nan, self.scenery.values(layer.name, grid))
        found = lines.contours(grid, parted(grid, values, walls_of(self.scenery.source)), levels)
        pen.shapes(Shapes.chains(line for _, line in found), layer.colour, 0.55, rim=0.45)
        longest = sorted(found, key=lambda one: -len(one[1]))[:200] if layer.style.labels else []
        for number, (level, line) in enumerate(longest):
            if len(line) * grid.size > _SHORTEST_LABELLED * pen.point:
                # The golden ratio scatters the labels of neighbouring lines.
                at = int((0.2 + 0.6 * (number * 0.618 % 1)) * len(line))
                reach = max(int(8 * pen.point / grid.size), 1)
                run = line[min(at + reach, len(line) - 1)] - line[max(at - reach, 0)]
                angle = (np.degrees(np.arctan2(run[1], run[0])) + 90) % 180 - 90
                pen.label(line[at], f"{level:.10g}", angle)
        steps = np.diff(levels)
        is_even = len(steps) and np.allclose(steps, steps[0], atol=0)
        every = f", every {steps[0]:.6g}" if is_even else ""
        return [
            Key(
                layer.id,
                layer.style.title or layer.title + every,
                "line",
                layer.colour,
                levels=tuple(levels.tolist()),
            )
        ]

    def _arrows(self, layer: MapLayer) -> list[Key]:
        pen, field = self.pen, self.scenery.source
        gap = max(round(_ARROW_SPACING * pen.point / pen.grid.size), 2)
        middle = slice(gap // 2, None, gap)
        points = np.stack(np.meshgrid(pen.grid.x[middle], pen.grid.y[middle]), axis=-1)
        points = points[(self.scenery.inside(pen.grid) & ~self._hatched(pen.grid))[middle, middle]]
        if len(points) == 0 or not isinstance(field, Field) or field.domain.dimension != 2:
            return []
        flux = field.plane_flux(points) @ [1, 1j]
        size = np.sqrt(np.minimum(np.abs(flux) / (np.percentile(np.abs(flux), 90) or 1), 1))
        arrow = np.exp(1j * np.angle(flux)) * size * 0.75 * gap * pen.grid.size
        shape = np.array([-0.5, 0.5, 0.2 + 0.15j, 0.5, 0.2 - 0.15j])
        z = (points @ [1, 1j])[:, None] + arrow[:, None] * shape
        strokes = np.stack([z.real, z.imag], axis=-1)[np.isfinite(arrow)]
        # An arrow tells of one side only, and across a wall would claim a flow through it.
        strokes = strokes[~shapely.intersects(walls_of(field), shapely.linestrings(strokes))]
        starts = np.arange(len(strokes) * len(shape)) % len(shape) == 0
        pen.lines(strokes.reshape(-1, 2), starts, layer.colour, 0.7, rim=0.6)
        return [Key(layer.id, layer.label, ">", layer.colour)]

    def _hatched(self, grid: Grid) -> Bools:
        """Where the dry ground hides the result. A fitted map holds on dry ground too."""
        names = [one.name for one in self._layers if one.kind == "result"]
        is_own = any(name == "dry" or name.startswith(FITTED) for name in names)
        if is_own or not any(one.kind == "dry" for one in self._layers):
            return np.zeros((grid.rows, grid.columns), dtype=bool)
        return self.scenery.dry(grid)

    def _dry(self, layer: MapLayer) -> list[Key]:
        # A figure's legend comes from a coarse painting, which may miss small patches.
        is_dry, anywhere = (self._hatched(grid) for grid in (self.pen.grid, self.scenery.whole))
        return [paint_dry(self.pen, layer, is_dry)] if is_dry.any() or anywhere.any() else []

    def _capture(self, layer: MapLayer) -> list[Key]:
        groups = self.scenery.shapes.get(layer.kind, [])
        return [key for zones in groups for key in paint_zones(self.pen, layer, zones)]

    def _walls(self, layer: MapLayer) -> list[Key]:
        groups = self.scenery.shapes.get(layer.kind, [])
        keys = paint_walls(self.pen, layer, groups)
        for shapes in groups:
            self._names(layer, shapes)
        return keys

    def _outline(self, layer: MapLayer) -> list[Key]:
        """Each condition has a colour, unless one claims all."""
        pen, coast = self.pen, self.scenery.coast()
        edge, starts = edges_that_show(coast.start, coast.end, pen.view, pen.grid.size)
        # A whole rough coast needs a hairline; a few stretches of it can take a bold one.
        crowding = len(edge) * pen.grid.size / np.ptp(pen.view, axis=0).sum()
        width = 0.8 if crowding < 3 else 0.5 if crowding < 14 else 0.35
        entries, keys = np.flatnonzero(np.bincount(coast.entry - CLOSED)) + CLOSED, []
        for entry in entries:
            is_plain = entry == CLOSED or len(entries) == 1
            colour = layer.colour or self.paper.shore if is_plain else SERIES[entry % len(SERIES)]
            own = _chains(coast, edge, starts, int(entry))
            pen.lines(*own, colour, width if is_plain else 2.4 * width)
            name = (
                "Rest of the shore"
                if entry == CLOSED
                else coast.names[entry] or f"Shore {entry + 1}"
            )
            keys.append(Key(layer.id, name, "line", colour))
        return keys[:_MOST_SHORE_KEYS] if len(keys) > 1 else []

    def _selection(self, layer: MapLayer) -> list[Key]:
        """A glow under the entry whose label is the layer's name."""
        pen, (table, number) = self.pen, layer.name.split()
        if table == "boundary":
            coast = self.scenery.coast()
            edge, starts = edges_that_show(coast.start, coast.end, pen.view, pen.grid.size)
            pen.lines(*_chains(coast, edge, starts, int(number) - 1), layer.colour, 3.5)
        for shapes in self.scenery.shapes.get(layer.name, []):
            if shapes.dimension:
                pen.shapes(shapes, layer.colour, 7 if table == "wall" else 5)
            else:
                pen.marks(
                    shapes.points, "o", layer.colour, 11 if len(shapes.part) < 400 else 5, "none"
                )
        return []

    def _training_points(self, layer: MapLayer) -> list[Key]:
        assert self.scenery.training_points is not None
        points = self.scenery.training_points()
        # Settling moves those, and only those, that lie on the outline.
        on_shore = (self.scenery.domain.settle(points)[0] != points).any(axis=1)
        flat, keys = np.pad(points, ((0, 0), (0, 1)))[:, :2], []
        for own, words, mark, colour, size in (
            (~on_shore, "interior", "o", layer.colour, 2.2),
            (on_shore, "boundary", "s", _SHORE_POINT, 2.6),
        ):
            self.pen.marks(flat[own], mark, colour, size, rim="none")
            keys.append(Key(layer.id, f"{own.sum():,} {words} points", mark, colour))
        return keys

    def _entries(self, layer: MapLayer) -> list[Key]:
        groups = self.scenery.shapes.get(layer.kind, [])
        if any(one.values is not None for one in groups):
            return self._measured(layer, groups)
        return self._shapes(layer, groups)

    def _measured(self, layer: MapLayer, groups: list[Shapes]) -> list[Key]:
        """In the solution's colours, or their own where none shows. Over other maps, plain."""
        under = next((one for one in self._layers if one.kind == "result"), None)
        scale = own_scale(groups) if under is None else None
        bars = [scale.key(layer)] if scale else []
        if under is not None and under.name == "solution":
            scale = self.scale_of(under.name, under.style)
        keys = paint_measured(self.pen, layer, groups, scale, self.scenery.suspects)
        for shapes in groups:
            self._names(layer, shapes)
        return bars + keys

    def _residuals(self, layer: MapLayer) -> list[Key]:
        return paint_residuals(self.pen, layer, self.scenery.residuals)

    def _vector(self, layer: MapLayer) -> list[Key]:
        return self._shapes(layer, backdrop(self.scenery, layer))

    def _countries(self, layer: MapLayer) -> list[Key]:
        frame, keys = self.scenery.domain.frame, {"file": coast_path("countries")}
        if not frame.georeferenced:
            raise InputError("the domain has no coordinate system, so no borders can be placed.")
        for shapes in self.scenery.files(("countries", frame), lambda: read_vectors(keys, frame)):
            self.pen.fill(shapes, self.paper.abroad, 1.0)
            self.pen.shapes(shapes, layer.colour or self.paper.border, 0.5)
            self._names(layer, shapes)
        return []

    def _shapes(self, layer: MapLayer, groups: list[Shapes]) -> list[Key]:
        pen, marks, strays = self.pen, [], 0
        count = sum(int(within(one.points, pen.view).sum()) for one in groups if not one.dimension)
        size = 7.0 if count < 40 else 5.0 if count < 400 else 3.0
        size *= 1.0 if layer.kind == "point" else 0.72
        size *= min(np.sqrt(np.ptp(pen.view, axis=0).max() / pen.point / _FULL_SIZE), 1)
        # A well outside stops the solve, and an observation is only skipped.
        ink = _STRAY if layer.kind == "point" else GREY
        width = {"line": 1.5, "profile": 1.5}.get(layer.kind, 0.9)
        for shapes in groups:
            if shapes.dimension == 0:
                stray = shapes.is_outside
                rim = "#ffffff" if layer.kind == "point" else INK
                pen.marks(shapes.points[~stray], _MARKS[layer.kind], layer.colour, size, rim)
                pen.marks(shapes.points[stray], "X", ink, 1.5 * size)
                if layer.kind == "point" and count < 200:
                    pen.keep_clear(shapes.points, size / 2)
                strays += int(stray.sum())
            else:
                # A tint over most of the map would belie its colour bar.
                is_wide = layer.kind == "area" and shapes.area > self.scenery.domain.shape.area / 2
                if shapes.dimension == 2 and not is_wide:
                    pen.fill(shapes, layer.colour, 0.3 if layer.kind == "area" else 0.12)
                pen.shapes(shapes, layer.colour, width, rim=0.7 * (layer.kind != "vector"))
            marks.append((_MARKS.get(layer.kind, ""), "line", "patch")[shapes.dimension])
            self._names(layer, shapes)
        keys = [Key(layer.id, layer.label, mark, layer.colour) for mark in marks[:1]]
        return keys + [Key(layer.id, f"{strays:,} outside the domain", "X", ink)] * (strays > 0)

    def _names(self, layer: MapLayer, shapes: Shapes) -> None:
        pen = self.pen
        seen = np.flatnonzero(within(shapes.points, pen.view))
        if not layer.style.labels or not len(shapes.names) or len(seen) == 0:
            return
        parts, first, counts = np.unique(shapes.part[seen], return_index=True, return_counts=True)
        if shapes.dimension == 0 and len(parts) > 200:
            return
        named = set()
        for index in np.argsort(-counts, kind="stable")[:200]:
            own = shapes.points[seen[first[index] : first[index] + counts[index]]]
            name = shapes.names[parts[index]] if parts[index] < len(shapes.names) else ""
            if shapes.dimension == 0:
                pen.label(own[0], name)
            elif name not in named and np.ptp(own, axis=0).max() > 30 * pen.point:
                named.add(name)
                is_ring = shapes.dimension == 2
                pen.label(
                    own.mean(axis=0) if is_ring else own[len(own) // 2],
                    name,
                    0 if is_ring else None,
                )


def _chains(coast: Coast, edge: Ints, starts: Bools, entry: int) -> tuple[Floats, Bools]:
    """One entry's share of some edges, as vertices and which of them start a line."""
    mine = coast.entry[edge] == entry
    own, first = edge[mine], (starts | ~np.append(False, mine[:-1]))[mine]
    points = np.stack([coast.start[own], coast.end[own]], axis=1).reshape(-1, 2)
    begins = np.column_stack([first, np.zeros_like(first)]).ravel()
    keep = begins | (np.arange(len(begins)) % 2 == 1)
    return points[keep], begins[keep]


def backdrop(scenery: Scenery, layer: MapLayer) -> Any:
    """A layer's file, which is read again once it has changed."""
    frame, path = scenery.domain.frame, Path(layer.keys["file"])
    stamp = path.stat().st_mtime_ns if path.is_file() else 0
    if layer.kind == "raster":
        return scenery.files((layer.name, stamp), lambda: RasterBackdrop(layer.keys))
    return scenery.files((layer.name, stamp, frame), lambda: read_vectors(layer.keys, frame))


_PAINTERS: dict[str, Callable[[Painting, MapLayer], list[Key]]] = {
    "result": Painting._result,
    "field": Painting._field,
    "raster": Painting._raster,
    "contours": Painting._contours,
    "arrows": Painting._arrows,
    "capture": Painting._capture,
    "dry": Painting._dry,
    "wall": Painting._walls,
    "outline": Painting._outline,
    "selection": Painting._selection,
    "samples": Painting._training_points,
    "residuals": Painting._residuals,
    "vector": Painting._vector,
    "countries": Painting._countries,
    **dict.fromkeys(
        ("point", "line", "area", "observation", "paths", "profile"), Painting._entries
    ),
}
