"""From a raster's file to its field: classes, currents along its grid, and undeclared blanks."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyproj
import shapely

from gisann.arrays import Floats
from gisann.errors import InputError, located, some_of, suggestion
from gisann.files.grids import Choice, Cover, Raster
from gisann.files.rasters import read_raster
from gisann.geometry.domain import Domain
from gisann.model.fields import RasterValues
from gisann.model.fields.raster import filled, raster_crs
from gisann.model.inputs.nodata import looks_like_nodata
from gisann.problem import schema
from gisann.problem.paths import resolve

# From here down, no one means it. A depth of −999 may be true.
_SURELY_NODATA = -9999
# A grid whose axes are within this angle of east and north needs no turning, in radians.
_ALIGNED = 0.01


@dataclass(frozen=True)
class RasterUse:
    """`is_tested` says that a formula compares the field by == or !=."""

    is_tested: bool
    is_current: bool

    def field(self, raster: Raster, keys: schema.RasterField, domain: Domain) -> RasterValues:
        has_codes = keys.classes is not None or self.is_tested
        nearest = keys.resample == "nearest" or (keys.resample is None and has_codes)
        return RasterValues(raster, keys.default, domain, nearest)


def read_raster_field(
    keys: schema.RasterField, folder: Path, domain: Domain, use: RasterUse
) -> RasterValues:
    if domain.dimension != 2:
        raise InputError("a raster needs two dimensions. Use a formula.")
    path, choice, cover = resolve(keys.raster, folder), choice_of(keys), cover_of(domain)

    def read(variable: str | None) -> Raster:
        return read_raster(path, replace(choice, variable=variable), cover)

    with located(path):
        return interpreted(use.field(read(choice.variable), keys, domain), keys, use, read)


def interpreted(
    field: RasterValues, keys: schema.RasterField, use: RasterUse, read: Callable[[str], Raster]
) -> RasterValues:
    """`read` gives the same slice of another variable."""
    if field.raster.crs is None and field.domain.frame.georeferenced:
        field = noting(field, "it states no CRS, and was taken to be in the outline's.")
    if keys.classes is not None:
        return _classified(field, keys.classes)
    if keys.nodata is None:
        field = _check_nodata(field, use.is_tested)
    along = field.raster.about.get("along")
    if along in ("x", "y"):
        return _turned(field, read)
    if use.is_current and along is None and "variable" in field.raster.about:
        return _assumed_east(field)
    return field


def with_values(field: RasterValues, values: Floats, **about: object) -> RasterValues:
    return field.on(replace(field.raster, values=values, about=field.raster.about | about))


def noting(field: RasterValues, note: str) -> RasterValues:
    return field.on(replace(field.raster, notes=(*field.raster.notes, note)))


def leaving_out(field: RasterValues, wrong: np.ndarray) -> RasterValues:
    """Pixels off the domain take the nearest other value, and so do not reach into the blend."""
    values = field.raster.values
    if not wrong.any():
        return field
    values = np.where(wrong, filled(values, wrong | np.isnan(values)), values)
    count = field.raster.about.get("left_out", 0) + int(wrong.sum())
    return with_values(field, values, left_out=count)


def cover_of(domain: Domain) -> Cover:
    points = [shapely.get_coordinates(domain.shape.boundary.segmentize(0.02))]
    points.append(domain.sample(2000, np.random.default_rng(0)))
    if domain.frame.pole:
        pole = domain.frame.from_map(np.zeros((1, 2)))
        points.append(pole[domain.contains(pole)])

    def cover(crs: pyproj.CRS | None) -> Floats:
        return domain.frame.to_crs(np.vstack(points), raster_crs(crs, domain))

    return cover


def _classified(field: RasterValues, classes: dict[str, float]) -> RasterValues:
    codes, named = field.raster.values, field.raster.about.get("codes", {})
    values = np.full(codes.shape, np.nan)
    for name, value in classes.items():
        try:
            code = named[name] if name in named else float(name)
        except ValueError:
            hint = suggestion(name, named) if named else "Give the pixels' numbers, as { 10 = 1 }."
            raise InputError(f"classes: '{name}' is no code. {hint}") from None
        values[np.abs(codes - code) <= 1e-7 * abs(code) * (code % 1 != 0)] = value
    if len(unlisted := np.unique(codes[field.touches & np.isnan(values) & ~np.isnan(codes)])):
        lacks = f"classes lacks the codes {some_of([f'{code:.10g}' for code in unlisted[:1000]])}"
        if field.default is None:
            raise InputError(f"{lacks}. Add each, or give a default, or nodata.")
        field = noting(field, f"{lacks}, so the default holds there.")
    return with_values(field, values, classes=len(classes))


def _check_nodata(field: RasterValues, is_tested: bool) -> RasterValues:
    values = field.raster.values
    suspect = looks_like_nodata(values, field.touches)
    if len(inside := values[suspect & field.touches]):
        fault = f"{len(inside):,} of its pixels in the domain hold {inside[0]:.10g}"
        fault += f", which seems to stand for no data. If so, set nodata = {inside[0]:.10g}."
        if inside[0] <= _SURELY_NODATA and not is_tested:
            raise InputError(f"{fault} If not, set nodata to a value that it does not hold.")
        return noting(field, fault)
    return field if field.nearest else leaving_out(field, suspect)


def _headings(field: RasterValues, pixels: Floats, axis: int) -> np.ndarray:
    """Of one of the grid's axes, as east + north·i of length 1."""
    step = np.eye(2)[axis] / 100
    points = field.points(pixels)
    way = field.points(pixels + step) - field.points(pixels - step)
    way = field.domain.frame.turn(points, way, to_plane=False) @ [1, 1j]
    return way / np.abs(way)


