"""Coefficients that jump at the edges of very many pixels, integrated over each piece's pixels.

Nine points would hit pixels by chance. They are given instead the polynomial with the same
integrals as the coefficient: a quadratic in a whole leaf, and a plane in a cut piece.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from gisann.arrays import Floats, Ints, expand_ranges
from gisann.fem.mesh.pieces import Pieces
from gisann.fem.space.function import Function
from gisann.fem.space.quadrature import Interior, Trace
from gisann.fem.space.space import Space
from gisann.geometry.pixels import fragments
from gisann.model.fields import RasterValues
from gisann.model.model import Model
from gisann.model.scope import Scope

# Fragments are made this many at a time, and kept for the round if there are no more than that.
_BATCH, _MOST_KEPT = 500_000, 10_000_000
# A fragment with less than this share of its piece is rounding.
_CRUMB = 1e-9
# The pixels' areas in the plane are interpolated on a lattice of at most this many each way.
_LATTICE = 256
# Keeps the slope across a sliver finite, as a share of the piece's variance along it.
_THINNEST = 1e-4


@dataclass(frozen=True)
class _Batch:
    """`usual` are the rasters' values on most of each of some `pieces`. The rest is of the
    fragments with other values: `share` of the piece, `local` centroid, and `stretch`, the area
    of the whole piece by its pixels over the true one."""

    pieces: Ints
    usual: dict[str, Floats]
    piece: Ints
    share: Floats
    stretch: Floats
    local: Floats
    values: dict[str, Floats]


# The last pieces of each raster, and their batches.
_KEPT: WeakKeyDictionary[RasterValues, WeakKeyDictionary[Pieces, list[_Batch]]] = (
    WeakKeyDictionary()
)


@dataclass(frozen=True)
class Integrated:
    """At the interior's points, `(9, pieces)`. `values` have the right integrals, but overshoot.

    `signed` are flattened until they keep the pixels' sign. `negative` is the mean in each piece
    of the part that is under 0.
    """

    values: Floats
    signed: Floats
    negative: Floats


def integrated(
    model: Model, space: Space, coefficient: Callable[[Scope], Floats], u: Function | None = None
) -> Integrated:
    """The other rule leaves out the curvature, takes one point in each fragment for two, and does
    not flatten. So the difference shows what this one may miss."""
    interior, pieces, rasters = space.interior, space.pieces, model.layout.sharp.overlaid
    is_check, count = interior.shares.min() == 0, len(pieces)

    def at(piece: Ints, local: Floats, given: dict[str, Floats]) -> Floats:
        trace = Trace(pieces, piece, local, np.ones(1))
        scope = model.scope(trace.points, pieces.face[piece], None if u is None else u.on(trace))
        scope.given |= given
        return np.nan_to_num(coefficient(scope), posinf=0, neginf=0)

    sums, negative, signs = np.zeros((6, count)), np.zeros(count), np.zeros((2, count), dtype=bool)
    usual = {name: np.full(count, np.nan) for name in rasters}
    for batch in _batches(space, rasters):
        for name in rasters:
            usual[name][batch.pieces] = batch.usual[name]
        piece, others = batch.piece, {name: own[batch.piece] for name, own in usual.items()}
        # Two points on alternating diagonals have the spread of a square fragment.
        reach = np.sqrt(batch.share * interior.fill[piece] / 3)
        offset = reach * np.array([np.ones(len(piece)), 1 - 2 * (np.arange(len(piece)) % 2)])
        weights = batch.share * (batch.stretch if is_check else 0.5)
        for step in [0] if is_check else [-1, 1]:
            local = batch.local + step * offset
            own, other = at(piece, local, batch.values), at(piece, local, others)
            (x, y), change = local - interior.local[:, 4, piece], weights * (own - other)
            for row, factor in enumerate((1.0, x, y, x * y, x * x - 1 / 3, y * y - 1 / 3)):
                sums[row] += np.bincount(piece, change * factor, count)
            negative += np.bincount(piece, weights * (own.clip(max=0) - other.clip(max=0)), count)
            signs[0, piece[own < 0]], signs[1, piece[own > 0]] = True, True
    given = {name: np.tile(own, 9) for name, own in usual.items()}
    for name, own in given.items():
        # A piece on a seam of the raster has no fragments, and is sampled.
        own[np.isnan(own)] = rasters[name].at(interior.points[np.isnan(own)])
    base = at(np.tile(np.arange(count), 9), interior.local.reshape(2, -1), given).reshape(9, -1)
    signs |= [(base < 0).any(axis=0), (base > 0).any(axis=0)]
    values = base + _polynomial(interior, sums)
    signed = _flattened(values, signs[1].astype(int) - signs[0], interior)
    negative = (negative + interior.mean(base.clip(max=0))).clip(max=0)
    # Roughness takes the other rule's difference for twice the error.
    return Integrated(values, 2 * values - signed if is_check else signed, negative)


def _polynomial(interior: Interior, sums: Floats) -> Floats:
    x, y = interior.local - interior.local[:, 4:5]
    xx, xy, yy = (interior.mean(product) for product in (x * x, x * y, y * y))
    margin = _THINNEST * (xx + yy) * interior.pieces.is_cut
    xx, yy = xx + margin, yy + margin
    plane = (x * (yy * sums[1] - xy * sums[2]) + y * (xx * sums[2] - xy * sums[1])) / (
        xx * yy - xy**2
    )
    bend = 9 * sums[3] * x * y + 45 / 4 * (sums[4] * (x * x - 1 / 3) + sums[5] * (y * y - 1 / 3))
    return sums[0] + plane + bend * ~interior.pieces.is_cut


def _flattened(values: Floats, sign: Ints, interior: Interior) -> Floats:
    """About each piece's mean, until they have its sign, unless that is 0."""
    mean = interior.mean(values)
    dip = (sign * (mean - values)).max(axis=0)
    factor = np.where(dip > 0, np.minimum(np.abs(mean) / np.maximum(dip, 1e-300), 1), 1)
    flat = mean + factor * (values - mean)
    return flat * (sign * flat >= 0)


