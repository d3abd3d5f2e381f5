"""Layouts of small problems, and their measures in the problem's units."""

import numpy as np
import shapely

import gisann
from gisann.model.inputs import read_inputs
from gisann.model.model import Model


def rectangle(west, south, east, north, **keys):
    return {"polygon": [[west, south], [east, south], [east, north], [west, north]], **keys}


FIELD = rectangle(0, 0, 1e4, 1e4)
UTM = rectangle(3e5, 5e6, 7e5, 5.4e6, crs="EPSG:32633")
SMALL_UTM = rectangle(3e5, 6e6, 3.01e5, 6.001e6, crs="EPSG:32633")
BRITISH = rectangle(6e5, 3e5, 6.1e5, 3.1e5, crs="EPSG:27700")
DEGREES = rectangle(10, 40, 14, 43, crs="EPSG:4326")
SECTOR = rectangle(10, 80, 70, 88, crs="EPSG:4326")


def unchecked(domain, equation, **tables):
    problem = gisann.Problem(domain=domain, equation=equation, **tables)
    return Model(problem, read_inputs(problem, gisann.Solution.load))


def area_where(model, coefficient="source"):
    """The integral of a coefficient that is constant on each face, by x and y."""
    edges, frame = model.layout.partition, model.domain.frame
    scope = model.scope(edges.witnesses, np.arange(len(edges.faces)))
    values = getattr(model.equation, coefficient).stated(scope)
    if model.domain.dimension == 1:
        return values @ shapely.area(edges.faces) * frame.half / model.domain.thickness
    return values @ shapely.area(
        shapely.transform(shapely.segmentize(edges.faces, 1e-3), frame.to_xy)
    )


def shore_length(layout, chosen):
    """By x and y."""
    edges, to_xy = layout.partition, layout.domain.frame.to_xy
    return np.hypot(*(to_xy(edges.end[chosen]) - to_xy(edges.start[chosen])).T).sum()
