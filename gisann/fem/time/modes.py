"""Linear diffusion in time, exactly, on a few dozen modes (a rational Krylov basis).

A handful of factors serve any number of outputs and jumps.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from math import factorial

import numpy as np
from scipy.sparse import csr_array

from gisann.arrays import Floats, chunks
from gisann.fem.factor import Factor
from gisann.fem.form.joint import Stack
from gisann.fem.space.function import Function
from gisann.fem.space.local import Local
from gisann.fem.space.operators import v
from gisann.fem.time.course import Account, Course, Moment, Release, storage_lines
from gisann.fem.time.linear import Linear
from gisann.formula.scan import NODES, TO_POWERS

MOST_LOADS = 16
"""Each brings its own modes, and past this many they cost more than steps."""

# Shifts are at most this factor apart. The least and the greatest are these multiples of the
# slowest and the fastest rate that matter.
_SPACING, _BELOW, _ABOVE = 16.0, 4.0, 4.0
# A vector that adds less than this share of itself to the basis is rounding.
_DEPENDENT = 1e-9
# A vector is orthogonal once a pass removes less than this share of it.
_CLEAN, _MOST_PASSES = 0.1, 3
# The stiffest mode is at most this much faster than the slowest.
_STIFFEST = 1e14
_TERMS_OF_SERIES = 18
_CHUNK = 2048


@dataclass(frozen=True)
class _Modes:
    """ẏ + `rates`·y = `loads` times the weights, and x is y times the `shapes` in the basis."""

    rates: Floats
    shapes: Floats
    loads: Floats
    kicks: Floats


class Modal:
    """x is `base` plus the modes. The base is steady for the `balanced` weights of the loads."""

    def __init__(
        self,
        linear: Linear,
        stack: Stack,
        base: Floats,
        balanced: Floats | None,
        releases: list[Release],
    ) -> None:
        self.linear, self.stack, self.base, self.releases = linear, stack, base, releases
        self._loads = linear.loads.copy()
        self._loads[0] = linear.loads[0] - linear.matrix @ base
        self._own = self._loads if balanced is None else self._loads[1:]
        if balanced is not None:
            self._loads[0] = -balanced[1:] @ linear.loads[1:]

    def run(
        self,
        course: Course,
        account: Account,
        depth: int,
        shortest: float,
        accuracy: float,
        check: Callable[[], None],
    ) -> Iterator[Moment]:
        """With `depth` vectors for each load and shift, for times from `shortest` up."""
        linear, timeline = self.linear, self.linear.timeline
        basis, fewer, shift = self._basis(depth, shortest, check)
        wanted = np.union1d(course.stops, course.glances)
        knots = timeline.merged(timeline.cells(accuracy), np.union1d(course.knots, wanted))
        inner = np.outer(np.diff(knots) - 3 * timeline.margin, NODES) + 2 * timeline.margin
        weights = linear.weights((knots[:-1, None] + inner).ravel()).reshape(-1, *inner.shape)
        small = basis @ (linear.mass @ basis.T)
        modes, rough = (self._modes(basis[:n], small[:n, :n], shift) for n in (len(basis), fewer))
        powers, chosen = weights @ TO_POWERS.T, np.searchsorted(knots, wanted) - 1
        (y, area), (y_rough, _) = (
            self._follow(one, knots, powers, chosen) for one in (modes, rough)
        )
        supplied = np.cumsum(powers @ (1 / np.arange(1, len(NODES) + 1)) * np.diff(knots), axis=1)
        by_basis = linear.slopes @ basis.T
        slopes, held = by_basis @ modes.shapes.T, linear.slopes @ self.base
        stored = modes.shapes @ (basis @ (linear.mass @ self._ones.T))
        owners = np.array([index for index, _ in linear.names]) == np.c_[: len(self.stack)]
        products = self._mean_products(basis)
        for row, (t, cell) in enumerate(zip(wanted, chosen, strict=True)):
            now = weights[:, cell, -1]
            rate = now @ modes.loads - modes.rates * y[row]
            wrong = y[row] @ modes.shapes - np.pad(
                y_rough[row] @ rough.shapes, (0, len(basis) - fewer)
            )
            x, x_rate = np.array([y[row], rate]) @ modes.shapes @ basis
            nets = linear.lines(slopes @ y[row] + held + now @ linear.offsets)
            totals = Account(dict(account.totals))
            totals.add(
                linear.lines(slopes @ area[row] + held * t + supplied[:, cell] @ linear.offsets)
            )
            totals.add(storage_lines(y[row] @ stored))
            for release in self.releases:
                totals.add(release.masses, float(release.t < t))
            errors = np.sqrt(np.maximum(products @ wrong @ wrong, 0))
            flow_errors = (owners * np.abs(by_basis @ wrong)).max(axis=1)
            nets |= storage_lines(rate @ stored)
            is_stop = t in course.stops
            yield Moment(
                t, is_stop, self.base + x, x_rate, nets, totals.totals, errors, flow_errors
            )
            check()

    def _basis(
        self, depth: int, shortest: float, check: Callable[[], None]
    ) -> tuple[Floats, int, float]:
        """Orthonormal in A + shift·M; how many vectors one less in depth gives; and that shift."""
        matrix, mass = self.linear.matrix, self.linear.mass
        least, most = _BELOW / self.linear.timeline.end, _ABOVE / shortest
        count = 1 + int(np.ceil(np.log(max(most / least, 1)) / np.log(_SPACING)))
        loads = [one for one in (*self._own, *(one.load for one in self.releases)) if one.any()]
        chains = []
        for shift in np.geomspace(least, max(most, least), count) if loads else ():
            factor = Factor(matrix + shift * mass, definite=True)
            chains += [_chain(factor, mass, load, depth) for load in loads]
            del factor
            check()
        # With a constant among the test functions, the budget closes.
        basis = _Orthonormal(matrix + least * mass, len(self.stack) + depth * len(chains))
        basis.add(self._ones)
        for level in range(depth):
            fewer = basis.count
            basis.add(np.array([chain[level] for chain in chains]).reshape(-1, len(self.base)))
        return basis.vectors[: basis.count], fewer, least

    @property
    def _ones(self) -> Floats:
        """For each unknown, 1 in it alone."""
        return np.repeat(np.eye(len(self.stack)), self.stack.space.dofs.count, axis=1)

    def _mean_products(self, basis: Floats) -> Floats:
        """Of each unknown's vectors over the domain. They give an error's size at no cost."""
        space, count = self.stack.space, len(self.stack)
        products, parts = np.empty((count, len(basis), len(basis))), np.hsplit(basis, count)
        for index, row in np.ndindex(count, len(basis)):
            local, vector = Local(space), Function.from_dofs(space, parts[index][row])
            local.load(space.interior.by_points, vector.inside, v)
            products[index, row] = parts[index] @ local.vector()
        return products / space.interior.area.sum()

    def _modes(self, basis: Floats, mass: Floats, shift: float) -> _Modes:
        """From the inverse problem, which keeps the digits of the slow modes."""
        lags, shapes = np.linalg.eigh(mass)
        lags = np.maximum(lags, 1 / (shift * _STIFFEST))
        kicks = np.array([basis @ one.load for one in self.releases]).reshape(-1, len(basis))
        loads = self._loads @ basis.T @ shapes / lags
        return _Modes(np.maximum(1 / lags - shift, 0), shapes.T, loads, kicks @ shapes / lags)

    def _follow(self, modes: _Modes, knots: Floats, powers: Floats, chosen: np.ndarray) -> Floats:
        """y and its integral at the ends of the chosen cells. The weights are quartics in each."""
        count, rows = len(modes.rates), {cell: row for row, cell in enumerate(chosen)}
        found, (y, area) = np.zeros((2, len(chosen), count)), np.zeros((2, count))
        kicks = np.zeros((len(self.releases) + 1, count))
        cells = np.searchsorted(knots, [one.t for one in self.releases]).tolist()
        kicks[:-1], scales = modes.kicks, [factorial(k) for k in range(len(NODES))]
        for part in chunks(len(knots) - 1, _CHUNK):
            h = np.diff(knots)[part, None]
            phi = _phi(-h * modes.rates, len(NODES) + 2)
            forcing = np.einsum("wck,wm->kcm", powers[:, part] * scales, modes.loads)
            gained, swept = (
                h * (forcing * phi[1:-1]).sum(axis=0),
                h**2 * (forcing * phi[2:]).sum(axis=0),
            )
            for n, cell in enumerate(range(part.start, part.start + len(h))):
                if cell in cells:
                    y = y + kicks[:-1][np.equal(cells, cell)].sum(axis=0)
                y, area = phi[0, n] * y + gained[n], area + h[n] * phi[1, n] * y + swept[n]
                if cell in rows:
                    found[:, rows[cell]] = y, area
        return found


def _chain(factor: Factor, mass: csr_array, load: Floats, depth: int) -> Floats:
    """Arnoldi's vectors of one shift, from one load."""
    vectors, weighted = np.zeros((2, depth, len(load)))
    for level in range(depth):
        vector = factor.solve_roughly(load)
        for _ in range(2):
            vector = vector - (weighted @ vector) @ vectors
        load = mass @ vector
        size = np.sqrt(abs(vector @ load)) or 1.0
        vectors[level], weighted[level] = vector / size, (load := load / size)
    return vectors


