"""What a map in time adds: its outputs, and the exports of them all."""

from abc import ABC, abstractmethod
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gisann.arrays import Floats
from gisann.errors import InputError
from gisann.problem.clock import Clock
from gisann.problem.unknowns import unit_of
from gisann.solution.animation import write_animation
from gisann.solution.cube import Cube
from gisann.solution.field import companions, require_layer
from gisann.solution.figure.words import layer_words, preset_for, words_for
from gisann.solution.maps import AnyPath, Map
from gisann.solution.reel import Reel

STEADY = "this solution is steady, and has no times. Add [time] to its problem."


class Timed(Map, ABC):
    """By itself it is its last output."""

    @property
    @abstractmethod
    def times(self) -> list[float]:
        """Those of the outputs. A steady solution has none."""

    @abstractmethod
    def at(self, t: float | str | date) -> Map:
        """One output, by its time or date."""

    @property
    def _clock(self) -> Clock:
        return Clock.of(self.problem)

    @property
    def _caption(self) -> str:
        """A figure shows the last output."""
        when = "".join(f"At {self._clock.describe(t)}. " for t in self.times[-1:])
        return when + self._verdict

    def sample(
        self,
        lon: ArrayLike | None = None,
        lat: ArrayLike | None = None,
        *,
        crs: Any = None,
        layer: str | None = None,
        t: Any = None,
        **axes: ArrayLike,
    ) -> Floats:
        """The values at `lon` and `lat`, or at `x` and `y` (`x1` … `xN` in a box). NaN outside.

        `x` and `y` are the problem's own, unless `crs` says otherwise. `t` is an output, or one
        for each place; by default the last. A steady solution ignores it.
        """
        if t is None or not self.times:
            return super().sample(lon, lat, crs=crs, layer=layer, **axes)
        given = {n: v for n, v in {"lon": lon, "lat": lat, **axes}.items() if v is not None}
        try:
            times, *places = np.broadcast_arrays(np.atleast_1d(t), *given.values())
        except ValueError:
            raise InputError("give one time, or one for each place.") from None
        values = np.full(times.shape, np.nan)
        for one in dict.fromkeys(times.flat):
            own = (times == one) | (one != one)
            chosen = {name: place[own] for name, place in zip(given, places, strict=True)}
            values[own] = self.at(one).sample(crs=crs, layer=layer, **chosen)
        return values

    def to_netcdf(
        self,
        path: AnyPath,
        crs: Any = None,
        resolution: float | None = None,
        layer: str | None = None,
    ) -> None:
        """Write `u` and its `error` at every output, by the CF conventions.

        The options are those of `to_raster`, but the longer side has 1000 pixels by default.
        """
        Cube(self._reel(layer), crs, resolution).write(Path(path), self._inputs)

    def to_xarray(
        self, crs: Any = None, resolution: float | None = None, layer: str | None = None
    ) -> Any:
        """What `to_netcdf` writes, as a Dataset in memory."""
        return Cube(self._reel(layer), crs, resolution).in_memory()

    def to_animation(self, path: AnyPath, layer: str | None = None, **choices: Any) -> None:
        """Write a GIF of the outputs, with one colour scale for them all.

        `choices` are `title`, `ramp`, `limits`, `log` and `legend_title`, as for `plot`.
        """
        from gisann.solution.figure.choices import Choices

        if not self.times:
            raise InputError(f"{path}: {STEADY}")
        chosen, reel = Choices.of_animation(choices), self._reel(layer)
        reel = replace(reel, title=chosen.page(reel.title).title)
        write_animation(Path(path), reel, self._inputs, chosen.style())

    def _legend(self, layer: str) -> str:
        display = self.problem.display
        preset = preset_for(display.preset, display.unit, unit_of(self.problem, self._of))
        title, unit = layer_words(layer, preset, words_for(preset), self._of), self._unit(layer)
        return f"{title} ({unit})" if unit else title

    def _reel(self, layer: str | None) -> Reel:
        name = require_layer(self._source, layer)
        return Reel(
            self._source.domain,
            self.times,
            self._clock,
            lambda t: self._source if t is None else self.at(t)._source,
            name,
            {one: self._unit(one) for one in (name, *companions(self._source))},
            self._legend(name),
            self.problem.title or "",
            self._verdict,
            {key: text for key, text in self._tags.items() if key != "t"},
        )
