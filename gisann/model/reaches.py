"""The parts of the `[[line]]` entries that lie in the domain."""

import numpy as np
import shapely

from gisann.geometry.domain import Domain
from gisann.geometry.partition import straight_pieces
from gisann.geometry.repair import owned_parts
from gisann.model.placed import Placed
from gisann.model.values import Reaches


def find_reaches(domain: Domain, placed: list[Placed]) -> Reaches:
    lines = [np.array([], dtype=object)]
    entries: list[int] = []
    features: list[int] = []
    for index, one in enumerate(placed):
        whole = one.shapes.copy()
        crossing = ~shapely.contains_properly(domain.shape, whole)
        meets = shapely.intersects(domain.shape, whole)
        whole[~meets] = None
        whole[crossing & meets] = [_clip(line, domain) for line in whole[crossing & meets]]
        parts, feature = owned_parts(whole, shapely.GeometryType.LINESTRING)
        lines.append(parts)
        entries += [index] * len(parts)
        features += feature.tolist()
    start, end, line = straight_pieces(np.concatenate(lines))
    return Reaches(start, end, np.array(entries, int)[line], np.array(features, int)[line])


def _clip(line: shapely.LineString, domain: Domain) -> shapely.Geometry:
    """Against the shore nearby only: an overlay with all of it is slow."""
    nearby = shapely.clip_by_rect(domain.shape, *line.buffer(1e-3, 1).bounds)
    return line.intersection(nearby if nearby.is_valid else domain.shape)