class _Orthonormal:
    def __init__(self, product: csr_array, room: int) -> None:
        self._product, self.vectors, self.count = product, np.empty((room, product.shape[0])), 0

    def add(self, block: Floats) -> None:
        """Against the earlier blocks all at once, and then one by one."""
        sizes = np.sqrt(np.abs((block * (weighted := (self._product @ block.T).T)).sum(axis=1)))
        earlier, first = self.vectors[: self.count], self.count
        block = block - (weighted @ earlier.T) @ earlier
        for vector, size in zip(block, sizes, strict=True):
            against = self.vectors[first : self.count]
            self._add_rest(vector - (against @ (self._product @ vector)) @ against, size)

    def _add_rest(self, vector: Floats, size: float) -> None:
        """A pass that removes much leaves its own rounding, which in a stiff problem would spoil
        the slow modes. What goes on shrinking is nothing else."""
        against, weighted = self.vectors[: self.count], self._product @ vector
        for _ in range(_MOST_PASSES):
            removed = against @ weighted
            vector = vector - removed @ against
            weighted = self._product @ vector
            left = np.sqrt(abs(vector @ weighted))
            if left <= _DEPENDENT * size:
                return
            if np.linalg.norm(removed) < _CLEAN * left:
                self.vectors[self.count] = vector / left
                self.count += 1
                return


def _phi(z: Floats, count: int) -> Floats:
    """The functions φₖ(z) = Σ zʲ / (j + k)!, for z ≤ 0."""
    is_small, found = z > -1, np.empty((count, *z.shape))
    near, far = np.where(is_small, z, 0), np.where(is_small, -1, z)
    found[0] = np.exp(far)
    for k in range(1, count):
        found[k] = (found[k - 1] - 1 / factorial(k - 1)) / far
    series = np.zeros(z.shape)
    for k in range(count + _TERMS_OF_SERIES, -1, -1):
        series = series * near + 1 / factorial(k)
        if k < count:
            found[k] = np.where(is_small, series, found[k])
    return found
