"""What a path meets: shores, walls, lines, fixed levels and the edges of zones."""

from dataclasses import dataclass

import numpy as np
import shapely

from gisann.arrays import Bools, Floats, Ints, kd_tree
from gisann.fem.form.terms.storage import STORAGE
from gisann.geometry.partition import NONE
from gisann.model.conditions import exchange_condition, shore_condition, wall_transfer
from gisann.model.values import CLOSED
from gisann.solution.paths.flow import Flow
from gisann.solution.paths.plane import Marks, Places, as_places, as_points, dot, segments, unit

STAGNATION, DRY, CUT_SHORT = "stagnation", "dry ground", "cut short"
"""Where a path ends, if at no line of the budget."""

# The sine of the angle under which a path runs along a shore. The flux is no truer than this.
_GRAZING = 2e-3
# Where less than this share of the arriving flux goes on beyond a line, it is the flux's error.
_GOES_ON = 0.02
# A wall that lets through less than this share of what seems to arrive holds the path back.
_LEAKS = 0.3
# In the plane: how far from an edge its two sides are looked at, and the longest way to there.
_BESIDE, _LONGEST_WAY = 1e-8, 1e-6


@dataclass(frozen=True)
class Crossings:
    """Of rays with edges, each at a `distance` along its ray and with the `sine` of its angle."""

    ray: Ints
    edge: Ints
    distance: Floats
    sine: Floats

    def __getitem__(self, kept: np.ndarray) -> "Crossings":
        return Crossings(*(one[kept] for one in vars(self).values()))

    def first(self, count: int) -> Floats:
        """The distance for each of so many rays, or infinity."""
        first = np.full(count, np.inf)
        np.minimum.at(first, self.ray, self.distance)
        return first


@dataclass(frozen=True)
class Meetings:
    """One for each ray that met something. Its path goes on at `distance`, beside the `edge`.

    Unless it `is_blocked`, that is beyond it. One that ends has a `name`, and else None.
    """

    ray: Ints
    edge: Ints
    distance: Floats
    is_blocked: Bools
    name: np.ndarray


