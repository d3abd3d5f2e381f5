"""Data that vary over the domain or in time: rasters, zones, series and earlier solutions."""

from gisann.model.fields.raster import RasterValues
from gisann.model.fields.raster_series import RasterSeries
from gisann.model.fields.series import Maps, SeriesValues
from gisann.model.fields.solutions import LeftOut, SolutionValues, Solved
from gisann.model.fields.zones import ZoneValues

Field = RasterValues | RasterSeries | ZoneValues | SeriesValues | SolutionValues | LeftOut

__all__ = [
    "Field",
    "LeftOut",
    "Maps",
    "RasterSeries",
    "RasterValues",
    "SeriesValues",
    "SolutionValues",
    "Solved",
    "ZoneValues",
]
