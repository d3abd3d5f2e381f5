"""What a `floor` can make impossible: a bed above its water, and a part with no steady state.

A line or an area with a floor gives transfer·(value − floor) at most, however low u falls.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import shapely

from gisann.arrays import Bools, Floats, Ints, expand_ranges
from gisann.errors import InputError
from gisann.geometry.domain import true_areas
from gisann.geometry.partition import NONE
from gisann.model.coefficients import Entry
from gisann.model.conditions import exchange_condition, shore_condition
from gisann.model.model import Model
from gisann.model.parts import parts_of
from gisann.model.values import Condition

# Shores and lines are summed in pieces this long in the plane, or in so many if that is fewer.
_PIECE, _MOST_PIECES = 5e-4, 50_000
# Where each piece is looked at: its middle, and near its ends, where a test may change.
_LOOKS = (0.5, 1e-3, 1 - 1e-3)
# A sum from scattered points may be off by this many of its standard errors.
_STANDARD_ERRORS = 5.0
# A shortfall under this share of the flows may be the outline's or the rounding's.
_DOUBT = 1e-5


@dataclass(frozen=True)
class _Gain:
    """The most that something gives, piece by piece. `doubt` is what the sampling may miss."""

    face: Ints
    amount: Floats
    doubt: Floats
    floored: Entry | None = None


def floor_warnings(model: Model) -> list[str]:
    warnings = []
    for entry, points, condition in _beds(model):
        excess = np.where(condition.transfer > 0, condition.floor - condition.value, 0)
        # Two formulas for one level differ by rounding.
        is_above = excess > 1e-9 * np.abs(condition.value)
        if is_above.any():
            worst = np.argmax(np.where(is_above, excess, 0))
            warnings.append(
                f"{entry.label}.floor: the bed, at {condition.floor[worst]:.6g}, is above the "
                f"value of {condition.value[worst]:.6g} at "
                f"{model.domain.frame.describe(points[worst])}. There '{entry.name}' takes water "
                "out however low u falls, like a pump. Lower floor, or raise value to it for a "
                "bed that is dry."
            )
    return warnings


def check_steady_state(model: Model) -> None:
    """Refuse a part that only floors hold, and that loses more than they can give."""
    statement = model.statement
    if not model.has_floor:
        return
    if model.has_velocity or model.has_exact or model.reacts or not model.equation.decay.is_zero:
        return
    has_beds = any(entry.floor.given for entry in statement.lines + statement.areas)
    if model.drivers or model.wells.held.any() or (has_beds and model.wells.controlled.any()):
        return
    is_loose, part = ~_held_parts(model), parts_of(model)
    if not is_loose.any():
        return
    gains = [*_on_shores(model), *_on_lines(model), *_on_faces(model), *_at_wells(model)]
    if not has_beds:
        _check_surplus(model, gains, is_loose)
        return
    most = np.zeros(len(is_loose))
    for gain in gains:
        highest = gain.amount + gain.doubt + _DOUBT * np.abs(gain.amount)
        most += np.bincount(part[gain.face], highest, len(most))
    if (short := is_loose & (most < 0)).any():
        raise InputError(_shortfall(model, gains, short))


def _check_surplus(model: Model, gains: list[_Gain], is_loose: Bools) -> None:
    """A well's floor only lowers its rate, so it cannot hold a part that gains more than that."""
    part, least = parts_of(model), np.zeros(len(is_loose))
    for gain in gains:
        lowest = gain.amount - gain.doubt - _DOUBT * np.abs(gain.amount)
        least += np.bincount(part[gain.face], lowest, len(least))
    for one in np.flatnonzero(is_loose & (least > 0))[: not model.equation.mean.given]:
        place = model.domain.frame.describe(model.layout.partition.witnesses[part == one][0])
        raise InputError(
            f"boundary: there is no steady state in the part at {place}, since about "
            f"{least[one]:.3g} more enters than the wells can take. Give a shore a value."
        )


