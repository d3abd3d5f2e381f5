"""A leaf's nine quadratic shape functions, and their products, as monomials ξᵃηᵇ on [−1, 1]².

A shape function's index is 3·i + j, with i along x. A piece's matrix is its moments times a table.
"""

import numpy as np
from numpy.polynomial import polynomial

from gisann.arrays import Floats

POWERS = 5
NODES = np.array([np.repeat([-1.0, 0, 1], 3), np.tile([-1.0, 0, 1], 3)])
SIDE_NODES = np.array([[0, 3, 6], [6, 7, 8], [2, 5, 8], [0, 1, 2]])
"""The shape functions on each side, in the order of x or y."""

_LAGRANGE = np.array([[0, -0.5, 0.5], [1, 0, -1], [0, 0.5, 0.5]])
_DERIVATIVE = np.diag([1.0, 2.0], -1)


def shape_functions(dx: int = 0, dy: int = 0) -> Floats:
    """The coefficients of a derivative of each shape function, `(shape functions, monomials)`."""
    return np.kron(*(_LAGRANGE @ np.linalg.matrix_power(_DERIVATIVE, n) for n in (dx, dy)))


def product(test: Floats, trial: Floats) -> Floats:
    """The table, `(25 moments, 81 entries)`, of ∫ test·trial."""
    table = np.zeros((POWERS, POWERS, 9, 9))
    for a, b, c, d in np.ndindex(3, 3, 3, 3):
        table[a + c, b + d] += np.outer(test[:, 3 * a + b], trial[:, 3 * c + d])
    return table.reshape(POWERS**2, 81)


VALUE = shape_functions()
SLOPES = (shape_functions(1, 0), shape_functions(0, 1))
LAPLACIAN = shape_functions(2, 0) + shape_functions(0, 2)
LOW_MOMENTS = (POWERS * np.arange(3)[:, None] + np.arange(3)).ravel()
"""Where the moments up to ξ²η² stand among all 25."""

_LINE = np.diff(polynomial.polyval([-1, 1], polynomial.polyint(np.eye(POWERS))))[:, 0]
WHOLE_LEAF = np.outer(_LINE, _LINE).ravel()


def polynomials(nodal: Floats, table: Floats = VALUE) -> Floats:
    """From values at the nodes, `(pieces, 9)`, to monomial coefficients, `(9, pieces)`."""
    return table.T @ nodal.T


def horner(c: Floats, x: Floats, y: Floats) -> Floats:
    low, middle, high = (c[row] + y * (c[row + 1] + y * c[row + 2]) for row in (0, 3, 6))
    return low + x * (middle + x * high)


def horner_slopes(c: Floats, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    middle, high = (c[row] + y * (c[row + 1] + y * c[row + 2]) for row in (3, 6))
    linear, square = (c[column] + x * (c[column + 3] + x * c[column + 6]) for column in (1, 2))
    return middle + 2 * x * high, linear + 2 * y * square


def monomials(x: Floats, y: Floats, *, count: int = 3) -> Floats:
    return (powers(x, count)[:, None] * powers(y, count)).reshape(count**2, *x.shape)


def powers(x: Floats, count: int) -> Floats:
    stack = np.empty((count, *x.shape))
    stack[0] = 1
    for power in range(1, count):
        np.multiply(stack[power - 1], x, out=stack[power])
    return stack
