"""The lines of a map's grid, and its scale bar."""

from dataclasses import dataclass

import numpy as np

from gisann.arrays import Floats
from gisann.geometry.frame import GEOD, Frame


@dataclass(frozen=True)
class GridLine:
    """`tick` is where it meets the view's bottom edge (axis 0) or left edge (axis 1)."""

    axis: int
    points: Floats
    label: str
    tick: float | None


def round_step(most: float) -> float:
    """The largest of 1, 2 and 5 times a power of ten that is no more than `most`."""
    decade = 10.0 ** np.floor(np.log10(most))
    return float(next(n * decade for n in (5, 2, 1) if n * decade <= most * (1 + 1e-9)))


def graticule(frame: Frame, view: Floats, count: int) -> list[GridLine]:
    """At least about `count` meridians and parallels, or lines of x and y, over a view."""
    probes = np.stack(np.meshgrid(*np.linspace(view[0], view[1], 21).T), axis=-1).reshape(-1, 2)
    if not frame.georeferenced:
        return _plain_lines(frame, view, count)
    lonlat = frame.to_lonlat(probes)
    lonlat = lonlat[np.isfinite(lonlat).all(axis=1)]
    if len(lonlat) == 0:
        return []
    middle = frame.meridian if not frame.pole else lonlat[len(lonlat) // 2, 0]
    lonlat[:, 0] = (lonlat[:, 0] - middle + 180) % 360 + middle - 180
    low, high, lines = lonlat.min(axis=0), lonlat.max(axis=0), []
    for axis in (0, 1):
        step = round_step(max(high[axis] - low[axis], 1e-9) / count * 1.5)
        step = 30.0 if step >= 20 else step
        for value in np.arange(np.ceil(low[axis] / step), np.floor(high[axis] / step) + 1) * step:
            along = np.linspace(low - (high - low) / 20, high + (high - low) / 20, 90)
            along = np.clip(along, [middle - 179.999, -89.99], [middle + 179.999, 89.99])
            along[:, axis] = value
            points = frame.from_lonlat(along)
            lines.append(GridLine(axis, points, _degrees(value, axis), _tick(points, view, axis)))
    return lines


def scale_bar(frame: Frame, place: Floats, longest: float) -> tuple[float, str]:
    """A round distance that is true at `place`: its length in the plane, and its label."""
    step = longest / 100
    scale = float(frame.metric(place[None])[0])
    if frame.georeferenced:
        lonlat = frame.to_lonlat(np.array([place, place + np.array([step, 0])]))
        scale = step / max(GEOD.inv(*lonlat.ravel())[2], 1e-12)
    if not 0 < scale < np.inf:
        return 0.0, ""
    distance = round_step(longest / scale)
    metres = f"{distance / 1000:,g} km" if distance >= 1000 else f"{distance:g} m"
    return distance * scale, metres if frame.georeferenced else f"{distance:g}"


def _plain_lines(frame: Frame, view: Floats, count: int) -> list[GridLine]:
    spare = ((0, 0), (0, max(len(frame.centre) - 2, 0)))
    xy, lines = frame.to_xy(np.pad(view, spare)[:, : len(frame.centre)]), []
    for axis, (low, high) in enumerate(xy.T[:2]):
        step = round_step((high - low) / count * 1.5)
        for value in np.arange(np.ceil(low / step), np.floor(high / step) + 1) * step:
            points = view.copy()
            points[:, axis] = np.interp(value, [low, high], view[:, axis])
            lines.append(GridLine(axis, points, f"{value + 0.0:.10g}", float(points[0, axis])))
    return lines


def _degrees(value: float, axis: int) -> str:
    value = round((value + 180) % 360 - 180, 9) if axis == 0 else round(value, 9)
    letter = "" if value in (0, -180) else ("WE", "SN")[axis][int(value > 0)]
    return f"{abs(value):.10g}°{letter}"


def _tick(points: Floats, view: Floats, axis: int) -> float | None:
    beyond = points[:, 1 - axis] - view[0, 1 - axis]
    for i in np.flatnonzero(beyond[:-1] * beyond[1:] < 0):
        share = beyond[i] / (beyond[i] - beyond[i + 1])
        tick = points[i, axis] + share * (points[i + 1, axis] - points[i, axis])
        if view[0, axis] <= tick <= view[1, axis]:
            return float(tick)
    return None
