"""Small sites, and what a problem reads from their files."""

import numpy as np
import shapely.affinity
from rasterio import Affine

import gisann
from gisann.model.account import accounts
from gisann.model.checks import check
from tests.helpers import BRIEF_TRAINING, HELD, write_raster, write_shapes
from tests.model.helpers import rectangle, unchecked

UTM = 32633
SITE = rectangle(499_000, 6e6, 501_000, 6_001_000, crs=UTM)
# On its central meridian, a metre of UTM is 1 / 0.9996 true ones.
METRE = 1 / 0.9996
QUICK = {"tolerance": 0.01, **BRIEF_TRAINING}


def solved(domain, equation, boundary=HELD, tolerance=0.01, **tables):
    solver = QUICK | {"tolerance": tolerance}
    problem = gisann.Problem(
        domain=domain, equation=equation, boundary=boundary, solver=solver, **tables
    )
    return gisann.solve(problem)


def read(domain=SITE, equation=None, **tables):
    """The model, its warnings as one text, and the account of each file."""
    model = unchecked(domain, {"diffusion": 1, **(equation or {})}, boundary=HELD, **tables)
    warnings = "\n".join([*model.domain.notes, *check(model)])
    return model, warnings, {account["name"]: account for account in accounts(model)}


def values_at(model, key, x, y):
    points = model.domain.frame.from_typed(np.column_stack(np.broadcast_arrays(x, y)) * 1.0)
    return getattr(model.equation, key).stated(model.scope(points))


def pixels(path, values, west=0.0, north=None, size=1.0, crs=None, **options):
    values = np.asarray(values)
    north = len(values) * size if north is None else north
    return write_raster(path, values, Affine(size, 0, west, 0, -size, north), crs, **options)


def on_site(path, shapes, **columns):
    """Shapes in metres from the site's south-west corner."""
    moved = [shape and shapely.affinity.translate(shape, 499_000, 6e6) for shape in shapes]
    return write_shapes(path, moved, UTM, **columns)


def reloaded(solution, folder):
    solution.save(folder / "saved.gisann")
    return gisann.Solution.load(folder / "saved.gisann")
