"""Formulas of the local coordinates S and T, and of u, evaluated with NumPy.

Every function carries a tiny imaginary part along, which gives derivatives to full precision.
"""

import ast
from functools import lru_cache, reduce

import numpy as np
from scipy import special

STEP = 1e-150


def stepped(function, derivative):
    """A real function that takes a complex step."""

    def extended(z):
        if not np.iscomplexobj(z):
            return function(z)
        return function(z.real) + 1j * z.imag * derivative(z.real)

    return extended


def _atan2(y, x):
    angle = np.arctan2(np.real(y), np.real(x))
    if not (np.iscomplexobj(x) or np.iscomplexobj(y)):
        return angle
    turn = np.real(x) * np.imag(y) - np.real(y) * np.imag(x)
    return angle + 1j * turn / (np.real(x) ** 2 + np.real(y) ** 2 + 1e-300)


_NAMES = {name: getattr(np, name) for name in ("sin", "cos", "exp", "log", "sqrt", "tanh", "where")}
_NAMES |= {
    "pi": np.pi,
    "atan2": _atan2,
    "abs": stepped(np.abs, np.sign),
    "erf": stepped(special.erf, lambda x: 2 / np.sqrt(np.pi) * np.exp(-(x**2))),
    "min": np.minimum,
    "max": np.maximum,
    "every": lambda *tests: reduce(np.logical_and, tests),
    "some": lambda *tests: reduce(np.logical_or, tests),
    "__builtins__": {},
}


class _Elementwise(ast.NodeTransformer):
    """Python's `and`, `or` and chained tests do not take arrays."""

    def visit_BoolOp(self, node):
        self.generic_visit(node)
        return _call("every" if isinstance(node.op, ast.And) else "some", node.values)

    def visit_Compare(self, node):
        self.generic_visit(node)
        links = zip([node.left, *node.comparators], node.ops, node.comparators, strict=False)
        return _call("every", [ast.Compare(a, [test], [b]) for a, test, b in links])


def _call(name, arguments):
    return ast.Call(ast.Name(name, ast.Load()), arguments, [])


@lru_cache(maxsize=256)
def _compiled(text):
    tree = _Elementwise().visit(ast.parse(text.replace("^", "**"), mode="eval"))
    return compile(ast.fix_missing_locations(tree), "<formula>", "eval")


def evaluate(term, s, t, u=None, **others):
    """A number, a formula or a function of s and t, at those places."""
    s, t = np.broadcast_arrays(s, t)
    with np.errstate(all="ignore"):
        if callable(term):
            return term(s, t)
        if isinstance(term, str):
            term = eval(_compiled(term), _NAMES, {"S": s, "T": t, "u": u, **others})
    return np.broadcast_to(term, s.shape)


def slope(term, s, t, direction):
    return (
        np.imag(evaluate(term, s + 1j * STEP * direction[0], t + 1j * STEP * direction[1])) / STEP
    )
