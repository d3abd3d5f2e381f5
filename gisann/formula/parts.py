"""The parts of a formula that depend on position alone."""

from collections.abc import Collection, Iterator
from functools import reduce

from gisann.formula.tree import LOGICAL, Call, Node, names_in


def parts_in(
    node: Node, names: Collection[str], is_factor: bool = True
) -> Iterator[tuple[Call, bool]]:
    """The largest parts that use only `names`, and whether each scales the whole formula.

    Sums and products are regrouped: u·a/b gives a/b, and exp(a − u) gives exp(a).
    """
    if not isinstance(node, Call) or node.function in LOGICAL:
        return
    if names_in(node).issubset(names):
        yield node, is_factor
        return
    name, rest = node.function, list(node.arguments)
    if name in ("*", "/", "+", "-", "exp"):
        join, undo, unit = ("*", "/", 1.0) if name in ("*", "/") else ("+", "-", 0.0)
        terms = list(terms_of(rest[0] if name == "exp" else node, join, undo))
        own = [(term, undone) for term, undone in terms if names_in(term).issubset(names)]
        rest = [term for term, _ in terms if not names_in(term).issubset(names)]
        if any(not isinstance(term, float) for term, _ in own):
            start: Node = unit
            whole = reduce(lambda a, b: Call(undo if b[1] else join, (a, b[0])), own, start)
            whole = Call("exp", (whole,)) if name == "exp" else whole
            yield from parts_in(whole, names, is_factor and name not in ("+", "-"))
    for argument in rest:
        yield from parts_in(argument, names, is_factor and name in ("*", "/", "**", "where"))


def terms_of(node: Node, join: str, undo: str, undone: bool = False) -> Iterator[tuple[Node, bool]]:
    """The terms of a sum or the factors of a product, and whether each is taken away."""
    if isinstance(node, Call) and node.function in (join, undo):
        yield from terms_of(node.arguments[0], join, undo, undone)
        yield from terms_of(node.arguments[1], join, undo, undone != (node.function == undo))
    elif isinstance(node, Call) and node.function == "negative" and join == "+":
        yield from terms_of(node.arguments[0], join, undo, not undone)
    else:
        yield node, undone
