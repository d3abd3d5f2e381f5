"""Interval bounds hold every value and slope, and peeled levels hold every switch."""

import numpy as np
import pytest

from gisann.formula.enclosure import Enclosure, enclose
from gisann.formula.evaluate import ARITY, evaluate
from gisann.formula.interval import Interval
from gisann.formula.jet import Jet, as_jet
from gisann.formula.parse import parse
from gisann.formula.parts import parts_in
from gisann.formula.peel import levels_of
from gisann.formula.tree import Call, names_in
from tests.formula.test_formulas import Names

FUNCTIONS = {
    **{name: count for name, count in ARITY.items() if name != "distance"},
    **dict.fromkeys(("+", "-", "*", "/", "**", "<", ">=", "and", "or"), 2),
    **{"negative": 1, "not": 1},
}
CHOICES = [*FUNCTIONS, *["+", "-", "*", "**"] * 3]


def random_tree(rng, depth):
    if depth == 0:
        return str(rng.choice(["x", "y"]))
    name = str(rng.choice(CHOICES))
    arguments = [random_tree(rng, rng.integers(depth // 2, depth)) for _ in range(FUNCTIONS[name])]
    if len(arguments) > 1 and rng.random() < 0.5:
        number = rng.choice([-2, -1, -0.5, 0.5, 2, 3]) if name == "**" else rng.normal()
        arguments[rng.integers(2) if rng.random() < 0.4 else 1] = float(number)
    return Call(name, tuple(arguments))


class Boxes:
    def __init__(self, middle, radius):
        self.middle, self.radius = middle, radius

    def lookup(self, name):
        axis = "xy".index(name)
        middle, radius = self.middle[axis], self.radius[axis]
        slopes = np.eye(2)[:, [axis]] * radius
        return Enclosure(
            middle, Interval(middle - radius, middle + radius), Interval(slopes, slopes)
        )


def assert_within(values, bounds, counts, tree):
    slack = 1e-7 * (1 + np.abs(values))
    with np.errstate(invalid="ignore"):
        holds = (values >= bounds.low - slack) & (values <= bounds.high + slack)
        assert np.all(holds | ~counts | ~(np.abs(values) < 1e8)), tree


@pytest.mark.parametrize("seed", range(4))
def test_enclosures_hold_every_value_and_slope(seed):
    rng = np.random.default_rng(seed)
    for _ in range(150):
        tree = random_tree(rng, rng.integers(1, 5))
        middle, radius = rng.normal(0, 1.5, (2, 400)), 10 ** rng.uniform(-3, 0.5, (2, 400))
        bounds = enclose(tree, Boxes(middle, radius))
        for _ in range(3):
            x, y = middle + radius * np.clip(rng.uniform(-1.3, 1.3, (2, 400)), -1, 1)
            jets = Jet(x, np.eye(2)[:, [0]] * radius, 0.0), Jet(y, np.eye(2)[:, [1]] * radius, 0.0)
            values = evaluate(tree, Names(x=x, y=y))
            assert_within(values, bounds.values, np.True_, tree)
            slopes = as_jet(evaluate(tree, Names(x=jets[0], y=jets[1]))).gradient
            assert_within(slopes, bounds.slopes, bounds.unbroken & np.isfinite(values), tree)


def test_the_excess_of_a_bound_falls_with_the_square_of_the_cell():
    tree = parse("x*x*x - 3*x*y + sin(y)^2 + cos(y)^2 - x^3 + 3*y*x", ["x", "y"])
    radius = np.array([[1e-2, 1e-3]] * 2)
    wide, narrow = enclose(tree, Boxes(np.ones((2, 2)), radius)).values.width
    assert narrow < wide / 90


@pytest.mark.parametrize("seed", range(3))
def test_a_test_switches_only_where_a_level_does(seed):
    rng = np.random.default_rng(seed)
    whole = Boxes(np.zeros((2, 1)), np.full((2, 1), 2.0))

    def bounds(node):
        values = enclose(node, whole).values
        return Interval(np.min(values.low), np.max(values.high))

    x = np.linspace(-1.99, 1.98, 4001)
    names = Names(x=x, y=0.31 + 0.713 * x)
    for _ in range(150):
        other = random_tree(rng, 1) if rng.random() < 0.3 else float(rng.normal())
        test = Call("<", (random_tree(rng, rng.integers(1, 4)), other))
        switches = np.diff(np.broadcast_to(evaluate(test, names), x.shape)) != 0
        for level in levels_of(test, bounds):
            values = np.broadcast_to(evaluate(level, names), x.shape)
            switches &= (np.diff(np.sign(values)) == 0) & (values[1:] != 0)
        assert not switches.any(), test


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("u * exp(x) / y", "exp(x) / y"),
        ("exp(-u - x^2 + y)", "exp(y - x^2)"),
        ("u / (x^2 + 1)", "1 / (x^2 + 1)"),
        ("tanh(u + sin(x) - y)", "sin(x) - y"),
    ],
)
def test_the_parts_on_position_are_regrouped(text, expected):
    ((part, _),) = parts_in(parse(text, ["x", "y", "u"]), {"x", "y"})
    names = Names(x=np.array([0.3]), y=np.array([0.8]))
    assert "u" not in names_in(part)
    assert evaluate(part, names) == pytest.approx(evaluate(parse(expected, ["x", "y"]), names))