class Exits:
    """Its edges are those of the partition, and after them the reaches, once each way.

    Each counts only from its left. A path that runs upstream leaves where water really enters.
    """

    def __init__(self, flow: Flow) -> None:
        self.flow, self.model, self.sign = flow, flow.model, flow.sign
        layout = self.model.layout
        edges, reaches = layout.partition, layout.reaches
        self.start = as_places(np.vstack([edges.start, reaches.start, reaches.end]))
        self.end = as_places(np.vstack([edges.end, reaches.end, reaches.start]))
        self.tangent = (self.end - self.start) / np.abs(self.end - self.start)
        self.normal, self._first_reach = -1j * self.tangent, len(edges.start)
        self._tree = shapely.STRtree(segments(self.start, self.end))
        self.marks = Marks(self.start, self.end)
        self._lake = np.full(len(edges.faces) + 1, None)
        for entry, feature in zip(self.model.statement.areas, layout.area_feature, strict=True):
            self._lake[np.flatnonzero(entry.is_fixed & (feature != NONE))] = entry.name
        into_lake = (edges.twin != NONE) & layout.is_held[edges.face[edges.twin]]
        self._is_shore, self._is_wall, self._into_lake = (
            np.pad(one, (0, 2 * len(reaches.start)))
            for one in (layout.is_shore, layout.is_wall, into_lake)
        )
        is_claimed = layout.edge_entry != CLOSED
        self.is_asked = np.pad(is_claimed, (0, 2 * len(reaches.start)), constant_values=True)

    def lake_at(self, z: Places) -> np.ndarray:
        """The name of the fixed area at each place, where water has left already, or None."""
        if not self.model.layout.is_held.any():
            return np.full(len(z), None)
        return self._lake[self.model.layout.partition.face_at(as_points(z))]

    def crossings(self, z: Places, way: Places, length: Floats, rays: Ints) -> Crossings:
        """Of some of the rays. Those just past a ray's length count if any before it does."""
        ends = z[rays] + way[rays] * (length[rays] + _LONGEST_WAY)
        ray, edge = self._tree.query(segments(z[rays], ends), "intersects")
        ray = rays[ray]
        sine = dot(way[ray], self.normal[edge])
        ray, edge, sine = (one[sine > 0] for one in (ray, edge, sine))
        distance = np.maximum(dot(self.start[edge] - z[ray], self.normal[edge]) / sine, 0)
        found = Crossings(ray, edge, distance, sine)
        return found[(found.first(len(z)) <= length)[ray]]

    def barriers_in(self, region: shapely.Geometry) -> shapely.Geometry:
        """The shores and walls there."""
        edge = self._tree.query(region, "intersects")
        lines = self._tree.geometries[edge[(self._is_shore | self._is_wall)[edge]]]
        return shapely.line_merge(shapely.union_all(lines)).intersection(region)

    def past_tips(self, z: Places, within: Floats) -> tuple[Ints, Places]:
        """The places so near a wall's free end, and a place just past it that each can see."""
        edge = np.flatnonzero(self._is_wall)
        _, first, counts = np.unique(self.end[edge], return_index=True, return_counts=True)
        edge = edge[first[counts == 1]]
        if len(edge) == 0:
            return edge, z[edge]
        tips = self.end[edge] + _LONGEST_WAY * self.tangent[edge]
        distance, tip = kd_tree(as_points(tips)).query(as_points(z))
        is_near = distance < within
        is_near[self.blocked_rays(z, unit(tips[tip] - z), distance * is_near)] = False
        return np.flatnonzero(is_near), tips[tip[is_near]]

    def blocked_rays(self, z: Places, way: Places, length: Floats) -> Ints:
        """The rays that meet more than the edge of a zone."""
        found = self.crossings(z, way, length, np.arange(len(z)))
        counts = self._is_shore | self._is_wall | self._into_lake
        return found.ray[counts[found.edge] | (found.edge >= self._first_reach)]

    def meet(
        self, found: Crossings, z: Places, way: Places, flux: Floats, origin: Places
    ) -> Meetings:
        """Edges that lie on each other are met together. Paths began at `origin`."""
        if len(found.ray) == 0:
            return Meetings(found.ray, found.edge, found.distance, found.sine > 0, np.full(0, None))
        found = found[np.lexsort((found.distance, found.ray))]
        rays, first, own = np.unique(found.ray, return_index=True, return_inverse=True)
        margin = np.minimum(_BESIDE / found.sine[first], _LONGEST_WAY)
        at = found.distance[first]
        is_met = found.distance <= (at + margin)[own]
        found, own = found[is_met], own[is_met]
        places = z[found.ray] + found.distance * way[found.ray]
        is_start = np.abs(places - origin[found.ray]) < _BESIDE
        names, blocks = self._decide(found, places, flux[found.ray] * found.sine, is_start)
        # A wall holds a path back from all that lies on it. A closed shore has nothing behind it.
        is_walled = np.isin(own, own[blocks & self._is_wall[found.edge]])
        ends = names.astype(bool) & ~(is_walled & (found.edge < self._first_reach))
        name, edge = np.full(len(rays), None), found.edge[np.unique(own, return_index=True)[1]]
        name[own[ends]], edge[own[blocks]] = names[ends], found.edge[blocks]
        is_blocked = np.isin(np.arange(len(rays)), own[blocks])
        distance = np.where(is_blocked, np.maximum(at - margin, 0), at + margin)
        return Meetings(rays, edge, np.where(name.astype(bool), at, distance), is_blocked, name)

    def at_rest(self, z: Places) -> np.ndarray:
        """The line of the budget that takes the most water where the flux has died away."""
        model, points = self.model, as_points(z)
        u, layout = self.flow.field.values(points), model.layout
        scope = model.scope(points, None, u)
        inflows = [(STORAGE if model.timeline else STAGNATION, np.zeros(len(z)))]
        inflows += [("source", model.source(scope)), ("decay", -model.equation.decay.at(scope) * u)]
        for entry, other in model.statement.exchanges:
            inflows.append((entry.name, entry.transfer.at(scope) * (scope.lookup(other) - u)))
        areas = model.statement.areas
        face = layout.partition.face_at(points) if areas else np.zeros(0, dtype=int)
        for index, (entry, features) in enumerate(zip(areas, layout.area_feature, strict=True)):
            own, inflow = np.flatnonzero(features[face] != NONE), np.zeros(len(z))
            where = points[own], face[own], np.full(len(own), index), features[face[own]]
            one = exchange_condition(model, areas, *where)
            inflow[own] = one.rate + one.transfer * (one.value - np.maximum(u[own], one.floor))
            inflows.append((entry.name, inflow))
        names, amounts = zip(*inflows, strict=True)
        return np.array(names, dtype=object)[np.nan_to_num(self.sign * np.array(amounts)).argmin(0)]

    def _decide(
        self, found: Crossings, places: Places, arriving: Floats, is_start: Bools
    ) -> tuple[np.ndarray, Bools]:
        """For each crossing, the name of what takes the water or None, and whether it is shut."""
        edge, layout, statement = found.edge, self.model.layout, self.model.statement
        names, blocks = np.full(len(edge), None), np.zeros(len(edge), dtype=bool)
        if len(own := np.flatnonzero(self._into_lake[edge])):
            names[own] = self._lake[layout.partition.face[layout.partition.twin[edge[own]]]]
        if len(own := np.flatnonzero(self._is_shore[edge] | self._is_wall[edge])):
            blocks[own] = ~self._is_open(edge[own], places[own], arriving[own])
            blocks[own] |= self._is_shore[edge[own]] & (found.sine[own] <= _GRAZING)
            own = own[~blocks[own] & self._is_shore[edge[own]]]
            names[own] = [statement.shore_name(one) for one in layout.edge_entry[edge[own]]]
        if len(own := np.flatnonzero(edge >= self._first_reach)):
            reach = (edge[own] - self._first_reach) % len(layout.reaches.start)
            takes = self._line_takes(reach, places[own], self.normal[edge[own]], is_start[own])
            names[own[takes]] = [
                statement.lines[n].name for n in layout.reaches.entry[reach[takes]]
            ]
        return names, blocks

    def _is_open(self, edge: Ints, places: Places, arriving: Floats) -> Bools:
        """Whether a shore or a wall lets the water through."""
        model, is_open = self.model, np.zeros(len(edge), dtype=bool)
        if len(own := np.flatnonzero(self._is_shore[edge])):
            points = as_points(places[own])
            shore = model.shore_points(edge[own], points, np.ones(len(own)))
            one = shore_condition(
                model, shore, model.normal_velocity(points, shore.normals, shore.face)
            )
            is_open[own] = one.fixed | (one.transfer > 0) | (self.sign * one.rate < 0)
        if len(own := np.flatnonzero(self._is_wall[edge])):
            transfer = wall_transfer(model, edge[own], as_points(places[own]))
            own, transfer = own[transfer > 0], transfer[transfer > 0]
            if len(own):
                sides = places[own] + np.outer([-_BESIDE, _BESIDE], self.normal[edge[own]])
                before, beyond = self.flow.field.values(as_points(sides.ravel())).reshape(2, -1)
                is_open[own] = self.sign * transfer * (before - beyond) > _LEAKS * arriving[own]
        return is_open

    def _line_takes(self, reach: Ints, places: Places, onwards: Places, is_start: Bools) -> Bools:
        """A fixed line takes all that arrives. Another may leave some to go on beneath it."""
        reaches, lines = self.model.layout.reaches, self.model.statement.lines
        own, points = (reaches.entry[reach], reaches.feature[reach]), as_points(places)
        condition = exchange_condition(self.model, lines, points, None, *own)
        level = np.maximum(self.flow.field.values(points), condition.floor)
        takes = self.sign * (condition.rate + condition.transfer * (condition.value - level)) < 0
        sides = places + np.outer([-_BESIDE, _BESIDE], onwards)
        before, beyond = dot(self.flow.at(sides.ravel()).flux.reshape(2, -1), onwards)
        goes_on = beyond > _GOES_ON * np.abs(before)
        # Nothing goes on into a closed shore, though the cell that holds both cannot show it.
        ahead = self.crossings(
            sides[0], onwards, self.flow.banks.width(places), np.flatnonzero(goes_on)
        )
        ahead = ahead[self._is_shore[ahead.edge] | self._is_wall[ahead.edge]]
        there = sides[0, ahead.ray] + ahead.distance * onwards[ahead.ray]
        goes_on[ahead.ray[~self._is_open(ahead.edge, there, beyond[ahead.ray])]] = False
        return np.where(condition.fixed, ~(is_start & goes_on), takes & ~goes_on)
