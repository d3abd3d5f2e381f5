"""A formula's value where its names are plain arrays, before there is a model."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from gisann.errors import InputError
from gisann.formula.evaluate import evaluate
from gisann.formula.tree import Call, Node


@dataclass(frozen=True)
class _Given:
    values: Mapping[str, Any]

    def lookup(self, name: str) -> Any:
        return self.values[name]

    def distance(self, x: Any, y: Any) -> Any:
        raise InputError("distance has no meaning here. Use extent.")

    def settled(self, test: Call) -> None:
        return None

    def margin(self, test: Call) -> float:
        return 0.0


def value_with(node: Node, values: Mapping[str, Any]) -> Any:
    return evaluate(node, _Given(values))