def _shortfall(model: Model, gains: list[_Gain], short: Bools) -> str:
    edges, part, first = model.layout.partition, parts_of(model), int(np.argmax(short))
    own = [(gain.floored, gain.amount[part[gain.face] == first]) for gain in gains]
    stated = np.concatenate([amounts for floored, amounts in own if floored is None])
    beds = [(floored, amounts.sum()) for floored, amounts in own if floored and len(amounts)]
    names = ", ".join(dict.fromkeys(f"'{entry.name}'" for entry, _ in beds))
    where = ""
    if len(short) > 1:
        place = model.domain.frame.describe(edges.witnesses[np.argmax(part == first)])
        others = f" and {short.sum() - 1:,} more" if short.sum() > 1 else ""
        where = f" in the part at {place}{others}"
    taken, given = np.abs(stated[stated < 0].sum()), stated[stated > 0].sum()
    return (
        f"{beds[0][0].label if beds else 'boundary'}: there is no steady state{where}. "
        f"Wells, sources and stated flows take out {taken:.5g} and bring in {given:.5g}, and "
        f"because of floor, {names} can give at most {sum(most for _, most in beds):.5g}. "
        "Take out less, lower floor, or give a shore a value."
    )


def _held_parts(model: Model) -> Bools:
    """Whether each part has something whose inflow grows without limit as u falls."""
    layout, statement = model.layout, model.statement

    def holds(entry: Entry) -> bool:
        has_floor = hasattr(entry, "floor") and entry.floor.given
        return entry.is_fixed or not (entry.transfer.is_zero or has_floor)

    reaches = layout.reaches
    shores = [
        n for n, one in enumerate(statement.boundaries) if holds(one) and not one.keys.outflow
    ]
    lines = np.isin(reaches.entry, [n for n, one in enumerate(statement.lines) if holds(one)])
    faces = [
        layout.partition.face[np.isin(layout.edge_entry, shores)],
        _faces_at(model, reaches.middles[lines]),
    ]
    for entry, feature in zip(statement.areas, layout.area_feature, strict=True):
        faces.append(np.flatnonzero((feature != NONE) & holds(entry)))
    part = parts_of(model)
    return np.isin(np.arange(part.max() + 1), part[np.concatenate(faces)])


def _most(condition: Condition) -> Floats:
    has_floor = np.isfinite(condition.floor)
    head = np.where(has_floor, condition.value - condition.floor, 0)
    return condition.rate + condition.transfer * head


def _beds(model: Model) -> Iterator[tuple[Entry, Floats, Condition]]:
    """Each entry with a floor, points all over it, and its condition there."""
    for index, entry in enumerate(model.statement.lines):
        if entry.floor.given:
            points, _, condition = _line_points(model, index)
            yield entry, points, condition
    if any(entry.floor.given for entry in model.statement.areas):
        points, face, _ = _face_points(model)
        for index, entry in enumerate(model.statement.areas):
            if entry.floor.given:
                own, condition = _area_condition(model, index, points, face)
                yield entry, points[own], condition


def _pieces(start: Floats, end: Floats) -> tuple[Floats, Ints, Floats]:
    """Points on short pieces of segments, look by look; their segments; the pieces' lengths."""
    lengths = np.hypot(*(end - start).T)
    counts = np.ceil(lengths / max(_PIECE, lengths.sum() / _MOST_PIECES)).astype(int)
    segment, step = expand_ranges(np.zeros(len(counts), dtype=int), counts)
    along = ((step + np.array(_LOOKS)[:, None]) / counts[segment]).ravel()
    looked = np.tile(segment, len(_LOOKS))
    points = start[looked] + along[:, None] * (end - start)[looked]
    return points, looked, lengths[segment] / counts[segment]


def _summed(face: Ints, condition: Condition, lengths: Floats, entry: Entry | None) -> _Gain:
    amounts = _most(condition).reshape(len(_LOOKS), -1) * lengths
    return _Gain(face, amounts[0], amounts.max(axis=0) - amounts[0], entry)


def _on_shores(model: Model) -> Iterator[_Gain]:
    layout, edges = model.layout, model.layout.partition
    own = np.flatnonzero(layout.is_shore)
    points, segment, lengths = _pieces(edges.start[own], edges.end[own])
    shore = layout.shore_points(own[segment], points, np.tile(lengths, len(_LOOKS)))
    condition = shore_condition(model, shore, np.zeros(len(points)))
    yield _summed(shore.face[: len(lengths)], condition, lengths, None)


