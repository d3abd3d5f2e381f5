"""Which rasters with sharp pixels become faces, and which are integrated pixel by pixel."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from gisann.arrays import Floats, Ints
from gisann.model.coefficients import Coefficient, Statement
from gisann.model.fields import Field, RasterValues

# So few edges between unlike pixels cost little as faces, whatever the raster is for.
_FEW_EDGES = 1_000
# A diffusion needs faces: u has a kink at each edge. Past this many, they take gigabytes.
_MOST_EDGES = 100_000

_TOO_MANY = (
    "{}: '{}' has {:,} edges between unlike pixels, too many to draw, so the solve may miss its "
    "tolerance. Merge its classes, or resample it to larger pixels."
)


class SharpRasters:
    def __init__(self, fields: Mapping[str, Field], statement: Statement) -> None:
        self._statement = statement
        self.all = {
            name: field
            for name, field in fields.items()
            if isinstance(field, RasterValues) and field.nearest and not statement.is_interpolated
        }

    @cached_property
    def faced(self) -> dict[str, RasterValues]:
        """The rasters whose pixels become faces, as zones do."""
        return {
            name: field
            for name, field in self.all.items()
            if field.edge_count <= (_MOST_EDGES if name in self._sampled else _FEW_EDGES)
        }

    @cached_property
    def overlaid(self) -> dict[str, RasterValues]:
        """The rasters that are integrated pixel by pixel: the finest, and all on its grid."""
        used = {name for one in self._integrated for name in one.names}
        rest = {n: one for n, one in self.all.items() if n in used and n not in self.faced}
        if not rest:
            return {}
        finest = min(rest.values(), key=lambda one: one.pixel_size)
        return {name: one for name, one in rest.items() if one.raster.same_grid(finest.raster)}

    @cached_property
    def exact(self) -> set[str]:
        """The rasters of which the solver can miss no pixel."""
        used = {name for one in self._integrated for name in one.names}
        return {*self.faced} | (self.all.keys() - self._sampled.keys() - (used - {*self.overlaid}))

    def overlays(self, coefficient: Coefficient) -> bool:
        return bool(coefficient.names & self.overlaid.keys())

    def warnings(self) -> list[str]:
        return [
            _TOO_MANY.format(self._sampled[name], name, field.edge_count)
            for name, field in self.all.items()
            if name in self._sampled and name not in self.faced
        ]

    def crossings(self, names: set[str], start: Floats, end: Floats) -> tuple[Ints, Floats]:
        """Where segments pass between the pixels of the rasters with these names."""
        found = [(np.zeros(0, dtype=int), np.zeros(0))]
        found += [self.all[name].crossings(start, end) for name in sorted(names & self.all.keys())]
        segment, share = map(np.concatenate, zip(*found, strict=True))
        return segment, share

    @cached_property
    def _integrated(self) -> list[Coefficient]:
        equation, areas = self._statement.equation, self._statement.areas
        return [equation.source, equation.decay, *(c for a in areas for c in (a.rate, a.transfer))]

    @cached_property
    def _sampled(self) -> dict[str, str]:
        """The names that the solver reads at scattered points inside, and a key that has each."""
        integrated = {one.key for one in self._integrated}
        inner = [one for one in self._statement.inner_coefficients if one.key not in integrated]
        return {name: one.key for one in inner for name in one.names}