def _is_aligned(field: RasterValues) -> bool:
    pixels = field.pixels(field.domain.scatter[:200])
    turns = [_headings(field, pixels, axis) / 1j**axis for axis in (0, 1)]
    return bool(np.abs(np.angle(turns)).max() < _ALIGNED)


def _turned(field: RasterValues, read: Callable[[str], Raster]) -> RasterValues:
    """The eastward part for a grid's x, or the northward for its y. The two may be staggered."""
    about = field.raster.about
    axis = "xy".index(about["along"])
    if about["partner"] is None:
        if _is_aligned(field):
            return field
        raise InputError(
            f"'{about['variable']}' runs along the grid's own {about['along']} axis, and no one "
            "variable holds the other part. Turn the two to east and north, and save those."
        )
    other = read(about["partner"])
    values = field.raster.values
    pixels = np.indices(values.shape).reshape(2, -1).T[:, ::-1] + 0.5
    with np.errstate(all="ignore"):
        across = RasterValues(other, None, field.domain).at(field.points(pixels))
        vector = values.ravel() * _headings(field, pixels, axis)
        vector += across * _headings(field, pixels, 1 - axis)
    turned = (vector.imag if axis else vector.real).reshape(values.shape)
    return with_values(field, turned, turned_to=("east", "north")[axis])


def _assumed_east(field: RasterValues) -> RasterValues:
    raster = field.raster
    if _is_aligned(field):
        return field
    doubt = f"'{raster.about['variable']}' does not say whether it runs along its grid, which is"
    cure = 'Give it a standard_name, such as "eastward_wind" or "sea_water_x_velocity".'
    if raster.is_curvilinear or (raster.crs is not None and raster.crs.is_geographic):
        raise InputError(f"{doubt} turned, or east and north. {cure}")
    return noting(field, f"{doubt} turned, and was taken as east or north. {cure}")


def choice_of(keys: schema.Domain | schema.RasterField) -> Choice:
    band = keys.band if "band" in keys.model_fields_set else None
    return Choice(band, keys.variable, keys.at, keys.nodata, keys.crs)
