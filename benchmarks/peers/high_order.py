"""−∇²u = 1, u = 0 by Triangle and NGSolve: compiled elements of any order, refined adaptively."""

import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import netgen.meshing
import ngsolve
import numpy as np
import shapely
from ngsolve import dx, grad

from benchmarks.peers.meshing import marked, triangulate
from gisann.arrays import Floats


class Setup(NamedTuple):
    order: int
    least_angle: float
    largest_area: float | None
    """In the unit frame, where Great Britain's is about 1."""
    marked_share: float = 0.9


def rounds(
    shape: shapely.MultiPolygon, places: Floats, setup: Setup
) -> Iterator[tuple[float, Floats]]:
    """The seconds so far, and u at the places, after each round. Sampling is not timed."""
    seconds, started = 0.0, time.perf_counter()
    with ngsolve.TaskManager():
        mesh = _imported(triangulate(shape, setup.least_angle, setup.largest_area))
        u = _solve(mesh, setup.order)
    while True:
        seconds += time.perf_counter() - started
        yield seconds, u(mesh(*places.T.copy())).ravel()
        started = time.perf_counter()
        with ngsolve.TaskManager():
            _refine(mesh, u, setup.marked_share)
            u = _solve(mesh, setup.order)


def _imported(meshed: dict[str, np.ndarray]) -> Any:
    mesh = netgen.meshing.Mesh(dim=2)
    mesh.AddPoints(np.pad(meshed["vertices"], [(0, 0), (0, 1)]))
    for dim, name, key in ((2, "inside", "triangles"), (1, "shore", "segments")):
        mesh.AddElements(dim=dim, index=mesh.AddRegion(name, dim=dim), data=meshed[key], base=0)
    return ngsolve.Mesh(mesh)


def _solve(mesh: Any, order: int) -> Any:
    """Each triangle's inner unknowns are condensed out first."""
    space = ngsolve.H1(mesh, order=order, dirichlet="shore", low_order_space=False)
    trial, test = space.TnT()
    form = ngsolve.BilinearForm(grad(trial) * grad(test) * dx, symmetric=True, condense=True)
    form.Assemble()
    load, u = ngsolve.LinearForm(test * dx).Assemble().vec, ngsolve.GridFunction(space)
    load.data += form.harmonic_extension_trans * load
    # UMFPACK takes twice as long.
    u.vec.data = form.mat.Inverse(space.FreeDofs(True), inverse="sparsecholesky") * load
    u.vec.data += form.harmonic_extension * u.vec
    u.vec.data += form.inner_solve * load
    return u


def _refine(mesh: Any, u: Any, share: float) -> None:
    """By the jumps in normal slope, which cost less than a recovered flux."""
    jump = (grad(u) - grad(u).Other()) * ngsolve.specialcf.normal(2)
    squares = ngsolve.specialcf.mesh_size * jump**2 * dx(element_boundary=True)
    flags = np.zeros(mesh.ne, dtype=bool)
    flags[marked(ngsolve.Integrate(squares, mesh, element_wise=True).NumPy(), share)] = True
    mesh.ngmesh.Elements2D().NumPy()["refine"] = flags
    mesh.Refine()
