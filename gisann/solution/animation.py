"""The outputs as an animated GIF, with one colour scale for them all."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from gisann.arrays import Floats
from gisann.errors import InputError
from gisann.files.atomic import replacing
from gisann.files.spill import Spill
from gisann.geometry.graticule import scale_bar
from gisann.solution.figure.scale import Scale
from gisann.solution.figure.style import MapLayer, Style
from gisann.solution.grid import PLANE, Grid, centres
from gisann.solution.jumps import walls_of
from gisann.solution.layers import LAYERS
from gisann.solution.places import batches
from gisann.solution.reel import Reel

# Pillow holds every frame until it has written the file.
_MOST_FRAMES = 240
_PIXELS, _DPI, _GREYS, _INK = 600, 100, 32, "#333333"
# The colours leave out this percentage of all values at each end, such as a well's spike.
_TAIL, _SAMPLED = 0.1, 2**20
# It lasts about this long, with each frame shown for between these times. All are milliseconds.
_LENGTH, _FRAME, _LAST_FRAME = 8000, (50, 500), 1500


def check_animation_name(path: Path) -> None:
    if path.suffix.lower() != ".gif":
        raise InputError(f"{path}: end the name in .gif.")


def write_animation(
    path: Path,
    reel: Reel,
    inputs: Sequence[Path],
    style: Style,
    limits: tuple[float, float] | None = None,
) -> None:
    """`limits` are the data's, where a map on show has found them already."""
    import matplotlib

    check_animation_name(path)
    count = min(len(reel.times), _MOST_FRAMES)
    shown = np.linspace(0, len(reel.times) - 1, count).round().astype(int)
    reel = replace(reel, times=[reel.times[index] for index in shown])
    durations = [int(np.clip(_LENGTH / count, *_FRAME))] * (count - 1) + [_LAST_FRAME]
    # Users' titles stay text: no dollar sign starts mathematics.
    plain = matplotlib.rc_context({"text.parse_math": False, "font.size": 9})
    with plain, replacing(path, inputs) as draft:
        frames = _frames(reel, style, limits)
        next(frames).save(
            draft, "GIF", save_all=True, append_images=frames, duration=durations, loop=0
        )


