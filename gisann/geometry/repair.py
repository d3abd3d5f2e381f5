"""From features as they are stored to valid polygons, and from many of those to one."""

import numpy as np
import shapely
from shapely import GeometryType

from gisann.errors import InputError
from gisann.files.rings import nest_rings

_MANY_HOLES = 200


def parts_of(shapes: object, kind: GeometryType = GeometryType.POLYGON) -> np.ndarray:
    """The simple geometries of one kind, out of any nesting of collections."""
    return owned_parts(np.atleast_1d(np.asarray(shapes, dtype=object)), kind)[0]


def owned_parts(shapes: np.ndarray, kind: GeometryType) -> tuple[np.ndarray, np.ndarray]:
    """The same, with the index of the shape that each came from."""
    owner = np.arange(len(shapes))
    while (shapely.get_type_id(shapes) >= GeometryType.MULTIPOINT).any():
        shapes, index = shapely.get_parts(shapes, return_index=True)
        owner = owner[index]
    keep = (shapely.get_type_id(shapes) == kind) & ~shapely.is_empty(shapes)
    return shapes[keep], owner[keep]


def are_valid(polygons: np.ndarray) -> np.ndarray:
    holey = shapely.get_num_interior_rings(polygons) > _MANY_HOLES
    valid = np.ones(len(polygons), dtype=bool)
    valid[~holey] = shapely.is_valid(polygons[~holey])
    for index in np.flatnonzero(holey):
        # GEOS walks the whole shell once for every hole; a prepared shell has an index.
        discs = shapely.polygons(shapely.get_rings(polygons[index]))
        shell, holes = discs[0], discs[1:]
        shapely.prepare(shell)
        valid[index] = shell.is_valid and shapely.is_valid(shapely.multipolygons(holes))
        if valid[index] and not shapely.contains_properly(shell, holes).all():
            valid[index] = polygons[index].is_valid
    return valid


def mend(polygons: np.ndarray, owner: np.ndarray) -> tuple[np.ndarray, np.ndarray, int, float]:
    """Valid polygons, their owners, how many needed mending, and the share of area it changed."""
    broken = ~are_valid(polygons)
    if not broken.any():
        return polygons, owner, 0, 0.0
    mended = shapely.make_valid(polygons[broken], method="structure", keep_collapsed=False)
    pieces, index = owned_parts(mended, GeometryType.POLYGON)
    result = np.concatenate([polygons[~broken], pieces])
    change = np.abs(shapely.area(mended) - shapely.area(polygons[broken])).sum()
    share = change / max(shapely.area(result).sum(), np.finfo(float).tiny)
    owners = np.concatenate([owner[~broken], owner[broken][index]])
    return result, owners, int(broken.sum()), float(share)


def node_touches(polygons: np.ndarray) -> np.ndarray:
    """Where a hole touches the middle of an edge, give the edge a vertex so that it stays shut."""
    holey = np.flatnonzero(shapely.get_num_interior_rings(polygons) > 0)
    touching = holey[~shapely.is_simple(shapely.boundary(polygons[holey]))]
    polygons = polygons.copy()
    polygons[touching] = shapely.intersection(polygons[touching], polygons[touching])
    return polygons


def enclose(lines: np.ndarray, reach: float) -> np.ndarray:
    """The polygons that coastline pieces enclose. Ends within `reach` of each other are joined."""
    merged = shapely.get_parts(shapely.line_merge(shapely.union_all(lines)))
    loose = merged[~shapely.is_closed(merged)]
    ends = np.concatenate([shapely.get_point(loose, 0), shapely.get_point(loose, -1)])
    one, other = shapely.STRtree(ends).query(ends, "dwithin", reach)
    bridges = shapely.shortest_line(ends[one[one < other]], ends[other[one < other]])
    noded = shapely.get_parts(shapely.union_all([*merged, *bridges[shapely.length(bridges) > 0]]))
    faces, _, dangles, _ = shapely.polygonize_full(noded)
    if faces.is_empty or dangles.length > 4 * reach * max(len(bridges), 1):
        tip = shapely.get_coordinates(shapely.boundary(shapely.line_merge(dangles)))
        place = f" One ends at ({tip[0, 0]:.8g}, {tip[0, 1]:.8g})." if len(tip) else ""
        raise InputError(
            f"its lines do not all form closed rings.{place} Close the gap, or raise snap."
        )
    discs = shapely.polygons(shapely.get_exterior_ring(shapely.get_parts(faces)))
    return parts_of(nest_rings(discs))


def dissolve(polygons: np.ndarray) -> np.ndarray:
    """The parts of the polygons' union. Those that meet no other are left as they are."""
    if len(polygons) < 2:
        return polygons
    one, other = shapely.STRtree(polygons).query(polygons)
    sizes = shapely.get_num_coordinates(polygons)
    larger = (sizes[one] > sizes[other]) | ((sizes[one] == sizes[other]) & (one < other))
    one, other = one[larger], other[larger]
    shapely.prepare(polygons[one])
    meet = shapely.intersects(polygons[one], polygons[other])
    joined = np.isin(np.arange(len(polygons)), [one[meet], other[meet]])
    return np.concatenate([polygons[~joined], parts_of(shapely.union_all(polygons[joined]))])


def slivers(polygons: np.ndarray, owner: np.ndarray, union: np.ndarray, width: float) -> np.ndarray:
    """The gaps narrower than `width` between different features, grown a little to overlap them."""
    if width <= 0 or len(np.unique(owner)) < 2:
        return polygons[:0]
    tree = shapely.STRtree(polygons)
    on_shore = np.zeros(len(polygons), dtype=bool)
    on_shore[tree.query(shapely.get_rings(union), "dwithin", width)[1]] = True
    one, other = tree.query(polygons, "dwithin", width)
    keep = (owner[one] < owner[other]) & on_shore[one] & on_shore[other]
    gaps = [
        _gap(polygons[a], polygons[b], width) for a, b in zip(one[keep], other[keep], strict=True)
    ]
    found = parts_of(gaps)
    # A short one is rounding at a shared corner, and must not join what only touches there.
    found = found[shapely.length(found) > 8 * width]
    # GEOS divides by zero at a sliver's parallel sides, and copes.
    with np.errstate(divide="ignore", invalid="ignore"):
        return parts_of(shapely.buffer(found, width / 500, join_style="mitre"))


def _gap(one: shapely.Polygon, other: shapely.Polygon, width: float) -> shapely.Geometry:
    bounds = shapely.bounds([one, other])
    window = shapely.box(*(bounds[:, :2].max(0) - 4 * width), *(bounds[:, 2:].min(0) + 4 * width))
    pair = shapely.intersection([one, other], window)
    between = shapely.intersection(*shapely.buffer(pair, width, quad_segs=2))
    both = shapely.union(*pair)
    closed = both.buffer(width / 2, join_style="mitre").buffer(-width / 2, join_style="mitre")
    return shapely.multipolygons(parts_of(closed.intersection(between))).difference(both)
