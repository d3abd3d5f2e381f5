"""From a NetCDF variable with a time axis to a raster that follows time."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np

from gisann import limits
from gisann.arrays import Floats
from gisann.errors import InputError, located
from gisann.files import netcdf
from gisann.files.cf_time import TimeAxis
from gisann.files.grids import Raster
from gisann.files.spill import Spill
from gisann.geometry.domain import Domain
from gisann.model.fields import RasterSeries, RasterValues
from gisann.model.inputs.rasters import RasterUse, choice_of, cover_of, interpreted
from gisann.model.inputs.series import RunSpan
from gisann.model.inputs.times import unit_ratio
from gisann.problem import schema
from gisann.problem.paths import resolve

# Bounds that end a second or a day before the next begin leave this share of a step, at most.
_LARGEST_GAP = 0.04
_NO_START = (
    "its slices have dates. Give start and unit under [time] to follow them, "
    'or choose one, as at = {{ {} = "{}" }}.'
)
_SAMPLED = "it follows time, so its pixels' edges are sampled, and the solve may be slow."


def read_raster_series(
    keys: schema.RasterField,
    folder: Path,
    domain: Domain,
    use: RasterUse,
    span: RunSpan,
    screen: Callable[[RasterValues], RasterValues],
) -> RasterSeries | None:
    """None unless the file leaves several times to choose from."""
    path, choice, cover = resolve(keys.raster, folder), choice_of(keys), cache(cover_of(domain))
    if domain.dimension != 2 or choice.band is not None or not netcdf.has_grids(path):
        return None
    with netcdf.opened(path) as dataset:

        @cache
        def variable(name: str | None) -> netcdf.Variable:
            return netcdf.Variable(dataset, replace(choice, variable=name), cover)

        def read(name: str | None, step: int) -> Raster:
            return variable(name).read(step)

        if (axis := (own := variable(choice.variable)).time_axis()) is None:
            return None
        if axis.has_dates and not span.clock.has_dates:
            raise InputError(_NO_START.format(own.time, netcdf.label(own.dates[0])))
        # Codes cannot be blended.
        is_linear = not (axis.spans_steps or keys.classes is not None or use.is_tested)
        steps, times, notes = _schedule(axis, span, is_linear)
        size, cure = 8 * len(steps) * own.grid.size.prod(), "Use larger pixels or longer steps."
        limits.require(size, limits.UNPACKED_BYTES, "the bytes of its slices in the run", cure)

        def slices() -> Iterator[RasterValues]:
            first = None
            for step, t in zip(steps.tolist(), times, strict=True):
                raster = read(choice.variable, step)
                first = first or use.field(raster, keys, domain)
                _ = first.touches
                with located(span.clock.describe(t)):
                    yield screen(interpreted(first.on(raster), keys, use, partial(read, step=step)))

        series = _gathered(slices(), times, is_linear, span)
    raster, about = series.common.raster, {"steps": len(steps), "calendar": axis.calendar}
    chosen = {dim: value for dim, value in raster.about["at"].items() if dim != own.time}
    about |= {"at": chosen or None, "over_a_step": axis.method if axis.spans_steps else None}
    notes += [_SAMPLED] * series.common.nearest
    raster = replace(raster, about=raster.about | about, notes=(*raster.notes, *notes))
    return replace(series, common=series.common.on(raster))


def _schedule(
    axis: TimeAxis, span: RunSpan, is_linear: bool
) -> tuple[np.ndarray, Floats, list[str]]:
    """The steps that the run needs, the time from which each counts, and warnings."""
    clock, until, notes = span.clock, None, list[str]()

    def numbers(stated: np.ndarray) -> Floats:
        if axis.has_dates:
            return np.vectorize(clock.number)(stated)
        return stated * unit_ratio(axis.unit, clock)

    times = numbers(axis.stamps)
    order = np.argsort(times, kind="stable")
    times = times[order]
    if (twice := np.diff(times) == 0).any():
        raise InputError(f"it has two slices at {clock.describe(times[1:][twice][0])}. Remove one.")
    if axis.spans_steps and axis.bounds is not None:
        times, ends = numbers(axis.bounds)[order].T
        until = ends[-1]
        misses = np.abs(times[1:] - ends[:-1]) > _LARGEST_GAP * (ends - times)[:-1]
        for end in ends[:-1][misses & (times[1:] > 0) & (ends[:-1] < span.end)]:
            if axis.calendar not in ("noleap", "365_day") or clock.date(end).month != 2:
                raise InputError(
                    f"the bounds of its steps do not meet at {clock.describe(end)}. Mend them."
                )
    elif axis.spans_steps:
        starts = _starts(axis.stamps[order]) if axis.has_dates else None
        times = times if starts is None else numbers(starts)
        notes.append(
            f"each slice is a {axis.method} over a step, but it has no bounds, so its time was "
            f"taken as the step's {'start' if starts is None else 'middle'}."
        )
    needed = span.needed(times, is_linear, until)
    # A calendar without leap days lacks them by design.
    if until is None and axis.calendar not in ("noleap", "365_day"):
        notes += span.holes(times[needed], is_linear)
    return order[needed], times[needed], notes


def _starts(dates: np.ndarray) -> np.ndarray | None:
    """Of the days or months, if each date is in the middle of one."""
    days = np.array([step.total_seconds() / 86400 for step in np.diff(dates)])
    midnights = [date.replace(hour=0, minute=0, second=0, microsecond=0) for date in dates]
    if 28 <= np.median(days) <= 31 and all(14 <= date.day <= 17 for date in dates):
        return np.array([date.replace(day=1) for date in midnights])
    if np.median(days) == 1 and all(date.hour in (11, 12) for date in dates):
        return np.array(midnights)
    return None


def _gathered(
    slices: Iterator[RasterValues], times: Floats, is_linear: bool, span: RunSpan
) -> RasterSeries:
    spill, kept, found, first = Spill(), [], [], None
    # A held slice is looked at within its step, since data at a time are those up to it.
    looks = times if is_linear else (np.maximum(times, 0) + np.append(times[1:], span.end)) / 2
    for one, t, look in zip(slices, times, np.clip(looks, 0, span.end), strict=True):
        values = one.raster.values
        if first is None:
            first, common, notes = one, values.copy(), one.raster.notes
        inside = np.where(first.touches, values, np.nan)
        if not np.isnan(inside).all():
            pixels = np.nanargmin(inside), np.nanargmax(inside)
            found += [(float(look), pixel, float(inside.flat[pixel])) for pixel in pixels]
        if (lost := np.isnan(inside) & first.touches & ~np.isnan(common)).any():
            _refuse_gap(one, lost, span.clock.describe(t))
        common[np.isnan(values)] = np.nan
        # The slices' warnings differ in their counts, so the first slice that has more speaks.
        notes = max(notes, one.raster.notes, key=len)
        kept.append(spill.put(values))
    assert first is not None
    ends = [pick(found, key=lambda one: one[2]) for pick in (min, max)] if found else []
    width = common.shape[1]
    extremes = [
        (t, first.points(np.array([divmod(pixel, width)[::-1]]) + 0.5), value)
        for t, pixel, value in ends
    ]
    whole = first.on(replace(first.raster, values=common, notes=notes))
    return RasterSeries(whole, times, kept, is_linear, extremes)


def _refuse_gap(one: RasterValues, lost: np.ndarray, when: str) -> None:
    """Where earlier slices had data. The checks of the model name the gaps that all share."""
    points = one.centres(lost)
    points = points[one.domain.contains(points)]
    if np.isnan(one.raster.values).all():
        points = one.domain.scatter
    if len(points) and one.default is None:
        raise InputError(
            f"{when}: it has no data at {one.domain.frame.describe(points[0])}. "
            "Give it a default, or fill that slice."
        )