def _frames(reel: Reel, style: Style, limits: tuple[float, float] | None) -> Iterator[Any]:
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure
    from PIL import Image

    domain, spill, outputs, samples = reel.domain, Spill(), [], []
    if domain.dimension == 1:
        grid, points = None, domain.settle(np.linspace(-1, 1, _PIXELS)[:, None])[0]
    else:
        grid = Grid.over(domain, PLANE, pixels=_PIXELS)
        points = centres(grid.x, grid.y)
    may_dry = reel.layer == "solution" and "dry" in reel.source(reel.times[-1]).layers
    inside = list(batches(points, domain.contains(points)))
    for values, *dry in reel.evaluate([reel.layer, *["dry"] * may_dry], inside, len(points)):
        values = np.where(dry[0] > 0.5, np.nan, values) if dry else values
        outputs.append(spill.put(values))
        known = values[np.isfinite(values)]
        samples.append(known[:: 1 + len(known) * len(reel.times) // _SAMPLED].copy())
    layer = LAYERS[reel.layer]
    limits = limits or _limits(np.concatenate(samples), reel.layer, _TAIL if grid else 0)
    scale = Scale.of(style, limits, layer.colours, layer.signed)
    wide, tall = (max(grid.columns, 400), max(grid.rows, 250)) if grid else (_PIXELS, 350)
    figure = Figure((wide / _DPI + 1.4, tall / _DPI + 1.0), dpi=_DPI, layout="constrained")
    canvas, axes = FigureCanvasAgg(figure), figure.subplots()
    label = style.title or reel.legend
    label += ", unsigned" * scale.shows_size
    figure.suptitle(reel.title[:200], fontsize=11, fontweight="bold", wrap=True)
    figure.supxlabel(reel.verdict + " Dry ground is blank." * may_dry, fontsize=9, wrap=True)
    if grid is None:
        show = _curve(axes, domain.frame.to_xy(points)[:, 0], scale, label)
    else:
        show = _map(axes, reel, grid, scale, label)
    palette = Image.new("P", (1, 1))
    palette.putpalette(_palette(scale.ramp))
    for t, output in zip(reel.times, outputs, strict=True):
        values = np.abs(output) if scale.shows_size else np.asarray(output)
        # A log scale would leave a hole where there is nothing.
        show(np.maximum(values, scale.low) if scale.log else values)
        axes.set_title(reel.clock.describe(t))
        canvas.draw()
        # The first frame settles the layout, so that nothing flickers.
        figure.set_layout_engine("none")
        # Pillow matches colours to six bits, which would turn the white page grey.
        pixels = np.asarray(canvas.buffer_rgba())[..., :3]
        image = Image.fromarray(pixels).quantize(palette=palette, dither=Image.Dither.NONE)
        image.paste(255, mask=Image.fromarray((pixels == 255).all(axis=2)))
        yield image


def _palette(colours: str) -> bytes:
    from matplotlib import colormaps

    ramps = (colours, 256 - _GREYS), ("gray", _GREYS)
    shades = [colormaps[name](np.linspace(0, 1, count), bytes=True) for name, count in ramps]
    return np.vstack(shades)[:, :3].tobytes()


def _limits(values: Floats, layer: str, tail: float) -> tuple[float, float]:
    low, high = map(float, np.percentile(values, [tail, 100 - tail])) if len(values) else (0, 0)
    if LAYERS[layer].signed:
        low, high = -max(-low, high), max(-low, high)
    margin = 1e-9 * abs(high) or 1.0
    return (low, high) if high - low > 1e-12 * abs(high) else (low - margin, high + margin)


def _curve(axes: Any, x: Floats, scale: Scale, label: str) -> Callable[..., None]:
    (line,) = axes.plot(x, np.linspace(scale.low, scale.high, len(x)), color=_INK)
    axes.set(xlabel="x", ylabel=label)
    if scale.log:
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter("")
    axes.grid(alpha=0.3)
    return line.set_ydata


def _map(axes: Any, reel: Reel, grid: Grid, scale: Scale, label: str) -> Callable[..., None]:
    from matplotlib.collections import LineCollection
    from matplotlib.colors import LogNorm, Normalize

    domain, shape = reel.domain, (grid.rows, grid.columns)
    east, south = grid.west + grid.columns * grid.size, grid.north - grid.rows * grid.size
    norm = (LogNorm if scale.log else Normalize)(scale.low, scale.high)
    extent = grid.west, east, south, grid.north
    image = axes.imshow(np.full(shape, scale.low), scale.ramp, norm, extent=extent)
    bar = axes.figure.colorbar(image, ax=axes, shrink=0.7, extend="both", label=label)
    if scale.log:
        # Matplotlib's own powers of ten are mathematics, which is turned off here.
        ticks = scale.key(MapLayer("result")).ticks
        bar.set_ticks([norm.inverse(at) for at, _ in ticks], labels=[words for _, words in ticks])
        bar.minorticks_off()
    rings = shapely.get_rings(shapely.get_parts(domain.shape))
    rings = shapely.simplify(rings[shapely.length(rings) > 3 * grid.size], grid.size / 4)
    axes.add_collection(LineCollection([r.coords for r in rings], colors=_INK, linewidths=0.25))
    walls = [line.coords for line in walls_of(reel.source(reel.times[-1])).geoms]
    axes.add_collection(LineCollection(walls, colors=_INK, linewidths=2))
    axes.set(xlim=(grid.west - 0.03, east + 0.03), ylim=(south - 0.12, grid.north + 0.03))
    axes.set_axis_off()
    if domain.frame.georeferenced:
        corner = np.array([east, south - 0.1])
        length, words = scale_bar(domain.frame, corner, (east - grid.west) / 4)
        axes.plot([east - length, east], [corner[1]] * 2, color=_INK, linewidth=2)
        axes.annotate(words, corner, (0, 4), textcoords="offset points", ha="right", fontsize=8)
    return lambda values: image.set_data(values.reshape(shape))
