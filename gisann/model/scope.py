"""What the names in formulas stand for at some points of the plane."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from gisann.arrays import Floats, Ints
from gisann.errors import InputError
from gisann.formula.evaluate import evaluate
from gisann.formula.jet import Jet, as_jet, by_differences, value_of
from gisann.formula.tree import COMPARISONS, Call, Node, calls_in, names_in
from gisann.geometry.frame import GEOD, Frame
from gisann.model.fields import RasterValues
from gisann.model.inputs import Inputs
from gisann.problem.formulas import coordinate_names

_PROJECTION_STEP_METRES = 5e3
# Scaling into the plane and back loses a few units in the last place, and a projection 1e-8 m.
_SCALING_ERROR, _PROJECTION_METRES, _PROJECTION_DEGREES = 2e-15, 1e-7, 1e-12


OTHER = "u of "
"""The prefix of another unknown's name in a formula's tree."""


class Known(Protocol):
    """The current values of another unknown."""

    def jet(self, points: Floats, derivatives: bool = True) -> Jet: ...


@dataclass(frozen=True)
class Level:
    """An unknown that is the same everywhere."""

    value: float

    def jet(self, points: Floats, derivatives: bool = True) -> Jet:
        return Jet(np.full(len(points), self.value), np.zeros((1, 1)), 0.0)


def plane_rounding(frame: Frame) -> float:
    """How far rounding can move a point of the plane."""
    scaling = _SCALING_ERROR * (1 + np.abs(frame.centre).max() / frame.half)
    return float(scaling + frame.on_globe * _PROJECTION_METRES / frame.half)


def rounding_of(name: str, frame: Frame) -> float:
    """The same for one coordinate, in its own unit."""
    if name in ("lon", "lat"):
        return _PROJECTION_DEGREES
    return plane_rounding(frame) * (1.0 if frame.kind == "unit" else frame.half)


def place_names(inputs: Inputs) -> set[str]:
    """The names that stand for position."""
    return {*coordinate_names(inputs.domain.dimension), "lon", "lat"} - set(inputs.fields)


def coordinates_in(node: Node, inputs: Inputs) -> list[str]:
    """The names of position that a formula reads, by itself or through `distance`."""
    names = names_in(node)
    if calls_in(node, "distance"):
        names |= {"lon", "lat"} if inputs.domain.frame.on_globe else {"x", "y"}
    return sorted(names & place_names(inputs))


def _follows_time(field: object) -> bool:
    """Whether it is one of `Maps`, which `isinstance` is slow to tell."""
    return hasattr(field, "map_at")


@dataclass
class Scope:
    """With `jets`, names carry their derivatives in the plane.

    `on_faces` holds each face's value of what is constant on it: zones' data, and the tests whose
    outcome parts the faces. With `faces`, a point takes its face's value even from beyond its edge.
    `outcomes` holds tests that are already decided at each point, and `roundings` the measured
    rounding of `given` coordinates. Scopes on the same points may share what is `kept`.
    """

    inputs: Inputs
    points: Floats
    faces: Ints | None = None
    on_faces: Mapping[Node, Floats] = field(default_factory=dict)
    given: dict[str, Any] = field(default_factory=dict)
    jets: bool = False
    outcomes: dict[Node, Floats] = field(default_factory=dict)
    roundings: dict[str, Floats] = field(default_factory=dict)
    kept: dict[str, Any] = field(default_factory=dict)
    others: Mapping[str, Known] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.frame = self.inputs.domain.frame
        # An interval's strip has a second axis, which nothing depends on.
        self.axes = self.points.shape[1]
        self.points = self.points[:, : self.inputs.domain.dimension]

    def values(self, node: Node) -> Floats:
        return np.broadcast_to(value_of(evaluate(node, self)), len(self.points))

    def jet(self, node: Node) -> Jet:
        jet, count = as_jet(evaluate(node, self)), len(self.points)
        gradient = np.zeros((self.axes, count), np.result_type(jet.gradient, float))
        gradient[: self.points.shape[1]] = jet.gradient
        return Jet(
            np.broadcast_to(jet.value, count), gradient, np.broadcast_to(jet.laplacian, count)
        )

    @cached_property
    def metric(self) -> Floats:
        if " metric" not in self.kept:
            self.kept[" metric"] = self.frame.metric(self.points)
        return self.kept[" metric"]

    def lookup(self, name: str) -> Any:
        if name not in self.given and name in self.others:
            jet = self.others[name].jet(self.points, self.jets)
            self.given[name] = jet if self.jets else jet.value
        elif name not in self.given:
            self.given[name] = self.kept[name] if name in self.kept else self._find(name)
            if not (self.jets or _follows_time(self.inputs.fields.get(name))):
                self.kept[name] = self.given[name]
        return self.given[name]

    def settled(self, test: Node) -> Floats | None:
        if self.outcomes and test in self.outcomes:
            return self.outcomes[test]
        if self.faces is None or test not in self.on_faces:
            return None
        return self.on_faces[test][self.faces]

    def margin(self, test: Call) -> Any:
        if not coordinates_in(test, self.inputs):
            return 0.0
        for side in test.arguments:
            for inner in calls_in(side, *COMPARISONS)[::-1]:
                self.outcomes[inner] = self.values(inner)
        return self.noise(Call("-", test.arguments))

    def noise(self, node: Node) -> Floats:
        """How far the rounding of coordinates can move a formula's value."""
        here, total = self.values(node), np.zeros(len(self.points))
        for name in coordinates_in(node, self.inputs):
            rounding = self.roundings.get(name, rounding_of(name, self.frame))
            moved = {name: value_of(self.lookup(name)) + rounding}
            change = replace(self, given=self.given | moved, jets=False).values(node) - here
            total += np.where(np.isfinite(change), np.abs(change), 0.0)
        return total

    def distance(self, x: Any, y: Any) -> Any:
        if not self.frame.on_globe:
            offsets = (Call("-", (name, "centre " + name)) for name in ("x", "y"))
            self.given |= {"centre x": x, "centre y": y}
            squares = tuple(Call("**", (offset, 2.0)) for offset in offsets)
            return evaluate(Call("sqrt", (Call("+", squares),)), self)

        def metres_from(lon: Floats, lat: Floats) -> Floats:
            lon, lat, lon0, lat0 = (np.array(a) for a in np.broadcast_arrays(lon, lat, x, y))
            return GEOD.inv(lon, lat, lon0, lat0)[2]

        def metres(points: Floats) -> Floats:
            return metres_from(*self.frame.to_lonlat(points).T)

        if not self.jets:
            return metres_from(value_of(self.lookup("lon")), value_of(self.lookup("lat")))
        step = np.clip(metres(self.points) / 100, 1e-3, _PROJECTION_STEP_METRES) / self.frame.half
        return by_differences(metres, self.points, step)

    def _find(self, name: str) -> Any:
        if (on_face := self.settled(name)) is not None:
            return on_face
        if name in self.inputs.fields:
            data: Any = self.inputs.fields[name]
            if _follows_time(data):
                data = data.map_at(self.given.get("t", 0.0))
            if not self.jets or name in self.on_faces:
                return data.at(self.points)
            if isinstance(data, RasterValues) and data.nearest:
                return data.at(self.points)
            step = data.pixel_size / 50 if isinstance(data, RasterValues) else 1e-6
            jet = by_differences(data.at, self.points, step)
            return Jet(jet.value, jet.gradient, 0.0)
        if name in ("lon", "lat"):
            if not self.frame.georeferenced:
                raise InputError("the domain is not on the Earth, so use x and y, not lon and lat.")
            return self._projected(self._lonlat, self.frame.to_lonlat, name == "lat")
        axis = coordinate_names(self.points.shape[1])[name]
        if self.frame.kind == "earth" or not self.jets:
            return self._projected(self._xy, self.frame.to_xy, axis)
        return Jet(
            self._xy[:, axis], np.eye(self.points.shape[1])[:, [axis]] / self.metric[:1], 0.0
        )

    @cached_property
    def _lonlat(self) -> Floats:
        return self.frame.to_lonlat(self.points)

    @cached_property
    def _xy(self) -> Floats:
        return self.frame.to_xy(self.points)

    def _projected(self, here: Floats, convert: Any, axis: int) -> Any:
        values = here[:, int(axis)]
        if not self.jets:
            return values
        period = 360.0 if here is self.__dict__.get("_lonlat") else 2 * np.pi * GEOD.a

        def unwrapped(points: Floats) -> Floats:
            change = convert(points)[:, int(axis)] - values
            return values + change - period * np.round(change / period)

        in_degrees = self.frame.kind == "plane" and self.frame.half < 360
        step = 1e-2 if in_degrees else _PROJECTION_STEP_METRES / self.frame.half
        return by_differences(unwrapped, self.points, step)
