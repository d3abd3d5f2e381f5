"""What the user asks of a map: the values at a place, a profile, flow paths and capture zones."""

from itertools import pairwise

import numpy as np
from PySide6.QtCore import QObject, Signal

from gisann.arrays import Floats
from gisann.gui.map.maps import Maps
from gisann.gui.state.draft import is_sampled
from gisann.gui.state.replies import Traced
from gisann.gui.studio.studio import Studio
from gisann.solution.figure.shapes import Shapes

# A profile is straight in the typed coordinates, and so bends on the map.
_PROFILE_STEPS = 24


class Probes(QObject):
    """`profile` and `starts`, of the flow paths, are in the coordinates that users type.

    `within` are the capture zones' times. `zoned` gives the zones, or else why there are none.
    """

    identified = Signal(object)
    profiled = Signal(object)
    traced = Signal(object)
    zoned = Signal(object, str)

    def __init__(self, studio: Studio, maps: Maps) -> None:
        super().__init__(maps)
        self.studio, self.maps, self.upstream = studio, maps, False
        self.place: Floats | None = None
        self.profile: list[list[float]] | None = None
        self.starts: list[list[float]] = []
        self.within: tuple[float, ...] = ()
        self._paths_asked: object = None
        self._zones_asked: object = None
        self._awaited: set[str] = set()
        maps.turned.connect(self._turn)
        studio.opened.connect(self._forget)
        studio.task_changed.connect(lambda: self.set_within(self.within))
        for signal in (studio.result_changed, studio.scene_changed, studio.output_chosen):
            signal.connect(self._refresh)

    @property
    def is_tracing(self) -> bool:
        return bool(self._awaited)

    def identify(self, place: Floats | None) -> None:
        self.place, stack = place, self.maps.stack
        self.maps.update_canvases()
        if place is None:
            self.identified.emit({})
            return
        rasters = [row for row in stack.rows if row.kind == "raster" and stack.shows(row)]
        self.studio.maps.ask(
            *("probing.identify", self.studio.subject, place, rasters),
            on_result=lambda groups: self.identified.emit(groups) if place is self.place else None,
            on_error=lambda message: self.identified.emit({}),
        )

    def set_profile(self, path: list[list[float]] | None) -> None:
        self.profile, subject, scene = path, self.studio.subject, self.studio.scene
        line = None
        if path is not None and scene is not None:
            steps = [np.linspace(a, b, _PROFILE_STEPS) for a, b in pairwise(path)]
            line = Shapes.chains([scene.frame.from_typed(np.vstack(steps))])
        self.maps.draw_on("profile", line)
        if subject.solution is None or scene is None or not (path or self.studio.dimension == 1):
            self.profiled.emit(None)
            return
        self.studio.maps.ask(
            *("probing.profile", subject, path),
            on_result=lambda found: self.profiled.emit(found) if path is self.profile else None,
            on_error=self.studio.said.emit,
        )

    def set_starts(self, starts: list[list[float]]) -> None:
        self.starts, subject, scene = starts, self.studio.subject, self.studio.scene
        if not starts or subject.solution is None or scene is None or is_sampled(subject.draft):
            self._paths_asked = None
            self._show_paths(None)
            return
        asked = list(starts), self.upstream, scene.frame, subject.flow
        if asked == self._paths_asked:
            return
        self._paths_asked = asked
        self._awaited.add("paths")

        def refuse(message: str) -> None:
            if asked == self._paths_asked:
                self.studio.said.emit(message)
                self.set_starts(self.starts[:-1])

        self.studio.maps.ask(
            *(
                "tracing.flow_paths",
                subject,
                scene.frame.from_typed(np.array(starts)),
                self.upstream,
            ),
            on_result=lambda paths: self._show_paths(paths) if asked == self._paths_asked else None,
            on_error=refuse,
        )

    def trace_back(self, upstream: bool) -> None:
        self.upstream = upstream
        self.set_starts(self.starts)

    def set_within(self, within: tuple[float, ...]) -> None:
        """Zones take seconds, so another flow's go at once, and a solve's rounds get none."""
        self.within, studio, subject = within, self.studio, self.studio.subject
        can_ask = bool(within) and subject.solution is not None and studio.task != "solve"
        asked = within, can_ask, subject.flow
        if asked == self._zones_asked:
            return
        self._zones_asked = asked

        def show(zones: Traced | None, fault: str = "") -> None:
            if asked == self._zones_asked:
                self._awaited.discard("capture")
                self.maps.draw_on("capture", zones.shapes if zones else None)
                self.zoned.emit(zones, fault)

        show(None)
        if can_ask:
            self._awaited.add("capture")
            studio.maps.ask(
                *("tracing.zones", subject, within),
                on_result=show,
                on_error=lambda message: show(None, message),
            )

    def _show_paths(self, paths: Traced | None) -> None:
        self._awaited.discard("paths")
        self.maps.draw_on("paths", paths.shapes if paths else None)
        self.traced.emit(paths)

    def _turn(self, is_another_unknown: bool) -> None:
        """Paths are quick. Asked for first, they come with the picture and do not flicker."""
        self._paths_asked = None
        self.set_starts(self.starts)
        if is_another_unknown:
            self.identified.emit({})
            self.profiled.emit(None)
            self.traced.emit(None)

    def _forget(self) -> None:
        self.place, self.profile, self.starts, self.within = None, None, [], ()

    def _refresh(self) -> None:
        self.identify(self.place)
        self.set_profile(self.profile)
        self.set_starts(self.starts)
        self.set_within(self.within)