def _batches(space: Space, rasters: dict[str, RasterValues]) -> Iterator[_Batch]:
    field = next(iter(rasters.values()))
    if (kept := _KEPT.get(field, WeakKeyDictionary()).get(space.pieces)) is not None:
        yield from kept
        return
    _KEPT.pop(field, None)
    start, end, owner = _outlines(space.pieces, field)
    areas = _pixel_areas(field)
    counts = np.minimum(space.interior.area / field.pixel_size**2, field.cells.size) + 4
    number, batches = (np.cumsum(counts) // _BATCH).astype(int), []
    for one in np.unique(number[owner]):
        own = number[owner] == one
        yield (batch := _batch(space, rasters, areas, start[own], end[own], owner[own]))
        batches += [batch] * bool(counts.sum() <= _MOST_KEPT)
    if batches:
        _KEPT[field] = WeakKeyDictionary({space.pieces: batches})


def _outlines(pieces: Pieces, field: RasterValues) -> tuple[Floats, Floats, Ints]:
    """The edges round each piece among the pixels, and the piece of each."""
    *ends, owner = pieces.outlines(np.ones(len(pieces), dtype=bool))
    start, end = ((pieces.centre[:, owner] + one * pieces.width[owner] / 2).T for one in ends)
    counts = np.ceil(np.hypot(*(end - start).T) / field.longest_line).astype(int)
    edge, step = expand_ranges(np.zeros(len(counts), dtype=int), counts)
    span = (end - start)[edge] / counts[edge, None]
    start, end = (field.pixels(start[edge] + (step + n)[:, None] * span) for n in (0, 1))
    whole = ~np.isin(owner[edge], owner[edge][field.raster.jumps(start, end)])
    return start[whole], end[whole], owner[edge][whole]


def _pixel_areas(field: RasterValues) -> Callable[[Floats], Floats]:
    """A pixel's area in the plane, from its place among the pixels."""
    from scipy.ndimage import map_coordinates

    size = field.raster.size
    counts = np.minimum(size, _LATTICE)
    lattice = np.stack(
        np.meshgrid(*(np.linspace(0.5, s - 0.5, n) for s, n in zip(size, counts, strict=True))), -1
    )
    pixels = lattice.reshape(-1, 2)
    by_column, by_row = (
        (field.points(pixels + step) - field.points(pixels - step)) @ [1, 1j]
        for step in np.eye(2) / 4
    )
    areas = np.nan_to_num(4 * np.abs((by_column.conj() * by_row).imag), posinf=0).reshape(
        counts[::-1]
    )
    scale = (counts - 1) / np.maximum(size - 1, 1)
    return lambda at: map_coordinates(areas, ((at - 0.5) * scale).T[::-1], order=1, mode="nearest")


def _batch(
    space: Space,
    rasters: dict[str, RasterValues],
    areas: Callable[[Floats], Floats],
    start: Floats,
    end: Floats,
    owner: Ints,
) -> _Batch:
    field, pieces = next(iter(rasters.values())), space.pieces
    found = fragments(start, end, owner, field.raster.size)
    totals = np.bincount(found.region, found.area)[found.region]
    kept = np.flatnonzero(found.area * totals > _CRUMB * totals**2)
    piece, centroid, (column, row) = found.region[kept], found.centroid[kept], found.cell[kept].T
    area = np.abs(found.area[kept]) * areas(centroid) + 1e-300
    totals = np.bincount(piece, area)[piece]
    starts = np.flatnonzero(np.diff(piece, prepend=-1))
    group = np.cumsum(np.diff(piece, prepend=-1) != 0) - 1
    largest = np.zeros(len(starts), dtype=int)
    is_largest = area == np.maximum.reduceat(area, starts)[group]
    largest[group[is_largest]] = np.flatnonzero(is_largest)
    values = {name: one.cells[row, column] for name, one in rasters.items()}
    differs = np.any([own != own[largest][group] for own in values.values()], axis=0)
    own = piece[differs]
    local = (field.points(centroid[differs]).T - pieces.centre[:, own]) * 2 / pieces.width[own]
    return _Batch(
        piece[starts],
        {name: one[largest] for name, one in values.items()},
        own,
        (area / totals)[differs],
        np.clip(totals[differs] / space.interior.area[own], 0, 2),
        np.clip(np.nan_to_num(local), -1, 1),
        {name: one[differs] for name, one in values.items()},
    )
