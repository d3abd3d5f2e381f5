"""Triangle's mesh of an unsimplified outline, and the choice of triangles to refine."""

import numpy as np
import shapely
import triangle

from gisann.arrays import Floats


def triangulate(
    shape: shapely.MultiPolygon,
    least_angle: float = 15,
    largest_area: float | None = None,
    points: Floats | None = None,
) -> dict[str, np.ndarray]:
    """The `points` become vertices too."""
    outline = _as_segments(shape)
    if points is not None:
        outline["vertices"] = np.vstack([outline["vertices"], points])
    limit = f"a{largest_area:.12f}" if largest_area else ""
    return triangle.triangulate(outline, f"pq{least_angle}{limit}")


def marked(scores: Floats, share: float) -> np.ndarray:
    """The fewest triangles that hold that share of the scores."""
    order = np.argsort(-scores)
    return order[: np.searchsorted(np.cumsum(scores[order]), share * scores.sum()) + 1]


def _as_segments(shape: shapely.MultiPolygon) -> dict[str, np.ndarray]:
    parts = shapely.get_parts(shape)
    rings, owner = shapely.get_rings(parts, return_index=True)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    vertices, index = np.unique(points @ [1, 1j], return_inverse=True)
    outline = {
        "vertices": np.column_stack([vertices.real, vertices.imag]),
        "segments": np.column_stack([index[:-1], index[1:]])[np.diff(ring) == 0],
    }
    # The domain is on the left of every ring, so a hole starts just right of its first edge.
    first = np.searchsorted(ring, np.flatnonzero(np.diff(owner, prepend=-1) == 0))
    if len(first):
        along = points[first + 1] - points[first]
        outline["holes"] = points[first] + along / 2 + 1e-5 * along[:, ::-1] * [1, -1]
    return outline
