"""Tracing the lines on which a formula changes sign.

Rectangles are halved until interval arithmetic shows that each holds no zero, or only arcs that
run one way. The roots on their sides are then joined in order (Snyder's method).
"""

from dataclasses import dataclass

import numpy as np
import shapely

from gisann.arrays import Bools, Floats, Ints, chunks
from gisann.formula.parts import terms_of
from gisann.formula.tree import Node
from gisann.geometry.partition import NONE, straight_pieces
from gisann.model.inputs import Inputs
from gisann.model.scope import Scope
from gisann.model.tracing.arcs import Arcs
from gisann.model.tracing.cell_bounds import Cells, tracing_box
from gisann.model.tracing.roots import find_roots

# Halvings before any is judged: 8 × 8 rectangles, in which a projection is all but quadratic.
_FIRST_HALVINGS = 6
# In the plane, and finer than the solver's finest cell. Lines that pass near a finest leaf meet.
_FINEST, _JUNCTION_SIZE = 1e-8, 1e-6
# Once one side is finest, the other is halved only if it bends this share as much.
_WORTH_HALVING = 0.1
# So many are halved in all, which takes a few seconds.
_MOST_HALVED = 150_000
# Past this many at once, those outside the domain are left alone.
_FEW = 512
# Halving never settles a jump. Once they are many and this small, signs alone place it.
_ROUGH_SIZE = 4e-3
# A sum is unsure by this share of its terms, so lines that come so near do cross.
_ROUNDING = 1e-15
_CHUNK = 2**13
# What a leaf holds, besides arcs that cross each line along axis 0, or along axis 1, once.
_PLAIN, _JUNCTION, _GIVEN_UP = 2, 3, 4


@dataclass(frozen=True)
class _Generation:
    """Rectangles `(cells, 2 corners, 2)`, each halved along `axis` or a leaf of some `kind`."""

    boxes: Floats
    axis: Ints
    kind: Ints

    def halves(self) -> Floats:
        """The lower and the upper half of each that is halved, in turn."""
        boxes, axis = self.boxes[self.axis != NONE], self.axis[self.axis != NONE]
        halves, row = np.stack([boxes, boxes], axis=1), np.arange(len(boxes))
        halves[row, 0, 1, axis] = halves[row, 1, 0, axis] = boxes[row, :, axis].mean(axis=1)
        return halves.reshape(-1, 2, 2)


def trace(level: Node, inputs: Inputs) -> tuple[Arcs, Floats]:
    """Its zero lines, and the places where they were too many or too close to tell apart."""
    generations = _halve(level, inputs)
    (west, south), (east, north) = generations[0].boxes[0]
    ring = np.array([[west, south], [east, south], [east, north], [west, north]])
    halves = [one.halves() for one in generations]
    start = np.vstack([ring, *(one[1::2, 0] for one in halves)])
    run = np.vstack([np.roll(ring, -1, axis=0), *(one[::2, 1] for one in halves)]) - start

    def track(side: Ints, along: Floats) -> Scope:
        return Scope(inputs, start[side] + along[:, None] * run[side])

    roots = find_roots(level, track, np.hypot(*run.T))
    points = start[roots.piece] + roots.along[:, None] * run[roots.piece]
    if roots.crowded.any() or len(points) == 0:
        return Arcs.none(level, inputs), points[roots.crowded]
    leaf, root, boxes, kind = _hand_down(generations, roots.piece - len(ring), points)
    junctions = np.vstack([one.boxes[one.kind == _JUNCTION].mean(axis=1) for one in generations])
    counts = np.bincount(leaf)[leaf]
    lost = points[root[(kind == _GIVEN_UP) & (counts > 2)]]
    links, boxes, kind = _link(leaf, root, boxes, kind, points, junctions, roots.piece < len(ring))
    return _chain(level, inputs, links, boxes, kind), lost


