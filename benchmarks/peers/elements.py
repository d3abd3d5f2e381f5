"""−∇²u = 1, u = 0 by Triangle and scikit-fem: quadratic elements, refined adaptively."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import qdldl
import shapely
import skfem
from scipy.spatial import KDTree
from skfem.helpers import dot, grad
from skfem.models import laplace, unit_load

from benchmarks.peers.meshing import marked, triangulate
from gisann.arrays import Floats

_MARKED_SHARE = 0.9


def rounds(shape: shapely.MultiPolygon, places: Floats) -> Iterator[tuple[float, Floats]]:
    """The seconds so far, and u at the places, after each round. Sampling is not timed."""
    seconds, started = 0.0, time.perf_counter()
    mesh = as_mesh(triangulate(shape))
    while True:
        basis = skfem.Basis(mesh, skfem.ElementTriP2(), intorder=2)
        u = _solve(basis)
        seconds += time.perf_counter() - started
        yield seconds, sample(basis, u, places)
        started = time.perf_counter()
        mesh = mesh.refined(rough_triangles(basis, u))


def as_mesh(meshed: dict[str, np.ndarray]) -> skfem.MeshTri:
    return skfem.MeshTri(meshed["vertices"].T.copy(), meshed["triangles"].T.copy())


def _solve(basis: Any) -> Floats:
    matrix, load, u, free = skfem.condense(
        laplace.assemble(basis), unit_load.assemble(basis), D=basis.get_dofs()
    )
    # On these meshes a direct solve is quicker than PyAMG.
    u[free] = qdldl.Solver(matrix).solve(load)
    return u


def rough_triangles(basis: Any, u: Floats) -> np.ndarray:
    """The triangles with most of the squared jumps in normal slope."""
    mesh = basis.mesh
    sides = [skfem.InteriorFacetBasis(mesh, basis.elem, side=side, intorder=2) for side in (0, 1)]
    jump = skfem.Functional(lambda w: w.h * dot(grad(w["a"]) - grad(w["b"]), w.n) ** 2)
    by_edge = np.zeros(mesh.facets.shape[1])
    by_edge[sides[0].find] = jump.elemental(
        sides[0], a=sides[0].interpolate(u), b=sides[1].interpolate(u)
    )
    return marked(by_edge[mesh.t2f].sum(axis=0), _MARKED_SHARE)


def sample(basis: Any, u: Floats, places: Floats) -> Floats:
    mesh = basis.mesh
    near = KDTree(mesh.p[:, mesh.t].mean(axis=1).T).query(places, 60)[1]
    local = basis.mapping.invF(np.repeat(places, 60, axis=0).T[:, :, None], near.ravel())
    depth = np.minimum(local.min(axis=0), 1 - local.sum(axis=0)).reshape(near.shape)
    best = 60 * np.arange(len(places)) + depth.argmax(axis=1)
    weights = u[basis.element_dofs[:, near.ravel()[best]]]
    shapes = [basis.elem.lbasis(local[:, best, 0], index)[0] for index in range(len(weights))]
    return (weights * shapes).sum(axis=0)
