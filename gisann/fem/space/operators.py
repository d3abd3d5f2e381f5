"""The words of a weak form: `u * v`, `dot(grad(u), grad(v))`, `laplacian(u) * grad(v)[0]`."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

from gisann.arrays import Floats
from gisann.fem.space import basis


@dataclass(frozen=True)
class Shape:
    """A sum of derivatives, each by (x, y) so many times, of the trial or the test function."""

    derivatives: tuple[tuple[int, int], ...]
    is_test: bool

    @property
    def order(self) -> int:
        return sum(self.derivatives[0])

    @property
    def table(self) -> Floats:
        """`(shape functions, monomials)`, in the leaf's own coordinates."""
        return _shape_table(self.derivatives)

    def __mul__(self, other: "Shape") -> "Product":
        assert self.is_test != other.is_test
        return Product(((self, other) if self.is_test else (other, self),))


@dataclass(frozen=True)
class Product:
    """A sum of test times trial, all of one order."""

    pairs: tuple[tuple[Shape, Shape], ...]

    @property
    def order(self) -> int:
        return sum(shape.order for shape in self.pairs[0])

    @property
    def table(self) -> Floats:
        """From a piece's 25 moments to the 81 entries of its matrix."""
        return _product_table(self.pairs)


u, v = Shape(((0, 0),), is_test=False), Shape(((0, 0),), is_test=True)


def grad(shape: Shape) -> tuple[Shape, Shape]:
    return Shape(((1, 0),), shape.is_test), Shape(((0, 1),), shape.is_test)


def laplacian(shape: Shape) -> Shape:
    return Shape(((2, 0), (0, 2)), shape.is_test)


def hessian(shape: Shape) -> tuple[Shape, ...]:
    """xx, xy + yx, and yy."""
    return tuple(Shape(by, shape.is_test) for by in (((2, 0),), ((1, 1), (1, 1)), ((0, 2),)))


def dot(one: Sequence[Shape], other: Sequence[Shape]) -> Product:
    return Product(tuple((a * b).pairs[0] for a, b in zip(one, other, strict=True)))


@cache
def _shape_table(derivatives: tuple[tuple[int, int], ...]) -> Floats:
    return sum((basis.shape_functions(*by) for by in derivatives), 0 * basis.VALUE)


@cache
def _product_table(pairs: tuple[tuple[Shape, Shape], ...]) -> Floats:
    first, *rest = (basis.product(test.table, trial.table) for test, trial in pairs)
    return sum(rest, first)