def _halve(level: Node, inputs: Inputs) -> list[_Generation]:
    generations: list[_Generation] = []
    boxes, spent = tracing_box(inputs)[None], 0
    while len(boxes):
        sizes = boxes[:, 1] - boxes[:, 0]
        axis, kind, rough = sizes.argmax(axis=1), np.full(len(boxes), _PLAIN), sizes[:, 0] < 0
        if len(generations) >= _FIRST_HALVINGS:
            parts = [_judge(level, inputs, boxes[part]) for part in chunks(len(boxes), _CHUNK)]
            axis, kind, rough = map(np.concatenate, zip(*parts, strict=True))
        if len(going := np.flatnonzero(axis != NONE)) > _FEW:
            shapes = shapely.box(*boxes[going].reshape(-1, 4).T)
            axis[going[~shapely.intersects(inputs.domain.shape, shapes)]] = NONE
            if (rough := rough & (axis != NONE)).sum() > _FEW:
                axis[rough & (sizes.max(axis=1) < _ROUGH_SIZE)] = NONE
        if (spent := spent + int(np.count_nonzero(axis != NONE))) > _MOST_HALVED:
            kind[axis != NONE], axis[:] = _GIVEN_UP, NONE
        generations.append(_Generation(boxes, axis, kind))
        boxes = generations[-1].halves()
    return generations


def _judge(level: Node, inputs: Inputs, boxes: Floats) -> tuple[Ints, Ints, Bools]:
    """The axis along which to halve each, what it holds if none, and whether it has a jump."""
    sizes = boxes[:, 1] - boxes[:, 0]
    cells = Cells.spanning(inputs, boxes.mean(axis=1), sizes[:, :, None] * np.eye(2) / 2)
    bounds = cells.enclose(level)
    with np.errstate(invalid="ignore"):
        bends, least = bounds.slopes.width, bounds.slopes.least
    # The gradient turns by about half a radian at most, so an arc has no hidden bump.
    is_simple = bounds.unbroken & (bends.sum(axis=0) <= least.max(axis=0))
    terms = [cells.scope.values(term)[: len(boxes)] for term, _ in terms_of(level, "+", "-")]
    noise = _ROUNDING * np.nan_to_num(np.abs(terms).sum(axis=0), posinf=0)
    is_done = is_simple | (bounds.values.least > noise)
    need = np.where(bounds.unbroken & np.isfinite(bends).all(axis=0), bends, sizes.T)
    useful = np.where((sizes.T > _FINEST) & (need >= need.max(axis=0) * _WORTH_HALVING), need, 0)
    axis = np.where(is_done | (useful.max(axis=0) == 0), NONE, useful.argmax(axis=0))
    is_junction = ~is_done & (sizes.max(axis=1) < _JUNCTION_SIZE) & (axis == NONE)
    kind = np.where(is_simple, least.argmax(axis=0), np.where(is_junction, _JUNCTION, _PLAIN))
    return axis, kind, ~bounds.unbroken


def _hand_down(
    generations: list[_Generation], divider: Ints, points: Floats
) -> tuple[Ints, Ints, Floats, Ints]:
    """For each root on each leaf's sides: the leaf, the root, and the leaf's box and kind.

    `divider` numbers the line that a root is on, among all that halve; the frame's are negative.
    """
    root = np.flatnonzero(divider < 0)
    cell, found, cells, dividers = np.zeros(len(root), dtype=int), [], 0, 0
    for one in generations:
        stays = one.axis[cell] == NONE
        found.append(
            (cell[stays] + cells, root[stays], one.boxes[cell[stays]], one.kind[cell[stays]])
        )
        cell, root, rank = cell[~stays], root[~stays], np.cumsum(one.axis != NONE)
        axis = one.axis[cell]
        upper = points[root, axis] > one.boxes[cell, :, axis].mean(axis=1)
        new = np.flatnonzero((divider >= dividers) & (divider < dividers + rank[-1]))
        lower = 2 * (divider[new] - dividers)
        cell = np.concatenate([2 * (rank[cell] - 1) + upper, lower, lower + 1])
        root = np.concatenate([root, new, new])
        cells, dividers = cells + len(one.boxes), dividers + rank[-1]
    leaf, root, boxes, kind = map(np.concatenate, zip(*found, strict=True))
    return leaf, root, boxes, kind


