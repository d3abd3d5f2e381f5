"""The least and the greatest u at an output, quickly enough for thousands of them."""

from functools import cached_property

import numpy as np

from gisann.arrays import Bools, Floats, Ints
from gisann.fem.form.setting import Setting
from gisann.fem.space.function import Function
from gisann.fem.space.quadrature import Trace
from gisann.geometry.partition import NONE
from gisann.model.conditions import shore_condition
from gisann.model.model import Model
from gisann.solver.transient.probes import Probe

# So many of the highest pieces are searched on a grid, which misses at most this share of each
# one's range.
_SEARCHED, _MISSED = 4, 4e-3
_GRID = np.mgrid[-1:1:17j, -1:1:17j].reshape(2, -1)
_MOST_HELD_POINTS = 5000
# The shore's values are also read this share of the time earlier, to tell whether they move.
_JUST_BEFORE = 1e-3


class Extremes:
    def __init__(self, setting: Setting) -> None:
        self.setting, self.space, model = setting, setting.space, setting.model
        given = (one for entry in model.statement.boundaries for one in entry.given)
        moving = model.equation.exact, *model.equation.components
        self._held_changes = model.statement.changes(*given, *moving) or model.layout.claims_change
        self._held: Floats | None = None

    def find(
        self, model: Model, u: Function, rate: Floats, probe: Probe
    ) -> tuple[Floats, Ints, Floats]:
        """Both values, their pieces (`NONE` where a shore holds them), and what a search may miss.

        Beside a fixed shore quadratics overshoot, so there the shore's own values count instead,
        unless a crest may be passing.
        """
        if self._held is None or self._held_changes:
            self._held = self._held_values(model)
        found, on_edges = [], u.on(self._anchors)
        for sign, is_passing in zip((-1, 1), self._passing(model, rate, probe), strict=True):
            heights = (sign * u.inside).max(axis=0)
            cut = self._anchors.piece
            heights[cut] = np.where(is_passing[cut], heights[cut], sign * on_edges)
            heights[(probe.is_fixed & ~is_passing) | probe.spoilt] = -np.inf
            best = np.argpartition(-heights, min(_SEARCHED, len(heights) - 1))[:_SEARCHED]
            tried = self._within(best[np.isfinite(heights[best])])
            values, held = sign * u.on(tried), (sign * self._held).max(initial=-np.inf)
            piece = tried.piece[values.argmax()] if len(values) else NONE
            if piece == NONE or (held >= values.max() and probe.is_fixed.any()):
                is_unsure = piece != NONE and is_passing[piece]
                found.append((sign * held, piece if is_unsure else NONE, 0.0))
            else:
                missed = _MISSED * np.ptp(values[tried.piece == piece])
                found.append((sign * values.max(), piece, missed))
        values, pieces, missed = np.transpose(found)
        return values, pieces.astype(int), missed

    def _passing(self, model: Model, rate: Floats, probe: Probe) -> Bools:
        """`(2, pieces)`: where a trough or a crest may lie just inside a fixed shore.

        The shore's own extreme is then on the move, and u draws back from it nearby.
        """
        assert self._held is not None
        if not (self._held_changes and len(self._held)):
            return np.zeros((2, len(probe.is_fixed)), dtype=bool)
        before = self._held_values(model.at(model.now["t"] * (1 - _JUST_BEFORE)))
        rates = Function.from_dofs(self.space, rate).inside
        return np.array(
            [
                probe.is_fixed
                & (sign * rates < 0).any(axis=0)
                & ((sign * before).max(initial=-np.inf) != (sign * self._held).max())
                for sign in (-1, 1)
            ]
        )

    @cached_property
    def _anchors(self) -> Trace:
        """The end of one segment in each cut piece."""
        pieces = self.space.pieces
        piece, segment = np.unique(pieces.owner, return_index=True)
        return Trace(pieces, piece, pieces.segments.end[:, segment], np.ones(len(piece)))

    def _within(self, chosen: Ints) -> Trace:
        pieces, domain = self.space.pieces, self.setting.model.domain
        piece, local = np.repeat(chosen, _GRID.shape[1]), np.tile(_GRID, len(chosen))
        kept = ~pieces.is_cut[piece]
        if not kept.all():
            points = Trace(pieces, piece, local, np.ones(1)).points
            kept |= (pieces.locator.find(points)[0] == piece) & domain.contains(
                points[:, : domain.dimension]
            )
            own = np.flatnonzero(np.isin(pieces.owner, chosen))
            start, end = pieces.segments.start[:, own], pieces.segments.end[:, own]
            along = [start + share * (end - start) for share in np.linspace(0, 1, 9)]
            piece = np.concatenate([piece[kept], np.tile(pieces.owner[own], len(along))])
            local = np.hstack([local[:, kept], *along])
        return Trace(pieces, piece, local, np.ones(len(piece)))

    def _held_values(self, model: Model) -> Floats:
        edges, shore = self.space.pieces.edges, self.space.shore
        step = 1 + len(shore.piece) // _MOST_HELD_POINTS
        edge, points = self.space.shore_edge[::step], shore.points[::step]
        # At a vertex, the test that chose an edge may no longer hold.
        ends = [edges.at(edge, np.full(len(edge), share)) for share in (1e-9, 1 - 1e-9)]
        at = model.shore_points(
            np.tile(edge, 3), np.vstack([points, *ends]), np.ones(3 * len(edge))
        )
        condition = shore_condition(
            model, at, model.normal_velocity(at.points, at.normals, at.face)
        )
        return condition.value[condition.fixed]
