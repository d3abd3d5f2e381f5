"""What a map is made of, and how each layer looks. These are light to import."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

RAMPS = (
    *("viridis", "cividis", "magma", "plasma", "turbo", "YlGnBu", "Blues", "YlOrRd"),
    *("RdBu_r", "BrBG", "gist_earth", "gray"),
)
CM_PER_INCH = 2.54
OVER_A_BACKDROP = 0.75
"""The opacity of a result that has a raster under it."""

# As in files/rasters.py, which is too slow to import before the window shows.
_RASTERS = (".tif", ".tiff", ".asc", ".img", ".bil", ".bsq", ".flt", ".grd", ".nc", ".nc4", ".cdf")
# Okabe and Ito's colours, which colour-blind readers can tell apart.
SERIES = ("#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#0072B2")
INK, GREY = "#1c2128", "#808890"
COLOURS = {
    "point": "#E6194B",
    "line": "#1E90FF",
    "area": "#00B8A9",
    "wall": "#3d1f0a",
    "observation": "#FFB000",
    "dry": "#8a8478",
    "capture": "#c51b8a",
    "contours": INK,
    "arrows": INK,
    "paths": INK,
    "profile": "#ff2d95",
    "samples": "#2f7fd8",
    "selection": "#ffe14d",
    "vector": "#9467bd",
}
SAMPLE = "#21918c"
"""In a legend, for samples that are each in the colour of their value."""


def backdrop_kind(path: Path) -> str:
    return "raster" if path.suffix.lower() in _RASTERS else "vector"


@dataclass(frozen=True)
class Style:
    """What is empty or None follows the layer and its data."""

    opacity: float = 1.0
    ramp: str = ""
    low: float | None = None
    high: float | None = None
    log: bool = False
    colour: str = ""
    interval: float | None = None
    labels: bool = False
    title: str = ""


@dataclass(frozen=True)
class MapLayer:
    """`kind` chooses its painter. "samples" are the networks' training points.

    `name` is the solution's layer for a "result" and its "contours", and the keys that read the
    file, as JSON, for a "field", a "raster" and a "vector".
    """

    kind: str
    name: str = ""
    title: str = ""
    style: Style = field(default_factory=Style)

    @property
    def id(self) -> str:
        """Contours keep theirs, whichever result they follow."""
        return f"{self.kind} {self.name}" if self.name and self.kind != "contours" else self.kind

    @property
    def keys(self) -> dict[str, Any]:
        return json.loads(self.name)

    @property
    def label(self) -> str:
        return self.style.title or self.title

    @property
    def colour(self) -> str:
        return self.style.colour or COLOURS.get(self.kind, "")


@dataclass(frozen=True)
class Key:
    """A line of the legend. Its `mark` is "ramp", "line", "bar", "dashes", "patch", "hatch",
    "ring" or a matplotlib marker.

    A ramp has `table`, its colours as bytes of RGBA, `ticks` from 0 to 1, and its `ends`.
    Contours have `levels`.
    """

    layer: str
    title: str
    mark: str
    colour: str = ""
    table: bytes = b""
    ticks: tuple[tuple[float, str], ...] = ()
    ends: tuple[float, float] = (0.0, 1.0)
    levels: tuple[float, ...] = ()


@dataclass(frozen=True)
class Paper:
    """The colours that no layer chooses."""

    ground: str = "#ffffff"
    land: str = "#ece7d8"
    abroad: str = "#eef0f2"
    border: str = "#b4bac2"
    shore: str = "#454c55"


@dataclass(frozen=True)
class Page:
    """`width` and `height` are in centimetres. Without a height, the map's shape sets it."""

    title: str = ""
    width: float | None = None
    height: float | None = None
    dpi: float = 200
    legend: bool = True
    scale_bar: bool = True
    grid: bool = True