def _link(
    leaf: Ints,
    root: Ints,
    boxes: Floats,
    kind: Ints,
    points: Floats,
    junctions: Floats,
    on_frame: Bools,
) -> tuple[Floats, Floats, Ints]:
    """The ends of each arc, `(arcs, 2 ends, 2)`, and its leaf's box and kind."""
    place = (points[root] - boxes.mean(axis=1)) / (boxes[:, 1] - boxes[:, 0])
    key = np.where(kind < _PLAIN, np.where(kind == 0, *place.T[::-1]), np.arctan2(*place.T))
    order = np.lexsort((key, leaf))
    leaf, root, boxes, kind = leaf[order], root[order], boxes[order], kind[order]
    first, last = np.searchsorted(leaf, leaf), np.searchsorted(leaf, leaf, "right")
    rank = np.arange(len(leaf)) - first
    after = root[first + (rank + 1) % (last - first)]
    # Roots round a leaf can be paired in two ways. A thin strip's sides are the longer pairs.
    lead = np.bincount(leaf, np.hypot(*(points[after] - points[root]).T) * (1 - 2 * (rank % 2)))
    is_even = (last - first) % 2 == 0
    opens = rank % 2 == ((kind >= _PLAIN) & is_even & (lead[leaf] < 0))
    opens &= is_even | (rank + 1 < last - first)
    points = _gather(points, junctions)
    pairs, boxes, kind = np.column_stack([root, after])[opens], boxes[opens], kind[opens]
    links = points[pairs]
    keep = np.any(links[:, 0] != links[:, 1], axis=1)
    mended = _mend(links[keep], points[on_frame])
    return (
        np.concatenate([links[keep], mended]),
        np.concatenate([boxes[keep], mended]),
        np.concatenate([kind[keep], np.full(len(mended), _PLAIN)]),
    )


def _gather(points: Floats, junctions: Floats) -> Floats:
    """Move the roots round each cluster of junctions to its middle."""
    if len(junctions) == 0:
        return points
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    squares, square = np.unique(np.round(junctions / _JUNCTION_SIZE), axis=0, return_inverse=True)
    tree = KDTree(squares)
    touching = tree.sparse_distance_matrix(tree, 3, output_type="coo_matrix")
    group = connected_components(touching, directed=False)[1][square]
    sums = np.column_stack([np.bincount(group, axis) for axis in junctions.T])
    far, nearest = KDTree(junctions).query(points)
    middles = (sums / np.bincount(group)[:, None])[group[nearest]]
    return np.where(far[:, None] < _JUNCTION_SIZE, middles, points)


def _mend(links: Floats, on_frame: Floats) -> Floats:
    """Join the loose ends that rounding leaves where a line passes through a leaf's corner."""
    ends, counts = np.unique(np.append(links @ [1, 1j], on_frame @ [1, 1j]), return_counts=True)
    loose, mended = ends[counts % 2 == 1][:_FEW], []
    while len(loose) > 1:
        nearest = 1 + int(np.abs(loose[1:] - loose[0]).argmin())
        mended.append([[end.real, end.imag] for end in loose[[0, nearest]]])
        loose = np.delete(loose, [0, nearest])
    return np.reshape(mended, (-1, 2, 2))


def _chain(level: Node, inputs: Inputs, links: Floats, boxes: Floats, kind: Ints) -> Arcs:
    """Put the arcs in order along their lines."""
    if len(links) == 0:
        return Arcs.none(level, inputs)
    lines = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(links)))
    start, end, line = straight_pieces(lines)
    keys = links.sum(axis=1) @ [1, 1j]
    order = np.argsort(keys)
    link = order[np.searchsorted(keys[order], (start + end) @ [1, 1j])]
    axis = np.where(kind[link] < _PLAIN, kind[link], NONE)
    return Arcs(level, inputs, start, end, line, axis, boxes[link])
