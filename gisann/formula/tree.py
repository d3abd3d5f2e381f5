"""The tree that a formula becomes."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
LOGICAL = (*COMPARISONS, "and", "or", "not")


@dataclass(frozen=True)
class Call:
    """A function or an operator, with its arguments."""

    function: str
    arguments: tuple["Node", ...]


Node = float | str | Call
"""A number, a name or a call."""


def walk(node: Node) -> Iterator[Node]:
    pending = [node]
    while pending:
        yield (node := pending.pop())
        if isinstance(node, Call):
            pending += node.arguments


def names_in(*nodes: Node) -> set[str]:
    return {part for node in nodes for part in walk(node) if isinstance(part, str)}


def calls_in(node: Node, *functions: str) -> list[Call]:
    return [part for part in walk(node) if isinstance(part, Call) and part.function in functions]


def conditions_in(node: Node, names: Collection[str]) -> list[Call]:
    """The outermost tests that use only these names."""
    if not isinstance(node, Call):
        return []
    if node.function in LOGICAL and names_in(node).issubset(names):
        return [node]
    return [test for argument in node.arguments for test in conditions_in(argument, names)]
