"""storage ∂u/∂t = diffusion ∇²u + source by Triangle and scikit-fem, with quadratic elements.

Time is stepped by Alexander's L-stable method of order 3, whose stages share one factor. That is
kept while the step keeps its length, and its ordering is kept throughout.

It is told what it could not know: a mesh and steps that just meet the error asked for, which were
found by trial against the reference. It runs once, and makes no estimate of its error.
"""

import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import qdldl
import skfem
from scipy.sparse import triu
from skfem.models import laplace

from benchmarks.peers.elements import as_mesh, rough_triangles, sample
from benchmarks.peers.meshing import triangulate
from gisann.arrays import Floats
from gisann.geometry.domain import Domain

_GAMMA = 0.435866521508459
_STAGES: tuple[list[float], ...] = (
    [],
    [(1 - _GAMMA) / 2],
    [-(6 * _GAMMA**2 - 16 * _GAMMA + 1) / 4, (6 * _GAMMA**2 - 20 * _GAMMA + 5) / 4],
)


class Case(NamedTuple):
    """A shore held at 0 starts from the steady state, and a closed one from `mass` at the point."""

    storage: float
    diffusion: float
    lonlat: tuple[float, float]
    closed: bool
    mass: float = 0
    source: Callable[[float], float] = lambda t: 0
    rate: Callable[[float], float] = lambda t: 0


class Setup(NamedTuple):
    least_angle: float
    largest_area: float
    refinements: int
    steps: dict[float, int]
    """How many equal steps lead to each time."""


def solve(
    domain: Domain, places: Floats, case: Case, setup: Setup
) -> tuple[dict[Any, Floats], float]:
    """u at the places at each time, and the seconds. Sampling is not timed."""
    started = time.perf_counter()
    point = domain.frame.from_lonlat(np.array([case.lonlat]))
    points = point if case.closed else np.vstack([point, point + _round_a_well()])
    mesh = as_mesh(triangulate(domain.shape, setup.least_angle, setup.largest_area, points))
    system = _System(mesh, domain, case, point)
    for _ in range(setup.refinements):
        states = map(system.whole, system.rough_states(setup))
        marked = np.unique(np.concatenate([rough_triangles(system.basis, u) for u in states]))
        system = _System(system.basis.mesh.refined(marked), domain, case, point)
    found = dict(system.march(setup.steps))
    seconds = time.perf_counter() - started
    return {t: sample(system.basis, system.whole(u), places) for t, u in found.items()}, seconds


def _round_a_well() -> Floats:
    """Rings of vertices, which grade the mesh toward it."""
    ring, spoke = np.indices((20, 16)).reshape(2, -1)
    offsets = 0.04 * 0.72**ring * np.exp(2j * np.pi * (spoke + ring / 2) / 16)
    return np.column_stack([offsets.real, offsets.imag])


class _System:
    def __init__(self, mesh: Any, domain: Domain, case: Case, point: Floats) -> None:
        self.case, self.basis = case, skfem.Basis(mesh, skfem.ElementTriP2(), intorder=4)
        basis = self.basis
        self.free = np.arange(basis.N) if case.closed else basis.complement_dofs(basis.get_dofs())
        # The plane is conformal, so only areas need the metric.
        x = basis.global_coordinates().value
        area = domain.frame.metric(x.reshape(2, -1).T).reshape(x.shape[1:]) ** -2
        mass = skfem.BilinearForm(lambda u, v, _: area * u * v).assemble(basis)
        stiffness = laplace.assemble(skfem.Basis(mesh, basis.elem, intorder=2))
        self.areas = np.asarray(mass.sum(axis=1)).ravel()[self.free]
        self.mass = case.storage * mass[self.free][:, self.free]
        self.stiffness = case.diffusion * stiffness[self.free][:, self.free]
        self.at_point = 1.0 * (self.free == np.argmin(np.hypot(*(mesh.p - point.T))))
        self._factor: Any = None
        self._length = 0.0

    def whole(self, u: Floats) -> Floats:
        values = self.basis.zeros()
        values[self.free] = u
        return values

    def rough_states(self, setup: Setup) -> Iterator[Floats]:
        """To refine on: the steady state, or the first and last outputs in three steps each."""
        if not self.case.closed:
            yield self._steady()
            return
        for t in (min(setup.steps), max(setup.steps)):
            u = self._solve(t / 3, self.at_point)
            yield self._solve(t / 3, self.mass @ self._solve(t / 3, self.mass @ u))

    def march(self, steps: dict[float, int]) -> Iterator[tuple[float, Floats]]:
        held = self.case.mass * self.at_point if self.case.closed else self.mass @ self._steady()
        for start, (end, count) in zip([0, *steps], steps.items(), strict=False):
            step = (end - start) / count
            for t in start + step * np.arange(count):
                gains: list[Floats] = []
                for weights in _STAGES:
                    known = held + sum(w * gain for w, gain in zip(weights, gains, strict=True))
                    # A hair early, so that a rate which starts at a step's end is not yet on.
                    load = self._load(t + step * (sum(weights) + _GAMMA - 1e-9))
                    u = self._solve(_GAMMA * step, known + _GAMMA * step * load)
                    gains.append(((after := self.mass @ u) - known) / _GAMMA)
                held = after
            yield end, u

    def _load(self, t: float) -> Floats:
        return self.case.source(t) * self.areas + self.case.rate(t) * self.at_point

    def _steady(self) -> Floats:
        """As one endless step, so that it shares the ordering."""
        return self._solve(1e12, 1e12 * self._load(0))

    def _solve(self, length: float, right: Floats) -> Floats:
        if length != self._length:
            matrix = triu(self.mass + length * self.stiffness, format="csc")
            if self._factor is None:
                self._factor = qdldl.Solver(matrix, upper=True)
            else:
                self._factor.update(matrix, upper=True)
            self._length = length
        return self._factor.solve(right)
