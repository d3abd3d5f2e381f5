"""−∇²u = 1 by five-point differences on a raster mask, zero on the pixels' faces, with PyAMG."""

import time

import numpy as np
import pyamg
import shapely
from rasterio import Affine
from rasterio.features import rasterize
from scipy.ndimage import map_coordinates
from scipy.sparse import csr_array, diags_array

from gisann.arrays import Floats


def solve(shape: shapely.MultiPolygon, places: Floats, pixels: int) -> tuple[float, Floats]:
    """The seconds, and u at the places."""
    started = time.perf_counter()
    low, high = np.reshape(shape.bounds, (2, 2))
    size = (high - low).max() / pixels
    low = low - size
    columns, rows = np.ceil((high - low) / size).astype(int) + 1
    transform = Affine(size, 0, low[0], 0, size, low[1])
    mask = rasterize(shapely.get_parts(shape), (rows, columns), transform=transform, dtype="uint8")
    mask = mask.astype(bool)
    solver = pyamg.ruge_stuben_solver(_matrix(mask))
    u = np.zeros(mask.shape)
    u[mask] = solver.solve(np.full(mask.sum(), size**2), tol=1e-5, accel="cg")
    seconds = time.perf_counter() - started
    return seconds, map_coordinates(u, ((places - low) / size - 0.5).T[::-1], order=1)


def _matrix(mask: np.ndarray) -> csr_array:
    count = int(mask.sum())
    number = np.full(mask.size, -1, dtype=np.int32)
    cells = np.flatnonzero(mask)
    number[cells] = np.arange(count)
    others = number[cells[:, None] + [-mask.shape[1], -1, 1, mask.shape[1]]]
    inside = others >= 0
    starts = np.append(0, np.cumsum(inside.sum(axis=1))).astype(np.int32)
    between = csr_array((np.ones(starts[-1]), others[inside], starts), (count, count))
    # A face on the shore is half a pixel away, so it counts twice.
    return (diags_array(8.0 - inside.sum(axis=1)) - between).tocsr()
