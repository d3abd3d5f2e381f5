"""A problem as plain tables, which need not be valid while it is being typed."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

Draft = dict[str, Any]
KeyPath = Sequence[str | int]
"""The steps to a value in a draft, such as ("point", 0, "rate")."""

FORMULA_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*(?!\w|\s*\()")
"""A name in a formula, but for a function's."""


def is_sampled(draft: Draft) -> bool:
    """Whether it is a map from samples, and not an equation."""
    return "interpolate" in draft


class Selection(NamedTuple):
    """An entry, whose `number` counts from 0, and perhaps one `part` of its file."""

    table: str
    number: int
    part: int | None = None

    @property
    def label(self) -> str:
        """As messages name it, such as "point 1"."""
        return f"{self.table} {self.number + 1}"