def _line_points(model: Model, index: int) -> tuple[Floats, Floats, Condition]:
    reaches = model.layout.reaches
    own = np.flatnonzero(reaches.entry == index)
    points, segment, lengths = _pieces(reaches.start[own], reaches.end[own])
    owners = reaches.entry[own[segment]], reaches.feature[own[segment]]
    return points, lengths, exchange_condition(model, model.statement.lines, points, None, *owners)


def _on_lines(model: Model) -> Iterator[_Gain]:
    for index, entry in enumerate(model.statement.lines):
        points, lengths, condition = _line_points(model, index)
        face = _faces_at(model, points[: len(lengths)])
        yield _summed(face, condition, lengths, entry if entry.floor.given else None)


def _at_wells(model: Model) -> Iterator[_Gain]:
    wells = model.wells
    yield _Gain(_faces_at(model, wells.points), wells.rate, np.zeros(len(wells.rate)))


def _faces_at(model: Model, points: Floats) -> Ints:
    """The nearest face, for a point that rounding has left in none."""
    edges = model.layout.partition
    face = edges.face_at(points)
    if (lost := face == NONE).any():
        face[lost] = shapely.STRtree(edges.faces).nearest(shapely.points(points[lost]))
    return face


def _face_points(model: Model) -> tuple[Floats, Ints, Bools]:
    """Points on every face, and which are a fair sample. The others only look for extremes."""
    edges, scatter = model.layout.partition, model.domain.scatter
    points = np.vstack([scatter, edges.witnesses, edges.middles])
    face = np.concatenate([_faces_at(model, scatter), np.arange(len(edges.faces)), edges.face])
    return points, face, np.arange(len(face)) < len(scatter) + len(edges.faces)


def _area_condition(model: Model, index: int, points: Floats, face: Ints) -> tuple[Ints, Condition]:
    feature = model.layout.area_feature[index][face]
    own = np.flatnonzero(feature != NONE)
    at = points[own], face[own], np.full(len(own), index), feature[own]
    return own, exchange_condition(model, model.statement.areas, *at)


def _on_faces(model: Model) -> Iterator[_Gain]:
    """The source and the areas. A face's area is exact, so a value that is even on it is too."""
    edges, frame = model.layout.partition, model.domain.frame
    points, face, is_fair = _face_points(model)
    peaks = model.layout.landmarks.points
    peaks = peaks[model.domain.contains(peaks)]
    points, face = np.vstack([points, peaks]), np.append(face, _faces_at(model, peaks))
    stretch = frame.metric(points) ** 2
    weights = np.pad(is_fair, (0, len(peaks))) / stretch
    is_earth = frame.kind == "earth"
    areas = true_areas(edges.faces, frame) if is_earth else shapely.area(edges.faces) / stretch[0]
    has_peaks = len(model.layout.landmarks.points) > 0

    def gain(own: Ints, in_plane: Floats, entry: Entry | None) -> _Gain:
        faces, group = np.unique(face[own], return_inverse=True)
        mean, doubt = _means(group, in_plane * stretch[own], weights[own], has_peaks)
        return _Gain(faces, mean * areas[faces], doubt * areas[faces], entry)

    yield gain(np.arange(len(points)), model.source(model.scope(points, face)), None)
    for index, entry in enumerate(model.statement.areas):
        own, condition = _area_condition(model, index, points, face)
        yield gain(own, _most(condition), entry if entry.floor.given else None)


def _means(group: Ints, values: Floats, weights: Floats, has_peaks: bool) -> tuple[Floats, Floats]:
    """Each group's mean, and how much higher it may truly be. Samples can miss a peak."""
    total, count = np.bincount(group, weights), np.bincount(group, weights > 0)
    mean = np.bincount(group, weights * values) / total
    room = np.zeros(len(mean))
    np.fmax.at(room, group, values - mean[group])
    variance = np.bincount(group, weights * (values - mean[group]) ** 2) / total
    likely = _STANDARD_ERRORS * (np.sqrt(variance / count) + room / count)
    return mean, room if has_peaks else np.minimum(room, likely)
