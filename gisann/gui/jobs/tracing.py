"""Jobs that follow the flow of the output on show."""

from functools import lru_cache

from gisann.arrays import Floats
from gisann.errors import InputError
from gisann.gui.jobs import Link
from gisann.gui.jobs.cache import output_of
from gisann.gui.state.replies import Subject, Traced
from gisann.gui.state.wording import time_unit_of
from gisann.solution.field import Field
from gisann.solution.figure.shapes import Shapes
from gisann.solution.figure.zones import zone_shapes
from gisann.solution.paths.columns import path_columns, zone_columns
from gisann.solution.paths.tracer import tracks_from
from gisann.solution.paths.zones import capture_zones, checked_times


def flow_paths(link: Link, subject: Subject, starts: Floats, upstream: bool) -> Traced:
    field = output_of(subject)._field
    points, inside = field.domain.settle(starts)
    if not inside.all():
        raise InputError("A flow path must start inside the domain.")
    tracks = tracks_from(field, points, upstream)
    return Traced(Shapes.chains(tracks.lines()), path_columns(tracks))


def zones(link: Link, subject: Subject, within: tuple[float, ...]) -> Traced:
    unit = time_unit_of(subject.solved or subject.draft)
    return _zones(output_of(subject)._field, within, unit)


@lru_cache(maxsize=4)
def _zones(field: Field, within: tuple[float, ...], unit: str | None) -> Traced:
    found = capture_zones(field, checked_times(within))
    return Traced(zone_shapes(found, unit), zone_columns(field, found))
