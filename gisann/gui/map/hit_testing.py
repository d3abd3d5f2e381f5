"""What lies under the cursor, and where a vertex snaps to."""

import numpy as np

from gisann.arrays import Floats
from gisann.gui.map.maps import Maps
from gisann.gui.state.draft import Selection
from gisann.gui.state.unknowns import belongs
from gisann.solution.figure.shapes import Shapes

REACH_PIXELS = 8
# A snapped well stands this share of its edge, or of a pixel, inside the shore.
_JUST_INSIDE = 0.01


def nearest_on(start: Floats, end: Floats, point: Floats) -> tuple[int, float, float]:
    """The nearest of some edges, the share along it, and the distance."""
    if len(start) == 0:
        return -1, 0.0, np.inf
    span, offset = end - start, point - start
    lengths = np.maximum(np.einsum("ij,ij->i", span, span), np.finfo(float).tiny)
    along = np.clip(np.einsum("ij,ij->i", offset, span) / lengths, 0, 1)
    distance = np.nan_to_num(np.hypot(*(offset - along[:, None] * span).T), nan=np.inf)
    edge = int(np.argmin(distance))
    return edge, float(along[edge]), float(distance[edge])


def entry_at(maps: Maps, point: Floats, points_only: bool = False) -> Selection | None:
    """Of the layers on show: a point before a line, a line before an area, and then the shore."""
    scene, reach = maps.studio.scene, REACH_PIXELS * maps.view.pixel
    shown = {row.kind for row in maps.stack.rows if maps.stack.shows(row)}
    hits, document = [], maps.studio.document
    for label, shapes in scene.marks.items() if scene else ():
        table, number = label.split()
        is_there = document.get([table, int(number) - 1]) is not None
        is_there = is_there and belongs(document.draft, table, int(number) - 1, document.of)
        if is_there and table in shown and not (points_only and shapes.dimension):
            part, distance = _nearest_part(shapes, point, reach)
            if distance <= reach:
                hits.append((shapes.dimension, distance, Selection(table, int(number) - 1, part)))
    if hits or points_only or maps.picture is None:
        return min(hits)[2] if hits else None
    edge, _, distance = nearest_on(maps.picture.shore[:, 0], maps.picture.shore[:, 1], point)
    claim = int(maps.picture.claims[edge]) if distance <= reach / 2 else -1
    return Selection("boundary", claim) if claim >= 0 else None


def snapped(maps: Maps, point: Floats, is_well: bool) -> Floats | None:
    """The place on the shore that is within reach. A well snaps only from outside, to inside."""
    picture, index = maps.picture, maps.pixel_at(point)
    if picture is None or index is None or (is_well and picture.inside[index]):
        return None
    edge, along, distance = nearest_on(picture.shore[:, 0], picture.shore[:, 1], point)
    if distance > REACH_PIXELS * maps.view.pixel:
        return None
    start, end = picture.shore[edge]
    span, length = end - start, float(np.hypot(*(end - start)))
    if not is_well:
        corner = round(along)
        is_near = abs(along - corner) * length < REACH_PIXELS * maps.view.pixel / 2
        return start + (corner if is_near else along) * span
    step = min(1, 20 * maps.view.pixel / length) * _JUST_INSIDE
    return start + np.clip(along, 10 * step, 1 - 10 * step) * span + step * span[::-1] * [-1, 1]


def snapped_to_a_wall(
    maps: Maps, point: Floats, but: Selection | None, ends: list[Floats]
) -> Floats | None:
    """The place within reach on another wall on show, or one of a wall's own `ends`.

    A gap of one pixel between two walls would leak much.
    """
    scene, document = maps.studio.scene, maps.studio.document
    edges = [np.array([[end, end] for end in ends]).reshape(-1, 2, 2)]
    for index in range(len(document.get(["wall"], []))):
        shapes = scene.marks.get(f"wall {index + 1}") if scene else None
        is_other = but is None or but[:2] != ("wall", index)
        if shapes and is_other and belongs(document.draft, "wall", index, document.of):
            joined = np.flatnonzero(np.diff(shapes.part) == 0)
            tips = shapes.points[np.append(shapes.starts, shapes.starts - 1)]
            edges[0] = np.vstack([edges[0], np.stack([tips, tips], axis=1)])
            edges.append(np.stack([shapes.points[joined], shapes.points[joined + 1]], axis=1))
    for start, end in (one.transpose(1, 0, 2) for one in (edges[0], np.vstack(edges))):
        edge, along, distance = nearest_on(start, end, point)
        if distance <= REACH_PIXELS * maps.view.pixel:
            return np.asarray(start[edge] + along * (end[edge] - start[edge]))
    return None


def _nearest_part(shapes: Shapes, point: Floats, reach: float) -> tuple[int, float]:
    """Inside an area, the distance is the `reach`."""
    if shapes.dimension == 0:
        index, _, distance = nearest_on(shapes.points, shapes.points, point)
        return index, distance
    joined = np.flatnonzero(np.diff(shapes.part) == 0)
    start, end = shapes.points[joined], shapes.points[joined + 1]
    edge, _, distance = nearest_on(start, end, point)
    if shapes.dimension == 2:
        crosses = (start[:, 1] > point[1]) != (end[:, 1] > point[1])
        a, b = start[crosses] - point, end[crosses] - point
        is_east = (a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]) * (b[:, 1] - a[:, 1]) > 0
        if np.sign(b[is_east, 1] - a[is_east, 1]).sum():
            distance = min(distance, reach)
    return int(shapes.part[joined[edge]]) if edge >= 0 else 0, distance
