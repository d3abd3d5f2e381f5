"""The parts of formulas that depend on time alone."""

from collections.abc import Collection, Iterator, Mapping

from gisann.formula.tree import LOGICAL, Call, Node, calls_in, names_in


def signals_in(node: Node, names: Collection[str]) -> Iterator[Node]:
    """The largest parts that use some of these names, and no others."""
    own = names_in(node)
    if own and own.issubset(names) and not calls_in(node, "distance"):
        yield node
    elif isinstance(node, Call) and not own.isdisjoint(names):
        for argument in node.arguments:
            yield from signals_in(argument, names)


def substituted(node: Node, parts: Mapping[Node, Node]) -> Node:
    if not isinstance(node, float) and node in parts:
        return parts[node]
    if not isinstance(node, Call):
        return node
    return Call(node.function, tuple(substituted(one, parts) for one in node.arguments))


def is_affine(node: Node, signals: Mapping[str, Node]) -> bool:
    """Whether it is a sum of terms, each free of the named signals or a multiple of one."""

    def is_free(part: Node) -> bool:
        return names_in(part).isdisjoint(signals)

    if not isinstance(node, Call) or is_free(node):
        return True
    first, *rest = parts = node.arguments
    match node.function:
        case "+" | "-" | "negative":
            is_linear = True
        case "*":
            is_linear = any(map(is_free, parts))
        case "/":
            is_linear = is_free(rest[0])
        case "where":
            test = signals.get(first) if isinstance(first, str) else None
            is_switch = isinstance(test, Call) and test.function in LOGICAL
            is_linear = is_free(first) or (is_switch and all(map(is_free, rest)))
        case _:
            is_linear = False
    return is_linear and all(is_affine(part, signals) for part in parts)
