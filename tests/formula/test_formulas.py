import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gisann import InputError
from gisann.formula.evaluate import evaluate
from gisann.formula.jet import Jet
from gisann.formula.parse import FormulaError, parse
from tests.helpers import refusal

X, Y = np.array([0.3, 0.7, 0.45]), np.array([0.6, 0.2, 0.8])


class Names:
    def __init__(self, **values):
        self.lookup = values.__getitem__

    def settled(self, test):
        return None

    def margin(self, test):
        return 0.0


def value(text, x=X, y=Y):
    return evaluate(parse(text, ["x", "y"], {"lambda": 2.0, "µ": 3.0}), Names(x=x, y=y))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + x^2", 1 + X**2),
        ("-x^2^3", -(X**8)),
        (" 2 × x² −\n y", 2 * X**2 - Y),
        ("lambda * µ * pi * e", 6 * np.pi * np.e),
        ("where(0.4 < x <= 0.7 and not y > 0.5, 1, 2)", [2, 1, 2]),
        ("(x > 0.4) + (y > 0.4)", [1, 1, 2]),
        ("x == 0.1 + 0.2 or y != y", [1, 0, 0]),
        ("min(x, y, 0.4) + max(x, y)", [0.9, 0.9, 1.2]),
        ("erf(x) + erfc(x)", [1, 1, 1]),
    ],
)
def test_values(text, expected):
    assert value(text) == pytest.approx(np.array(expected))


FUNCTIONS = "sin cos tan asin acos atan sinh cosh tanh exp log log10 sqrt erf erfc"


@pytest.mark.parametrize(
    "text", [*(f"{name}(x * y)" for name in FUNCTIONS.split()), "x^y", "2^x / y^3", "1 - x/y"]
)
def test_derivatives_by_the_complex_step(text):
    def jet(x, y):
        return value(text, Jet(x, np.array([[1.0], [0]]), 0.0), Jet(y, np.array([[0], [1.0]]), 0.0))

    in_x, in_y = jet(X + 1e-30j, Y), jet(X, Y + 1e-30j)
    assert jet(X, Y).gradient == pytest.approx(
        np.array([in_x.value, in_y.value]).imag / 1e-30, rel=1e-10
    )
    curvature = (in_x.gradient[0] + in_y.gradient[1]).imag / 1e-30
    assert jet(X, Y).laplacian == pytest.approx(curvature, rel=1e-10)


def test_derivatives_of_an_angle_and_of_kinks():
    x, y = Jet(X, np.array([[1.0], [0]]), 0.0), Jet(Y, np.array([[0], [1.0]]), 0.0)
    angle = value("atan2(y, x)", x, y)
    assert angle.gradient == pytest.approx(np.array([-Y, X]) / (X**2 + Y**2))
    assert angle.laplacian == pytest.approx(0, abs=1e-12)
    assert value("abs(x - 0.5) + max(x, y)", x, y).gradient[0] == pytest.approx([-1, 2, -1])


@pytest.mark.parametrize(
    ("text", "column", "words"),
    [
        ("x^2 + yy", 7, "Did you mean 'y'"),
        ("µ + sine(x)", 5, "Did you mean 'sin'"),
        ("x + t", 5, "reserved"),
        ("1,5", 1, "point"),
        ("atan2(x)", 1, "2 argument"),
        ("x + 9**9**9", 5, "too large"),
        ("__import__('os')", 1, "unknown"),
        ("x.real", 1, "only numbers"),
        ("x # y", 3, "cannot be read"),
        ("(" * 500 + "x" + ")" * 500, 1, "nests"),
        ("-" * 5000 + "x", 1, "nests"),
    ],
)
def test_faults_point_at_their_column(text, column, words):
    with pytest.raises(FormulaError, match=words) as caught:
        value(text)
    assert caught.value.column == column


def test_a_long_formula_is_refused():
    assert "limit" in refusal(value, "x+" * 6000 + "x")


def _grow(inner):
    operators = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}
    functions = {"sin": np.sin, "exp": np.exp, "abs": np.abs, "sqrt": np.sqrt, "atan": np.arctan}
    pairs = st.tuples(st.sampled_from(list(operators)), inner, inner)
    calls = st.tuples(st.sampled_from(list(functions)), inner)
    return pairs.map(
        lambda p: (f"({p[1][0]}) {p[0]} ({p[2][0]})", lambda: operators[p[0]](p[1][1](), p[2][1]()))
    ) | calls.map(lambda c: (f"{c[0]}({c[1][0]})", lambda: functions[c[0]](c[1][1]())))


_LEAVES = st.sampled_from([("x", lambda: X), ("y", lambda: Y)]) | st.floats(-50, 50).map(
    lambda number: (repr(number), lambda: np.float64(number))
)


@given(st.recursive(_LEAVES, _grow, max_leaves=8))
def test_a_formula_agrees_with_numpy_or_is_refused(pair):
    text, compute = pair
    try:
        found = value(text)
    except FormulaError as error:
        assert "too large, or no number" in str(error)
        return
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(found, compute(), rtol=1e-12)


@given(st.text("xy01.e+-*/^(),<=[]'\\\0 λé_:", max_size=14) | st.text(max_size=8))
def test_any_text_gives_numbers_or_an_input_error(text):
    try:
        assert np.asarray(value(text)).dtype == float
    except InputError as error:
        assert "column" in str(error)
