"""Polygons from loose rings, in time that is not quadratic in their number."""

import numpy as np
import shapely


def nest_rings(discs: np.ndarray) -> shapely.Geometry:
    """The area that rings enclose, each given as a polygon: a ring within a ring is a hole."""
    if len(discs) == 1:
        return discs[0]
    discs = discs[np.argsort(-shapely.area(discs), kind="stable")]
    bounds = shapely.bounds(discs)
    outer, inner = shapely.STRtree(shapely.point_on_surface(discs)).query(discs, "contains")
    within = (outer < inner) & np.all(
        (bounds[outer, :2] <= bounds[inner, :2]) & (bounds[outer, 2:] >= bounds[inner, 2:]), axis=1
    )
    # A ring that is stored twice is no hole in itself.
    within &= np.any(bounds[outer] != bounds[inner], axis=1) | (
        shapely.area(discs[outer]) > shapely.area(discs[inner]) * (1 + 1e-12)
    )
    outer, inner = outer[within], inner[within]
    is_hole = np.bincount(inner, minlength=len(discs)) % 2 == 1
    parent = np.zeros(len(discs), dtype=int)
    np.maximum.at(parent, inner, outer)
    is_hole &= ~is_hole[parent]
    shell = np.where(is_hole, parent, np.arange(len(discs)))
    order = np.argsort(shell, kind="stable")
    index = np.unique(shell[order], return_inverse=True)[1]
    rings = shapely.get_exterior_ring(discs[order])
    return shapely.multipolygons(shapely.polygons(rings, indices=index))
