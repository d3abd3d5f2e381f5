"""What can be wrong at a wall: something on it, a gap at its end, or a current through it."""

from collections.abc import Iterator

import numpy as np
import shapely

from gisann.arrays import Bools, Floats
from gisann.errors import InputError
from gisann.geometry.build import snap_in_plane
from gisann.geometry.partition import NONE
from gisann.geometry.segments import Segments, as_lines
from gisann.model.checks.formulas import check_entry
from gisann.model.conditions import wall_transfer
from gisann.model.layout.stretches import ON_EDGE
from gisann.model.model import Model

# In the plane: the deepest cells would part nothing nearer.
_ON_A_WALL = 2e-8
# A line lies along a wall where these places on one of its reaches do.
_ALONG = (0.3, 0.5, 0.7)
_MOST_GAPS = 3
# Walls are doubled where the cosine between them is over this, along this share of their length.
_PARALLEL, _NOTABLE = 0.9999, 1e-3
# A stated current with this share of its speed across a wall does not just follow it.
_GRAZING = 0.01


def _refuse_what_lies_on_walls(model: Model) -> None:
    for subject, place in _on_walls(model):
        raise InputError(
            f"{subject} lies on a wall at {model.domain.frame.describe(place)}, and a wall has two "
            "sides. Move it a little toward the one that is meant."
        )


def _refuse_lost_stretches(model: Model) -> None:
    """A hole would let much through, so every piece must have become an edge."""
    layout, pieces = model.layout, model.layout.walls.pieces
    edges, places = layout.partition, pieces.middles
    kept = (layout.edge_wall != NONE) | layout.is_shore
    is_lost = Segments(edges.start[kept], edges.end[kept]).locate(places, _ON_A_WALL)[0] == NONE
    for piece in np.flatnonzero(is_lost & model.domain.contains(places)):
        raise InputError(
            f"{model.statement.walls[pieces.entry[piece]].label}: at "
            f"{model.domain.frame.describe(places[piece])} it all but follows another edge, and "
            "cannot be told from it. Move it a little."
        )


def _gap_warnings(model: Model) -> list[str]:
    frame, warnings = model.domain.frame, []
    for gap in model.layout.walls.gaps[:_MOST_GAPS]:
        width = gap.width / float(snap_in_plane(frame, 1.0, gap.place[None])[0])
        warnings.append(
            f"{model.statement.walls[gap.entry].label}: it leaves a gap of {width:.2g} at "
            f"{frame.describe(gap.place)}, and even so small a gap lets much through. To close it, "
            f"lengthen the wall, or set snap = {1.5 * width:.2g} under [domain]."
        )
    return warnings


def _doubling_warnings(model: Model) -> list[str]:
    """Polygons that adjoin seldom share their side exactly."""
    layout, frame = model.layout, model.domain.frame
    edges, walled = layout.partition, np.flatnonzero(layout.edge_wall != NONE)
    start, end, normals = edges.start[walled], edges.end[walled], edges.normals[walled]
    middles = (start + end) / 2
    snap = snap_in_plane(frame, model.problem.domain.snap, middles)[:, None]
    looks = as_lines(middles + ON_EDGE * normals, middles + np.maximum(snap, _ON_A_WALL) * normals)
    tree = shapely.STRtree(as_lines(start, end))
    one, other = tree.query(looks, "intersects")
    one = np.unique(one[np.abs((normals[one] * normals[other]).sum(axis=1)) > _PARALLEL])
    lengths = edges.lengths[walled]
    if lengths[one].sum() <= _NOTABLE * lengths.sum():
        return []
    if not wall_transfer(model, walled[one], middles[one]).any():
        return []
    return [
        f"Two walls run side by side at {frame.describe(middles[one[lengths[one].argmax()]])}, "
        "nearer than snap, and both resist. If they are one wall, give it once, as a line."
    ]


def _crossing_warnings(model: Model) -> list[str]:
    """A current that was solved with the same wall crosses it only as its water does."""
    layout, flow = model.layout, model.current_model
    edges, walled = layout.partition, np.flatnonzero(layout.is_wall)
    middles = edges.middles[walled]
    if flow is not None and flow.statement.walls:
        is_new = flow.layout.walls.touched_by(middles, _ON_A_WALL) == NONE
        walled, middles = walled[is_new], middles[is_new]
    if not model.has_velocity or len(walled) == 0:
        return []
    velocity = model.velocity(model.scope(middles, edges.face[walled]))
    across = np.abs((velocity * edges.normals[walled]).sum(axis=1)) * edges.lengths[walled]
    if across.sum() <= _GRAZING * np.hypot(*velocity.T) @ edges.lengths[walled]:
        return []
    place = model.domain.frame.describe(middles[across.argmax()])
    fate = "piles up before it" if model.conservative else "vanishes there, in the line 'velocity'"
    return [
        f"The current runs through the wall at {place}, and what it carries {fate}. Solve the flow "
        "with the same wall, and name that solution as the velocity."
    ]


def _on_walls(model: Model) -> Iterator[tuple[str, Floats]]:
    statement, wells, seen = model.statement, model.wells, model.observations

    def touching(points: Floats) -> Bools:
        return model.layout.walls.touched_by(points, _ON_A_WALL) != NONE

    for well in np.flatnonzero(touching(wells.points)):
        yield (
            f"{statement.points[wells.entry[well]].label}: '{wells.names[well]}'",
            wells.points[well],
        )
    names = np.array(seen.names, dtype=object)[seen.has_place]
    for row in np.flatnonzero(touching(seen.points)):
        yield f"observation: '{names[row]}'", seen.points[row]
    if statement.lines:
        reaches = model.layout.reaches
        places = [reaches.start + share * (reaches.end - reaches.start) for share in _ALONG]
        is_long = reaches.lengths > 1e3 * _ON_A_WALL
        for reach in np.flatnonzero(np.all([*map(touching, places), is_long], axis=0)):
            yield f"{statement.lines[reaches.entry[reach]].label}: it", places[1][reach]


def check_walls(model: Model) -> list[str]:
    layout, warnings = model.layout, []
    if not model.statement.walls:
        return []
    edges, pieces = layout.partition, layout.walls.pieces
    walled = np.flatnonzero(layout.edge_wall != NONE)
    for index, entry in enumerate(model.statement.walls):
        own = walled[pieces.entry[layout.edge_wall[walled]] == index]
        middles, feature = edges.middles[own], pieces.feature[layout.edge_wall[own]]
        check_entry(model, entry, middles, edges.face[own], feature)
        if len(own) == 0:
            warnings.append(
                f"{entry.label} has no effect: it lies outside the domain, on the shore or under a "
                "later wall. Are its axes swapped? On the shore, give a [[boundary]] a flux of 0."
            )
    _refuse_lost_stretches(model)
    _refuse_what_lies_on_walls(model)
    return warnings + _gap_warnings(model) + _doubling_warnings(model) + _crossing_warnings(model)
